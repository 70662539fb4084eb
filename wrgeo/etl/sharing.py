"""Share out the ground that several rights cover, by seniority and up to each right's limit."""

from itertools import pairwise

import numpy as np
import pandas as pd

from wrgeo.arrays import Floats
from wrgeo.config.options import ValueOptions

# A right within this share of its limit is within it: areas carry reprojection's error.
LIMIT_SLACK = 1e-6
PART_KEYS = ["field_id", "part", "crop"]
"""The columns of the covers that tell one part of the ground from another."""


def volume_limit_af(rights: pd.DataFrame, af_per_cfs: float) -> pd.Series:
    """Give the applied water that each right's record allows in a year, or NaN for no limit.

    That is its Qa. A right that states neither a Qa nor acres has its Qi times `af_per_cfs`.

    >>> rights = pd.DataFrame(
    ...     {"qa_af": [30, None, None], "irrigated_acres": [None, None, 10], "qi_cfs": 0.25}
    ... )
    >>> volume_limit_af(rights, af_per_cfs=200).tolist()
    [30.0, 50.0, nan]
    """
    by_rate_af = (rights.qi_cfs * af_per_cfs).where(rights.irrigated_acres.isna())
    return rights.qa_af.fillna(by_rate_af)


def shared_out(covers: pd.DataFrame, ledger: pd.DataFrame, options: ValueOptions) -> pd.DataFrame:
    """Work out the share of each part of a field that each right over it takes.

    In order of seniority, a right takes all that is left of the ground that no junior covers. Of
    the rest it takes the same share of every part, as much as brings it to its limit. Say that a
    10-acre right has 4 acres to itself, and shares 30 with a junior. It takes the 4 and a fifth
    of the 30, which leaves the junior 24.

    `covers` has the rows of `overlay.Cut.covers` with applied_ft, and the ledger is in order of
    seniority. The rows come back with their `share`, the reason that one is `left_out`, and
    `is_contested`, which says that a junior covers the part too.
    """
    rank = pd.Index(ledger.right_id).get_indexer(covers.right_id)
    # Sorted so that sums do not depend on the order in which fields were read.
    order = np.lexsort((covers.applied_ft, covers.area_acres, rank))
    covers, rank = covers.iloc[order].reset_index(drop=True), rank[order]
    part = covers.groupby(PART_KEYS).ngroup().to_numpy()
    field = covers.groupby(["field_id", "crop"]).ngroup().to_numpy()
    is_crop = (covers.applied_ft > 0).to_numpy()
    has_senior = pd.Series(part).duplicated(keep="first").to_numpy()
    has_junior = pd.Series(part).duplicated(keep="last").to_numpy()
    acres = covers.area_acres.to_numpy()
    # Sizes and limits both have two columns: acres, and acre-feet applied.
    sizes = np.column_stack([acres, acres * covers.applied_ft.to_numpy()])
    limits = _limits(ledger, options)

    free_share_of_part = np.ones(len(covers))
    # Land that is no crop is listed once, under its most senior right.
    share = (~has_senior & ~is_crop).astype(float)
    is_small = np.zeros(len(covers), dtype=bool)
    crop_rows = np.flatnonzero(is_crop)
    # Each right's rows lie together: the ranks 0, 0, 3, 3, 3 give the bounds 0, 2, 5.
    bounds = np.flatnonzero(np.diff(rank[crop_rows], prepend=-1, append=-1))
    for start, end in pairwise(bounds.tolist()):
        rows = crop_rows[start:end]
        rows = rows[free_share_of_part[part[rows]] > 0]
        if not len(rows):
            continue
        same_field = np.unique(field[rows], return_inverse=True)[1]
        is_sliver = np.bincount(same_field, acres[rows])[same_field] < options.min_piece_acres
        left = free_share_of_part[part[rows]]
        is_own, is_contested = ~has_junior[rows] & ~is_sliver, has_junior[rows] & ~is_sliver
        fitting = _fitting_share(
            limit=limits[rank[rows[0]]],
            own=(left * is_own) @ sizes[rows],
            contested=(left * is_contested) @ sizes[rows],
        )
        taken = left * np.where(is_contested, fitting, 1)
        share[rows], free_share_of_part[part[rows]] = taken, left - taken
        is_small[rows] = is_sliver | ((taken * ~is_sliver) @ acres[rows] < options.min_piece_acres)
    left_out = np.select([~is_crop, is_small], ["no crop", "too small"], "")
    return covers.assign(share=share, left_out=left_out, is_contested=has_junior)


def _limits(ledger: pd.DataFrame, options: ValueOptions) -> Floats:
    """Give each right's limits on shared ground, as a row of [acres, acre-feet applied]."""
    volume_holds = ledger.irrigated_acres.isna() | (options.volume == "capped")
    limit_af = volume_limit_af(ledger, options.af_per_cfs).where(volume_holds)
    limits = np.column_stack([ledger.irrigated_acres, limit_af])
    return np.where(np.isnan(limits) | (options.shared_ground == "senior"), np.inf, limits)


def _fitting_share(limit: Floats, own: Floats, contested: Floats) -> float:
    """Find the share of the contested ground that keeps a right within both its limits.

    Each argument is [acres, acre-feet]. Here the acres would allow a half, but the water less:

    >>> _fitting_share(np.array([14, 36]), own=np.array([4, 16]), contested=np.array([20, 80]))
    0.25
    """
    if not contested[0]:
        return 1.0
    is_over = (own + contested > limit * (1 + LIMIT_SLACK)) & (contested > 0)
    if not is_over.any():
        return 1.0
    share = float(((limit - own)[is_over] / contested[is_over]).min())
    return share if share > LIMIT_SLACK else 0.0
