"""Fill in crops and water need from rasters."""

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.config.options import Inputs
from wrgeo.etl.geometry import acres_per_square_unit
from wrgeo.etl.overlay import cut_places
from wrgeo.files.spec import InputSpec
from wrgeo.sources.rasters import crop_acres, mean_depth_ft

NO_FIELD_ID = -1


def with_imagery(
    covers: pd.DataFrame, ground: gpd.GeoDataFrame, inputs: Inputs
) -> tuple[pd.DataFrame, float]:
    """Add to the covers what the rasters say of their crops and their water.

    `ground` is the covered fields or, without a field layer, the places of use by seniority. The
    new column consumed_ft is the mean over a whole field, and missed_share is the part of it that
    has no data. The second result is the acres that need the Cropland Data Layer, and that it
    misses.
    """
    if ground.empty:
        return covers, 0.0
    missed_acres = 0.0
    if inputs.fields:
        fields = ground.set_index("field_id").geometry
        if inputs.cropland:
            covers, missed_acres = _with_mapped_crops(covers, fields, inputs.cropland)
        if inputs.evapotranspiration:
            found = mean_depth_ft(inputs.evapotranspiration, fields)
            covers = covers.assign(
                consumed_ft=covers.field_id.map(found.depth_ft),
                missed_share=1 - covers.field_id.map(found.share),
            )
    elif inputs.cropland:
        covers, missed_acres = _mapped_covers(ground, inputs.cropland)
    return covers, float(missed_acres)


def _with_mapped_crops(
    covers: pd.DataFrame, fields: gpd.GeoSeries, cropland: InputSpec
) -> tuple[pd.DataFrame, float]:
    """Give a field that has no crop type the Cropland Data Layer class that covers most of it.

    `fields` is indexed by field id. Also gives the acres of those fields that the raster misses.
    """
    untyped = covers[covers.crop == ""].drop_duplicates(["field_id", "part"])
    acres = untyped.groupby("field_id").area_acres.sum()
    if acres.empty:
        return covers, 0.0
    shares = crop_acres(cropland, fields[acres.index])
    largest = shares.sort_values(["share", "crop"], ascending=[False, True])
    largest = largest.drop_duplicates("position")
    mapped = covers.field_id.map(pd.Series(largest.crop.array, acres.index[largest.position]))
    missed_acres = acres.sum() - acres.to_numpy()[shares.position] @ shares.share
    covers = covers.assign(crop=mapped.fillna(covers.crop), crop_is_mapped=mapped.notna())
    return covers, missed_acres


def _mapped_covers(places: gpd.GeoDataFrame, cropland: InputSpec) -> tuple[pd.DataFrame, float]:
    """Make covers from the Cropland Data Layer, with each of its classes in place of a field.

    The second result is the acres that the raster misses.
    """
    parts, covers = cut_places(places)
    shares = crop_acres(cropland, parts)
    acres = parts.area.to_numpy() * acres_per_square_unit(parts.crs)
    mapped = pd.DataFrame(
        {
            "field_id": np.full(len(shares), NO_FIELD_ID),
            "crop": shares.crop.array,
            "irrigation": "",
            "part": parts.index[shares.position],
            "area_acres": acres[shares.position] * shares.share.to_numpy(),
            "crop_is_mapped": True,
        }
    )
    return mapped.merge(covers), acres.sum() - mapped.area_acres.sum()
