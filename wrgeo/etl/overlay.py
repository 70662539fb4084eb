"""Hand the ground to rights, most senior first, so that no acre counts twice."""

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
)

# A cut costs in proportion to the vertices of both shapes, so larger places are clipped first.
CLIP_ABOVE_VERTICES = 200
CLIP_GRID_M = 800
# Less than this is rounding error along a shared edge, not a piece.
DUST_ACRES = 1e-6


def merged_places(
    places: gpd.GeoDataFrame, by_seniority: pd.Series, crs: pyproj.CRS
) -> tuple[gpd.GeoDataFrame, int]:
    """One valid place of use a right, in order of seniority; and how many needed repair."""
    rank = pd.Index(by_seniority).get_indexer(places.right_id)
    shapes = (
        np.asarray(places.geometry[rank >= 0].to_crs(crs).array)
        if len(places)
        else np.empty(0, object)
    )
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
    """The piece of each field that each right gets, given places in order of seniority.

    Returns the fields' columns with right_id, area_acres and was_repaired. A field's pieces
    depend on that field alone, to the last bit, so fields may be split into any chunks.
    """
    ground = np.asarray(fields.geometry.to_crs(places.crs).array)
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
    cutters = _Cutters(places, CLIP_GRID_M / metres_per_unit(crs))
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
            ground[plot[cut]], cutters.around(place[cut], ground[plot[cut]])
        )
        area_after = shapely.area(ground[plot[meeting]])
        taken[meeting] = area_left[plot[meeting]] - area_after
        area_left[plot[meeting]] = area_after
        pairs = pairs[~is_last[pairs] & (area_left[plot[pairs]] > 0)] + 1
    return taken * acres_per_square_unit(crs)


class _Cutters:
    """Places of use, the large ones clipped to the cells of a fixed grid."""

    def __init__(self, places: Shapes, cell_size: float) -> None:
        self._places = places
        self._is_large = shapely.get_num_coordinates(places) > CLIP_ABOVE_VERTICES
        self._cell_size = cell_size
        self._clipped: dict[tuple[int, ...], shapely.Geometry] = {}

    def around(self, place: NDArray[np.intp], plots: Shapes) -> Shapes:
        """Shapes that cut these plots just as the whole places would."""
        cutters = self._places[place]
        large = np.flatnonzero(self._is_large[place])
        cells = np.floor(shapely.bounds(plots[large]) / self._cell_size).astype(np.int64)
        for at, key in zip(large, np.c_[place[large], cells].tolist(), strict=True):
            cutters[at] = self._clip(*key)
        return cutters

    def _clip(self, place: int, *cells: int) -> shapely.Geometry:
        key = (place, *cells)
        if key not in self._clipped:
            box = np.add(cells, [-0.01, -0.01, 1.01, 1.01]) * self._cell_size
            self._clipped[key] = _clip_to_box(self._places[place], box)
        return self._clipped[key]


def _clip_to_box(place: shapely.Geometry, box: NDArray[np.float64]) -> shapely.Geometry:
    """GEOS's rectangle clip is many times faster than an intersection, but can fail."""
    try:
        clipped = shapely.clip_by_rect(place, *box)
        if clipped.is_valid and clipped.geom_type.endswith("Polygon"):
            return clipped
    except shapely.errors.GEOSException:
        pass
    parts = shapely.get_parts(place.intersection(shapely.box(*box)))
    return shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
