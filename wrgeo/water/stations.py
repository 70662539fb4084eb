"""Put gauges and the control points of instream rules on the river."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from wrgeo.etl.geometry import is_on_the_plane, metres_per_unit, reprojected
from wrgeo.etl.snapping import lines_near, snap
from wrgeo.etl.stream_names import are_alike, comparable_name
from wrgeo.water.channels import Channels

_PLACE = re.compile(r"\s+(?:at|near|nr|above|abv|ab|below|blw|bl|@)\s.*|[,(].*", re.IGNORECASE)
_CANAL = re.compile(r"\b(canal|ditch|lateral|flume|wasteway|pipeline)$")
_STREAM = re.compile(r"\b(river|creek|brook)$")


def placed(
    stations: gpd.GeoDataFrame,
    names: pd.Series,
    channels: Channels,
    crs: pyproj.CRS,
    max_snap_m: float,
) -> pd.DataFrame:
    """Find each station's reach: the one that it names, or else the one at its point.

    Near a confluence the stream in its name decides, as in "Twisp River near Twisp". The result
    has the stations' index, and:

    - reach: a position in `channels`, or -1 with the reason in `fault`
    - near: the nearest reach even so; -1 if there is none for miles
    - is_nowhere: it has no usable position, so it could be any basin's
    - doubt: why the reach may be the wrong one, or ""
    """
    ids, lines = channels.network.reach_ids, channels.reaches
    named = channels.named_by(stations)
    given = named.reach_id
    found = pd.DataFrame({"near": named.position, "fault": "", "doubt": ""})
    found.loc[named.is_unknown, "fault"] = "its reach_id " + given + " is not among the streams"
    found.loc[named.is_canal, "fault"] = "its reach_id " + given + " is a canal or a pipeline"
    found.loc[named.is_nowhere, "fault"] = "it has no position"
    found["is_nowhere"] = found.fault != ""

    if (is_point := (given == "") & stations.geometry.notna()).any():
        points = reprojected(stations.geometry[is_point], crs)
        streams = names[is_point].map(lambda name: comparable_name(_PLACE.sub("", name)))
        on_map = _names_on_the_map(points, streams, lines, max_snap_m)
        snaps = snap(points, on_map, lines, channels.network, max_snap_m).assign(stated=streams)
        found.loc[is_point, "near"] = ids.get_indexer(snaps.reach_id)
        found.loc[is_point, "fault"] = [_fault(at, max_snap_m) for at in snaps.itertuples()]
        found.loc[is_point, "doubt"] = [_doubt(at) for at in snaps.itertuples()]
    return found.assign(reach=np.where(found.fault == "", channels.counts_on[found.near], -1))


def _names_on_the_map(
    points: gpd.GeoSeries, streams: pd.Series, lines: gpd.GeoDataFrame, max_snap_m: float
) -> pd.Series:
    """Spell each station's stream as a line in range does: "Methow" is the "Methow River"."""
    names = pd.Series("", points.index, dtype="str")
    points = points[is_on_the_plane(points.array)]
    near = lines_near(points, lines[lines.name != ""], max_snap_m)
    if len(near):
        pairs = near.sindex.query(
            points, "dwithin", distance=max_snap_m / metres_per_unit(near.crs)
        )
        for point, name in sorted(
            zip(points.index[pairs[0]], near.name.iloc[pairs[1]], strict=True)
        ):
            spelling = comparable_name(name)
            if spelling == streams[point] or (
                not names[point] and are_alike(streams[point], spelling)
            ):
                names[point] = name
    return names


def _fault(at: pd.Series, max_snap_m: float) -> str:
    """Say why a snapped station cannot be used, or give "" if it can."""
    if _CANAL.search(at.stated):
        return "its name is that of a canal"
    if at.reach_id == "":
        return "it is far from every stream"
    if not at.is_snapped:
        return f"it is {at.distance_m:,.0f} m from a stream, and etl.max_snap_m is {max_snap_m:g}"
    return ""


def _doubt(at: pd.Series) -> str:
    """Say why a snapped station may be on the wrong reach, or give "" if nothing suggests it."""
    if at.is_near_tie:
        return f"reach {at.rival_reach_id} of another stream is about as near"
    if _STREAM.search(at.stated) and at.stream and not at.is_named:
        return "its name is that of another stream"
    return ""
