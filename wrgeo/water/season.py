"""The months that are studied, and the part of a right's need that falls in each."""

import calendar
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, Ints
from wrgeo.errors import InputError, some_of

# AgriMet's crop evapotranspiration at Harrah, the mean of seven crops.
DEFAULT_NEED_BY_MONTH = {4: 0.07, 5: 0.14, 6: 0.21, 7: 0.27, 8: 0.21, 9: 0.10}
AF_PER_CFS_DAY = 86_400 / 43_560
# Spelt out, because the calendar module's follow the locale.
MONTH_NAMES = [
    "",
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]
# Twelve shares that are each rounded to a percent are seldom further than this from 1.
_SUM_SLACK = 0.021


class Season(NamedTuple):
    """The months that are studied, and how a right's need is shared among them."""

    months: Ints
    """Those that are studied and have a need; January is 1."""
    need_share: Floats
    """By month; adds up to 1."""
    season_share: float
    """The part of a whole year's need that falls in these months."""


def season_of(need_by_month: Mapping[int, float] | None, months: Sequence[int] | None) -> Season:
    """Check the monthly shares of need, and narrow them to the months that are studied.

    >>> season_of({6: 0.5, 7: 0.375, 8: 0.125}, [7, 8, 9])
    Season(months=array([7, 8]), need_share=array([0.75, 0.25]), season_share=0.5)
    """
    need = DEFAULT_NEED_BY_MONTH if need_by_month is None else need_by_month
    for key, given in (("need_by_month", need), ("months", months or ())):
        if wrong := [repr(month) for month in given if month not in range(1, 13)]:
            raise InputError(f"market.{key} has {some_of(wrong)}. Months are numbered 1 to 12.")
    shares = np.array([need.get(month, 0) for month in range(1, 13)], dtype=float)
    if not ((shares >= 0).all() and abs(shares.sum() - 1) <= _SUM_SLACK):
        raise InputError(
            f"market.need_by_month adds up to {shares.sum():g}. Give shares of 0 or more that add "
            "up to 1, such as { 6 = 0.3, 7 = 0.4, 8 = 0.3 }."
        )
    with_need = np.flatnonzero(shares) + 1
    studied = np.intersect1d(with_need, months).astype(np.int64) if months else with_need
    if not len(studied):
        raise InputError(
            f"No water is needed in market.months = {list(months or ())}. Choose among "
            f"{with_need.tolist()}, or set market.need_by_month."
        )
    own = shares[studied - 1]
    return Season(studied, own / own.sum(), float(own.sum() / shares[with_need - 1].sum()))


def volumes_af(daily_cfs: Floats, months: Ints, years: Sequence[int | None]) -> Floats:
    """Add a year's pattern of daily flows up into the volumes of some months in some years.

    `daily_cfs` is by rule (or anything else), month of the year and day. The result is by year,
    rule and month. Days that a month lacks are not counted, and a period with no year has no
    leap day. So one cfs in February gives 28 days' water in 2015, and 29 in 2016:

    >>> february_af = volumes_af(np.ones((1, 12, 31)), np.array([2]), [2015, 2016])
    >>> (february_af / AF_PER_CFS_DAY).round().ravel().tolist()
    [28.0, 29.0]
    """
    days = [[calendar.monthrange(year or 2001, month)[1] for month in months] for year in years]
    is_day = np.arange(31) < np.array(days)[..., None]
    return np.einsum("amd,ymd->yam", daily_cfs[:, months - 1], is_day) * AF_PER_CFS_DAY


def day_numbers(dates: pd.Series) -> Ints:
    """Turn priority dates into numbers that can be compared. A missing date comes after all."""
    days = dates.to_numpy("datetime64[D]")
    return np.where(np.isnat(days), np.iinfo(np.int64).max, days.astype(np.int64))
