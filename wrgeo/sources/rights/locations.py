"""Join diversion points and places of use to the rights."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.errors import InputError, some_of
from wrgeo.files import placeholders
from wrgeo.files.layers import Layer
from wrgeo.files.shapes import total_acres
from wrgeo.files.tables import Table
from wrgeo.ids import is_among, respelt
from wrgeo.sources.rights import vocabulary
from wrgeo.sources.rights.columns import DIVERSION_FLAGS
from wrgeo.sources.rights.records import each_distinct, with_right_ids

_STAND_IN_QUALITIES = ("I", "O")
_STREAM_REACH_FILLS = ("51", "52", "53")


def points_of(layer: Layer) -> gpd.GeoDataFrame:
    """Describe the diversion in each row that has a point. Its id is "" if the layer has none."""
    layer = layer.located()
    types, codes = layer.text("diversion_type"), layer.text("location_code")
    columns = {
        "diversion_id": layer.ids("diversion_id"),
        "is_well": each_distinct(types, vocabulary.is_well).astype(bool),
        "is_proposed": each_distinct(codes, vocabulary.is_proposed).astype(bool),
        "is_unverified": "unverified" in layer.name.lower(),
    }
    for flag in filter(layer.has, DIVERSION_FLAGS):
        columns[flag] = each_distinct(layer.ids(flag), vocabulary.flag_of).eq(True)
    return gpd.GeoDataFrame(columns, geometry=layer.geometry)


def linked_points(layer: Layer, links: Table) -> gpd.GeoDataFrame:
    """Repeat each of the layer's points for every right that is linked to it."""
    links, right_ids = with_right_ids(links)
    pairs = pd.DataFrame({"right_id": right_ids, "diversion_id": links.ids("diversion_id")})
    layer_ids = layer.ids("diversion_id")
    pairs["diversion_id"] = respelt(pairs.diversion_id, layer_ids)
    is_dangling = ~is_among(pairs.diversion_id, layer_ids) | (pairs.diversion_id == "")
    finding = f"links name a point that is not in {layer.name}"
    links.note("diversion_id", is_dangling, finding)
    is_usable = ~is_dangling & ~_unclear_links(links, pairs, layer, layer_ids)
    is_unlinked = ~is_among(layer_ids, pairs.diversion_id[is_usable])
    layer.note("diversion_id", is_unlinked, "points are linked to no right and are left out")
    # Points clipped to one basin leave most links dangling, but each point still has its own.
    if is_unlinked.mean() > 0.5:
        remedy = "Use the tables of one download."
        links.warn_if_most("unmatched_diversions", "diversion_id", is_dangling, finding, remedy)
    return points_of(layer).merge(pairs[is_usable].drop_duplicates(), on="diversion_id")


def _unclear_links(
    links: Table, pairs: pd.DataFrame, layer: Layer, layer_ids: pd.Series
) -> pd.Series:
    """Mark and report the links whose id stands for no point, and would join unrelated rights.

    `pairs` has the right_id and diversion_id of each row of `links`. An id of 0 or -9999 is no id
    if points in different places have it. Any other id may name several points, and is noted.
    """
    column, ids = "diversion_id", pairs.diversion_id
    places = layer.geometry[layer_ids.duplicated(keep=False)].bounds.dropna()
    places = places.assign(id=layer_ids[places.index]).drop_duplicates()
    is_scattered = is_among(ids, places.id[places.id.duplicated()]) & (ids != "")
    is_suspect = (ids == "0") | ids.str.fullmatch(placeholders.FILL_NUMBER)
    if not (is_scattered | is_suspect).any():
        return is_scattered
    is_shared = pairs.groupby(column).right_id.transform("nunique") > 1
    is_unclear = is_scattered & is_suspect & is_shared
    remedy = "Give each point an id of its own, in both tables."
    finding = (
        "links are left out, since their id stands for none and points in different places of "
        f"{layer.name} have it"
    )
    # The error for a market with no right left lists the notes.
    links.note(column, is_unclear, finding)
    links.warn("placeholder_diversions", column, is_unclear, finding, remedy)
    # One point may truly serve several rights, so these links are kept.
    is_odd = placeholders.is_lookup_zero(layer_ids) | placeholders.is_fill_number(layer_ids)
    is_doubtful = is_shared & ~is_scattered & is_among(ids, layer_ids[is_odd])
    finding = "links put several rights on one point, by an id that may stand for none"
    links.warn("doubtful_diversions", column, is_doubtful, finding, remedy)
    finding = f"links name an id that several points of {layer.name} have, and take them all"
    links.note(column, is_scattered & ~is_unclear, finding)
    return is_unclear


def land_of(layer: Layer) -> gpd.GeoDataFrame:
    """Take the polygons that are land, with their right_id, and note the acres of the others."""
    is_stand_in = layer.text("quality_code").str.upper().isin(_STAND_IN_QUALITIES)
    is_reach = layer.ids("fill_code").isin(_STREAM_REACH_FILLS) & ~is_stand_in
    for column, is_no_land, what in [
        ("quality_code", is_stand_in, "stand-in ovals or circles"),
        ("fill_code", is_reach, "stream reaches"),
    ]:
        acres = total_acres(layer.geometry[is_no_land])
        finding = f"polygons, of {acres:,.0f} acres, are {what}, not land, and are left out"
        layer.note(column, is_no_land, finding)
    land, right_ids = with_right_ids(layer.where(~is_stand_in & ~is_reach).located())
    return gpd.GeoDataFrame({"right_id": right_ids}, geometry=land.geometry)


def tidy_diversions(
    points: gpd.GeoDataFrame, records: pd.DataFrame, table: Table
) -> gpd.GeoDataFrame:
    """Keep one row for each right and point, in an order that does not depend on the file's."""
    points = _of_known_rights(points, records, table, "diversions")
    if (shapely.get_type_id(points.geometry.array) != shapely.GeometryType.POINT).any():
        points = points.explode(ignore_index=True)
    identity = ["right_id", "diversion_id", "x", "y"]
    points = points.assign(x=points.geometry.x, y=points.geometry.y)
    points = points.sort_values([*identity, "is_well", "is_proposed"], ignore_index=True)
    points = points[~points.duplicated(identity)]
    if (is_unnamed := points.diversion_id == "").any():
        from_the_west = (points.groupby("right_id").cumcount() + 1).astype("str")
        points = points.assign(diversion_id=points.diversion_id.mask(is_unnamed, from_the_west))
    kept = ["right_id", "diversion_id", "is_well", "is_proposed", "is_unverified", "geometry"]
    return points[kept].reset_index(drop=True)


def tidy_places(places: gpd.GeoDataFrame, records: pd.DataFrame, table: Table) -> gpd.GeoDataFrame:
    """Keep each right's distinct polygons, in an order that does not depend on the file's."""
    places = _of_known_rights(places, records, table, "places of use").reset_index(drop=True)
    keys = places.bounds.assign(right_id=places.right_id)
    # Whole shapes are compared only where their boxes are the same, which is rare.
    is_tied = keys.duplicated(keep=False).to_numpy()
    shape_ranks = np.zeros(len(keys), dtype=int)
    shape_ranks[is_tied] = pd.factorize(places.geometry[is_tied].to_wkb(), sort=True)[0]
    keys = keys.assign(shape_rank=shape_ranks).drop_duplicates()
    order = keys.sort_values(["right_id", "minx", "miny", "maxx", "maxy", "shape_rank"]).index
    return places.loc[order].reset_index(drop=True)


def no_places(crs: object) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"right_id": pd.Series(dtype="str")}, geometry=[], crs=crs)


def _of_known_rights(
    frame: gpd.GeoDataFrame, records: pd.DataFrame, table: Table, what: str
) -> gpd.GeoDataFrame:
    """Keep the shapes that belong to one of the records, and report the others."""
    kind = f"unmatched_{what.replace(' ', '_')}"
    frame = frame.assign(right_id=respelt(frame.right_id, records.right_id))
    is_known = is_among(frame.right_id, records.right_id)
    if len(frame) and not is_known.any():
        raise InputError(
            f"{table.name}: none of the {what} belongs to one of the rights. They name ids such "
            f"as {some_of(frame.right_id.unique()[:3])}, and the rights have ids such as "
            f"{some_of(records.right_id[:3])}. Check the files, and "
            f"{table.spec.key}.columns.right_id."
        )
    if orphans := sorted(frame.right_id[~is_known].unique()):
        acres = total_acres(frame.geometry[~is_known])
        what += f", of {acres:,.0f} acres," if acres else ""
        table.notes.append(
            f"{table.name}: {(~is_known).sum():,} {what} belong to no right among the records and "
            f"are left out (ids {some_of(orphans)})."
        )
        # Shapes of other rights do no harm, as long as the records have found their own.
        if is_known.mean() < 0.5 and is_among(records.right_id, frame.right_id).mean() < 0.5:
            table.warnings[kind] = (
                f"{table.notes[-1]} Most of the rights are left with none. Check that the files "
                "are of one download, and that they write the ids alike."
            )
    return frame[is_known]
