"""Put each diversion on a stream."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from wrgeo.etl.geometry import Shapes, extent_of, is_on_the_plane, metres_per_unit, overlaps_extent
from wrgeo.etl.ordering import id_rank
from wrgeo.river import Network

NEAR_TIE_M = 25
NEAR_TIE_SHARE = 0.1
# Nothing is snapped this far out, but the nearest line still tells which basin a point is in.
SEARCH_M = 10_000
_ABBREVIATIONS = {
    "r": "river", "riv": "river", "rvr": "river", "cr": "creek", "ck": "creek", "crk": "creek",
    "fk": "fork", "n": "north", "s": "south", "e": "east", "w": "west", "m": "middle",
    "nf": "north fork", "sf": "south fork", "ef": "east fork", "wf": "west fork",
    "mf": "middle fork",
}  # fmt: skip


def comparable_name(name: str) -> str:
    """A stream's name with case, punctuation and the usual abbreviations evened out.

    >>> comparable_name("S. Fk Touchet R")
    'south fork touchet river'
    """
    words = re.findall(r"\w+", name.casefold().replace("'", ""))
    return " ".join(_ABBREVIATIONS.get(word, word) for word in words)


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
    - is_snapped, is_named (the names agree), is_near_tie (another stream is about as near)
    """
    metres = metres_per_unit(points.crs)
    search_m = max(SEARCH_M, max_snap_m)
    shapes = np.asarray(points.array)
    findable = np.flatnonzero(is_on_the_plane(shapes))
    lines = _lines_near(points.iloc[findable], reaches, search_m)
    line_shapes, line_names = np.asarray(lines.geometry.array), _comparable(lines.name)
    record_names = _comparable(stream_names)

    has_named_line = pd.Series(record_names).isin(set(line_names) - {""}).to_numpy()
    point, line = _candidates(
        shapes, findable, line_shapes, has_named_line * max_snap_m, search_m, metres
    )
    # Millimetres, so that a point on a confluence is a true tie in any CRS.
    distance_m = np.round(shapely.distance(shapes[point], line_shapes[line]) * metres, 3)
    is_named = (
        has_named_line[point]
        & (record_names[point] == line_names[line])
        & (distance_m <= max_snap_m)
    )
    order = np.lexsort((id_rank(lines.reach_id)[line], distance_m, ~is_named, point))
    point, line, distance_m, is_named = (
        point[order],
        line[order],
        distance_m[order],
        is_named[order],
    )
    snapped, best, count = np.unique(point, return_index=True, return_counts=True)

    winner = np.repeat(best, count)
    reach = network.reach_ids.get_indexer(lines.reach_id)[line]
    name, winning_name = line_names[line], line_names[line[winner]]
    continues = (reach == reach[winner]) | network.are_linked(reach, reach[winner])
    is_same_stream = (name == winning_name) & ((name != "") | continues)
    is_rival = ~is_same_stream & ~is_named[winner] & (distance_m <= _tie_m(distance_m[winner]))

    position = shapely.line_locate_point(line_shapes[line[best]], shapes[snapped])
    found = pd.DataFrame({
        "reach_id": lines.reach_id.array[line[best]],
        "stream": lines.name.array[line[best]],
        "distance_m": distance_m[best],
        "position_m": np.round(position * metres, 2),
    }, index=snapped).reindex(range(len(points)))  # fmt: skip
    found = found.fillna({"reach_id": "", "stream": ""})
    found["is_snapped"] = found.distance_m <= max_snap_m
    found["is_named"] = found.index.isin(point[is_named])
    found["is_near_tie"] = found.index.isin(point[is_rival]) & found.is_snapped
    return found.set_axis(points.index)


def _tie_m(distance_m: NDArray[np.float64]) -> NDArray[np.float64]:
    return distance_m + np.maximum(NEAR_TIE_M, NEAR_TIE_SHARE * distance_m)


def _comparable(names: pd.Series) -> NDArray[np.object_]:
    codes, distinct = pd.factorize(names)
    return np.array([comparable_name(name) for name in distinct], dtype=object)[codes]


def _lines_near(
    points: gpd.GeoSeries, reaches: gpd.GeoDataFrame, margin_m: float
) -> gpd.GeoDataFrame:
    if points.empty:
        return reaches.iloc[:0]
    extent = extent_of(points, margin_m).to_crs(reaches.crs)
    is_near = overlaps_extent(shapely.bounds(reaches.geometry.array), extent)
    lines = reaches[is_near & reaches.is_natural].to_crs(points.crs)
    return lines[is_on_the_plane(lines.geometry.array)]


def _candidates(
    points: Shapes,
    findable: NDArray[np.intp],
    lines: Shapes,
    least_radius_m: NDArray[np.float64],
    search_m: float,
    metres: float,
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pairs of a point and every line that could win it or nearly tie for it."""
    tree = shapely.STRtree(lines)
    (found, _), nearest = tree.query_nearest(
        points[findable], return_distance=True, all_matches=False
    )
    in_reach = nearest * metres <= search_m
    found, nearest_m = findable[found[in_reach]], nearest[in_reach] * metres
    radius_m = np.maximum(_tie_m(nearest_m), least_radius_m[found]) + 0.01
    which, line = tree.query(points[found], "dwithin", radius_m / metres)
    return found[which], line
