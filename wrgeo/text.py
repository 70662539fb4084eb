"""Write numbers, words and small tables as plain text for people."""

import math
import os
import re
import shlex
from collections.abc import Iterable, Sequence
from datetime import date

# A spreadsheet would run a CSV cell that starts so, and shows it as text after an apostrophe.
# Text that already starts with an apostrophe gets one too, so that reading back is exact.
NEEDS_APOSTROPHE = r"^(\s*[=+\-@]|['\t\r])"
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"-?\$?[\d,.]*%?")


def number(value: float | None, places: int = 2) -> str:
    """Write a number with its thousands apart and no trailing zeros, or a dash if it is unknown.

    >>> number(1234.5), number(1200.0), number(float("nan"))
    ('1,234.5', '1,200', '-')
    """
    if value is None or math.isnan(value):
        return "-"
    shown = f"{value:,.{places}f}"
    return shown.rstrip("0").rstrip(".") if places else shown


def dollars(value: float | None, places: int = 0) -> str:
    """Write an amount of dollars, or a dash if it is unknown.

    >>> dollars(-1234.5, places=2), dollars(None)
    ('-$1,234.50', '-')
    """
    if value is None or math.isnan(value):
        return "-"
    return f"{'-' if value < 0 else ''}${abs(value):,.{places}f}"


def acre_feet(volume_af: float, places: int = 6) -> str:
    """Write a volume with its unit, by default with all its decimals.

    >>> acre_feet(1.0), acre_feet(1200.5), acre_feet(1.2, places=0)
    ('1 acre-foot', '1,200.5 acre-feet', '1 acre-foot')
    """
    return _with_acre_feet(number(volume_af, places))


def rough_number(value: float) -> str:
    """Write an amount whole, or to a tenth where it is small. Only none is 0.

    >>> rough_number(4977.4), rough_number(2.44), rough_number(0.01)
    ('4,977', '2.4', 'under 0.1')
    """
    return "under 0.1" if 0 < value < 0.05 else number(value, 1 if value < 10 else 0)


def rough_acre_feet(volume_af: float) -> str:
    """Write a volume as `rough_number` does, with its unit."""
    return _with_acre_feet(rough_number(volume_af))


def _with_acre_feet(figure: str) -> str:
    return f"{figure} acre-{'foot' if figure == '1' else 'feet'}"


def three_figures(value: float) -> float:
    """Round a figure to three significant digits, which is as much as a headline can claim.

    >>> three_figures(554_519.4), three_figures(69)
    (555000.0, 69.0)
    """
    return float(f"{value:.3g}")


def round_dollars(value: float) -> str:
    """Write dollars for a headline, with millions and billions to three figures.

    >>> round_dollars(554_519.4), round_dollars(45_149_000), round_dollars(999_600_000)
    ('$554,519', '$45.1 million', '$1 billion')
    """
    for size, word in [(1e9, "billion"), (1e6, "million")]:
        if value >= 0.9995 * size:
            return f"${number(three_figures(value / size))} {word}"
    return dollars(value)


def percent(share: float) -> str:
    """Write a share as a percentage, to a tenth. Only none is 0%, and only all is 100%.

    >>> percent(0.5), percent(0.4749), percent(0.00001)
    ('50%', '47.5%', 'under 0.1%')
    """
    if 0 < share < 0.0005 or 0.9995 <= share < 1 - 1e-9:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{number(100 * share, 1)}%"


def shown(value: object) -> str:
    """Write one cell of a record as it should read in a sentence.

    >>> shown(1200.0), shown(date(1905, 5, 10)), shown(True), shown("")
    ('1,200', '1905-05-10', 'yes', 'blank')
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value != value or value == "":
        return "blank"
    if isinstance(value, date):
        return value.isoformat()[:10]
    return number(value, 4) if isinstance(value, float) else str(value)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, in the plural unless it is 1.

    >>> counted(1, "right"), counted(1200, "reach")
    ('1 right', '1,200 reaches')
    """
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")


def in_a_series(items: Sequence[str]) -> str:
    """Join items as a sentence does.

    >>> in_a_series(["Naches", "Methow", "Entiat"]), in_a_series(["Methow"])
    ('Naches, Methow and Entiat', 'Methow')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def as_argument(path: object) -> str:
    """Write a path for a command that the user may copy, in quotes if it needs them."""
    if os.name != "nt":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w./\\:-]+", str(path)) else f'"{path}"'


def titled(name: str, *, generated: bool, schematic: bool) -> str:
    """Add to a run's name the marks that say its data are not real.

    >>> titled("demo", generated=True, schematic=False)
    'demo (generated data)'
    """
    marks = {"generated data": generated, "schematic river": schematic}
    return name + "".join(f" ({words})" for words, holds in marks.items() if holds)


def printable(text: str) -> str:
    """Blank out the control characters by which text from a file could drive a terminal."""
    return _CONTROL.sub(" ", text)


def table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], most: int | None = None
) -> str:
    """Lay rows out in columns, with numbers to the right, and cut them off after `most`.

    >>> print(table(["crop", "acres"], [("Hops", 5), ("Pasture", 120)]))
      crop     acres
      Hops         5
      Pasture    120
    """
    body = [[str(cell).replace("\n", " ") for cell in row] for row in rows]
    more = [f"  and {len(body) - most:,} more"] if most and len(body) > most else []
    columns = []
    for heading, *cells in zip(headings, *body[:most], strict=True):
        pad = str.rjust if all(_NUMERIC.fullmatch(cell) for cell in cells) else str.ljust
        width = max(map(len, [heading, *cells]))
        columns.append([pad(cell, width) for cell in [heading, *cells]])
    return "\n".join(
        [*("  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True)), *more]
    )
