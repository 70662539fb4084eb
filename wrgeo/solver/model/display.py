"""Show instances and solutions at a prompt and in a notebook."""

from collections.abc import Iterable
from html import escape
from itertools import islice

ROWS_SHOWN = 10


def one_line(kind: str, facts: dict[str, str | None]) -> str:
    """Write a `repr` from the facts that are not None.

    >>> one_line("Solution", {"status": "optimal", "gap": None})
    '<Solution: status optimal>'
    """
    return f"<{kind}: {', '.join(f'{name} {fact}' for name, fact in facts.items() if fact)}>"


def as_html(title: str, headings: list[str], rows: Iterable[Iterable[object]], count: int) -> str:
    """Show a title and the first of `count` rows, all escaped, since ids are users' text."""

    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in islice(rows, ROWS_SHOWN))
    table = f"<table>{line('th', headings)}{body}</table>" if count else ""
    more = f"<p>and {count - ROWS_SHOWN:,} more</p>" if count > ROWS_SHOWN else ""
    # These classes keep Jupyter from reading the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(title)}</p>{table}{more}</div>'
