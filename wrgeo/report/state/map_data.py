"""Lay out the map of the watersheds, on the page for many basins."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from wrgeo.report.svg import SvgFrame

MAP_CELLS = 2_400
MAP_SCRIPTS = ["state_map"]


def map_data(watersheds: gpd.GeoSeries) -> dict[str, Any]:
    """Lay out each watershed's outline and the place of its label."""
    corners = shapely.bounds(watersheds.array)
    corners = corners[np.isfinite(corners).all(axis=1)]
    bounds = np.append(corners[:, :2].min(axis=0), corners[:, 2:].max(axis=0))
    frame = SvgFrame.around(bounds, cells=MAP_CELLS)
    inside = watersheds.representative_point()
    return {
        "width": frame.width,
        "height": frame.height,
        "path": frame.paths(watersheds.boundary, tolerance_cells=1),
        "label": frame.nearest_cells(np.column_stack([inside.x, inside.y])).tolist(),
    }
