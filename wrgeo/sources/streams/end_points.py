"""Link lines that are drawn downstream by where they touch."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy  # Loads scipy.spatial on first use, which published links spare.
import shapely
from shapely.ops import substring

from wrgeo.errors import some_of

M_PER_DEGREE = 111_200.0
SAME_POINT_M = 0.001


def metres_per_unit(lines: gpd.GeoDataFrame) -> np.ndarray:
    """Give the metres in one unit of x and of y, closely enough for a tolerance."""
    if not lines.crs.is_geographic:
        return np.full(2, lines.crs.axis_info[0].unit_conversion_factor)
    latitude = lines.total_bounds[[1, 3]].mean()
    return M_PER_DEGREE * np.array([np.cos(np.radians(latitude)), 1.0])


def ends_of(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the coordinates of each line's first point, and those of its last.

    All the points come in one array. Lines of 2 and 3 points end before positions 2 and 5 in it, so
    they start at 0 and 2, and their last points are at 1 and 4.
    """
    xy, counts = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
    after_last = np.cumsum(counts)
    return xy[after_last - counts], xy[after_last - 1]


def link_by_end_points(lines: gpd.GeoDataFrame, tolerance_m: float) -> pd.DataFrame:
    """Link each line to those that start where it ends."""
    upstream, downstream = _touching(lines, tolerance_m)
    ids = lines["reach_id"].array
    return pd.DataFrame({"upstream": ids[upstream], "downstream": ids[downstream]})


def cut_at_junctions(lines: gpd.GeoDataFrame, tolerance_m: float) -> tuple[gpd.GeoDataFrame, int]:
    """Cut a line where another ends on its side, and say how many were cut.

    The pieces of line 7 are 7/1, 7/2 and so on, going downstream.
    """
    scale, in_metres = metres_per_unit(lines), _in_metres(lines)
    mouths = np.setdiff1d(np.arange(len(lines)), _touching(lines, tolerance_m)[0])
    cuts = _on_sides(in_metres, mouths, ends_of(in_metres)[1], tolerance_m)
    if cuts.empty:
        return lines, 0
    rows, ids, shapes = [], [], []
    for row, along_m in cuts.groupby("row")["along_m"]:
        stops = [0.0, *_spaced(along_m.to_numpy()), in_metres[row].length]
        for number, (start_m, end_m) in enumerate(pairwise(stops), start=1):
            rows.append(row)
            ids.append(f"{lines['reach_id'].iloc[row]}/{number}")
            shapes.append(substring(in_metres[row], start_m, end_m))
    pieces = lines.iloc[rows].assign(
        reach_id=ids, geometry=shapely.transform(shapes, lambda xy: xy / scale)
    )
    whole = lines[~np.isin(np.arange(len(lines)), rows)]
    return pd.concat([whole, pieces.set_crs(lines.crs)], ignore_index=True), len(set(rows))


def doubtful_ends(lines: gpd.GeoDataFrame, links: pd.DataFrame, tolerance_m: float) -> list[str]:
    """Write notes on loose ends that suggest a line drawn backwards, or an unlinked branch."""
    ids, in_metres = lines["reach_id"], _in_metres(lines)
    starts, ends = ends_of(in_metres)
    rows = np.arange(len(lines))
    mouths, sources = (
        np.setdiff1d(rows, pd.Index(ids).get_indexer(links[end]))
        for end in ("upstream", "downstream")
    )
    notes = []
    pairs = scipy.spatial.KDTree(ends[mouths]).query_pairs(
        max(tolerance_m, SAME_POINT_M), output_type="ndarray"
    )
    if len(head_on := mouths[np.unique(pairs)]):
        notes.append(
            f"{len(head_on):,} lines end together with no line below them "
            f"({some_of(ids.iloc[head_on])}). Unless that is an outlet, reverse the one that is "
            "drawn upstream."
        )
    if len(branching := np.unique(_on_sides(in_metres, sources, starts, tolerance_m)["toucher"])):
        notes.append(
            f"{len(branching):,} lines start on the side of another and are not fed by it "
            f"({some_of(ids.iloc[branching])}). If one is a branch, split the other line there; "
            "if it is a tributary drawn upstream, reverse it."
        )
    return notes


def loose_tips(lines: gpd.GeoDataFrame, tolerance_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Mark the lines whose start, and those whose end, touches no other line anywhere."""
    in_metres = _in_metres(lines)
    tips = shapely.points(np.concatenate(ends_of(in_metres)))
    reach_m = max(tolerance_m, SAME_POINT_M)
    tip, line = shapely.STRtree(in_metres).query(tips, "dwithin", distance=reach_m)
    # The starts come first and then the ends, so tips k and k + len(lines) are line k's own.
    is_loose = np.ones(len(tips), dtype=bool)
    is_loose[tip[tip % len(lines) != line]] = False
    return is_loose[: len(lines)], is_loose[len(lines) :]


def _in_metres(lines: gpd.GeoDataFrame) -> np.ndarray:
    scale = metres_per_unit(lines)
    return shapely.transform(lines.geometry.to_numpy(), lambda xy: xy * scale)


def _touching(lines: gpd.GeoDataFrame, tolerance_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Pair the rows of lines that end within the tolerance of another's start, upper first."""
    starts, ends = (xy * metres_per_unit(lines) for xy in ends_of(lines.geometry.to_numpy()))
    near = scipy.spatial.KDTree(ends).sparse_distance_matrix(
        scipy.spatial.KDTree(starts), max(tolerance_m, SAME_POINT_M), output_type="ndarray"
    )
    near = near[near["i"] != near["j"]]
    upstream, downstream, is_exact = near["i"], near["j"], near["v"] <= SAME_POINT_M
    # Two exact junctions may lie within the tolerance of each other, at the ends of a tiny line.
    both_placed = np.isin(upstream, upstream[is_exact]) & np.isin(downstream, downstream[is_exact])
    keep = is_exact | ~both_placed
    return upstream[keep], downstream[keep]


def _on_sides(
    lines: np.ndarray, touchers: np.ndarray, tips: np.ndarray, tolerance_m: float
) -> pd.DataFrame:
    """Find where the tips of the `touchers` lie on other lines, away from those lines' ends."""
    starts, ends = ends_of(lines)
    reach_m = max(tolerance_m, SAME_POINT_M)
    points = shapely.points(tips)
    found, row = shapely.STRtree(lines).query(points[touchers], "dwithin", distance=reach_m)
    toucher = touchers[found]
    from_ends_m = np.minimum(*(np.hypot(*(tips[toucher] - xy[row]).T) for xy in (starts, ends)))
    along_m = shapely.line_locate_point(lines[row], points[toucher])
    touches = pd.DataFrame({"toucher": toucher, "row": row, "along_m": along_m})
    return touches[(toucher != row) & (from_ends_m > reach_m)]


def _spaced(along_m: np.ndarray) -> np.ndarray:
    """Sort the distances, and drop each that repeats the one before."""
    ordered = np.sort(along_m)
    return ordered[np.diff(ordered, prepend=-np.inf) > SAME_POINT_M]
