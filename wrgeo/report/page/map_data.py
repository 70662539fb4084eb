"""Lay out the map on a basin's page."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.etl.basin_tables import BasinTables
from wrgeo.ids import is_among
from wrgeo.palette import GREY
from wrgeo.report.mapping.extent import basin_bounds, room_for_streams
from wrgeo.report.mapping.interactive import ground_data
from wrgeo.report.mapping.marks import Marks, station_marks, stations_of
from wrgeo.report.mapping.rivers import Rivers
from wrgeo.report.results import Results
from wrgeo.report.svg import SvgFrame

MAP_CELLS = 12_000
MAP_SCRIPTS = ["map_ground", "map", "map_search"]
_LAPTOP_PX = 560
SIDES_PX = (280, 350, _LAPTOP_PX, 1100, 2200)
"""The sizes at which the map is lettered: whole on a phone and on a laptop, and then zoomed in."""


def map_data(basin: BasinTables, watershed_ids: pd.Index, results: Results) -> dict[str, Any]:
    """Lay out the watersheds, reaches, rights, gauges and rules on the map, with their names."""
    first_sites = basin.sites.drop_duplicates("rank")
    doubted = basin.diversions.drop_duplicates("right_id")
    doubted = doubted[is_among(doubted.right_id, basin.doubts.right_id)]
    bounds = basin_bounds(basin.watersheds.geometry, basin.reaches, [first_sites.geometry])
    frame, rivers = SvgFrame.around(bounds, cells=MAP_CELLS), Rivers.of(basin.reaches, basin.links)
    # The whole of a dense network is drawn, for closer views, but its main rivers must stand out.
    rivers = rivers.stressing(
        rivers.largest(room_for_streams(SvgFrame.around(bounds, cells=_LAPTOP_PX)))
    )
    stations = stations_of(results)
    rights = Marks("Rights", first_sites.geometry, GREY, amounts=basin.rights.volume_af)
    ground = ground_data(
        frame,
        rivers,
        basin.watersheds,
        [rights, *station_marks(stations)],
        name_bounds=_always_shown(frame),
        sides_px=SIDES_PX,
    )

    def cells_of(points: gpd.GeoSeries) -> np.ndarray:
        return frame.nearest_cells(shapely.get_coordinates(points.array))

    x, y = cells_of(first_sites.geometry).T
    return ground | {
        "watersheds": {
            "watershed": watershed_ids.get_indexer(basin.watersheds.watershed),
            "path": frame.paths(basin.watersheds.boundary, tolerance_cells=2),
        },
        "reaches": {
            "id": basin.reaches.reach_id.tolist(),
            "name": rivers.names.tolist(),
            "size_class": rivers.size_class,
            "largest_first": np.argsort(-rivers.percentile, kind="stable"),
            "path": frame.paths(basin.reaches.geometry, tolerance_cells=2),
        },
        "stream_names": rivers.ranked_names,
        "stations": _stations(stations, basin, frame),
        "reach_of_right": pd.Index(basin.reaches.reach_id).get_indexer(first_sites.reach_id),
        "x": x.tolist(),
        "y": y.tolist(),
        "doubted": {
            "id": doubted.right_id.tolist(),
            "point": cells_of(doubted.geometry).tolist(),
        },
    }


def _stations(
    stations: gpd.GeoDataFrame | None, basin: BasinTables, frame: SvgFrame
) -> dict[str, Any]:
    if stations is None:
        return {"kind": []}
    return {
        "kind": stations.kind.tolist(),
        "name": stations["name"].tolist(),
        "reach": pd.Index(basin.reaches.reach_id).get_indexer(stations.reach_id),
        "point": frame.nearest_cells(
            np.column_stack([stations.geometry.x, stations.geometry.y])
        ).tolist(),
    }


def _always_shown(frame: SvgFrame) -> np.ndarray:
    """Give the ground that the whole map shows on any screen: more than a narrow basin fills."""
    south_west, north_east = np.reshape(frame.bounds, (2, 2))
    span, middle = north_east - south_west, (south_west + north_east) / 2
    half = np.maximum(1.06 * span, 0.7 * span.max()) / 2
    return np.append(middle - half, middle + half)
