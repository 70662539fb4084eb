"""Fill in crops and water need from rasters."""

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.etl.geometry import acres_per_square_unit
from wrgeo.sources.rasters import crop_acres, mean_depth_ft
from wrgeo.sources.spec import EvapotranspirationSpec, InputSpec

NO_FIELD_ID = -1


def with_mapped_crops(
    pieces: pd.DataFrame, fields: gpd.GeoSeries, cropland: InputSpec
) -> pd.DataFrame:
    """Give a field that has no crop type the Cropland Data Layer class that covers most of it.

    `fields` is indexed by field id.
    """
    untyped = fields[pieces.field_id[pieces.crop == ""].unique()]
    if untyped.empty:
        return pieces
    shares = crop_acres(cropland, untyped).sort_values(["share", "crop"], ascending=[False, True])
    largest = shares.drop_duplicates("position")
    mapped = pieces.field_id.map(
        pd.Series(largest.crop.array, index=untyped.index[largest.position])
    )
    return pieces.assign(crop=mapped.fillna(pieces.crop), crop_is_mapped=mapped.notna())


def mapped_pieces(ground: gpd.GeoDataFrame, cropland: InputSpec) -> pd.DataFrame:
    """A piece for each right and Cropland Data Layer class on ground that is the right's alone."""
    shares = crop_acres(cropland, ground.geometry)
    acres = ground.area.to_numpy() * acres_per_square_unit(ground.crs)
    return pd.DataFrame({
        "field_id": np.full(len(shares), NO_FIELD_ID),
        "crop": shares.crop.array,
        "irrigation": "",
        "right_id": ground.right_id.array[shares.position],
        "area_acres": acres[shares.position] * shares.share.to_numpy(),
        "crop_is_mapped": True,
    })  # fmt: skip


def consumed_ft(
    pieces: pd.DataFrame, fields: gpd.GeoSeries, raster: EvapotranspirationSpec
) -> pd.Series:
    """Mean evapotranspiration over each piece's whole field; NaN where there is no data."""
    return pieces.field_id.map(pd.Series(mean_depth_ft(raster, fields), index=fields.index))
