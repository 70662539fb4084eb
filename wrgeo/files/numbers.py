"""Read a number as people write it, under each of the two decimal marks."""

import math
import re
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

from wrgeo.files.cells import cell_text
from wrgeo.files.number_formats import Shown
from wrgeo.files.placeholders import says_nothing

# How Excel's Accounting format shows no dollars.
_ACCOUNTING_ZERO = re.compile(r"(?:US ?)?\$ ?[-\u2013\u2014]|USD ?-|- ?(?:\$|USD)")
_DOLLARS = re.compile(r"(?:US ?)?\$|USD", re.IGNORECASE)
# The true minus sign, and the full-width forms that Asian keyboards type.
_TYPOGRAPHIC = {0x2212: ord("-")} | {ord(c) + 0xFEE0: ord(c) for c in "0123456789.,+-%"}


def _pattern(point: str, thousands: str) -> re.Pattern[str]:
    """Compile the form of a number with this decimal mark and this thousands separator."""
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '\u2019])\d{{3}}(?:(?P=mark)\d{{3}})*"
    return re.compile(
        rf"(?P<sign>[+-]?) ?(?=[{point}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{point}](?P<fraction>\d*))?(?P<exponent>[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )


_WITH_POINT = _pattern(".", ",")
_WITH_COMMA = _pattern(",", ".")


class Readings(NamedTuple):
    """Holds a cell's value under each decimal mark, or NaN where it has none."""

    with_point: float
    with_comma: float
    is_blank: bool = False


def read_number(cell: object, *, percent: bool = False) -> Readings:
    """Read a cell as a number, once for each decimal mark.

    With `percent`, "25%" is 0.25; otherwise it is no number.

    >>> read_number("$1,200")[:2], read_number("1.234,5")[:2]
    ((1200.0, 1.2), (nan, 1234.5))
    """
    if isinstance(cell, Shown):
        cell = cell.number
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        value = float(cell) if math.isfinite(cell) else math.nan
        return Readings(value, value, is_blank=math.isnan(cell))
    text = cell_text(cell).translate(_TYPOGRAPHIC)
    if _ACCOUNTING_ZERO.fullmatch(text):
        return Readings(0.0, 0.0)
    text = _DOLLARS.sub("", text, count=1).strip()
    if says_nothing(text.lower()) or says_nothing(text):
        return Readings(math.nan, math.nan, is_blank=True)
    text = text.removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    divisor = 1
    if percent and text.endswith("%"):
        text, divisor = text[:-1].strip(), 100
    return Readings(_value(_WITH_POINT, text) / divisor, _value(_WITH_COMMA, text) / divisor)


def _value(pattern: re.Pattern[str], text: str) -> float:
    """Read text as a finite number in the given form, or as NaN if it does not fit."""
    parts = pattern.fullmatch(text)
    if not parts:
        return math.nan
    whole = parts["whole"].replace(parts["mark"], "") if parts["mark"] else parts["whole"]
    value = float(f"{parts['sign']}0{whole}.{parts['fraction'] or 0}{parts['exponent'] or ''}")
    return value if math.isfinite(value) else math.nan
