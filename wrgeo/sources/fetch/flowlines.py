"""Download NHDPlus V2 flowlines from an OGC API Features service, tile by tile."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pooch
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from wrgeo.addresses import without_keys
from wrgeo.atomic import cannot_write, replacing
from wrgeo.sources.fetch.attempts import FetchError
from wrgeo.sources.fetch.flowline_service import COLLECTION, NEEDED, as_lines
from wrgeo.sources.fetch.kept_tiles import KeptTiles
from wrgeo.sources.streams.lines import COASTLINE, MAN_MADE

TILE_DEGREES = 0.5
# Rivers leave a watershed and come back, so the streams around it are needed too.
MARGIN_DEGREES = 0.2
MOST_TILES = 600

Tile = tuple[int, int]


def fetch_flowlines(
    address: str, target: Path, area: shapely.Geometry, report: Callable[[int, int], None]
) -> str:
    """Write the lines around an area, or above an outlet point. Returns the file's SHA-256."""
    kept = KeptTiles(address, target)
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
            tiles[tile] = as_lines(kept.features_in(_bounds(tile)))
        filled = [tile for tile in tiles.values() if len(tile)]
        if not filled:
            kept.discard()
            raise FetchError(
                f"{without_keys(address)} has no flowlines near the basin. NHDPlus V2 covers the "
                "contiguous United States; an outlet is given as [longitude, latitude]."
            )
        lines = pd.concat(filled).drop_duplicates("comid").sort_values("comid", ignore_index=True)
        if isinstance(area, shapely.Point):
            needed |= _tiles_around(_above(lines, area).envelope.to_numpy())
    report(len(tiles), len(tiles))
    with replacing(target) as scratch:
        try:
            lines.to_file(scratch, layer=COLLECTION, driver="GPKG")
        except (DataSourceError, DataLayerError) as error:
            raise cannot_write(target, OSError(str(error))) from error
        digest: str = pooch.file_hash(str(scratch), "sha256")
    kept.discard()
    return digest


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
