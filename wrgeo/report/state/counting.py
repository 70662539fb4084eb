"""Count once the rights and the fields that lie in several basins."""

from collections.abc import Callable

import pandas as pd

from wrgeo.etl.imagery import NO_FIELD_ID

PIECE_COLUMNS = [
    "right_id", "field_id", "area_acres", "applied_ft", "consumed_fraction", "left_out",
]  # fmt: skip
DUST_ACRES = 1e-5


def counted_once(
    rights: pd.DataFrame,
    pieces: pd.DataFrame,
    covered_acres: Callable[[pd.DataFrame], pd.Series],
    *,
    is_consumptive: bool,
) -> pd.DataFrame:
    """Each basin's rights in the market, with the counted_acres and counted_af that are that
    basin's part of the totals, and the counted_share of its need that this is.

    `covered_acres` measures the ground under several rights' claims, where their acres cannot
    tell whether they lie side by side or on top of each other.
    """
    pieces = pieces[(pieces.left_out == "") & (pieces.field_id != NO_FIELD_ID)]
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
    """Those that are in several basins, or have ground that another basin counts too."""
    is_shared = (rights.counted_share < 1) | rights.right_id.duplicated(keep=False)
    sizes = ["area_acres", "volume_af", "counted_acres", "counted_af", "counted_share"]
    return rights.loc[is_shared, ["basin", "right_id", *sizes]].round(8)


def counts_of(rights: pd.DataFrame) -> dict[str, float]:
    return {
        "rights_included": rights.right_id.nunique(),
        "rights_doubtful": rights.right_id[rights.doubtful].nunique(),
        "area_acres": round(float(rights.counted_acres.sum()), 4),
        "need_af": round(float(rights.counted_af.sum()), 4),
        "doubtful_af": round(float(rights.counted_af[rights.doubtful].sum()), 4),
    }


def _piece_shares(
    pieces: pd.DataFrame, covered_acres: Callable[[pd.DataFrame], pd.Series]
) -> pd.Series:
    """First a right's piece of a field counts once, then the field's ground does."""
    acres, field = pieces.area_acres, pieces.field_id
    share = _once(acres, [pieces.right_id, field])
    most = (acres * share).groupby(field).transform("sum")
    least = acres.groupby([field, pieces.basin]).transform("sum").groupby(field).transform("max")
    ground, is_open = most, most > least + DUST_ACRES
    if is_open.any():
        claims = pieces.assign(least_acres=least)[is_open]
        measured = field.map(covered_acres(claims)).astype(float).fillna(least).clip(least, most)
        ground = measured.where(is_open & (measured < most - DUST_ACRES), most)
    return share * (ground / most).fillna(1)


def _once(size: pd.Series, keys: list[pd.Series]) -> pd.Series:
    """The share of each size that brings its group's sum to the group's greatest."""
    grouped = size.groupby(keys)
    return (grouped.transform("max") / grouped.transform("sum")).fillna(1)
