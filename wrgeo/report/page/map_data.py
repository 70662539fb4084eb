"""Lay out the map on a basin's page."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.etl.basin_tables import BasinTables, within_basin
from wrgeo.etl.geometry import metres_per_unit
from wrgeo.ids import is_among
from wrgeo.report.svg import SvgFrame

MAP_CELLS = 12_000
MAP_SCRIPTS = ["map", "map_search"]


def map_data(basin: BasinTables, watershed_ids: pd.Index) -> dict[str, Any]:
    """Lay out the watersheds, the reaches, the rights and the doubted rights on the map."""
    first_sites = basin.sites.drop_duplicates("rank")
    doubted = basin.diversions.drop_duplicates("right_id")
    doubted = doubted[is_among(doubted.right_id, basin.doubts.right_id)]
    extent = pd.concat([first_sites.geometry, within_basin(basin.reaches).geometry])
    if not np.isfinite(extent.total_bounds).all():
        extent = first_sites.geometry
    frame = SvgFrame.around(_map_bounds(extent, basin.watersheds.geometry), cells=MAP_CELLS)

    def cells_of(points: gpd.GeoSeries) -> np.ndarray:
        return frame.nearest_cells(shapely.get_coordinates(points.array))

    x, y = cells_of(first_sites.geometry).T
    return {
        "width": frame.width,
        "height": frame.height,
        "cell_m": frame.cell * metres_per_unit(first_sites.crs),
        "watersheds": {
            "watershed": watershed_ids.get_indexer(basin.watersheds.watershed),
            "path": frame.paths(basin.watersheds.boundary, tolerance_cells=2),
            "label": cells_of(basin.watersheds.representative_point()).tolist(),
        },
        "reaches": {
            "id": basin.reaches.reach_id.tolist(),
            "name": basin.reaches.name.tolist(),
            "path": frame.paths(basin.reaches.geometry, tolerance_cells=2),
        },
        "x": x.tolist(),
        "y": y.tolist(),
        "doubted": {
            "id": doubted.right_id.tolist(),
            "point": cells_of(doubted.geometry).tolist(),
        },
    }


def _map_bounds(content: gpd.GeoSeries, watersheds: gpd.GeoSeries) -> np.ndarray:
    """Choose the map's bounds, with the watersheds unless they would make the river a speck."""
    inner, outer = content.total_bounds, pd.concat([content, watersheds]).total_bounds
    return outer if max(outer[2:] - outer[:2]) < 1.6 * max(inner[2:] - inner[:2]) else inner
