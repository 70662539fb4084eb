"""Read whole numbers that a workbook shows with more than their digits, as 098 or S-0098."""

import re
from dataclasses import dataclass
from functools import lru_cache

# A colour or locale, and room left for alignment.
_UNSEEN = re.compile(r"\[[^\]]*\]|[_*].")
_PIECE = re.compile(r'"([^"]*)"|\\(.)|([-+ ()/:])|([0#])')


@dataclass(frozen=True)
class Shown:
    """Holds a cell that is its shown text as an id, and its number as a quantity."""

    text: str
    number: float

    def __str__(self) -> str:
        return self.text


def as_shown(cell: object, number_format: str) -> object:
    """Wrap a whole number in `Shown` if its format is an id's; other cells pass as they are."""
    pieces = id_pattern(number_format)
    if not pieces or isinstance(cell, bool) or not isinstance(cell, int | float):
        return cell
    if not 0 <= cell < 1e15 or cell % 1:
        return cell
    places = [place for place, piece in enumerate(pieces) if piece is None]
    digits, shown = str(int(cell)).zfill(len(places)), list(pieces)
    for place in reversed(places[1:]):
        digits, shown[place] = digits[:-1], digits[-1]
    shown[places[0]] = digits
    return Shown("".join(map(str, shown)).strip(), cell)


@lru_cache(maxsize=1024)
def id_pattern(number_format: str) -> tuple[str | None, ...]:
    """Split an id's format into its fixed text, with None for each digit.

    The format of a quantity or a date gives nothing.

    >>> id_pattern('"S-"00'), id_pattern("0.00"), id_pattern('0 "ft"')
    (('S-', None, None), (), ())
    """
    positive = _UNSEEN.sub("", number_format).split(";")[0]
    if _PIECE.sub("", positive):
        return ()
    found = [piece for piece in _PIECE.findall(positive) if piece[3] != "#"]
    pieces = tuple(None if piece[3] else "".join(piece) for piece in found)
    has_prefix = None in pieces and any(map(str.isalpha, pieces[0] or ""))
    return pieces if has_prefix or pieces.count(None) > 1 else ()
