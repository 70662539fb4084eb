"""Get the places of use and the fields ready to be cut."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from wrgeo.config.options import Inputs
from wrgeo.errors import InputError
from wrgeo.etl.extents import require_places_near
from wrgeo.etl.geometry import extent_of, is_on_the_plane, reprojected
from wrgeo.files.shapes import repaired, total_acres
from wrgeo.ids import is_among
from wrgeo.sources.tidy import Fields


@dataclass(frozen=True)
class Ground:
    """The ground is what the overlay and the rasters hand to the valuation."""

    covers: pd.DataFrame
    """As `overlay.Cut.covers`, with whatever the rasters add."""
    rights_with_places: pd.Series
    unmapped_acres: float
    notes: list[str]


def market_places(
    places: gpd.GeoDataFrame, ledger: pd.DataFrame, diversions: gpd.GeoDataFrame, inputs: Inputs
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Merge the places of use of the rights that are still in, and give the notes on them.

    The result is in order of seniority and in the diversions' CRS.
    """
    market = ledger.right_id[ledger.reason == ""]
    places = places[is_among(places.right_id, market)]
    require_places_near(places, diversions, inputs.rights)
    return merged_places(places, market, diversions.crs)


def merged_places(
    places: gpd.GeoDataFrame, right_ids: pd.Series, crs: pyproj.CRS
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Repair and join each right's polygons into one place of use, and give the notes on them.

    The result is in the order of `right_ids`.
    """
    rank = pd.Index(right_ids).get_indexer(places.right_id)
    shapes = np.asarray(reprojected(places.geometry[rank >= 0], crs).array)
    rank = rank[rank >= 0]
    is_real = is_on_the_plane(shapes)
    shapes, was_invalid = repaired(shapes[is_real])
    order = np.argsort(rank[is_real])
    shapes = shapes[order]
    # Sorted, a right's shapes lie together: ranks 0, 2, 2 give starts 0, 1 and counts 1, 2.
    ranks, starts, counts = np.unique(rank[is_real][order], return_index=True, return_counts=True)
    merged = shapes[starts]
    for several in np.flatnonzero(counts > 1):
        parts = shapes[starts[several] : starts[several] + counts[several]]
        merged[several] = shapely.union_all(sorted(parts, key=shapely.to_wkb))
    frame = gpd.GeoDataFrame({"right_id": right_ids.array[ranks]}, geometry=merged, crs=crs)
    notes = []
    if was_invalid.any():
        notes.append(f"{was_invalid.sum():,} places of use were invalid polygons and are repaired.")
    if not is_real.all():
        notes.append(f"{(~is_real).sum():,} places of use cannot be reprojected and are left out.")
    return frame[~frame.is_empty].reset_index(drop=True), notes


def extent_to_read(places: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Draw the box outside which no field need be read."""
    return extent_of(places.geometry, margin_m=500)


def irrigated(source: Fields, inputs: Inputs) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Keep the fields that are irrigated, and give the notes on the whole layer."""
    if "crop" not in source.columns and not inputs.cropland:
        raise InputError(
            "inputs.fields names no crops: it has no crop column, and no CropData table is "
            "with it. Name the column in inputs.fields.columns.crop, or give a Cropland Data "
            "Layer as inputs.cropland."
        )
    fields, notes = source.fields, list(source.notes)
    if len(dry := fields.geometry[~fields.is_irrigated]):
        notes.append(f"{len(dry):,} fields ({total_acres(dry):,.0f} acres) are not irrigated.")
    return fields[fields.is_irrigated].drop(columns="is_irrigated"), notes
