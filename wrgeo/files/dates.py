"""Read a column of dates in mixed spellings, without guessing what is in doubt."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from wrgeo.files.cells import cell_text
from wrgeo.files.numbers import read_number

TYPO_SHARE = 0.01
"""Up to this share of a column, odd cells are typing slips and say nothing about the rest."""

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_TIME = re.compile(
    r"(?:T|,? (?:at )?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]\.?M\.?)? ?"
    r"(?:Z|UTC|GMT|[PMCE][SD]T)? ?(?:[+-]\d\d(?::?\d\d)?)?$|(?<=\d)Z$"
    r"|(?<=^\d{4}-\d\d-\d\d)[+-]\d\d:\d\d$|(?<=^\d{8})T\d{6}[+-]\d\d(?::?\d\d)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?", re.ASCII)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b")
_DATE_SHAPE = re.compile(r"\d{4}-\d\d(?:$|-\d)|\d{1,4}([-/.])\d\d?\1\d{1,4}\b")
_YEARS = range(1700, 2101)
_SERIALS = (-73_000, 1_000_000)
_LEAST_EPOCH_MS = 1e11
_HOUR_MS = 3_600_000


class Verdict(IntEnum):
    """Says how a cell was read as a date, or why it was not."""

    READ = 0
    BLANK = 1
    UNREADABLE = 2
    TWO_DIGIT_YEAR = 3
    DAY_OR_MONTH = 4
    YEAR_ONLY = 5
    ORDER_ASSUMED = 6
    OTHER_ORDER = 7
    PERHAPS_SWAPPED = 8


@dataclass(frozen=True)
class _YearLast:
    """Holds a date such as 5/10/1905, read both ways."""

    mdy: dt.date | None
    dmy: dt.date | None
    has_slashes: bool


_Parsed = dt.date | _YearLast | float | Verdict


def read_dates(
    cells: pd.Series,
    *,
    stated_order: str | None = None,
    usual_order: str | None = None,
    counts_days_from_1904: bool = False,
) -> tuple[pd.Series, pd.Series]:
    """Read a column as dates (datetime64[s], at midnight), with a Verdict for each cell.

    A date such as 5/10/1905 follows `stated_order`; else the order that the column's other dates
    show; else, if written with slashes, `usual_order`; else it is in doubt. A time of day and a
    time zone are dropped, so the date stays as written.
    """
    if pd.api.types.is_datetime64_any_dtype(cells):
        stamps = cells.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
        verdicts = np.where(cells.isna(), Verdict.BLANK, Verdict.READ)
    else:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        parsed = [_parse(cell) for cell in distinct]
        counts = np.bincount(codes, minlength=len(parsed))
        column = _Column(parsed, counts.tolist(), stated_order, usual_order, counts_days_from_1904)
        settled = [column.settle(item) for item in parsed]
        for place in _perhaps_swapped(distinct, parsed):
            settled[place] = None, Verdict.PERHAPS_SWAPPED
        stamps = np.array([date for date, _ in settled], dtype="datetime64[D]")[codes]
        verdicts = np.array([verdict for _, verdict in settled], dtype=int)[codes]
    return pd.Series(stamps.astype("datetime64[s]"), cells.index), pd.Series(verdicts, cells.index)


def look_like_dates(cells: Iterable[object]) -> bool:
    """Say whether most cells are plainly dates or months, which a column of numbers never is.

    >>> look_like_dates(["2015-07-01", "7/2/2015", ""]), look_like_dates([42186, 42187])
    (True, False)
    """
    written = [text for text in map(cell_text, cells) if text]
    return sum(bool(_DATE_SHAPE.match(text)) for text in written) > len(written) / 2


class _Column:
    """Settles the cells that cannot be read alone, by what their whole column shows."""

    def __init__(
        self,
        parsed: Sequence[_Parsed],
        counts: Sequence[int],
        stated_order: str | None,
        usual_order: str | None,
        counts_days_from_1904: bool,
    ) -> None:
        self.counts_days_from_1904 = counts_days_from_1904
        both = [(p, n) for p, n in zip(parsed, counts, strict=True) if isinstance(p, _YearLast)]
        mdy = sum(count for item, count in both if not item.dmy)
        dmy = sum(count for item, count in both if not item.mdy)
        is_consistent = min(mdy, dmy) <= TYPO_SHARE * max(mdy, dmy)
        # Many dates with hardly a day above 12 among them: one slip must not turn them all.
        is_shown = is_consistent and max(mdy, dmy) > TYPO_SHARE * sum(count for _, count in both)
        self.order = stated_order or (("mdy" if mdy > dmy else "dmy") if is_shown else None)
        self.usual_order = None if (dmy if usual_order == "mdy" else mdy) else usual_order
        numbers = [item for item in parsed if isinstance(item, float)]
        self.has_epochs = any(abs(number) >= _LEAST_EPOCH_MS for number in numbers)
        self.has_serials = any(_YEARS.stop * 2 < number < _SERIALS[1] for number in numbers)
        self.has_negative_serials = any(_SERIALS[0] < number < -1 for number in numbers)
        self.is_all_years = all(
            item is Verdict.BLANK or (isinstance(item, float) and _is_year(item)) for item in parsed
        )

    def settle(self, item: _Parsed) -> tuple[dt.date | None, Verdict]:
        """Give a parsed cell its date, if it has one in this column, and its verdict."""
        if isinstance(item, Verdict):
            return None, item
        if isinstance(item, float) and self.is_all_years:
            return dt.date(int(item), 1, 1), Verdict.YEAR_ONLY
        if isinstance(item, _YearLast) and item.mdy and item.dmy and not self.order:
            if item.mdy == item.dmy:
                return item.mdy, Verdict.READ
            if self.usual_order and item.has_slashes:
                return getattr(item, self.usual_order), Verdict.ORDER_ASSUMED
            return None, Verdict.DAY_OR_MONTH
        if isinstance(item, _YearLast):
            date = getattr(item, self.order) if self.order else item.mdy or item.dmy
            return date, Verdict.READ if date else Verdict.OTHER_ORDER
        date = self._counted(item) if isinstance(item, float) else item
        return date, Verdict.READ if date else Verdict.UNREADABLE

    def _counted(self, number: float) -> dt.date | None:
        """Read a date given as milliseconds since 1970, or as a spreadsheet's count of days."""
        if self.has_epochs and (abs(number) >= _LEAST_EPOCH_MS / 10 or number % _HOUR_MS == 0):
            return _days_after(dt.date(1970, 1, 1), number / (24 * _HOUR_MS))
        # As a count of days 1957 is 10 May 1905, so only its neighbours can tell it from a year.
        is_serial = _SERIALS[0] < number < _SERIALS[1] and not -1 <= number < 1
        if not is_serial or (number < _YEARS.stop * 2 and not self.has_serials):
            return None
        if self.counts_days_from_1904:
            return _days_after(dt.date(1904, 1, 1), number)
        # Excel counts a 29 February 1900. The programs that can count back before 1900 do not.
        is_shifted = 0 < number < 60 and not self.has_negative_serials
        return _days_after(dt.date(1899, 12, 31 if is_shifted else 30), number)


def _perhaps_swapped(cells: Sequence[object], parsed: Sequence[_Parsed]) -> list[int]:
    """Find the dates whose day and month a spreadsheet of the other order may have swapped.

    It converts, wrongly, exactly those dates that it can, and leaves the others as text.
    """
    converted = {place: cell for place, cell in enumerate(cells) if isinstance(cell, dt.date)}
    left = [
        p
        for p in parsed
        if isinstance(p, _YearLast) and (p.mdy or p.dmy or dt.date.min).year >= 1900
    ]
    is_split = all(date.day <= 12 for date in converted.values()) and not any(
        p.mdy and p.dmy for p in left
    )
    if not is_split or len(left) < 2:
        return []
    return [place for place, date in converted.items() if date.day != date.month]


def _is_year(number: float) -> bool:
    return number.is_integer() and int(number) in _YEARS


def _days_after(start: dt.date, days: float) -> dt.date | None:
    try:
        return start + dt.timedelta(days=math.floor(days))
    except OverflowError:
        return None


def _date(year: str | int, month: str | int, day: str | int) -> dt.date | None:
    try:
        return dt.date(int(year), int(month), int(day))
    except ValueError:
        return None


def _parse(cell: object) -> _Parsed:
    """Read one cell as far as it can be read alone: as a date, two dates, a number or a fault."""
    if isinstance(cell, dt.date) and cell is not pd.NaT:
        return dt.date(cell.year, cell.month, cell.day)
    text = _TIME.sub("", _WEEKDAY.sub("", cell_text(cell).removeprefix("'")))
    if parts := _NUMERIC.fullmatch(text):
        return _from_digits(*parts.groups())
    if re.fullmatch(r"[12]\d{7}(?:T?\d{6}Z?)?", text, re.ASCII):
        return _date(text[:4], text[4:6], text[6:8]) or Verdict.UNREADABLE
    number = read_number(text)
    if number.is_blank:
        return Verdict.BLANK
    if re.fullmatch(r"-?\d+(?:[.,]0+)?|-?\d{5,}[.,]\d+", text):
        return float(text.replace(",", "."))
    return _from_words(text.lower())


def _from_digits(first: str, separator: str, middle: str, last: str) -> _Parsed:
    """Read three groups of digits as a date, or as two if the year comes last."""
    if len(first) == 4 and len(last) <= 2:
        return _date(first, middle, last) or Verdict.UNREADABLE
    if len(first) <= 2 and len(last) == 4:
        either = _YearLast(_date(last, first, middle), _date(last, middle, first), separator == "/")
        return either if either.mdy or either.dmy else Verdict.UNREADABLE
    is_short = len(first) <= 2 and len(last) <= 2 and int(middle) > 0
    return Verdict.TWO_DIGIT_YEAR if is_short else Verdict.UNREADABLE


def _from_words(text: str) -> _Parsed:
    """Read a date that names its month, such as "28th of July, 1947"."""
    text = _ORDINAL.sub("", text)
    words, digits = re.findall(r"[^\W\d_]+", text), re.findall("[0-9]+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(digits) != 2:
        return Verdict.UNREADABLE
    months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(words[0])]
    day, year = sorted(digits, key=len)
    if not months or len(day) > 2 or len(year) not in (2, 4):
        return Verdict.UNREADABLE
    if len(year) == 2:
        return Verdict.TWO_DIGIT_YEAR
    return _date(year, months[0], day) or Verdict.UNREADABLE
