"""Hand the ground to rights, most senior first, so that no acre counts twice."""

from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from wrgeo.etl.geometry import (
    Shapes,
    acres_per_square_unit,
    is_on_the_plane,
    metres_per_unit,
    repaired,
    reprojected,
)

# A cut costs in proportion to the vertices of both shapes, so larger places are clipped first.
CLIP_ABOVE_VERTICES = 200
CLIP_GRID_M = 800
# Less than this is rounding error along a shared edge, not a piece.
DUST_ACRES = 1e-6
_POLYGONAL = [shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON]


def merged_places(
    places: gpd.GeoDataFrame, by_seniority: pd.Series, crs: pyproj.CRS
) -> tuple[gpd.GeoDataFrame, int]:
    """One valid place of use a right, in order of seniority; and how many needed repair."""
    rank = pd.Index(by_seniority).get_indexer(places.right_id)
    shapes = np.asarray(reprojected(places.geometry[rank >= 0], crs).array)
    rank = rank[rank >= 0]
    is_real = is_on_the_plane(shapes)
    shapes, was_invalid = repaired(shapes[is_real])
    order = np.argsort(rank[is_real])
    shapes = shapes[order]
    ranks, starts, counts = np.unique(rank[is_real][order], return_index=True, return_counts=True)
    merged = shapes[starts]
    for several in np.flatnonzero(counts > 1):
        parts = shapes[starts[several] : starts[several] + counts[several]]
        merged[several] = shapely.union_all(sorted(parts, key=shapely.to_wkb))
    frame = gpd.GeoDataFrame({"right_id": by_seniority.array[ranks]}, geometry=merged, crs=crs)
    return frame[~frame.is_empty].reset_index(drop=True), int(was_invalid.sum())


def cut_fields(fields: gpd.GeoDataFrame, places: gpd.GeoDataFrame) -> pd.DataFrame:
    """The piece of each field that each right gets, given places in order of seniority
    and in the fields' CRS.

    Returns the fields' columns with right_id, area_acres and was_repaired. A field's pieces
    depend on that field alone, to the last bit, so fields may be split into any chunks.
    """
    ground = np.asarray(fields.geometry.array)
    place_shapes = np.asarray(places.geometry.array)
    field, place = shapely.STRtree(place_shapes).query(ground)
    order = np.lexsort((place, field))
    field, place = field[order], place[order]

    touched = np.unique(field)
    was_repaired = np.zeros(len(ground), dtype=bool)
    ground = ground.copy()
    ground[touched], was_repaired[touched] = repaired(ground[touched])
    acres = _take_in_turn(ground, place_shapes, field, place, places.crs)

    is_piece = acres > DUST_ACRES
    field, place = field[is_piece], place[is_piece]
    pieces = pd.DataFrame(fields.drop(columns="geometry")).iloc[field].reset_index(drop=True)
    return pieces.assign(
        right_id=places.right_id.array[place],
        area_acres=acres[is_piece],
        was_repaired=was_repaired[field],
    )


def unshared_ground(places: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Each place of use less all more senior ones, for basins with no field layer."""
    shapes = np.asarray(places.geometry.array)
    junior, senior = shapely.STRtree(shapes).query(shapes)
    order = np.lexsort((senior, junior))
    order = order[senior[order] < junior[order]]
    ground = shapes.copy()
    _take_in_turn(ground, shapes, junior[order], senior[order], places.crs)
    left = places.set_geometry(ground, crs=places.crs)
    return left[left.area > 0].reset_index(drop=True)


def _take_in_turn(
    ground: Shapes,
    places: Shapes,
    plot: NDArray[np.intp],
    place: NDArray[np.intp],
    crs: pyproj.CRS,
) -> NDArray[np.float64]:
    """Acres that each (plot, place) pair takes; `ground` keeps what nobody took.

    Pairs come sorted by plot, then seniority. Turn k serves every plot's k-th claimant at once.
    """
    shapely.prepare(places[np.unique(place)])
    cell_size = CLIP_GRID_M / metres_per_unit(crs)
    area_left = shapely.area(ground)
    taken = np.zeros(len(plot))
    pairs = np.flatnonzero(np.diff(plot, prepend=-1))
    is_last = np.diff(plot, append=-1) != 0
    while len(pairs):
        meeting = pairs[shapely.intersects(places[place[pairs]], ground[plot[pairs]])]
        is_whole = shapely.contains_properly(places[place[meeting]], ground[plot[meeting]])
        cut = meeting[~is_whole]
        ground[plot[meeting[is_whole]]] = shapely.Polygon()
        ground[plot[cut]] = shapely.difference(
            ground[plot[cut]], _cutters(places, place[cut], ground[plot[cut]], cell_size)
        )
        area_after = shapely.area(ground[plot[meeting]])
        taken[meeting] = area_left[plot[meeting]] - area_after
        area_left[plot[meeting]] = area_after
        pairs = pairs[~is_last[pairs] & (area_left[plot[pairs]] > 0)] + 1
    return taken * acres_per_square_unit(crs)


def _cutters(places: Shapes, place: NDArray[np.intp], plots: Shapes, cell_size: float) -> Shapes:
    """Shapes that cut these plots just as their places would, the large ones clipped.

    The boxes come from a fixed grid, so that they depend on no other plot.
    """
    cutters = places[place]
    large = np.flatnonzero(shapely.get_num_coordinates(cutters) > CLIP_ABOVE_VERTICES)
    cells = np.floor(shapely.bounds(plots[large]) / cell_size)
    keys = np.c_[place[large], cells]
    _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    boxes = (cells[first] + [-0.01, -0.01, 1.01, 1.01]) * cell_size
    cutters[large] = _clipped(cutters[large[first]], boxes)[same.ravel()]
    return cutters


def _clipped(places: Shapes, boxes: NDArray[np.float64]) -> Shapes:
    """GEOS's rectangle clip is many times faster than an intersection, but can fail."""
    clipped = np.full(len(places), None)
    for at, (place, box) in enumerate(zip(places, boxes.tolist(), strict=True)):
        with suppress(shapely.errors.GEOSException):
            clipped[at] = shapely.clip_by_rect(place, *box)
    is_polygonal = np.isin(shapely.get_type_id(clipped), _POLYGONAL)
    for at in np.flatnonzero(~(is_polygonal & shapely.is_valid(clipped))).tolist():
        parts = shapely.get_parts(places[at].intersection(shapely.box(*boxes[at])))
        clipped[at] = shapely.MultiPolygon(list(parts[shapely.get_dimensions(parts) == 2]))
    return clipped
