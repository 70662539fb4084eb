"""Download NHDPlus V2 flowlines from an OGC API Features service, tile by tile."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pooch
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from wrgeo.atomic import cannot_write, replacing
from wrgeo.sources.fetch import attempts
from wrgeo.sources.fetch.attempts import BadAnswer, FetchError, with_retries
from wrgeo.sources.streams.lines import COASTLINE, MAN_MADE

COLLECTION = "nhdflowline_network"
NEEDED = ["comid", "fromnode", "tonode"]
KEPT = [*NEEDED, "gnis_name", "ftype", "fcode", "flowdir", "divergence", "qe_ma", "reachcode"]
PAGE_FEATURES = 1000
TILE_DEGREES = 0.5
# Rivers leave a watershed and come back, so the streams around it are needed too.
MARGIN_DEGREES = 0.2
MOST_TILES = 600

Tile = tuple[int, int]


def fetch_flowlines(
    address: str, target: Path, area: shapely.Geometry, report: Callable[[int, int], None]
) -> str:
    """Write the lines around an area, or above an outlet point. Returns the file's SHA-256."""
    service = _Service(address)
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
            tiles[tile] = service.lines_in(tile)
        lines = _merged(list(tiles.values()), address)
        if isinstance(area, shapely.Point):
            needed |= _tiles_around(_above(lines, area).envelope.to_numpy())
    report(len(tiles), len(tiles))
    with replacing(target) as scratch:
        try:
            lines.to_file(scratch, layer=COLLECTION, driver="GPKG")
        except (DataSourceError, DataLayerError) as error:
            raise cannot_write(target, OSError(str(error))) from error
        return pooch.file_hash(str(scratch), "sha256")


class _Service:
    def __init__(self, address: str) -> None:
        try:
            from owslib.ogcapi.features import Features
        except ImportError as error:
            raise FetchError(
                "Streams are fetched with OWSLib, which is not installed. Run: pip install owslib"
            ) from error
        self._address = address
        # An empty landing page spares the client a request for it.
        self._client = Features(address, json_="{}")

    def lines_in(self, tile: Tile) -> gpd.GeoDataFrame:
        return with_retries(self._address, lambda: self._all_pages(tile))

    def _all_pages(self, tile: Tile) -> gpd.GeoDataFrame:
        """Pages are read to the stated count, else to an empty one: a server may cut them short."""
        pages, seen = [], set[int]()
        while True:
            page, matched = _parsed(_in_time(lambda: self._page(tile, offset=len(seen))))
            if not seen.isdisjoint(page["comid"]) or not page["comid"].is_unique:
                raise BadAnswer("sent the same flowlines twice while paging")
            pages.append(page)
            seen.update(page["comid"])
            if matched is not None and page.empty and len(seen) < matched:
                raise BadAnswer(f"sent only {len(seen):,} of {matched:,} flowlines")
            if page.empty or (matched is not None and len(seen) >= matched):
                return pd.concat([page for page in pages if len(page)] or pages)

    def _page(self, tile: Tile, offset: int) -> Any:
        try:
            return self._client.collection_items(
                COLLECTION,
                bbox=_bounds(tile),
                limit=PAGE_FEATURES,
                offset=offset,
                sortby=("comid", "asc"),
                f="json",
            )
        except RuntimeError as error:  # OWSLib's way with any status from 400 up.
            raise BadAnswer(f'answered "{" ".join(str(error).split())[:120]}"') from error


def _in_time(request: Callable[[], Any]) -> Any:
    """OWSLib sets no timeout, so a silent server is left behind on a thread of its own."""
    answer: Future[Any] = Future()

    def ask() -> None:
        try:
            answer.set_result(request())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    try:
        return answer.result(attempts.TIMEOUT_S)
    except TimeoutError as error:
        raise BadAnswer("did not answer in time") from error


def _parsed(answer: Any) -> tuple[gpd.GeoDataFrame, int | None]:
    """A page's lines, and how many there are on all pages if the server says."""
    try:
        features, matched = answer["features"], answer.get("numberMatched")
        rows = [{k.lower(): v for k, v in f["properties"].items()} for f in features]
        table = pd.DataFrame(rows, columns=KEPT)
        table[NEEDED] = table[NEEDED].astype(float).astype("Int64")
        shapes = [f["geometry"] and shapely.geometry.shape(f["geometry"]) for f in features]
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        shapely.errors.ShapelyError,
    ) as error:
        raise BadAnswer("sent something other than GeoJSON features") from error
    if len(table) and (table["comid"].isna().any() or table[NEEDED].isna().all().any()):
        raise BadAnswer(f"sent features without NHDPlus's {', '.join(NEEDED)}")
    lines = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=4326))
    return lines, matched if isinstance(matched, int) else None


def _merged(tiles: list[gpd.GeoDataFrame], address: str) -> gpd.GeoDataFrame:
    filled = [tile for tile in tiles if len(tile)]
    if not filled:
        raise FetchError(
            f"{address} has no flowlines near the basin. NHDPlus V2 covers the contiguous United "
            "States; an outlet is given as [longitude, latitude]."
        )
    return pd.concat(filled).drop_duplicates("comid").sort_values("comid", ignore_index=True)


def _above(lines: gpd.GeoDataFrame, outlet: shapely.Point) -> gpd.GeoDataFrame:
    """The lines that drain to the natural stream nearest the outlet."""
    kind = lines["ftype"].astype("str").str.lower()
    flowing = lines[~kind.isin(COASTLINE)].dropna(subset=[*NEEDED, "geometry"])
    natural = flowing[~kind[flowing.index].isin(MAN_MADE)]
    if natural.empty:
        raise FetchError("There is no stream near basin.outlet. Give [longitude, latitude].")
    squeeze = [np.cos(np.radians(outlet.y)), 1]
    *shapes, point = shapely.transform([*natural.geometry, outlet], lambda xy: xy * squeeze)
    last = natural.iloc[np.argmin(shapely.distance(shapes, point))]
    river = nx.from_pandas_edgelist(flowing, "fromnode", "tonode", create_using=nx.DiGraph)
    nodes = nx.ancestors(river, last["fromnode"]) | {last["fromnode"]}
    return flowing[flowing["tonode"].isin(nodes) | (flowing["comid"] == last["comid"])]


def _tiles_around(shapes: Any) -> set[Tile]:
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
    return [(corner + step) * TILE_DEGREES for step in (0, 1) for corner in tile]
