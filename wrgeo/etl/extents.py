"""Tell which layer is at fault when the places of use and the fields do not meet."""

import geopandas as gpd
import numpy as np

from wrgeo.config.options import Inputs
from wrgeo.errors import InputError
from wrgeo.etl.geometry import describe_extent, extent_of, overlaps_extent, reprojected
from wrgeo.files.spec import InputSpec
from wrgeo.sources.fields import read_fields
from wrgeo.sources.spec import RightsSpec

# The longest canals run about this far from their headgates.
MOST_CARRY_M = 150_000


def require_places_near(
    places: gpd.GeoDataFrame, diversions: gpd.GeoDataFrame, spec: RightsSpec
) -> None:
    """Refuse places of use that all lie too far from the diversions for any canal to reach.

    `places` are those of the rights in the market, in their own CRS.
    """
    if places.empty:
        return
    boxes = places.bounds
    file = _spec_of_places(spec).path.name
    corners = gpd.GeoSeries.from_xy(boxes.minx.to_numpy(), boxes.miny.to_numpy(), crs=places.crs)
    bounds = reprojected(corners, diversions.crs).bounds.to_numpy()
    if not overlaps_extent(bounds, extent_of(diversions.geometry, MOST_CARRY_M)).any():
        raise InputError(
            f"The layers do not overlap: the places of use of {file} span "
            f"{describe_extent(corners)}, and their rights' diversions span "
            f"{describe_extent(diversions.geometry)}. Check the file and its CRS "
            f"({spec.key}.places_of_use.crs)."
        )


def require_fields_near(
    places: gpd.GeoSeries, diversions: gpd.GeoDataFrame, inputs: Inputs
) -> None:
    """Refuse a layer of fields that lies apart from the places of use, and name the one at fault.

    A basin may truly have no field, but then it lies within the span of the whole layer.
    """
    spec, rights = inputs.fields, inputs.rights
    assert spec
    fields = read_fields(spec).fields
    bounds = fields.total_bounds[np.newaxis]
    if overlaps_extent(bounds, places.to_crs(fields.crs)).item():
        return
    around = extent_of(diversions.geometry, 1_000)
    has_sound_fields = overlaps_extent(bounds, around.to_crs(fields.crs)).item()
    is_places_fault = (
        has_sound_fields and not overlaps_extent(places.bounds.to_numpy(), around).item()
    )
    file, key = (
        (_spec_of_places(rights).path.name, f"{rights.key}.places_of_use")
        if is_places_fault
        else (spec.path.name, spec.key)
    )
    raise InputError(
        f"The layers do not overlap: the places of use span {describe_extent(places)}, and the "
        f"fields span {describe_extent(fields.geometry)}. The diversions span "
        f"{describe_extent(diversions.geometry)}, so check {file} and its CRS ({key}.crs)."
    )


def _spec_of_places(spec: RightsSpec) -> InputSpec:
    return spec.places_of_use or spec
