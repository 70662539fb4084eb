"""Small rivers for the tests of the stream reader."""

import geopandas as gpd
import networkx as nx
import shapely

from wrgeo.sources.spec import StreamsSpec
from wrgeo.sources.streams import read_streams

UTM = 32611
ORIGIN = (400_000, 5_200_000)

# Two forks (1, 2), a stem (3), and an island with a channel on each side (4, 5) above line 6.
SHAPES = [
    [(-900, 2000), (0, 1000)],
    [(900, 2000), (0, 1000)],
    [(0, 1000), (0, 0)],
    [(0, 0), (-200, -500), (0, -1000)],
    [(0, 0), (200, -500), (0, -1000)],
    [(0, -1000), (0, -2000)],
]
IDS = [1, 2, 3, 4, 5, 6]
FROM_NODES = [11, 12, 13, 14, 14, 15]
TO_NODES = [13, 13, 14, 15, 15, 16]
LINKS = {("1", "3"), ("2", "3"), ("3", "4"), ("3", "5"), ("4", "6"), ("5", "6")}


def lines(shapes=SHAPES, **columns):
    drawn = [shapely.LineString(s) if isinstance(s, list) else s for s in shapes]
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(drawn, crs=UTM).translate(*ORIGIN))


def nhdplus(shapes=SHAPES, **columns):
    return lines(shapes, **{"COMID": IDS, "FromNode": FROM_NODES, "ToNode": TO_NODES} | columns)


def read(folder, layer, name="streams.parquet", **options):
    path = folder / name
    layer.to_parquet(path) if path.suffix == ".parquet" else layer.to_file(path)
    return read_streams(StreamsSpec(path=path, **options))


def pairs(streams):
    return set(zip(streams.links["upstream"], streams.links["downstream"], strict=True))


def graph(streams):
    river = nx.DiGraph(pairs(streams))
    river.add_nodes_from(streams.reaches["reach_id"])
    return river


def noted(streams, words):
    return any(words in note for note in streams.notes)
