"""Days of the year such as 04-15, as they are typed and as a spreadsheet then leaves them."""

import datetime as dt
import re

import pandas as pd

from wrgeo.files.dates import read_dates
from wrgeo.files.tables import Table
from wrgeo.sources.flows.times import month_number

DAYS = pd.date_range("2000-01-01", "2000-12-31")
"""A leap year."""

_PLACES = {(day.month, day.day): place for place, day in enumerate(DAYS)}
_DIGITS = re.compile(r"(?:'|--)?(\d\d?) ?[-/] ?(\d\d?)", re.ASCII)
_WORDS = re.compile(
    r"(?:(?P<before>\d\d?)(?:st|nd|rd|th)?[-/. ]*)?(?P<month>[a-z]{3,9})"
    r"[-/. ]*(?:(?P<after>\d\d?)(?:st|nd|rd|th)?)?",
    re.ASCII | re.IGNORECASE,
)
# With no 29 February in the year, a spreadsheet takes 02-29 for February 2029.
_MANGLED_LEAP_DAY = dt.datetime(2029, 2, 1)
_AS_TEXT = "Format the column as text, and write month and day as in 04-15."


def read_periods(table: Table) -> pd.DataFrame:
    """The columns "from" and "to" as positions in `DAYS`."""
    ends = ["from", "to"]
    texts = pd.concat({end: table.text(end) for end in ends})
    is_yearless = texts.map(lambda t: bool(_DIGITS.fullmatch(t) or _WORDS.fullmatch(t)))
    dates = read_dates(
        texts.mask(is_yearless, ""),
        stated_order=table.spec.date_order,
        usual_order="mdy",
        counts_days_from_1904=table.counts_days_from_1904,
    )[0].mask(texts.str.fullmatch(r"\d{1,4}"))
    is_leap_day = dates == _MANGLED_LEAP_DAY
    if (dates[~is_leap_day].dt.year == _MANGLED_LEAP_DAY.year).any():
        is_leap_day &= dates.index.get_level_values(0) == "to"
    texts, dates = texts.mask(is_leap_day, "February 29"), dates.mask(is_leap_day)
    _refuse_swapped(table, texts, dates)

    periods = pd.DataFrame(index=table.rows)
    for end in ends:
        days = [
            _typed(text, end, table.spec.date_order) if pd.isna(date) else (date.month, date.day)
            for text, date in zip(texts[end], dates[end], strict=True)
        ]
        periods[end] = [_PLACES.get(day, -1) for day in days]
        table.refuse(end, periods[end] < 0, "values are no day of the year", _AS_TEXT)
    return periods


def _typed(text: str, end: str, order: str | None) -> tuple[int, int]:
    """Month and day, which need not exist. A month alone is all of it."""
    if digits := _DIGITS.fullmatch(text):
        first, second = map(int, digits.groups())
        return (second, first) if order == "dmy" else (first, second)
    words = _WORDS.fullmatch(text)
    if not words or (words["before"] and words["after"]):
        return 0, 0
    month = month_number(words["month"])
    if day := words["before"] or words["after"]:
        return month, int(day)
    return month, 1 if end == "from" else int((DAYS.month == month).sum())


def _refuse_swapped(table: Table, texts: pd.Series, dates: pd.Series) -> None:
    """A day-first spreadsheet makes 4 January of 04-01, and of 04-30 it makes April 1930."""
    days = dates.dt.day.fillna(texts.str.extract(r"^(\d\d?)-[A-Za-z]{3}$")[0].astype(float))
    is_month_of_a_year = (dates.dt.day == 1) & (dates.dt.year % 100).between(13, 31)
    is_month_of_a_year &= dates.dt.year.nunique() > 1
    is_month_of_a_year |= texts.str.fullmatch(r"[A-Za-z]{3}-(?:1[3-9]|[23]\d)") & (
        texts != "Feb-29"
    )
    if days.max() <= 12:
        problem = "days look as if a spreadsheet took them for years, and swapped the others"
        table.refuse("to", is_month_of_a_year["to"], problem, _AS_TEXT)
