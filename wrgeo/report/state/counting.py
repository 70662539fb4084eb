"""Count once the rights and the fields that lie in several basins."""

from collections.abc import Callable

import pandas as pd

from wrgeo.etl.imagery import NO_FIELD_ID

# What is needed of each basin's field_pieces.csv.
PIECE_COLUMNS = [
    "right_id",
    "field_id",
    "area_acres",
    "applied_ft",
    "consumed_fraction",
    "left_out",
]
# Acres that are read back from a CSV file can differ by this much and still be equal.
ROUNDING_ACRES = 1e-5


def counted_once(
    rights: pd.DataFrame,
    pieces: pd.DataFrame,
    covered_acres: Callable[[pd.DataFrame], pd.Series],
    *,
    is_consumptive: bool,
) -> pd.DataFrame:
    """Give each basin's rights in the market their part of the state's totals.

    The new columns are counted_acres, counted_af, and the counted_share of the right's need in
    that basin which this is. A right with the same 40 acre-feet in two basins counts 20 in each.

    `pieces` has the `PIECE_COLUMNS` of each basin. `covered_acres` measures the ground under
    several rights' claims, where their acres cannot tell whether they lie side by side or on top
    of each other.
    """
    pieces = pieces[(pieces.left_out == "") & (pieces.field_id != NO_FIELD_ID)]
    pieces = _after_caps(pieces, rights)
    share = _piece_shares(pieces, covered_acres)
    need_af = pieces.area_acres * pieces.applied_ft
    if is_consumptive:
        need_af *= pieces.consumed_fraction
    sizes = pd.DataFrame({"acres": pieces.area_acres, "af": need_af})
    keys = [pieces.basin, pieces.right_id]
    of_fields = sizes.mul(share, axis=0).groupby(keys).sum() / sizes.groupby(keys).sum()
    shares = rights[["basin", "right_id"]].join(of_fields, on=["basin", "right_id"])

    # Without fields a right has only its totals. An estimate yields to what another basin maps.
    is_mapped = shares.af.notna().groupby(rights.right_id).transform("any")
    for name, size in [("acres", rights.area_acres), ("af", rights.volume_af)]:
        shares[name] = shares[name].fillna(_once(size, [rights.right_id]).mask(is_mapped, 0))
    return rights.assign(
        counted_share=shares.af.round(10),
        counted_acres=rights.area_acres * shares.acres,
        counted_af=rights.volume_af * shares.af,
    )


def shared_rights(rights: pd.DataFrame) -> pd.DataFrame:
    """List the rights that are in several basins, or have ground that another basin counts too."""
    is_shared = (rights.counted_share < 1) | rights.right_id.duplicated(keep=False)
    sizes = ["area_acres", "volume_af", "counted_acres", "counted_af", "counted_share"]
    return rights.loc[is_shared, ["basin", "right_id", *sizes]].round(8)


def counts_of(rights: pd.DataFrame) -> dict[str, float]:
    """Count the state's rights, acres and need, each once."""
    return {
        "rights_included": rights.right_id.nunique(),
        "rights_estimated": int(rights.groupby("right_id").estimated.all().sum()),
        "rights_doubtful": rights.right_id[rights.doubtful].nunique(),
        "area_acres": round(float(rights.counted_acres.sum()), 4),
        "need_af": round(float(rights.counted_af.sum()), 4),
        "doubtful_af": round(float(rights.counted_af[rights.doubtful].sum()), 4),
    }


def _after_caps(pieces: pd.DataFrame, rights: pd.DataFrame) -> pd.DataFrame:
    """Shrink the pieces of each capped right to the acres that it keeps, and mark them is_capped.

    A basin lists its pieces as they were before any cap, and its rights as they are after it.
    """
    keys = ["basin", "right_id"]
    kept_acres = pieces[keys].join(rights.set_index(keys).area_acres, on=keys).area_acres
    of_right = pieces.groupby(keys).area_acres
    taken_acres = of_right.transform("sum")
    # Each piece was rounded when it was written.
    is_capped = kept_acres < taken_acres - ROUNDING_ACRES * of_right.transform("size")
    cap_factor = (kept_acres / taken_acres).where(is_capped, 1)
    return pieces.assign(area_acres=pieces.area_acres * cap_factor, is_capped=is_capped)


def _piece_shares(
    pieces: pd.DataFrame, covered_acres: Callable[[pd.DataFrame], pd.Series]
) -> pd.Series:
    """Find the share of each piece that counts, so that no right and no ground counts twice.

    First a right's piece of a field counts once, and then the field's ground does. Say that one
    basin's rights claim 6 acres of a field, and another's claim 4. The ground is at least 6 acres
    and at most 10. If it measures 8, each piece counts 0.8.
    """
    acres, field = pieces.area_acres, pieces.field_id
    share = _once(acres, [pieces.right_id, field])
    share *= _share_within_cap(pieces, share)
    most = (acres * share).groupby(field).transform("sum")
    least = acres.groupby([field, pieces.basin]).transform("sum").groupby(field).transform("max")
    ground, is_open = most, most > least + ROUNDING_ACRES
    if is_open.any():
        claims = pieces.assign(least_acres=least)[is_open]
        measured = field.map(covered_acres(claims)).astype(float).fillna(least).clip(least, most)
        ground = measured.where(is_open & (measured < most - ROUNDING_ACRES), most)
    return share * (ground / most).fillna(1)


def _share_within_cap(pieces: pd.DataFrame, share: pd.Series) -> pd.Series:
    """Find how much of its counted pieces a capped right may keep, if it is to have one cap only.

    A right with a Qa of 40 can water one field in one basin and another field in a second, where
    its seniors differ. Each field then counts a half, so that the right still has 40 acre-feet.
    """
    applied_af, right = pieces.area_acres * pieces.applied_ft, pieces.right_id
    in_basin_af = applied_af.groupby([right, pieces.basin]).transform("sum")
    cap_af = in_basin_af.where(pieces.is_capped).groupby(right).transform("max")
    return (cap_af / (applied_af * share).groupby(right).transform("sum")).clip(upper=1).fillna(1)


def _once(size: pd.Series, keys: list[pd.Series]) -> pd.Series:
    """Find the share of each size that brings its group's sum down to the group's greatest.

    >>> _once(pd.Series([30, 10, 5]), [pd.Series(["a", "a", "b"])]).tolist()
    [0.75, 0.75, 1.0]
    """
    grouped = size.groupby(keys)
    return (grouped.transform("max") / grouped.transform("sum")).fillna(1)
