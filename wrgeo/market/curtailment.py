"""Who keeps water in a drought."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from wrgeo.arrays import Floats
from wrgeo.errors import InputError

Dates = NDArray[np.datetime64]
# 57% of 100 is 56.99999999999999 in floats, and must still hold 57. Reprojection errs by more.
_SLACK = 1e-9


def seniors_first(volume_af: Floats, availability: float) -> Floats:
    """Find the share of its water that each right keeps, given volumes in order of seniority.

    Rights keep all of it until the running volume would exceed what is available.

    >>> seniors_first(np.array([40.0, 30.0, 10.0, 20.0]), 0.5).tolist()
    [1.0, 0.0, 0.0, 0.0]
    """
    running_af = np.cumsum(volume_af)
    return (running_af <= (availability + _SLACK) * running_af[-1]).astype(float)


def prorated(volume_af: Floats, dates: Dates, availability: float) -> Floats:
    """Curtail as `seniors_first` does, but let the rights of the cut-off date share the rest."""
    kept = seniors_first(volume_af, availability)
    if kept.all():
        return kept
    # As integers, so that undated rights count as sharing one date.
    days = dates.astype("int64")
    shares_date = days == days[np.argmin(kept)]
    left_af = availability * volume_af.sum() - volume_af[: np.argmax(shares_date)].sum()
    kept[shares_date] = max(left_af, 0) / volume_af[shares_date].sum()
    return kept


def prorated_at(dates: Dates, cutoff: date, share: float) -> Floats:
    """Give rights of the cut-off date `share` of their water, seniors all and juniors nothing.

    A basin with no right of that date is no part of the prorated project, and keeps its water.
    """
    day = np.datetime64(cutoff)
    if not (dates == day).any():
        return np.ones(len(dates))
    return np.select([dates < day, dates == day], [1.0, share], 0.0)


def nobody_to_prorate(cutoff: date | None) -> InputError:
    """Make the error for a proration date that no right of any basin has."""
    return InputError(
        f"No right in the market has the priority date {cutoff}. Set market.proration_date "
        "to the priority_date of a right that is included."
    )
