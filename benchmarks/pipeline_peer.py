"""The plain GeoPandas script: read the layers, and overlay fields with places of use."""

import time
import zipfile
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd
import pyogrio

from wrgeo.config.options import Inputs

SQUARE_FEET_PER_ACRE = 43_560


@dataclass(frozen=True)
class PeerRun:
    reading_s: float
    overlay_s: float
    pieces: gpd.GeoDataFrame


def plain_overlay(inputs: Inputs, right_ids: list[int]) -> PeerRun:
    """The script is handed the market's rights, so it is spared selecting and snapping them,
    and it is not timed for applying seniority or valuing anything."""
    assert inputs.fields
    started = time.perf_counter()
    with zipfile.ZipFile(inputs.rights.path) as archive:
        geodatabase = f"{inputs.rights.path}!{archive.namelist()[0].split('/')[0]}"
    places = gpd.read_file(geodatabase, layer=_polygon_layer(geodatabase))
    is_land = ~places.Quality_CD.isin(["I", "O"]) & ~places.Fill_CD.isin([51, 52, 53])
    places = places[places.WR_DOC_ID.isin(right_ids) & is_land].dropna(subset="geometry")
    fields = gpd.read_file(inputs.fields.path, layer=_polygon_layer(str(inputs.fields.path)))
    fields.index += 1
    fields["crop"] = gpd.read_file(inputs.fields.path, layer="CropData").CropType.array
    fields = fields[fields.Irrigation != "None"].to_crs(places.crs).reset_index(names="field")
    read = time.perf_counter()
    pieces = gpd.overlay(fields, places, keep_geom_type=True)
    return PeerRun(read - started, time.perf_counter() - read, pieces)


def covered_acres(pieces: gpd.GeoDataFrame) -> pd.Series:
    """By right and field, to check wrgeo's answer against."""
    merged = pieces.assign(right_id=pieces.WR_DOC_ID.astype(str)).dissolve(["right_id", "field"])
    return merged.area / SQUARE_FEET_PER_ACRE


def _polygon_layer(path: str) -> str:
    return next(name for name, shape in pyogrio.list_layers(path) if shape and "Polygon" in shape)
