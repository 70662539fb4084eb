"""The water and crops of rights that have no mapped fields."""

import numpy as np
import pandas as pd

from wrgeo.ids import is_among
from wrgeo.sources.crops import CropMixes, CropTable

EQUAL_ACRES = "in equal acres"
_SHARE_TYPES = {"right_id": "str", "crop": "str", "mix": "str", "share": float, "duty_ft": float}
_NO_SHARES = pd.DataFrame(columns=list(_SHARE_TYPES)).astype(_SHARE_TYPES)


def crop_shares(
    rights: pd.DataFrame, stated: pd.DataFrame, crops: CropTable, mixes: CropMixes
) -> pd.DataFrame:
    """right_id, crop, share (of its acres), duty_ft (its mean water) and mix (in words).

    A right grows the crops that its record names, or else the mix of its `mix_wria`.
    """
    stated = stated[is_among(stated.right_id, rights.right_id)]
    parts = [_watered(_stated_acres(stated, crops), crops) if len(stated) else _NO_SHARES]
    for wria, group in rights[~is_among(rights.right_id, stated.right_id)].groupby("mix_wria"):
        acres, name = mixes.for_wria(str(wria))
        mix = pd.DataFrame({"right_id": "", "crop": acres.index, "acres": acres.array, "mix": name})
        mix = _watered(mix, crops).drop(columns="right_id")
        parts.append(group[["right_id"]].merge(mix, how="cross"))
    return pd.concat(parts, ignore_index=True)


def paper_water(rights: pd.DataFrame, shares: pd.DataFrame, af_per_cfs: float) -> pd.DataFrame:
    """By row of `rights`: paper_af, the applied water that its record gives, and from what."""
    duty_ft = rights.right_id.map(shares.groupby("right_id", sort=False).duty_ft.first()).astype(
        float
    )
    volumes = {
        "Qa": rights.qa_af,
        "acres": rights.irrigated_acres * duty_ft,
        "Qi": rights.qi_cfs * af_per_cfs,
    }
    is_known = [(volume > 0).to_numpy() for volume in volumes.values()]
    return pd.DataFrame({
        "paper_af": np.select(is_known, list(volumes.values()), np.nan),
        "paper_from": np.select(is_known, list(volumes), ""),
    }, index=rights.index)  # fmt: skip


def estimated_pieces(rights: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Each right's paper water, spread over its crops."""
    found = rights[["right_id", "paper_af", "paper_from"]].dropna().merge(shares)
    return pd.DataFrame({
        "right_id": found.right_id,
        "crop": found.crop,
        "irrigation": "",
        "area_acres": found.paper_af / found.duty_ft * found.share,
        "estimated_from": found.paper_from.astype("str") + " over " + found.mix.astype("str"),
    })  # fmt: skip


def water_ft_of(names: pd.Series, crops: CropTable) -> pd.Series:
    """NaN for land that is no crop."""
    return names.map(crops.resolve(names.unique()).water_af_per_acre).astype(float)


def _stated_acres(stated: pd.DataFrame, crops: CropTable) -> pd.DataFrame:
    water_ft = water_ft_of(stated.crop, crops)
    acres = stated.area_acres.fillna(stated.volume_af / water_ft).mask(water_ft.isna(), 0)
    is_split = acres.notna().groupby(stated.right_id).transform("all")
    is_alone = ~stated.right_id.duplicated(keep=False)
    words = ["the crop in its record", "the crops in its record"]
    return stated[["right_id", "crop"]].assign(
        acres=acres.where(is_split, 1.0),
        mix=np.select([is_alone, is_split], words, f"{words[1]}, {EQUAL_ACRES}"),
    )


def _watered(mixes: pd.DataFrame, crops: CropTable) -> pd.DataFrame:
    """The crops that need water, with their shares."""
    water_ft = water_ft_of(mixes.crop, crops)
    mixes = mixes.assign(water_ft=water_ft)[(water_ft > 0) & (mixes.acres > 0)]
    mixes = mixes.sort_values(["crop", "acres"])
    share = mixes.acres / mixes.groupby("right_id").acres.transform("sum")
    duty_ft = (share * mixes.water_ft).groupby(mixes.right_id).transform("sum")
    return mixes[["right_id", "crop", "mix"]].assign(share=share, duty_ft=duty_ft)
