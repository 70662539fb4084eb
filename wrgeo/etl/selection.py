"""Select a basin's rights, put them on its river, and give every other right its reason."""

from dataclasses import dataclass
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.config.options import Inputs, Pipeline
from wrgeo.errors import InputError, some_of
from wrgeo.etl import diversions, doubts, map_doubts
from wrgeo.etl.bounds import NO_WATERSHED, catchment_above, chosen_watersheds, watershed_at
from wrgeo.etl.corrections import checked_corrections, corrected_records
from wrgeo.etl.geometry import (
    describe_extent,
    is_in_washington,
    is_near,
    reprojected,
    working_crs,
)
from wrgeo.etl.ledger import first_reasons
from wrgeo.etl.network import network_of, part_of
from wrgeo.etl.ordering import by_seniority
from wrgeo.files.spec import InputSpec
from wrgeo.ids import is_among, respelt
from wrgeo.river import Network
from wrgeo.sources.corrections import read_corrections
from wrgeo.sources.tidy import Rights, Streams, Watersheds


@dataclass(frozen=True)
class Selection:
    ledger: pd.DataFrame
    """The basin's records by seniority, with watershed and reason ("" while a right is in)."""
    stated_crops: pd.DataFrame
    diversions: gpd.GeoDataFrame
    """The ledger's diversions in the working CRS, each right's first one first, with the
    columns of `snap`, watershed, is_in_basin and is_used (it decides whom the right can reach)."""
    reaches: gpd.GeoDataFrame
    """The basin's streams, and every other reach on a path between two of its diversions."""
    links: pd.DataFrame
    watersheds: gpd.GeoDataFrame
    doubts: pd.DataFrame
    rights_elsewhere: int
    notes: list[str]


@dataclass(frozen=True)
class CorrectedRights:
    """The whole of the inputs, made ready once for any number of basins."""

    records: pd.DataFrame
    points: gpd.GeoDataFrame
    """In the working CRS."""
    fixes: pd.DataFrame
    network: Network
    notes: list[str]


def corrected_rights(
    rights: Rights, streams: Streams, watersheds: Watersheds, pipeline: Pipeline
) -> CorrectedRights:
    spec = pipeline.inputs.corrections
    corrections = read_corrections(spec) if spec else None
    crs = working_crs(rights.diversions.geometry, pipeline.etl.crs)
    network = network_of(streams.reaches, streams.links)
    known = streams.reaches.reach_id, watersheds.polygons.watershed
    fixes = checked_corrections(corrections, rights.records, *known, spec.path.name if spec else "")
    records = corrected_records(rights.records, fixes).set_index("right_id")
    records["holder"] = records.holder.groupby(records.holder.str.casefold()).transform("min")
    records["stated_watershed"] = _stated_watersheds(records, watersheds)
    points = diversions.with_given_points(
        reprojected(rights.diversions, crs), fixes, streams.reaches
    )
    records["has_diversion"] = is_among(records.index, points.right_id)
    # pandas fills an index's hash table on first use, which two threads must not do at once.
    for index in (records.index, fixes.index, network.reach_ids):
        index.get_indexer(pd.Index([""]))
    notes = list(corrections.notes) if corrections else []
    return CorrectedRights(records, points, fixes, network, notes)


def select_rights(
    rights: Rights,
    streams: Streams,
    watersheds: Watersheds,
    pipeline: Pipeline,
    today: date,
    *,
    is_alone: bool = True,
    whole: CorrectedRights | None = None,
) -> Selection:
    """Apply every test that needs no fields.

    A basin that is one of many may lie where the other layers do not reach.
    """
    inputs, basin, options = pipeline.inputs, pipeline.basin, pipeline.etl
    whole = whole or corrected_rights(rights, streams, watersheds, pipeline)
    records, fixes, network = whole.records, whole.fixes, whole.network
    points, crs, layer = whole.points.copy(), whole.points.crs, watersheds.polygons
    polygons = chosen_watersheds(layer, basin.watersheds, crs, inputs.watersheds.path.name)
    points["watershed"], moved_out = diversions.in_watersheds(points, fixes, polygons)
    if is_alone and moved_out.empty and (points.watershed == "").all():
        raise _no_overlap(points, polygons, inputs.watersheds, inputs)
    # A right that its record or the map puts in the basin is listed, wherever it counts.
    listed = pd.Index([], dtype="str")
    if not basin.outlet:
        listed = records.index[records.stated_watershed.isin(polygons.watershed)].union(moved_out)
        points = points[
            is_among(points.right_id, listed.union(points.right_id[points.watershed != ""]))
        ]
    points = diversions.on_the_river(
        points, records.stream_name, fixes, streams.reaches, network, options.max_snap_m
    )
    if is_alone and (points.reach_id == "").all():
        raise _no_overlap(points, streams.reaches, inputs.streams, inputs)

    notes = list(whole.notes)
    if basin.outlet:
        catchment = catchment_above(basin.outlet, streams.reaches, network, crs, options.max_snap_m)
        notes.append(catchment.note)
        points["is_in_basin"] = catchment.holds(points)
        points["watershed"] = points.watershed.replace("", NO_WATERSHED)
        polygons = polygons[polygons.watershed.isin(points.watershed[points.is_in_basin].unique())]
        is_basin_reach = is_among(network.reach_ids, catchment.reach_ids)
    else:
        points["is_in_basin"] = points.watershed != ""
        is_basin_reach = _touches(streams.reaches, polygons)
    inside = diversions.deciding(points).query("is_in_basin").right_id
    points = diversions.first_diversion_first(
        points[is_among(points.right_id, listed.union(inside))]
    )
    own_points = points[is_among(points.right_id, inside)]

    ledger = _locate(records, rights.places, own_points, polygons, fixes.watershed)
    if basin.is_filtered:
        is_here = ~ledger.is_outside & (is_alone | (ledger.watershed != ""))
        ledger = ledger[is_here | is_among(ledger.right_id, listed)]
    ledger = by_seniority(
        ledger.assign(reason=first_reasons(ledger, fixes.include, options, today))
    )
    # Doubts are worth an analyst's time only where nothing but its place could keep a right out.
    placed = ledger.assign(is_outside=False, is_snapped=True)
    passing = ledger[first_reasons(placed, fixes.include, options, today) == ""]
    found = _doubts(passing, diversions.deciding(points), fixes, streams.reaches, layer)

    sites = own_points[own_points.is_used]
    stops = network.reach_ids.get_indexer(sites.reach_id)
    is_kept = is_basin_reach | (network.at_or_below(stops) & network.at_or_above(stops))
    reaches, links = part_of(streams, network, is_kept)
    return Selection(
        ledger=_for_valuing(ledger, sites, streams.reaches, watersheds.is_wria),
        stated_crops=rights.crops[is_among(rights.crops.right_id, ledger.right_id)],
        diversions=points,
        reaches=reaches,
        links=links,
        watersheds=polygons.reset_index(drop=True),
        doubts=found,
        rights_elsewhere=len(rights.records) - len(ledger),
        notes=notes + _whereabouts(ledger, basin.is_filtered),
    )


def _no_overlap(
    points: gpd.GeoDataFrame, layer: gpd.GeoDataFrame, spec: InputSpec, inputs: Inputs
) -> InputError:
    own = inputs.rights.diversions or inputs.rights
    return InputError(
        f"The layers do not overlap: the diversions of {own.path.name} span "
        f"{describe_extent(points.geometry)}, and the {spec.key.removeprefix('inputs.')} used from "
        f"{spec.path.name} span {describe_extent(layer.geometry)}. Check [basin], the files and "
        f"their CRS ({own.key}.crs, {spec.key}.crs). Longitudes in the United States are negative."
    )


def _stated_watersheds(records: pd.DataFrame, watersheds: Watersheds) -> pd.Series:
    """What each record states, where that can be compared with the layer's ids."""
    ids = watersheds.polygons.watershed
    stated = respelt(records.stated_watershed, ids)
    stated = stated.where(is_among(stated, ids))
    if watersheds.is_wria:
        stated = stated.fillna(records.wria.where(records.wria.str.isdecimal()))
    return stated.fillna("")


def _whereabouts(ledger: pd.DataFrame, is_filtered: bool) -> list[str]:
    notes = []
    if not is_filtered and len(outside := ledger.right_id[ledger.is_outside]):
        notes.append(f"Rights that lie outside every watershed are left out: {some_of(outside)}.")
    if is_filtered and (unlocated := ((ledger.watershed == "") & ~ledger.is_outside).sum()):
        notes.append(
            f"Rights with no location at all may belong to any basin. {unlocated:,} are listed "
            "among this one's rights that are out."
        )
    return notes


def _touches(reaches: gpd.GeoDataFrame, polygons: gpd.GeoDataFrame) -> np.ndarray:
    touches = is_near(reaches, polygons.geometry, margin_m=0)
    # One vertex a line is enough to choose what the map shows.
    near = reaches.geometry.array[touches]
    coordinates = shapely.get_coordinates(near)[shapely.get_num_coordinates(near).cumsum() - 1]
    ends = reprojected(gpd.GeoSeries(shapely.points(coordinates), crs=reaches.crs), polygons.crs)
    touches[touches] = watershed_at(ends, polygons) != ""
    return touches


def _locate(
    records: pd.DataFrame,
    places: gpd.GeoDataFrame,
    points: gpd.GeoDataFrame,
    polygons: gpd.GeoDataFrame,
    corrected: pd.Series,
) -> pd.DataFrame:
    """The records, with where each lies. For a missing diversion a correction, its place of use
    or its stated watershed stands in, so that such a right is listed in its own basin."""
    rest = records[~records.has_diversion]
    places = places[is_among(places.right_id, rest.index)]
    touched = watershed_at(reprojected(places.geometry, polygons.crs).envelope, polygons)
    by_place = touched.replace("", np.nan).groupby(places.right_id).min().fillna("")
    said = corrected.astype("str").reindex(rest.index).fillna(by_place)
    said = said.fillna(rest.stated_watershed.replace("", np.nan)).dropna()
    by_point = points.drop_duplicates("right_id").set_index("right_id").watershed
    watershed = pd.concat([by_point, said[said.isin(polygons.watershed)]])
    is_located = records.has_diversion | is_among(records.index, said.index)
    return records.assign(
        watershed=watershed.reindex(records.index, fill_value=""),
        is_outside=is_located & ~is_among(records.index, watershed.index),
        is_snapped=is_among(records.index, points.right_id[points.is_used]),
    ).reset_index()


def _doubts(
    rights: pd.DataFrame,
    points: gpd.GeoDataFrame,
    fixes: pd.DataFrame,
    reaches: gpd.GeoDataFrame,
    layer: gpd.GeoDataFrame,
) -> pd.DataFrame:
    """A correction settles the doubts about what it corrects."""
    by_id = rights.set_index("right_id")
    stated = by_id.stated_watershed.drop(fixes.watershed.dropna().index, errors="ignore")
    here = rights[~rights.is_outside]
    unsettled = pd.Index(here.right_id).difference(fixes.reach_id.dropna().index)
    snapped = points[is_among(points.right_id, unsettled)]
    return doubts.as_table([
        *doubts.record_doubts(here, fixes),
        *doubts.source_doubts(here, points[points.is_used]),
        *map_doubts.watershed_doubts(stated[stated != ""], points, layer),
        *map_doubts.point_doubts(snapped, reaches),
        *map_doubts.stream_doubts(by_id.stream_name, snapped[snapped.is_used], reaches),
    ])  # fmt: skip


def _for_valuing(
    ledger: pd.DataFrame, sites: gpd.GeoDataFrame, reaches: pd.DataFrame, ids_are_wrias: bool
) -> pd.DataFrame:
    """With what valuation needs to know of each right's place."""
    flows = (
        sites[["right_id", "reach_id"]]
        .drop_duplicates()
        .merge(reaches[["reach_id", "mean_flow_cfs"]])
    )
    # NHDPlus gives the side channels of a split no flow of their own.
    flow_cfs = flows.mean_flow_cfs.replace(0, np.nan).groupby(flows.right_id).sum(skipna=False)
    is_placed = (ledger.watershed != "") & ids_are_wrias
    return ledger.drop(
        columns=["is_outside", "has_diversion", "is_snapped", "disagreement"]
    ).assign(
        mix_wria=ledger.watershed.where(is_placed, ledger.wria),
        stream_af=ledger.right_id.map(flow_cfs).astype(float) * doubts.AF_PER_CFS_YEAR,
        in_washington=is_among(ledger.right_id, sites.right_id[is_in_washington(sites.geometry)]),
    )
