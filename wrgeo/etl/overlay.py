"""Cut the ground into parts that are each covered by one set of rights."""

import math
from contextlib import suppress
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from wrgeo.etl.geometry import acres_per_square_unit, reprojected
from wrgeo.files.shapes import Shapes, repaired

Positions = NDArray[np.intp]
# A cut costs in proportion to the vertices of both shapes, so larger places are clipped first.
CLIP_ABOVE_VERTICES = 200
_CLIP_MARGIN = np.array([-1, -1, 1, 1])
# Less than this is rounding error along a shared edge, not a piece.
DUST_ACRES = 1e-6
_POLYGONAL = [shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON]
_COVER_TYPES = {
    "field_id": "int64",
    "crop": "str",
    "irrigation": "str",
    "part": "int64",
    "right_id": "str",
    "area_acres": "float64",
}
NO_COVERS = pd.DataFrame(columns=list(_COVER_TYPES)).astype(_COVER_TYPES)
_NONE_MENDED = pd.DataFrame({"was_repaired": np.zeros(0, bool), "overlap_acres": np.zeros(0)})


@dataclass(frozen=True)
class Cut:
    """A cut says which rights cover which parts of the fields."""

    covers: pd.DataFrame
    """A row for each part of a field and each right that covers it: field_id, crop, irrigation,
    part (a number within the field), right_id, and the part's area_acres."""
    mended: pd.DataFrame
    """The covered fields that needed it: was_repaired, and the overlap_acres that they lost."""

    @classmethod
    def joined(cls, chunks: list["Cut"]) -> "Cut":
        """Join the cuts of several chunks of fields, in an order that does not depend on them."""
        covers = pd.concat([NO_COVERS, *(chunk.covers for chunk in chunks)])
        mended = pd.concat([_NONE_MENDED, *(chunk.mended for chunk in chunks)])
        return cls(covers.sort_values(["right_id", "field_id", "part"], ignore_index=True), mended)

    @property
    def notes(self) -> list[str]:
        """Say which fields were repaired or overlap, and whether none was covered."""
        notes = []
        if self.covers.empty:
            notes.append("No irrigated field lies in a place of use.")
        if repairs := self.mended.was_repaired.sum():
            notes.append(f"{repairs:,} fields were invalid polygons and are repaired.")
        if overlap_acres := math.fsum(self.mended.overlap_acres):
            acres = "under 0.1" if overlap_acres < 0.05 else f"{overlap_acres:,.1f}"
            notes.append(
                f"{(self.mended.overlap_acres > 0).sum():,} fields overlap others on "
                f"{acres} acres, which count once: for the field of the later year, "
                "or else the smaller one."
            )
        return notes


def cut_fields(
    fields: gpd.GeoDataFrame, places: gpd.GeoDataFrame, is_own: NDArray[np.bool_] | bool = True
) -> Cut:
    """Cut fields by places that are in order of seniority.

    A field's parts depend only on it and on the fields that overlap it, to the last bit. So
    fields may be cut in any chunks, each with its neighbours, which are not `is_own`.
    """
    fields = reprojected(fields, places.crs)
    drawn, place_shapes = np.asarray(fields.geometry.array), np.asarray(places.geometry.array)
    # Hundreds of rights can have one ditch's service area, and its outline need cut only once.
    original = _first_of_identical(place_shapes)
    place_shapes = np.where(original == np.arange(len(places)), place_shapes, np.array(None))
    field, place = _pairs(np.where(is_own, drawn, np.array(None)), place_shapes)
    ground, was_repaired, overlap = _without_overlaps(fields, np.unique(field))
    parts = _split(ground, place_shapes, field, place, places.crs)
    rights = pd.DataFrame({"place": original, "right_id": places.right_id.array})
    pairs = pd.DataFrame({"part": parts.part, "place": parts.place}).merge(rights)
    part = pairs.part.to_numpy()
    covers = pd.DataFrame(fields[["field_id", "crop", "irrigation"]]).iloc[parts.plot[part]]
    covers = covers.reset_index(drop=True).assign(
        part=pd.Series(parts.plot).groupby(parts.plot).cumcount().to_numpy()[part],
        right_id=pairs.right_id.array,
        area_acres=parts.acres[part],
    )
    # Only a field that a place truly meets is reported as mended, and not one that is merely near.
    odd = np.flatnonzero((was_repaired | (overlap > 0))[field])
    valid, _ = repaired(drawn[field[odd]])
    odd = np.unique(field[odd[shapely.intersects(place_shapes[place[odd]], valid)]])
    mended = pd.DataFrame({"was_repaired": was_repaired[odd], "overlap_acres": overlap[odd]})
    return Cut(covers, mended)


def cut_places(places: gpd.GeoDataFrame) -> tuple[gpd.GeoSeries, pd.DataFrame]:
    """Cut the places of use by one another, for a basin that has no field layer.

    The results are the parts, and rows of part and right_id for the rights that cover each.
    """
    shapes = np.asarray(places.geometry.array)
    plot, place = _pairs(shapes, shapes)
    is_other = plot != place
    parts = _split(shapes, shapes, plot[is_other], place[is_other], places.crs, keeps_rest=True)
    # Shared ground is a part of each of its places. It is kept as the most senior one's.
    is_kept = ~np.isin(np.arange(len(parts.plot)), parts.part[parts.place < parts.plot[parts.part]])
    part = np.r_[np.arange(len(parts.plot)), parts.part]
    right_ids = places.right_id.array[np.r_[parts.plot, parts.place]]
    covers = pd.DataFrame({"part": part, "right_id": right_ids})[is_kept[part]]
    return gpd.GeoSeries(parts.shapes, crs=places.crs)[is_kept], covers


def _first_of_identical(shapes: Shapes) -> Positions:
    """Give each shape the position of the first one that is drawn just as it is.

    Only shapes with the same box are compared, each with the first of those.

    >>> square, triangle = shapely.box(0, 0, 1, 1), shapely.Polygon([(0, 0), (1, 1), (1, 0)])
    >>> _first_of_identical(np.array([square, triangle, square])).tolist()
    [0, 1, 0]
    """
    _, first, box = np.unique(
        shapely.bounds(shapes), axis=0, return_index=True, return_inverse=True
    )
    original = first[box.ravel()]
    later = np.flatnonzero(original != np.arange(len(shapes)))
    unlike = later[~shapely.equals_exact(shapes[later], shapes[original[later]])]
    original[unlike] = unlike
    return original


def _pairs(plots: Shapes, places: Shapes) -> tuple[Positions, Positions]:
    """Pair the plots and the places whose boxes meet, in order of plot and then of place.

    A plot is a shape that is to be cut: a field, or a place of use where there are no fields.
    """
    plot, place = shapely.STRtree(places).query(plots)
    order = np.lexsort((place, plot))
    return plot[order], place[order]


def _without_overlaps(
    fields: gpd.GeoDataFrame, wanted: Positions
) -> tuple[Shapes, NDArray[np.bool_], NDArray[np.float64]]:
    """Repair the wanted fields, and take from each the ground that another has a better claim to.

    An overlap stays with the field of the later year, then one with a crop, then the smaller. The
    results are the shapes, which of them were repaired, and the acres that each loses.
    """
    ground = np.array(fields.geometry.array)
    which, other = shapely.STRtree(ground).query(ground[wanted])
    own, near = wanted[which], np.unique(other)
    was_repaired = np.zeros(len(ground), dtype=bool)
    ground[near], was_repaired[near] = repaired(ground[near])
    per_unit = acres_per_square_unit(fields.crs)
    acres = shapely.area(ground) * per_unit
    crop, method = (pd.factorize(fields[name], sort=True)[0] for name in ("crop", "irrigation"))
    keys = [-fields.year, fields.crop == "", acres.round(3), crop, method]
    # The argsort of an order is each field's rank in it: the order 2, 0, 1 gives ranks 1, 2, 0.
    rank = np.argsort(np.lexsort([*keys, *shapely.bounds(ground).T, fields.field_id][::-1]))
    gives_way = np.flatnonzero(rank[other] < rank[own])
    gives_way = gives_way[shapely.intersects(ground[own[gives_way]], ground[other[gives_way]])]
    gives_way = gives_way[np.argsort(rank[other[gives_way]], kind="stable")]
    whole = ground.copy()
    # Each round takes from every loser the ground of its best remaining winner.
    while len(gives_way):
        first = np.unique(own[gives_way], return_index=True)[1]
        losers, winners = own[gives_way[first]], other[gives_way[first]]
        ground[losers] = shapely.difference(ground[losers], whole[winners])
        gives_way = np.delete(gives_way, first)
    lost_acres = acres - shapely.area(ground) * per_unit
    is_lost = lost_acres > DUST_ACRES
    return np.where(is_lost, ground, whole), was_repaired, lost_acres * is_lost


@dataclass(frozen=True)
class _Parts:
    """These are the parts into which plots were split, and the places that cover them."""

    shapes: Shapes
    plot: Positions
    """The plot that each part comes from."""
    acres: NDArray[np.float64]
    part: Positions
    """With `place`: pairs of a part and a place that covers it."""
    place: Positions


def _split(
    plots: Shapes,
    places: Shapes,
    plot: Positions,
    place: Positions,
    crs: pyproj.CRS,
    *,
    keeps_rest: bool = False,
) -> _Parts:
    """Split plots along the outlines of places, given their pairs in the order of `_pairs`.

    Turn k cuts all the parts of every plot by the k-th place that crosses it. Say that place A
    covers the west half of a plot, and B the north half. The first turn gives a west part under A
    and an east part. The second cuts both, which gives four quarters: one under A and B, one under
    A, one under B, and one under neither.

    Unless `keeps_rest`, only covered parts are returned, and some without their shapes.
    """
    shapely.prepare(places[np.unique(place)])
    meets = shapely.intersects(places[place], plots[plot])
    plot, place = plot[meets], place[meets]
    holds = shapely.contains_properly(places[place], plots[plot])
    holders = pd.DataFrame({"plot": plot[holds], "place": place[holds]})
    plot, place = plot[~holds], place[~holds]
    cutters = _cutters(places[place], plots[plot])
    # The simplest outlines come first, so that the parts stay simple for longest.
    order = np.lexsort((shapely.get_num_coordinates(cutters), plot))
    place, cutters = place[order], cutters[order]
    shapely.prepare(cutters)

    per_unit = acres_per_square_unit(crs)
    shapes, owner, acres = plots.copy(), np.arange(len(plots)), shapely.area(plots) * per_unit
    # The pairs of plots 0, 0, 2 give pair_count 2, 0, 1 and first_pair 0, 2, 2.
    pair_count = np.bincount(plot, minlength=len(plots))
    first_pair = np.cumsum(pair_count) - pair_count
    # These grow side by side: the part covered[i] lies in the place coverer[i].
    covered, coverer = np.zeros((2, 0), dtype=np.intp)
    for turn in range(pair_count.max(initial=0)):
        part = np.flatnonzero(pair_count[owner] > turn)
        pair = first_pair[owner[part]] + turn
        is_covered = np.zeros(len(part), dtype=bool)
        crossed = np.arange(len(part))
        if turn:  # A place that crosses a plot may miss or hold a part of it.
            crossed = np.flatnonzero(shapely.intersects(cutters[pair], shapes[part]))
            holds = shapely.contains_properly(cutters[pair[crossed]], shapes[part[crossed]])
            is_covered[crossed], crossed = holds, crossed[~holds]
        inside = _polygons_of(shapely.intersection(shapes[part[crossed]], cutters[pair[crossed]]))
        inside_acres = shapely.area(inside) * per_unit
        outside_acres = acres[part[crossed]] - inside_acres
        is_covered[crossed] = inside_acres > DUST_ACRES
        splits = is_covered[crossed] & (outside_acres > DUST_ACRES)
        # The inside keeps the part's number, and the outside is a new part with its covers so far.
        old, by = part[crossed[splits]], cutters[pair[crossed[splits]]]
        is_cut_again = keeps_rest | (pair_count[owner[old]] > turn + 1)
        outside = shapely.difference(np.where(is_cut_again, shapes[old], np.array(None)), by)
        shapes[old], acres[old] = inside[splits], inside_acres[splits]
        new = np.full(len(shapes), -1)
        new[old] = len(shapes) + np.arange(len(old))
        inherited = new[covered] >= 0
        covered, coverer = (
            np.r_[covered, new[covered[inherited]], part[is_covered]],
            np.r_[coverer, coverer[inherited], place[pair[is_covered]]],
        )
        shapes, owner = np.r_[shapes, outside], np.r_[owner, owner[old]]
        acres = np.r_[acres, outside_acres[splits]]
    held = holders.merge(pd.DataFrame({"plot": owner, "part": np.arange(len(owner))}))
    covered, coverer = np.append(covered, held.part), np.append(coverer, held.place)
    # The kept parts are numbered anew: if 1 and 4 are kept, covered 4, 1, 4 becomes 1, 0, 1.
    kept = np.arange(len(shapes)) if keeps_rest else np.unique(covered)
    return _Parts(
        shapes=shapes[kept],
        plot=owner[kept],
        acres=acres[kept],
        part=np.searchsorted(kept, covered),
        place=coverer,
    )


def _polygons_of(shapes: Shapes) -> Shapes:
    """Drop the lines and points that an intersection leaves where outlines touch."""
    for at in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), _POLYGONAL)).tolist():
        parts = shapely.get_parts(shapes[at])
        shapes[at] = shapely.MultiPolygon(list(parts[shapely.get_dimensions(parts) == 2]))
    return shapes


def _cutters(places: Shapes, plots: Shapes) -> Shapes:
    """Make shapes that cut these plots just as their places would, but faster.

    A place with many vertices is clipped to a little more than its plot's box.
    """
    cutters = places.copy()
    is_large = shapely.get_num_coordinates(places) > CLIP_ABOVE_VERTICES
    cutters[is_large] = _clipped(places[is_large], shapely.bounds(plots[is_large]) + _CLIP_MARGIN)
    return cutters


def _clipped(places: Shapes, boxes: NDArray[np.float64]) -> Shapes:
    """Clip each place to its box.

    GEOS's rectangle clip is many times faster than an intersection, but can fail. Where it does,
    the intersection is taken after all.
    """
    clipped = np.full(len(places), None)
    for at, (place, box) in enumerate(zip(places, boxes.tolist(), strict=True)):
        with suppress(shapely.errors.GEOSException):
            clipped[at] = shapely.clip_by_rect(place, *box)
    is_polygonal = np.isin(shapely.get_type_id(clipped), _POLYGONAL)
    failed = ~(is_polygonal & shapely.is_valid(clipped))
    clipped[failed] = _polygons_of(
        shapely.intersection(places[failed], shapely.box(*boxes[failed].T))
    )
    return clipped
