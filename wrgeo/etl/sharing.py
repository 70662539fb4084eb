"""Share out the ground that several rights cover."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wrgeo.config.options import ValueOptions

# A right within this share of its limit is within it: areas carry reprojection's error.
_SLACK = 1e-6


def shared_out(covers: pd.DataFrame, ledger: pd.DataFrame, options: ValueOptions) -> pd.DataFrame:
    """Give each row of `overlay.cut_fields` the `share` of its part that its right takes, and
    say why it is `left_out`, if it is. The rows also have applied_ft, and the ledger is in order
    of seniority.

    A right takes all that is left of the ground that no junior covers. Of the rest it takes the
    same share of every part, as much as brings it to its limit.
    """
    rank = pd.Index(ledger.right_id).get_indexer(covers.right_id)
    # Sorted so that sums do not depend on the order in which fields were read.
    order = np.lexsort((covers.applied_ft, covers.area_acres, rank))
    covers, rank = covers.iloc[order].reset_index(drop=True), rank[order]
    part = covers.groupby(["field_id", "part", "crop"]).ngroup().to_numpy()
    field = covers.groupby(["field_id", "crop"]).ngroup().to_numpy()
    is_crop = (covers.applied_ft > 0).to_numpy()
    is_first, is_last = (~pd.Series(part).duplicated(keep).to_numpy() for keep in ("first", "last"))
    acres = covers.area_acres.to_numpy()
    sizes = np.c_[acres, acres * covers.applied_ft.to_numpy()]
    limits = _limits(ledger, options)

    free = np.ones(len(covers))
    share = (is_first & ~is_crop).astype(float)
    is_small = np.zeros(len(covers), dtype=bool)
    crop_rows = np.flatnonzero(is_crop)
    starts = np.flatnonzero(np.diff(rank[crop_rows], prepend=-1, append=-1))
    for start, end in pairwise(starts.tolist()):
        rows = crop_rows[start:end]
        rows = rows[free[part[rows]] > 0]
        if not len(rows):
            continue
        same_field = np.unique(field[rows], return_inverse=True)[1]
        is_sliver = np.bincount(same_field, acres[rows])[same_field] < options.min_piece_acres
        left = free[part[rows]]
        is_own, is_contested = is_last[rows] & ~is_sliver, ~is_last[rows] & ~is_sliver
        own, contested = (left * is_own) @ sizes[rows], (left * is_contested) @ sizes[rows]
        taken = left * np.where(is_contested, _fitting(limits[rank[rows[0]]], own, contested), 1)
        share[rows], free[part[rows]] = taken, left - taken
        is_small[rows] = is_sliver | ((taken * ~is_sliver) @ acres[rows] < options.min_piece_acres)
    left_out = np.select([~is_crop, is_small], ["no crop", "too small"], "")
    return covers.assign(share=share, left_out=left_out)


def _limits(ledger: pd.DataFrame, options: ValueOptions) -> NDArray[np.float64]:
    """Rows of [acres, acre-feet applied]."""
    qa_holds = ledger.irrigated_acres.isna() | (options.volume == "capped")
    limits = np.c_[ledger.irrigated_acres, ledger.qa_af.where(qa_holds)]
    return np.where(np.isnan(limits) | (options.shared_ground == "senior"), np.inf, limits)


def _fitting(limit: np.ndarray, own: np.ndarray, contested: np.ndarray) -> float:
    """The share of the contested ground that keeps a right within both its limits."""
    if not contested[0]:
        return 1.0
    is_over = (own + contested > limit * (1 + _SLACK)) & (contested > 0)
    if not is_over.any():
        return 1.0
    share = float(((limit - own)[is_over] / contested[is_over]).min())
    return share if share > _SLACK else 0.0
