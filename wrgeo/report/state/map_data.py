"""Lay out the map of the watersheds, on the page for many basins."""

from typing import Any

import geopandas as gpd

from wrgeo import palette
from wrgeo.report.mapping.extent import bounds_of, padded, rivers_in
from wrgeo.report.mapping.interactive import ground_data
from wrgeo.report.svg import SvgFrame

MAP_CELLS = 2_400
MAP_SCRIPTS = ["map_ground", "state_map"]
SIDES_PX = (250, 330, 450, 560, 780)
"""The sizes at which the map is lettered, from a small phone's to a laptop's."""


def map_data(watersheds: gpd.GeoDataFrame, streams: gpd.GeoDataFrame | None) -> dict[str, Any]:
    """Lay out the watersheds' outlines, the main rivers and the names of both."""
    bounds = padded(bounds_of(watersheds.geometry), 0.03, watersheds.crs)
    frame = SvgFrame.around(bounds, cells=MAP_CELLS)
    rivers = rivers_in(frame, streams, None, watersheds.crs)
    return ground_data(frame, rivers, watersheds, name_bounds=bounds, sides_px=SIDES_PX) | {
        "path": frame.paths(watersheds.boundary, tolerance_cells=1),
        "streams": frame.paths(rivers.by_class, tolerance_cells=1.5),
        "shades": palette.SHADES,
    }
