"""The day or the month that each row of a record is for."""

import re
from collections.abc import Container
from dataclasses import replace

import pandas as pd

from wrgeo.files.tables import Table

TIME = {
    "date": ["datetime", "dates", "timestamp", "year_month", "time"],
    "year": ["year_nu", "yr"],
    "month": ["month_nu", "mon", "mo"],
    "day": ["day_nu"],
}
_MONTHS = pd.date_range("2000-01", periods=12, freq="MS").month_name().str.lower().tolist()
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_MONTH_FORMS = [
    re.compile(rf"{_YEAR}(?:[-/ ]|-?M|(?=\d\d$))(?P<month>\d\d?|[A-Za-z]+)", re.ASCII),
    re.compile(rf"(?P<month>\d\d?|[A-Za-z]+\.?),?[-/ ]{_YEAR}", re.ASCII),
]


def month_number(text: str) -> int:
    """0 for what is no month.

    >>> month_number("07"), month_number("Sept."), month_number("13"), month_number("ma")
    (7, 9, 0, 0)
    """
    if re.fullmatch("0?[1-9]|1[0-2]", text):
        return int(text)
    word = text.lower().rstrip(".")
    return next((n for n, m in enumerate(_MONTHS, 1) if len(word) > 2 and m.startswith(word)), 0)


def time_columns(found: Container[str]) -> list[str]:
    """Which of the `TIME` columns that a table has say when; none if they cannot."""
    if "date" in found:
        return ["date"]
    if "year" in found and "month" in found:
        return [column for column in ("year", "month", "day") if column in found]
    return [column for column in ("month", "day") if column in found][:1]


def read_times(table: Table, gauges: pd.Series, *, is_daily: bool) -> pd.DataFrame:
    """By row: date (NaT if blank) and is_monthly. `is_daily` is what the layout says of dates."""
    columns = time_columns(table.columns)
    if "year" in columns:
        return pd.DataFrame({"date": _from_parts(table), "is_monthly": "day" not in columns})
    column = columns[0]
    texts = table.text(column)
    remedy = 'Write 2015-07-31 or 2015-07, or give the columns "year" and "month".'
    table.refuse(column, texts.str.fullmatch(r"\d{1,4}"), "values are no day or month", remedy)
    could_be_months = texts[~texts.str.match(r"\d+\W\d+\W\d")].unique()
    first_days = {text: day for text in could_be_months if (day := _first_day(text))}
    is_monthly = texts.isin(first_days)
    if first_days:
        table = replace(table, cells=texts.replace(first_days).to_frame(column))
    # Read in the wrong order, dates that are all in doubt would make no whole month.
    dates = table.dates(column, usual_order="mdy")
    if not is_daily:
        is_dated_month = _stand_for_months(dates, gauges, column == "month") & ~is_monthly
        table.note(column, is_dated_month, "dates are one to a month, and stand for whole months")
        is_monthly |= is_dated_month
    return pd.DataFrame({"date": dates, "is_monthly": is_monthly})


def _first_day(text: str) -> str:
    for form in _MONTH_FORMS:
        if (parts := form.fullmatch(text)) and (month := month_number(parts["month"])):
            return f"{parts['year']}-{month:02}-01"
    return ""


def _stand_for_months(dates: pd.Series, gauges: pd.Series, is_headed_month: bool) -> pd.Series:
    """Whether a gauge's dates are all the first, all the 15th or all the last of a month."""
    day = dates.dt.day.mask(dates.dt.is_month_end, 31)
    by_gauge = day.groupby(gauges)
    is_regular = (by_gauge.transform("min") == by_gauge.transform("max")) & day.isin([1, 15, 31])
    if is_headed_month or not is_regular.any():
        return is_regular
    return is_regular & (dates.groupby(gauges).transform("nunique") > 1)


def _from_parts(table: Table) -> pd.Series:
    years, months = table.ids("year"), table.ids("month")
    is_written = (years != "") | (months != "")
    is_year = years.str.fullmatch(_YEAR)
    table.refuse("year", is_written & ~is_year, "values are no year", "Write it as in 2015.")
    months = months.map({text: month_number(text) for text in months.unique()})
    table.refuse("month", is_written & (months == 0), "values are no month", "Write 1 to 12.")
    days = table.ids("day") if table.has("day") else "1"
    written = years + "-" + months.astype("str") + "-" + days
    dates = pd.to_datetime(written, format="%Y-%m-%d", errors="coerce").astype("datetime64[s]")
    table.refuse("day", is_written & dates.isna(), "values are no day of their month", "Mend them.")
    return dates
