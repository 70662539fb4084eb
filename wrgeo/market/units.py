"""Volumes to whole units."""

import numpy as np

from wrgeo.arrays import Floats, Ints

# In units: a volume that is a whole number of units but for float error gets no extra one.
_SLACK = 1e-9


def rounded_up(volume_af: Floats, unit_af: float) -> Ints:
    """The paper's rule, which adds water.

    >>> rounded_up(np.array([0.3, 10.0, 10.1]), 5).tolist()
    [1, 2, 3]
    """
    return np.ceil(volume_af / unit_af - _SLACK).astype(np.int64)


def apportioned(quota: Floats, group: Ints) -> Ints:
    """Whole numbers, each within 1 of its quota, whose sum in a group is within 1/2 of theirs.

    Spare units go to the largest remainders, and on a tie to the earlier entry.

    >>> apportioned(np.array([0.4, 0.4, 1.7, 0.2]), np.array([0, 0, 1, 1])).tolist()
    [1, 0, 2, 0]
    """
    whole = np.floor(quota + _SLACK).astype(np.int64)
    remainder = np.round(quota - whole, 9)
    spare = np.floor(np.bincount(group, remainder) + 0.5 + _SLACK)
    order = np.lexsort((-remainder, group))
    place_in_group = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    whole[order] += place_in_group < spare[group[order]]
    return whole
