"""Turn a column of cells of any type into text or ids."""

import re
import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa

from wrgeo.files import placeholders

_PLAIN_ASCII = r"[!-~]+(?: [!-~]+)*"
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\0]")
_GUARDED = re.compile(r'="(.*)"')
_ZERO_DECIMALS = r"^(-?\d+)[.,]0{1,2}$|^(-?\d{4,})[.,]0+$"
_GROUPED = r"[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+|(?:\.\d{3}){2,})(?:[.,]00?)?"
_EXPONENT = r"\d(?:[.,]\d+)?[eE]\+\d{1,2}"

# What a program leaves of a number that its column cannot hold.
_OVERFLOWS = [str(n) for b in (32, 64) for n in (2 ** (b - 1) - 1, -(2 ** (b - 1)), 2**b - 1)]
_SHORT_OVERFLOWS = ["32767", "-32768", "65535"]
_ANY_OVERFLOW = "|".join([*_OVERFLOWS, *_SHORT_OVERFLOWS, "[#*]"])
_SPREADSHEET_DIGITS = 15
# So many distinct cells are tidied sooner one by one than as a column.
_FEW = 500


def cell_text(cell: object) -> str:
    """Write one cell as trimmed text, and a whole number without its ".0"."""
    if isinstance(cell, str):
        text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())
        # ="007" is how exports keep Excel from dropping the zeros.
        guarded = _GUARDED.fullmatch(text)
        return guarded[1] if guarded else text
    if cell is None or cell is pd.NaT or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, float | np.floating | Decimal) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def as_text(cells: pd.Series) -> pd.Series:
    """Write a column as trimmed text, with "" where a cell is empty or has a mark such as n/a."""
    if pd.api.types.is_integer_dtype(cells):
        digits = pa.array(cells).cast(pa.large_string()).fill_null("")
        return pd.Series(digits, cells.index, dtype="str", name=cells.name)
    codes, distinct = pd.factorize(cells)
    if isinstance(distinct.dtype, pd.StringDtype) and len(distinct) > _FEW:
        text = pd.Series(distinct, dtype="str").str.strip()
        untidy = ~text.str.fullmatch(_PLAIN_ASCII) | text.str.startswith("=")
        text = text.mask(untidy, text[untidy].map(cell_text).astype("str"))
        words = text.mask(text.str.fullmatch(placeholders.MARK), "").array
    else:
        tidied = map(cell_text, distinct)
        words = pd.array(["" if placeholders.is_mark(w) else w for w in tidied], dtype="str")
    return pd.Series(words.take(codes, allow_fill=True, fill_value=""), index=cells.index)


def as_ids(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Undo a spreadsheet's number formats in a column of ids, and mark those that lost digits.

    >>> ids, is_rounded = as_ids(pd.Series(["4271345.0", "007", "4,271,345", "4.27E+06"]))
    >>> list(ids[~is_rounded])
    ['4271345', '007', '4271345']
    """
    ids = as_text(cells)
    is_rounded = pd.Series(False, index=cells.index)
    if pd.api.types.is_float_dtype(cells):
        is_rounded = cells.abs() > 2 ** (np.finfo(cells.to_numpy().dtype).nmant + 1)
    elif cells.dtype == object:
        is_rounded = cells.map(_is_beyond_a_spreadsheet).astype(bool)
    if pd.api.types.is_numeric_dtype(cells) or not ids.str.contains("[., +]").any():
        return ids, is_rounded
    is_grouped = ids.str.fullmatch(_GROUPED)
    ids[is_grouped] = ids[is_grouped].str.replace(r"[.,]00?$|[., ]", "", regex=True)
    ids = ids.str.replace(_ZERO_DECIMALS, r"\1\2", regex=True)
    has_exponent = ids.str.fullmatch(_EXPONENT)
    numbers = [Decimal(text.replace(",", ".")) for text in ids[has_exponent]]
    is_rounded[has_exponent] = np.array([int(n.as_tuple().exponent) > 0 for n in numbers], bool)
    ids[has_exponent] = [cell_text(number) for number in numbers]
    return ids, is_rounded


def overflowed(ids: pd.Series) -> pd.Series:
    """Mark the ids that stand where larger ones did not fit. One alone may be a true id."""
    if not ids.str.match(_ANY_OVERFLOW).any():
        return pd.Series(False, ids.index)
    is_limit = ids.isin(_OVERFLOWS) | ids.str.startswith(("###", "***"))
    # So small a limit is also an ordinary id, which a table of links may repeat.
    if (is_short := ids.isin(_SHORT_OVERFLOWS)).sum() > max(2, len(ids) / 2):
        is_limit |= is_short
    return is_limit & (is_limit.sum() > 1)


def named_codes(codes: pd.Series, names: dict[str, str]) -> pd.Series:
    """Replace codes by their names.

    A number that the file does not name must not pass for a code of some other list.

    >>> list(named_codes(pd.Series(["1", "4", "Oak", ""]), {"1": "Elm"}))
    ['Elm', 'code 4', 'Oak', '']
    """
    known = dict(zip(as_ids(pd.Series(list(names), dtype="str"))[0], names.values(), strict=True))
    return codes.map(known).fillna(codes.mask(codes.str.isdecimal(), "code " + codes)).astype("str")


def _is_beyond_a_spreadsheet(cell: object) -> bool:
    return isinstance(cell, int | float) and abs(cell) >= 10**_SPREADSHEET_DIGITS
