"""Download NHDPlus V2 flowlines from an OGC API Features service, tile by tile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from wrgeo.addresses import without_keys
from wrgeo.atomic import cannot_write, file_hash
from wrgeo.sources.fetch.attempts import BadAnswer, FetchError, with_retries
from wrgeo.sources.fetch.connection import ask_for_items
from wrgeo.sources.fetch.kept_parts import KeptParts, keeping_parts
from wrgeo.sources.streams.lines import COASTLINE, MAN_MADE
from wrgeo.sources.streams.sizes import MONTHLY

COLLECTION = "nhdflowline_network"
NEEDED = ["comid", "fromnode", "tonode"]
SIZES = ["qe_ma", "divdasqkm", "totdasqkm", *MONTHLY]
KEPT = [*NEEDED, "gnis_name", "ftype", "fcode", "flowdir", "divergence", "reachcode", *SIZES]
# A service that allows fewer sends as many as it may.
PAGE_FEATURES = 10_000
# A page this long may have been cut at the server's own limit, whatever count it states.
COMMON_ROW_LIMIT = 1_000
TILE_DEGREES = 0.5
# Rivers leave a watershed and come back, so the streams around it are needed too.
MARGIN_DEGREES = 0.2
MOST_TILES = 600

Tile = tuple[int, int]
"""A tile's south-west corner, counted in tiles from longitude 0 and latitude 0."""
Features = list[dict[str, Any]]
"""GeoJSON features, with only the properties that are kept."""

_NOT_FEATURES = (LookupError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError)


def fetch_flowlines(
    address: str, target: Path, area: shapely.Geometry, report: Callable[[int, int], None]
) -> str:
    """Write the lines around an area, or above an outlet point. Returns the file's SHA-256."""
    with keeping_parts(address, target) as parts:
        lines = _lines_for(area, address, parts, report)
        whole = parts.new_whole()
        try:
            lines.to_file(whole, layer=COLLECTION, driver="GPKG")
        except (DataSourceError, DataLayerError) as error:
            raise cannot_write(target, OSError(str(error))) from error
        digest = file_hash(whole)
        parts.put_in_place(whole)
    return digest


def _lines_for(
    area: shapely.Geometry, address: str, parts: KeptParts, report: Callable[[int, int], None]
) -> gpd.GeoDataFrame:
    """Gather the tiles around an area. From an outlet, add tiles until its river ends."""
    tiles: dict[Tile, gpd.GeoDataFrame] = {}
    needed = _tiles_around([area])
    while missing := sorted(needed - set(tiles)):
        if len(needed) > MOST_TILES:
            raise FetchError(
                f"The basin spans over {MOST_TILES} tiles of {TILE_DEGREES} degrees, too many to "
                "ask of the service. Check the basin, or use a regional NHDPlus download."
            )
        for tile in missing:
            report(len(tiles), len(needed))
            bounds = _bounds(tile)
            fetch = partial(features_in, address, bounds)
            tiles[tile] = _as_lines(parts.kept_or_fetched([bounds, KEPT], fetch))
        filled = [tile for tile in tiles.values() if len(tile)]
        if not filled:
            parts.discard()
            raise FetchError(
                f"{without_keys(address)} has no flowlines near the basin. NHDPlus V2 covers the "
                "contiguous United States; an outlet is given as [longitude, latitude]."
            )
        lines = pd.concat(filled).drop_duplicates("comid").sort_values("comid", ignore_index=True)
        if isinstance(area, shapely.Point):
            needed |= _tiles_around(_above(lines, area).envelope.to_numpy())
    report(len(tiles), len(tiles))
    return lines


def _above(lines: gpd.GeoDataFrame, outlet: shapely.Point) -> gpd.GeoDataFrame:
    """Select the lines that drain to the natural stream nearest the outlet."""
    kind = lines["ftype"].astype("str").str.lower()
    flowing = lines[~kind.isin(COASTLINE)].dropna(subset=[*NEEDED, "geometry"])
    natural = flowing[~kind[flowing.index].isin(MAN_MADE)]
    if natural.empty:
        raise FetchError("There is no stream near basin.outlet. Give [longitude, latitude].")
    # A degree of longitude is shorter than one of latitude: at 60 degrees north, half as long.
    squeeze = [np.cos(np.radians(outlet.y)), 1]
    *shapes, point = shapely.transform([*natural.geometry, outlet], lambda xy: xy * squeeze)
    last = natural.iloc[np.argmin(shapely.distance(shapes, point))]
    river = nx.from_pandas_edgelist(flowing, "fromnode", "tonode", create_using=nx.DiGraph)
    nodes = nx.ancestors(river, last["fromnode"]) | {last["fromnode"]}
    return flowing[flowing["tonode"].isin(nodes) | (flowing["comid"] == last["comid"])]


def _tiles_around(shapes: Any) -> set[Tile]:
    """Find the tiles that come within the margin of any of the shapes."""
    west, south, east, north = shapely.total_bounds(shapes) / TILE_DEGREES
    spare = MARGIN_DEGREES / TILE_DEGREES
    tiles = [
        (x, y)
        for x in range(int(np.floor(west - spare)), int(np.ceil(east + spare)))
        for y in range(int(np.floor(south - spare)), int(np.ceil(north + spare)))
    ]
    boxes = shapely.box(*np.transpose([_bounds(tile) for tile in tiles]))
    near = shapely.STRtree(shapes).query(boxes, "dwithin", distance=MARGIN_DEGREES)[0]
    return {tiles[place] for place in np.unique(near)}


def _bounds(tile: Tile) -> list[float]:
    """Return a tile's west, south, east and north edges, in degrees.

    >>> _bounds((-241, 93))
    [-120.5, 46.5, -120.0, 47.0]
    """
    return [(corner + step) * TILE_DEGREES for step in (0, 1) for corner in tile]


@dataclass(frozen=True)
class _Page:
    """One page of flowlines, with the server's signs that more are to come."""

    features: Features
    comids: set[int]
    stated_count: int
    """The number of features on all pages, or 0 if the server has not said."""
    is_cut_off: bool
    has_next: bool


def features_in(address: str, bounds: list[float]) -> Features:
    """Download every flowline in a box, page by page.

    Pages are read up to the count that the server states, or else up to an empty one, because a
    server may cut its pages short.
    """
    features: Features = []
    seen: set[int] = set()
    page = _Page([], set(), stated_count=0, is_cut_off=False, has_next=True)
    while True:
        page = with_retries(address, partial(_page_after, page, seen, address, bounds))
        features += page.features
        seen |= page.comids
        # A server may stop counting at its row limit, so any sign of more outweighs the count.
        may_go_on = page.is_cut_off or page.has_next or len(page.features) >= COMMON_ROW_LIMIT
        if not page.features or (len(seen) == page.stated_count and not may_go_on):
            return features


def _as_lines(features: Features) -> gpd.GeoDataFrame:
    """Turn features into a layer, with whole numbers for ids and floats for sizes."""
    table = pd.DataFrame([feature["properties"] for feature in features], columns=KEPT)
    table[NEEDED] = table[NEEDED].astype(float).astype("Int64")
    table[SIZES] = table[SIZES].apply(pd.to_numeric, errors="coerce").astype(float)
    shapes = [f["geometry"] and shapely.geometry.shape(f["geometry"]) for f in features]
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=4326))


def _page_after(last: _Page, seen: set[int], address: str, bounds: list[float]) -> _Page:
    """Ask for the next page, and raise BadAnswer unless it carries on from the lines `seen`."""
    page = _parsed(_ask(address, bounds, offset=len(seen)), last.stated_count)
    if len(page.comids - seen) < len(page.features):
        raise BadAnswer("sent the same flowlines twice while paging")
    if not page.features and len(seen) < page.stated_count:
        raise BadAnswer(f"sent only {len(seen):,} of {page.stated_count:,} flowlines")
    if not page.features and (page.is_cut_off or last.is_cut_off):
        raise BadAnswer(f"stopped at its row limit, after {len(seen):,} flowlines")
    return page


def _ask(address: str, bounds: list[float], offset: int) -> Any:
    """Ask for the flowlines in a box from `offset` on, in an order that stays the same."""
    query = {
        "bbox": ",".join(map(str, bounds)),
        "limit": str(PAGE_FEATURES),
        "offset": str(offset),
        "sortby": "comid",
    }
    return ask_for_items(address, COLLECTION, query)


def _parsed(answer: Any, stated_count: int) -> _Page:
    """Read a page of GeoJSON, and raise BadAnswer unless it holds NHDPlus flowlines."""
    try:
        features = [_trimmed(feature) for feature in answer["features"]]
        lines = _as_lines(features)
        count = str(answer.get("numberMatched"))
        has_next = any(link.get("rel") == "next" for link in answer.get("links") or [])
        # ArcGIS flags its row limit in either place.
        places = answer, answer.get("properties") or {}
        is_cut_off = any(place.get("exceededTransferLimit") for place in places)
    except _NOT_FEATURES as error:
        raise BadAnswer("sent something other than GeoJSON features") from error
    if features and (lines["comid"].isna().any() or lines[NEEDED].isna().all().any()):
        raise BadAnswer(f"sent features without NHDPlus's {', '.join(NEEDED)}")
    if count.isdecimal():
        stated_count = max(stated_count, int(count))
    return _Page(features, set(lines["comid"]), stated_count, is_cut_off, has_next)


def _trimmed(feature: Any) -> dict[str, Any]:
    """Keep a feature's shape and the properties that wrgeo uses, named in lower case."""
    kept = {k.lower(): value for k, value in feature["properties"].items() if k.lower() in KEPT}
    return {"properties": kept, "geometry": feature["geometry"]}
