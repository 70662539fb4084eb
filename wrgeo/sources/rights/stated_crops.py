"""The crops that a table of rights names: one a right, or several on a row each."""

import pandas as pd

from wrgeo.ids import is_among


def with_stated_crops(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows with each right's totals and all its crops, and `tidy.Rights.crops`.

    Acres or acre-feet that differ from crop to crop are each crop's own, and add up. Those that
    every row repeats are the right's. The rows' crop_acres are always the crop's.
    """
    own = {"irrigated_acres": "area_acres", "qa_af": "volume_af"}
    # A crop's row comes again for each of the right's diversions.
    named = rows.loc[rows.crop != "", ["right_id", "crop", "crop_acres", *own]].drop_duplicates()
    if named.empty:
        crops = named[["right_id", "crop", *own]].rename(columns=own).reset_index(drop=True)
        return rows.drop(columns="crop_acres"), crops
    by_right = named.groupby("right_id")
    has_several = by_right.crop.transform("nunique") > 1
    for column, part in own.items():
        named[part] = named[column].where(has_several & (by_right[column].transform("nunique") > 1))
        totals = named.groupby("right_id")[part].sum(min_count=1)
        stated = named[has_several].groupby("right_id")[column].first()
        rows = rows.assign(**{
            column: rows.right_id.map(totals).fillna(rows.right_id.map(stated)).fillna(rows[column])
        })  # fmt: skip
    named["area_acres"] = named.crop_acres.fillna(named.area_acres)
    crops = named.groupby(["right_id", "crop"], as_index=False)[list(own.values())].sum(min_count=1)

    crop_acres = crops.groupby("right_id").area_acres.sum(skipna=False)
    names = crops.set_index("right_id").crop
    is_one_of_several = is_among(crops.right_id, named.right_id[has_several])
    listed = names[is_one_of_several].groupby("right_id").agg("; ".join)
    rows = rows.assign(
        irrigated_acres=rows.irrigated_acres.fillna(rows.right_id.map(crop_acres)),
        crop=rows.right_id.map(pd.concat([names[~is_one_of_several], listed]))
        .astype("str")
        .fillna(""),
    )
    return rows.drop(columns="crop_acres"), crops
