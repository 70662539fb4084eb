"""Select a basin's rights, put them on its river, and give every other right its reason."""

from dataclasses import dataclass
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.config.options import BasinOptions, Inputs, SelectionOptions
from wrgeo.errors import InputError, some_of
from wrgeo.etl.basin import NO_WATERSHED, catchment_above, chosen_watersheds, watershed_at
from wrgeo.etl.geometry import describe_extent, extent_of, overlaps_extent, reprojected, working_crs
from wrgeo.etl.ledger import first_reasons, require_a_market
from wrgeo.etl.network import network_of
from wrgeo.etl.ordering import by_seniority, id_rank
from wrgeo.etl.snapping import snap
from wrgeo.ids import is_among
from wrgeo.sources.tidy import Rights, Streams, Watersheds


@dataclass(frozen=True)
class Selection:
    ledger: pd.DataFrame
    """The basin's records by seniority, with watershed and reason ("" while a right is in)."""
    diversions: gpd.GeoDataFrame
    """The ledger's diversions in the working CRS, each right's first one first, with the
    columns of `snap`, watershed, is_in_basin and is_used (it decides whom the right can reach)."""
    reaches: gpd.GeoDataFrame
    """The basin's streams, and every other reach on a path between two of its diversions."""
    links: pd.DataFrame
    watersheds: gpd.GeoDataFrame
    rights_elsewhere: int
    notes: list[str]


def select_rights(
    rights: Rights,
    streams: Streams,
    watersheds: Watersheds,
    *,
    inputs: Inputs,
    basin: BasinOptions,
    options: SelectionOptions,
    today: date,
    lists_unlocated: bool = True,
) -> Selection:
    """Apply every test that needs no fields. `inputs` only names the files in messages."""
    crs = working_crs(rights.diversions.geometry, options.crs)
    polygons = chosen_watersheds(
        watersheds.polygons, basin.watersheds, crs, inputs.watersheds.path.name
    )
    network = network_of(streams.reaches, streams.links)
    stream_names = rights.records.set_index("right_id").stream_name

    def snapped(points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        names = points.right_id.map(stream_names)
        return points.join(
            snap(points.geometry, names, streams.reaches, network, options.max_snap_m)
        )

    points = reprojected(rights.diversions, crs).reset_index(drop=True)
    points["watershed"] = watershed_at(points.geometry, polygons)
    _require_overlap((points.watershed != "").any(), points, polygons, inputs, "watersheds")
    notes = []
    if basin.outlet:
        catchment = catchment_above(basin.outlet, streams.reaches, network, crs, options.max_snap_m)
        notes.append(catchment.note)
        points = snapped(points)
        points["is_in_basin"] = catchment.holds(points)
        points["watershed"] = points.watershed.replace("", NO_WATERSHED)
        polygons = polygons[polygons.watershed.isin(points.watershed[points.is_in_basin].unique())]
        is_basin_reach = is_among(network.reach_ids, catchment.reach_ids)
    else:
        points["is_in_basin"] = points.watershed != ""
        points = snapped(points[is_among(points.right_id, points.right_id[points.is_in_basin])])
        is_basin_reach = _touches(streams.reaches, polygons)
    _require_overlap((points.reach_id != "").any(), points, streams.reaches, inputs, "streams")
    points = _of_rights_in_basin(points.assign(is_used=_is_used(points)), inputs)
    points = _first_diversion_first(points)

    ledger = _locate(rights, points, polygons, watersheds.is_wria)
    if basin.is_filtered:
        ledger = ledger[~ledger.is_outside & (lists_unlocated | (ledger.watershed != ""))]
    ledger = by_seniority(ledger.assign(reason=first_reasons(ledger, options, today)))
    require_a_market(ledger, inputs.rights.path.name, rights.notes)

    sites = network.reach_ids.get_indexer(points.reach_id[points.is_used])
    is_kept = is_basin_reach | (network.at_or_below(sites) & network.at_or_above(sites))
    reaches = streams.reaches[is_kept]
    links = streams.links[is_kept[network.upstream] & is_kept[network.downstream]]
    return Selection(
        ledger=ledger.drop(columns=["is_outside", "has_diversion", "is_snapped"]),
        diversions=points,
        reaches=reaches.iloc[np.argsort(id_rank(reaches.reach_id))].reset_index(drop=True),
        links=links.sort_values(["upstream", "downstream"], ignore_index=True),
        watersheds=polygons.reset_index(drop=True),
        rights_elsewhere=len(rights.records) - len(ledger),
        notes=notes + _whereabouts(ledger, basin.is_filtered),
    )


def _require_overlap(
    overlaps: bool, points: gpd.GeoDataFrame, layer: gpd.GeoDataFrame, inputs: Inputs, role: str
) -> None:
    if not overlaps:
        raise InputError(
            f"The layers do not overlap: the diversions of {inputs.rights.path.name} span "
            f"{describe_extent(points.geometry)}, and the {role} used from "
            f"{getattr(inputs, role).path.name} span {describe_extent(layer.geometry)}. Check "
            f"[basin], the files and their CRS (inputs.rights.crs, inputs.{role}.crs). "
            "Longitudes in the United States are negative."
        )


def _of_rights_in_basin(points: gpd.GeoDataFrame, inputs: Inputs) -> gpd.GeoDataFrame:
    """A right is where it trades from. Its other points decide only if it has no such place."""
    decides = points.is_used | ~is_among(points.right_id, points.right_id[points.is_used])
    inside = points.right_id[decides & points.is_in_basin]
    if inside.empty:
        raise InputError(f"{inputs.rights.path.name} has no diversion in the basin. Check [basin].")
    return points[is_among(points.right_id, inside)]


def _whereabouts(ledger: pd.DataFrame, is_filtered: bool) -> list[str]:
    notes = []
    if len(outside := ledger.right_id[ledger.is_outside]):
        notes.append(f"Rights that lie outside every watershed are left out: {some_of(outside)}.")
    if is_filtered and (unlocated := (ledger.watershed == "").sum()):
        notes.append(
            f"Rights with no location at all may belong to any basin. {unlocated:,} are listed "
            "among this one's rights that are out."
        )
    return notes


def _touches(reaches: gpd.GeoDataFrame, polygons: gpd.GeoDataFrame) -> np.ndarray:
    extent = extent_of(polygons.geometry, margin_m=0).to_crs(reaches.crs)
    is_near = overlaps_extent(shapely.bounds(reaches.geometry.array), extent)
    # One vertex a line is enough to choose what the map shows.
    near = reaches.geometry[is_near]
    coordinates = shapely.get_coordinates(near.array)[
        shapely.get_num_coordinates(near.array).cumsum() - 1
    ]
    ends = gpd.GeoSeries(shapely.points(coordinates), crs=reaches.crs).to_crs(polygons.crs)
    is_near[is_near] = watershed_at(ends, polygons) != ""
    return is_near


def _is_used(points: gpd.GeoDataFrame) -> pd.Series:
    """Wells and merely proposed points count only for a right that has nothing better."""
    doubt = 2 * points.is_well.astype(int) + points.is_proposed.astype(int)
    return points.is_snapped & (doubt == doubt.groupby(points.right_id).transform("min"))


def _first_diversion_first(points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    keys = [id_rank(points.right_id), ~points.is_in_basin, ~points.is_used]
    keys += [id_rank(points.diversion_id), points.geometry.x, points.geometry.y]
    return points.iloc[np.lexsort(keys[::-1])].reset_index(drop=True)


def _locate(
    rights: Rights, points: gpd.GeoDataFrame, polygons: gpd.GeoDataFrame, ids_are_wrias: bool
) -> pd.DataFrame:
    """The records, with where each lies. Its place of use or stated WRIA stands in for a
    missing diversion, so that such a right is listed in its own basin and in no other."""
    records = rights.records.set_index("right_id")
    has_diversion = is_among(records.index, rights.diversions.right_id)
    watershed = points.drop_duplicates("right_id").set_index("right_id").watershed
    places = rights.places[~is_among(rights.places.right_id, rights.diversions.right_id)]
    is_located = has_diversion | is_among(records.index, places.right_id)
    if len(places):
        touched = watershed_at(reprojected(places.geometry, polygons.crs).envelope, polygons)
        by_place = touched[touched != ""].groupby(places.right_id).min()
        watershed = pd.concat([watershed, by_place])
    if ids_are_wrias:
        stated = records.wria[~is_located & (records.wria != "")]
        watershed = pd.concat([watershed, stated[stated.isin(polygons.watershed)]])
        is_located |= is_among(records.index, stated.index)
    return records.assign(
        watershed=watershed.reindex(records.index, fill_value=""),
        is_outside=is_located & ~is_among(records.index, watershed.index),
        has_diversion=has_diversion,
        is_snapped=is_among(records.index, points.right_id[points.is_used]),
    ).reset_index()
