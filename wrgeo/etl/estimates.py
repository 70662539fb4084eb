"""Estimate the water and the crops of rights that have no mapped fields."""

import numpy as np
import pandas as pd

from wrgeo.etl.sharing import PART_KEYS
from wrgeo.ids import is_among
from wrgeo.sources.crops import CropMixes, CropTable

_SHARE_TYPES = {
    "right_id": "str",
    "crop": "str",
    "mix": "str",
    "is_builtin_mix": bool,
    "is_split_unknown": bool,
    "share": float,
    "duty_ft": float,
}
_NO_SHARES = pd.DataFrame(columns=list(_SHARE_TYPES)).astype(_SHARE_TYPES)


def crop_shares(
    rights: pd.DataFrame, stated: pd.DataFrame, crops: CropTable, mixes: CropMixes
) -> pd.DataFrame:
    """List the crops that each right is taken to grow, with each one's share of its acres.

    A right grows the crops that its record names, or else the mix of its `mix_wria`. The columns
    are right_id, crop, share, duty_ft (the right's mean depth of water), mix (where the crops come
    from, in words), is_builtin_mix, and is_split_unknown (the record names several crops but not
    their parts).
    """
    stated = stated[is_among(stated.right_id, rights.right_id)]
    parts = [_with_shares(_stated_acres(stated, crops), crops) if len(stated) else _NO_SHARES]
    for wria, group in rights[~is_among(rights.right_id, stated.right_id)].groupby("mix_wria"):
        acres, name = mixes.for_wria(str(wria))
        mix = pd.DataFrame({"right_id": "", "crop": acres.index, "acres": acres.array, "mix": name})
        mix = mix.assign(is_builtin_mix=mixes.is_builtin, is_split_unknown=False)
        mix = _with_shares(mix, crops).drop(columns="right_id")
        parts.append(group[["right_id"]].merge(mix, how="cross"))
    return pd.concat(parts, ignore_index=True)


def paper_water(rights: pd.DataFrame, shares: pd.DataFrame, af_per_cfs: float) -> pd.DataFrame:
    """Work out the applied water that each right's record gives it.

    paper_af is its Qa, else its acres times its crops' water, else its Qi times `af_per_cfs`.
    paper_from says which.
    """
    duty_of_right_ft = shares.groupby("right_id", sort=False).duty_ft.first()
    volumes = {
        "Qa": rights.qa_af,
        "acres": rights.irrigated_acres * rights.right_id.map(duty_of_right_ft).astype(float),
        "Qi": rights.qi_cfs * af_per_cfs,
    }
    is_known = [(volume > 0).to_numpy() for volume in volumes.values()]
    return pd.DataFrame(
        {
            "paper_af": np.select(is_known, list(volumes.values()), np.nan),
            "paper_from": np.select(is_known, list(volumes), ""),
        },
        index=rights.index,
    )


def estimated_pieces(rights: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Spread each right's paper water over its crops, as if they were pieces of fields."""
    found = rights[["right_id", "paper_af", "paper_from"]].dropna().merge(shares)
    return found[["right_id", "crop", "is_builtin_mix", "is_split_unknown"]].assign(
        irrigation="",
        area_acres=found.paper_af / found.duty_ft * found.share,
        estimated_from=found.paper_from.astype("str") + " over " + found.mix.astype("str"),
    )


def acres_counted_twice(
    uses: pd.DataFrame, covers: pd.DataFrame, min_piece_acres: float
) -> pd.Series:
    """Find the estimated acres, by right, that stand for ground which other rights count.

    A right is estimated when its fields have all gone to its seniors, so its acres come on top of
    theirs. But a cap may leave some of those fields to nobody. If a senior takes 100 acres and is
    capped to 80, a junior that is estimated at 50 acres counts only 30 of them twice.

    `covers` is the result of `sharing.shared_out`.
    """
    estimated_acres = uses[uses.estimated].groupby("right_id").area_acres.sum()
    if estimated_acres.empty:
        return estimated_acres
    covers = covers[covers.applied_ft > 0]
    cap_factor = covers.right_id.map(uses.groupby("right_id").cap_factor.first()).astype(float)
    counted_share = (covers.share * cap_factor).where(covers.left_out == "", 0)
    parts = [covers[key] for key in PART_KEYS]
    is_estimated = is_among(covers.right_id, estimated_acres.index)
    # Several estimates on one part share its spare ground in proportion to their acres.
    wanted_acres = covers.right_id.map(estimated_acres).astype(float).fillna(0)
    own_share = wanted_acres / wanted_acres.groupby(parts).transform("sum")
    taken_acres = covers.area_acres * counted_share.groupby(parts).transform("sum")
    claims = pd.DataFrame(
        {"taken_acres": taken_acres, "spare_acres": (covers.area_acres - taken_acres) * own_share}
    )
    by_field = claims[is_estimated].groupby([covers.right_id, covers.field_id]).sum()
    # A sliver of a neighbour's field does not show that the right's own fields are counted.
    is_lost = (by_field.taken_acres > 0) & (by_field.sum(axis="columns") >= min_piece_acres)
    spare_acres = by_field.spare_acres[is_lost].groupby("right_id").sum()
    twice_acres = estimated_acres[spare_acres.index] - spare_acres
    return twice_acres[twice_acres > 0]


def water_ft_of(names: pd.Series, crops: CropTable) -> pd.Series:
    """Look up the water that each named crop is given, or NaN for land that is no crop."""
    return names.map(crops.resolve(names.unique()).water_af_per_acre).astype(float)


def _stated_acres(stated: pd.DataFrame, crops: CropTable) -> pd.DataFrame:
    """Give acres to the crops that records name. They are equal where the split is unknown."""
    water_ft = water_ft_of(stated.crop, crops)
    acres = stated.area_acres.fillna(stated.volume_af / water_ft).mask(water_ft.isna(), 0)
    is_split = acres.notna().groupby(stated.right_id).transform("all")
    is_alone = ~stated.right_id.duplicated(keep=False)
    words = ["the crop in its record", "the crops in its record"]
    return stated[["right_id", "crop"]].assign(
        acres=acres.where(is_split, 1.0),
        mix=np.select([is_alone, is_split], words, "the crops in its record, in equal acres"),
        is_builtin_mix=False,
        is_split_unknown=~is_alone & ~is_split,
    )


def _with_shares(mixes: pd.DataFrame, crops: CropTable) -> pd.DataFrame:
    """Keep the crops that need water, and turn their acres into shares of each right's."""
    water_ft = water_ft_of(mixes.crop, crops)
    mixes = mixes.assign(water_ft=water_ft)[(water_ft > 0) & (mixes.acres > 0)]
    mixes = mixes.sort_values(["crop", "acres"])
    share = mixes.acres / mixes.groupby("right_id").acres.transform("sum")
    duty_ft = (share * mixes.water_ft).groupby(mixes.right_id).transform("sum")
    return mixes.assign(share=share, duty_ft=duty_ft)[list(_SHARE_TYPES)]
