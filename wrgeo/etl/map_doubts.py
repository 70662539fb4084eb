"""Doubts about where a right lies: its watershed, its stream and its points."""

from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.etl.bounds import chosen_watersheds, watershed_at
from wrgeo.etl.doubts import Doubt, rows_where
from wrgeo.etl.geometry import metres_per_unit
from wrgeo.etl.snapping import SEARCH_M, lines_near
from wrgeo.etl.stream_names import are_alike, comparable_names, names_a_stream
from wrgeo.ids import is_among

FAR_SNAP_M = 250
NAME_SEARCH_M = 5_000


def watershed_doubts(
    stated: pd.Series, points: gpd.GeoDataFrame, layer: gpd.GeoDataFrame
) -> Iterable[Doubt]:
    """`stated` is by right, and `layer` has all the watersheds, in the basin or not."""
    if stated.empty:
        return
    points = points.assign(stated=points.right_id.map(stated)).dropna(subset="stated")
    points = points[~is_among(points.right_id, points.right_id[points.watershed == points.stated])]
    if points.empty:
        return
    touched = layer.watershed.iloc[layer.sindex.query(points.to_crs(layer.crs).geometry)[1]]
    wanted = layer.watershed.isin({*touched, *points.stated})
    polygons = chosen_watersheds(layer[wanted], (), points.crs, "")
    points = points.assign(mapped=watershed_at(points.geometry, polygons))
    points = points[~is_among(points.right_id, points.right_id[points.mapped == points.stated])]
    outlines = points.stated.map(dict(zip(polygons.watershed, polygons.geometry, strict=True)))
    distance = shapely.distance(points.geometry.array, np.where(outlines.isna(), None, outlines))
    points = points.assign(off_m=distance * metres_per_unit(points.crs)).sort_values("off_m")
    for point in points.drop_duplicates("right_id").itertuples():
        off = f"{point.off_m:,.0f} m outside it, " if np.isfinite(point.off_m) else ""
        yield (
            point.right_id,
            "watershed_contradicted",
            f"Its record says watershed {point.stated}, but its diversion lies {off}in "
            f"{f'watershed {point.mapped}' if point.mapped else 'no watershed'}.",
        )


def point_doubts(points: gpd.GeoDataFrame, reaches: gpd.GeoDataFrame) -> Iterable[Doubt]:
    """`points` are those that each right trades from, or all of one that is too far out."""
    names = reaches.name.set_axis(reaches.reach_id)
    points = pd.DataFrame(points).drop(columns="geometry")
    for point in _first_of_each_right(points[~points.is_snapped].sort_values("distance_m")):
        found = f"{point.distance_m:,.0f} m away: {_reach(point.reach_id, point.stream)}"
        where = found if point.reach_id else f"over {SEARCH_M:,} m away"
        yield point.right_id, "far_snap", f"It is left out, as the nearest stream is {where}."
    sites = points[points.is_snapped].sort_values("distance_m", ascending=False, kind="stable")
    for point in _first_of_each_right(sites[sites.distance_m > FAR_SNAP_M]):
        yield (
            point.right_id,
            "far_snap",
            f"Diversion {point.diversion_id} is {point.distance_m:,.0f} m from "
            f"{_reach(point.reach_id, point.stream)}.",
        )
    for point in _first_of_each_right(sites[sites.is_near_tie]):
        yield (
            point.right_id,
            "near_tie",
            f"Diversion {point.diversion_id} is put on {_reach(point.reach_id, point.stream)}, "
            f"but {_reach(point.rival_reach_id, names[point.rival_reach_id])} is about as near.",
        )
    for point in _first_of_each_right(sites[sites.is_unverified | sites.is_proposed]):
        what = "a point that is unverified" if point.is_unverified else "a point only proposed"
        yield point.right_id, "unverified_point", f"It trades from {what}, having no other."


def stream_doubts(
    stated: pd.Series, sites: gpd.GeoDataFrame, reaches: gpd.GeoDataFrame
) -> Iterable[Doubt]:
    """`stated` is the name of each right's source. One diversion on that stream is enough."""
    if (stated == "").all():
        return
    sites = sites[~is_among(sites.right_id, sites.right_id[sites.is_named])]
    sites = sites.assign(stated=sites.right_id.map(stated))
    sites = sites[sites.stated.isin(set(filter(names_a_stream, sites.stated.unique())))]
    if sites.empty:
        return
    sites = sites.assign(wanted=comparable_names(sites.stated), got=comparable_names(sites.stream))
    sites = sites.join(_nearest_namesakes(sites, reaches))
    is_respelt = np.array(list(map(are_alike, sites.wanted, sites.got))) & ~sites.is_exact.eq(True)
    sites = sites[~is_among(sites.right_id, sites.right_id[is_respelt])]
    sites = sites[(sites.stream != "") | sites.namesake.notna()]
    for site in sites.sort_values("namesake_m").drop_duplicates("right_id").itertuples():
        other = f"No line of that name is within {NAME_SEARCH_M:,} m."
        if pd.notna(site.namesake):
            other = (
                f"{site.namesake[0].upper()}{site.namesake[1:]} is {site.namesake_m:,.0f} m away."
            )
        yield (
            site.right_id,
            "stream_contradicted",
            f'Its record says "{site.stated}", but it is put on '
            f"{_reach(site.reach_id, site.stream)}, {site.distance_m:,.0f} m away. {other}",
        )


def _nearest_namesakes(sites: gpd.GeoDataFrame, reaches: gpd.GeoDataFrame) -> pd.DataFrame:
    """By site: the nearest line with the wanted name, or else with a near spelling of it."""
    lines = lines_near(sites.geometry, reaches[reaches.name != ""], NAME_SEARCH_M)
    metres = metres_per_unit(sites.crs)
    site, line = lines.sindex.query(sites.geometry, "dwithin", distance=NAME_SEARCH_M / metres)
    wanted, named = sites.wanted.to_numpy()[site], comparable_names(lines.name)[line]
    is_alike = np.array(list(map(are_alike, wanted, named)), dtype=bool)
    site, lines = site[is_alike], lines.iloc[line[is_alike]]
    found = pd.DataFrame({
        "namesake": list(map(_reach, lines.reach_id, lines.name)),
        "namesake_m": shapely.distance(sites.geometry.array[site], lines.geometry.array) * metres,
        "is_exact": (wanted == named)[is_alike],
    }, index=sites.index[site])  # fmt: skip
    found = found.sort_values(["is_exact", "namesake_m", "namesake"], ascending=[False, True, True])
    return found[~found.index.duplicated()]


def _first_of_each_right(points: pd.DataFrame) -> Iterable[Any]:
    return rows_where(points, ~points.right_id.duplicated())


def _reach(reach_id: str, name: str) -> str:
    return f"reach {reach_id} ({name or 'no name'})"
