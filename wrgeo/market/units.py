"""Volumes to whole units."""

import numpy as np

from wrgeo.arrays import Floats, Ints

# In units: a whole number of units but for float or reprojection error gets no extra one.
_SLACK = 1e-6


def rounded_up(units: np.ndarray) -> Ints:
    """The paper's rule, which adds water.

    >>> rounded_up(np.array([0.06, 2.0000001, 2.02])).tolist()
    [1, 2, 3]
    """
    return np.ceil(units - _SLACK).astype(np.int64)


def rounded_down(units: np.ndarray) -> Ints:
    return np.floor(units + _SLACK).astype(np.int64)


def apportioned(quota: Floats, group: Ints, total: Ints | None = None) -> Ints:
    """Whole numbers, each within 1 of its quota, that add up to each group's `total`: by default
    the nearest whole number to its quotas' sum.

    Spare units go to the largest remainders, and on a tie to the earlier entry.

    >>> apportioned(np.array([0.4, 0.4, 1.7, 0.2]), np.array([0, 0, 1, 1])).tolist()
    [1, 0, 2, 0]
    """
    whole = rounded_down(quota)
    if total is None:
        total = rounded_down(np.bincount(group, quota) + 0.5)
    spare = total - np.bincount(group, whole)
    order = np.lexsort((np.round(whole - quota, 6), group))
    place_in_group = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    whole[order] += place_in_group < spare[group[order]]
    return whole
