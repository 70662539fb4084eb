"""Put each diversion on a stream."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from wrgeo.etl.geometry import is_near, is_on_the_plane, metres_per_unit, reprojected
from wrgeo.etl.ordering import id_rank
from wrgeo.etl.stream_names import comparable_names
from wrgeo.files.shapes import Shapes
from wrgeo.river import Network

NEAR_TIE_M = 25
NEAR_TIE_SHARE = 0.1
# Nothing is snapped this far out, but the nearest line still tells which basin a point is in.
SEARCH_M = 10_000


def snap(
    points: gpd.GeoSeries,
    stream_names: pd.Series,
    reaches: gpd.GeoDataFrame,
    network: Network,
    max_snap_m: float,
) -> pd.DataFrame:
    """Snap points, given in a projected CRS, to lines that are not canals or pipelines.

    A line with the name that the record gives wins if it is in range; else the nearest line
    does, and at equal distance the lowest reach id. The result has the points' index and:

    - reach_id, stream, distance_m, position_m (from the top of the reach): of the chosen line,
      even if it is out of range; blank when there is none within `SEARCH_M`
    - is_snapped, is_named (the names agree), is_near_tie (another stream is about as near:
      one of another name, or on another flow path), and that stream's rival_reach_id
    """
    metres = metres_per_unit(points.crs)
    search_m = max(SEARCH_M, max_snap_m)
    shapes = np.asarray(points.array)
    findable = np.flatnonzero(is_on_the_plane(shapes))
    lines = lines_near(points.iloc[findable], reaches, search_m)
    line_shapes, line_names = np.asarray(lines.geometry.array), comparable_names(lines.name)
    record_names = comparable_names(stream_names)

    has_named_line = pd.Series(record_names).isin(set(line_names) - {""}).to_numpy()
    point, line = _candidates(
        points=shapes,
        findable=findable,
        lines=line_shapes,
        least_radius_m=has_named_line * max_snap_m,
        search_m=search_m,
        metres=metres,
    )
    # Millimetres, so that a point on a confluence is a true tie in any CRS.
    distance_m = np.round(shapely.distance(shapes[point], line_shapes[line]) * metres, 3)
    is_named = (
        has_named_line[point]
        & (record_names[point] == line_names[line])
        & (distance_m <= max_snap_m)
    )
    # Each point's candidates come together, with the winner first: a named line, then the nearest.
    order = np.lexsort((id_rank(lines.reach_id)[line], distance_m, ~is_named, point))
    point, line, distance_m, is_named = (
        point[order],
        line[order],
        distance_m[order],
        is_named[order],
    )
    snapped, best, count = np.unique(point, return_index=True, return_counts=True)

    # For the points 0, 0, 0, 4, 4, best is 0, 3, and so each candidate's winner is 0, 0, 0, 3, 3.
    winner = np.repeat(best, count)
    reach = network.reach_ids.get_indexer(lines.reach_id)[line]
    is_rival = (is_named == is_named[winner]) & (distance_m <= _tie_m(distance_m[winner]))
    namesakes = np.flatnonzero(is_rival & (line_names[line] == line_names[line[winner]]))
    is_rival[namesakes] = ~network.on_one_path(reach[namesakes], reach[winner[namesakes]])
    rivalled, nearest_rival = np.unique(point[is_rival], return_index=True)
    rivals = pd.Series(lines.reach_id.array[line[is_rival][nearest_rival]], rivalled)

    position = shapely.line_locate_point(line_shapes[line[best]], shapes[snapped])
    found = pd.DataFrame(
        {
            "reach_id": lines.reach_id.array[line[best]],
            "stream": lines.name.array[line[best]],
            "distance_m": distance_m[best],
            "position_m": np.round(position * metres, 2),
        },
        index=snapped,
    ).reindex(range(len(points)))
    found = found.fillna({"reach_id": "", "stream": ""})
    found["is_snapped"] = found.distance_m <= max_snap_m
    found["is_named"] = found.index.isin(point[is_named])
    found["is_near_tie"] = found.index.isin(rivalled) & found.is_snapped
    found["rival_reach_id"] = rivals.reindex(found.index).where(found.is_near_tie).fillna("")
    return found.set_axis(points.index)


def put_on(points: gpd.GeoSeries, lines: gpd.GeoDataFrame) -> pd.DataFrame:
    """Put each point on the line in the same row of `lines`, however far away that is.

    The result has the columns of `snap`.
    """
    metres, shapes = metres_per_unit(points.crs), lines.geometry.to_crs(points.crs).array
    return pd.DataFrame(
        {
            "reach_id": lines.reach_id.array,
            "stream": lines.name.array,
            "distance_m": np.round(shapely.distance(points.array, shapes) * metres, 3),
            "position_m": np.round(shapely.line_locate_point(shapes, points.array) * metres, 2),
            "is_snapped": True,
            "is_named": False,
            "is_near_tie": False,
            "rival_reach_id": "",
        },
        index=points.index,
    )


def _tie_m(distance_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the distance within which another line is about as near as one at `distance_m`."""
    return distance_m + np.maximum(NEAR_TIE_M, NEAR_TIE_SHARE * distance_m)


def lines_near(
    points: gpd.GeoSeries, reaches: gpd.GeoDataFrame, margin_m: float
) -> gpd.GeoDataFrame:
    """Pick the natural streams near some points, and move them into the points' CRS."""
    if points.empty:
        return reaches.iloc[:0]
    is_wanted = is_near(reaches, points, margin_m) & reaches.is_natural
    lines = reprojected(reaches[is_wanted], points.crs)
    return lines[is_on_the_plane(lines.geometry.array)]


def _candidates(
    points: Shapes,
    findable: NDArray[np.intp],
    lines: Shapes,
    least_radius_m: NDArray[np.float64],
    search_m: float,
    metres: float,
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pair each point with every line that could win it or nearly tie for it.

    `metres` is the length of the CRS's unit. `least_radius_m` widens the search of a point whose
    record names a stream, since that stream wins from anywhere in range.
    """
    tree = shapely.STRtree(lines)
    (found, _), nearest = tree.query_nearest(
        points[findable], return_distance=True, all_matches=False
    )
    in_reach = nearest * metres <= search_m
    found, nearest_m = findable[found[in_reach]], nearest[in_reach] * metres
    radius_m = _tie_m(np.maximum(nearest_m, least_radius_m[found])) + 0.01
    which, line = tree.query(points[found], "dwithin", radius_m / metres)
    return found[which], line
