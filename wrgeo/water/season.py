"""The months or days that are studied, and the part of a right's need that falls in each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.errors import InputError, some_of
from wrgeo.text import in_a_series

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


def months_in_words(months: Iterable[int]) -> str:
    """Name some months, with each unbroken run of them as one word.

    >>> months_in_words([9]), months_in_words([4, 6, 7, 8])
    ('September', 'April and June-August')
    """
    listed = np.array(list(months), dtype=np.int64)
    runs = np.split(listed, np.flatnonzero(np.diff(listed) > 1) + 1) if len(listed) else []
    return in_a_series(
        ["-".join(MONTH_NAMES[end] for end in np.unique(run[[0, -1]])) for run in runs]
    )


class Steps(NamedTuple):
    """The days of one season, or its months, in each of which the water is allocated."""

    month: Ints
    """By step: a position in the season's months."""
    need_share: Floats
    """By step; adds up to 1."""
    days: np.ndarray | None
    """By step: its date. None where the steps are months."""

    @classmethod
    def of(cls, season: Season, days_of_year: int | None = None) -> "Steps":
        """Make a step of each month, or of each day of the season in that year.

        >>> steps = Steps.of(season_of({6: 0.25, 7: 0.75}, None), days_of_year=2015)
        >>> str(steps.days[0]), len(steps.days), steps.need_share[0].item() == 0.25 / 30
        ('2015-06-01', 61, True)
        """
        if days_of_year is None:
            return cls(np.arange(len(season.months)), season.need_share, None)
        days = _days_in(season.months, days_of_year)
        month = np.searchsorted(season.months, days.month)
        need_share = (season.need_share / np.bincount(month))[month]
        return cls(month, need_share, days.to_numpy("datetime64[D]"))

    def by_month(self, by_step: np.ndarray) -> Floats:
        """Add up the steps, which are the last axis, for each month."""
        first_steps = np.flatnonzero(np.diff(self.month, prepend=-1))
        return np.add.reduceat(by_step, first_steps, axis=-1, dtype=float)

    def count_days(self, is_marked: Bools) -> Floats:
        """Count the marked days along the last axis. It is NaN where the steps are months."""
        return is_marked.sum(axis=-1) + (np.nan if self.days is None else 0.0)

    def first_day(self, is_marked: Bools) -> np.ndarray:
        """Find the first marked day along the last axis, or NaT if there is none."""
        never = np.full(is_marked.shape[:-1], np.datetime64("NaT", "D"))
        if self.days is None:
            return never
        return np.where(is_marked.any(axis=-1), self.days[is_marked.argmax(axis=-1)], never)


def volumes_af(daily_cfs: Floats, season: Season, year: int | None, *, by_day: bool) -> Floats:
    """Turn flows by anything, month of the year and day into volumes by that and step.

    A period with no year has no leap day.
    """
    year = year or 2001
    days = _days_in(season.months, year)
    daily_af = daily_cfs[:, days.month - 1, days.day - 1] * AF_PER_CFS_DAY
    return daily_af if by_day else Steps.of(season, days_of_year=year).by_month(daily_af)


def is_met(left_af: Floats, required_af: Floats) -> Bools:
    """Say whether the flow that is left meets a rule.

    A rule that holds juniors back has just its flow, which float error must not undo.
    """
    return left_af >= required_af * (1 - 1e-9) - 1e-6


def _days_in(months: Ints, year: int) -> pd.DatetimeIndex:
    days = pd.date_range(f"{year:04}-01-01", f"{year:04}-12-31", unit="s")
    return days[days.month.isin(months)]


def day_numbers(dates: pd.Series) -> Ints:
    """Turn priority dates into numbers that can be compared. A missing date comes after all."""
    days = dates.to_numpy("datetime64[D]")
    return np.where(np.isnat(days), np.iinfo(np.int64).max, days.astype(np.int64))
