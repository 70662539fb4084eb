"""Show a result in a notebook."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

LEADING_CAUTIONS = 4


def notebook_view(
    title: str, cautions: Sequence[str] = (), table: "pd.DataFrame | None" = None
) -> str:
    """Write the HTML for a title, its first few cautions and a table, with users' text escaped."""
    items = "".join(f"<li>{escape(text)}</li>" for text in cautions[:LEADING_CAUTIONS])
    rows = (
        "" if table is None else table.to_html(index=False, border=0, float_format="{:,.2f}".format)
    )
    # The classes keep a notebook from reading what lies between two dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<ul>{items}</ul>{rows}</div>"
    )
