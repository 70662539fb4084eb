"""The plain GeoPandas script: read the layers, and overlay fields with places of use."""

import time
import zipfile
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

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
    fields["crop"] = gpd.read_file(inputs.fields.path, layer="CropData").CropType
    fields = fields[fields.Irrigation != "None"].to_crs(places.crs).reset_index(names="field")
    read = time.perf_counter()
    pieces = gpd.overlay(fields, places, keep_geom_type=True)
    return PeerRun(read - started, time.perf_counter() - read, pieces)


def acres_by_right(pieces: gpd.GeoDataFrame, by_seniority: list[int]) -> pd.Series:
    """The script's pieces with seniority applied, to check wrgeo's answer against."""
    rank = pd.Index(by_seniority).get_indexer(pieces.WR_DOC_ID)
    pieces = pieces.assign(rank=rank).sort_values("rank")
    taken: dict[int, shapely.Geometry] = {}
    acres = []
    for field, piece in zip(pieces.field, pieces.geometry, strict=True):
        before = taken.get(field, shapely.Polygon())
        taken[field] = before | piece
        acres.append((taken[field].area - before.area) / SQUARE_FEET_PER_ACRE)
    return pd.Series(acres).groupby(pieces.WR_DOC_ID.astype(str).to_numpy()).sum()


def _polygon_layer(path: str) -> str:
    return next(name for name, shape in pyogrio.list_layers(path) if shape and "Polygon" in shape)
