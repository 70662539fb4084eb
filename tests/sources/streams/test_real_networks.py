import geopandas as gpd
import networkx as nx
import pandas as pd
import pytest

from tests.shared_data import DATA, needs_shared
from tests.sources.streams.rivers import graph, lines, noted, pairs, read
from wrgeo.sources.spec import StreamsSpec
from wrgeo.sources.streams import read_streams

pytestmark = needs_shared

NATIVE = DATA / "networks/tylerforks_nhdplusv2_native"
YAKIMA = DATA / "yakima/yakima_network.gpkg"
# File: reaches, links, and the source of the links.
NETWORKS = {
    "networks/walker.gpkg": (62, 61, "NHDPlus V2, linked by nodes"),
    "networks/new_hope.gpkg": (746, 831, "NHDPlus V2, linked by nodes"),
    "networks/coastal_example.gpkg": (535, 513, "NHDPlus V2, linked by nodes"),
    "networks/nhdplus_hr_03_sub.gpkg": (2691, 2884, "nodes in NHDPlusFlowlineVAA"),
    "networks/tylerforks_nhdplusv2_native": (101, 95, "nodes in PlusFlowlineVAA"),
    "yakima/yakima_nhdplusv2_order2plus.gpkg": (3162, 3176, "NHDPlus V2, linked by nodes"),
    "walla_walla/walla_walla_nhm_segments.gpkg": (44, 43, "linked by tosegment_nhm"),
}


@pytest.mark.slow
@pytest.mark.parametrize("file", NETWORKS)
def test_geometry_alone_gives_the_published_links(file):
    reach_count, link_count, how = NETWORKS[file]
    published = read_streams(StreamsSpec(path=DATA / file))
    traced = read_streams(StreamsSpec(path=DATA / file, link_by="geometry"))
    assert (len(published.reaches), len(published.links)) == (reach_count, link_count)
    assert published.layout.endswith(how)
    assert traced.layout.endswith("end points")
    assert pairs(traced) == pairs(published)
    assert traced.warnings == published.warnings == {}
    turned = read_streams(StreamsSpec(path=DATA / file, link_by="geometry", drawn="upstream"))
    assert list(turned.warnings) == ["streams_run_backwards"]


def test_the_main_branch_is_the_one_that_nhdplus_routes_to():
    layer = gpd.read_file(DATA / "networks/new_hope.gpkg")
    routed = layer.merge(layer, left_on="DnHydroseq", right_on="Hydroseq")
    links = read_streams(StreamsSpec(path=DATA / "networks/new_hope.gpkg")).links
    main = links.loc[~links["is_minor"], ["upstream", "downstream"]].astype(int)
    assert sorted(main.to_numpy().tolist()) == sorted(
        routed[["COMID_x", "COMID_y"]].to_numpy().tolist()
    )


def test_a_regional_download_links_alike_by_either_table():
    shapefile = NATIVE / "NHDSnapshot/Hydrography/NHDFlowline.shp"
    by_nodes = read_streams(StreamsSpec(path=shapefile))
    by_pairs = read_streams(
        StreamsSpec(path=shapefile, links=NATIVE / "NHDPlusAttributes/PlusFlow.dbf")
    )
    assert by_nodes.layout.endswith("nodes in PlusFlowlineVAA")
    assert by_pairs.layout.endswith("pairs in PlusFlow")
    assert pairs(by_pairs) == pairs(by_nodes)


def test_the_yakima_differs_by_geometry_only_where_it_is_misdrawn():
    published = read_streams(StreamsSpec(path=YAKIMA))
    traced = read_streams(StreamsSpec(path=YAKIMA, link_by="geometry"))
    assert (len(published.reaches), len(published.links)) == (6612, 6584)
    river = graph(published)
    assert len({frozenset(river[reach]) for reach in river if len(river[reach]) > 1}) == 35
    assert nx.is_directed_acyclic_graph(river)
    assert noted(published, '"flowlines" is used')
    assert noted(published, "4 lines are drawn against their published links")

    backwards = {"23104146", "23104194", "23105444", "23107212"}
    short_of_the_next = {"23101708", "23102466", "23103732", "23107334"}
    differing = pairs(published) ^ pairs(traced)
    assert len(differing) == 11
    assert {a for a, b in differing if not {a, b} & backwards} == short_of_the_next


def test_a_table_of_links_with_real_cycles(tmp_path):
    path = DATA / "networks/loop2.csv"
    table = pd.read_csv(path, dtype=str).fillna("")
    ids = sorted(set(table["id"]))
    layer = lines([[(9 * n, 0), (9 * n, 5)] for n in range(len(ids))], id=ids)
    streams = read(tmp_path, layer, links=path)
    truth = nx.from_pandas_edgelist(
        table[table["toid"].isin(ids)], "id", "toid", create_using=nx.DiGraph
    )
    in_cycles = sum(
        len(group) for group in nx.strongly_connected_components(truth) if len(group) > 1
    )
    assert pairs(streams) == set(truth.edges)
    assert noted(streams, f"{in_cycles} lines flow in circles")
