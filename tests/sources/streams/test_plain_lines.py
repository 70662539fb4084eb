import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.sources.streams.rivers import IDS, LINKS, SHAPES, graph, lines, noted, pairs, read


@pytest.mark.parametrize("crs", [32611, 2927, 4326, 5070])
@pytest.mark.parametrize(
    ("gap_m", "tolerance_m", "joins"), [(0.8, 1, True), (1.3, 1, False), (25, 30, True)]
)
def test_the_tolerance_is_in_metres_in_any_crs(tmp_path, crs, gap_m, tolerance_m, joins):
    layer = lines([[(0, 0), (500, 0)], [(500 + gap_m, 0), (900, 0)]], id=[1, 2]).to_crs(crs)
    assert pairs(read(tmp_path, layer, tolerance_m=tolerance_m)) == (
        {("1", "2")} if joins else set()
    )


def test_z_values_and_one_part_multilines(tmp_path):
    layer = lines([shapely.force_3d(shapely.MultiLineString([s]), 7) for s in SHAPES], id=IDS)
    streams = read(tmp_path, layer, "streams.gpkg")
    assert pairs(streams) == LINKS
    assert list(streams.reaches.geometry) == list(lines().geometry)


@pytest.mark.parametrize("columns", [{}, {"Id": [0] * 6}, {"id": [1, 2, None, 4, 5, 6]}], ids=str)
def test_lines_without_usable_ids_are_numbered_whatever_their_order(tmp_path, columns):
    layer = lines(**columns)
    streams, shuffled = read(tmp_path, layer), read(tmp_path, layer.iloc[[3, 5, 0, 2, 4, 1]])
    assert nx.is_isomorphic(graph(streams), nx.DiGraph(LINKS))
    assert shuffled.reaches.equals(streams.reaches)
    assert shuffled.links.equals(streams.links)


@pytest.mark.parametrize("crs", [32611, 4326])
def test_a_tributary_may_end_on_the_side_of_a_line(tmp_path, crs):
    shapes = [
        [(0, 0), (900, 0)],
        [(300, 200), (300, 0.4)],
        [(600, -200), (600, 0)],
        [(900, 0), (990, 9)],
    ]
    streams = read(tmp_path, lines(shapes, id=["stem", "a", "b", "last"]).to_crs(crs))
    assert pairs(streams) == {
        ("stem/1", "stem/2"),
        ("stem/2", "stem/3"),
        ("stem/3", "last"),
        ("a", "stem/2"),
        ("b", "stem/3"),
    }
    lengths_m = streams.reaches.set_index("reach_id").to_crs(32611).length
    assert list(lengths_m[["stem/1", "stem/2", "stem/3"]]) == pytest.approx([300] * 3, abs=0.1)


def test_two_tributaries_that_meet_on_the_side_of_a_line_both_feed_it(tmp_path):
    shapes = [[(0, 0), (900, 0)], [(300, 200), (300, 0)], [(300, -200), (300, 0)]]
    streams = read(tmp_path, lines(shapes, id=["stem", "a", "b"]))
    assert pairs(streams) == {("stem/1", "stem/2"), ("a", "stem/2"), ("b", "stem/2")}


def test_lines_that_cross_or_start_on_a_side_are_not_linked(tmp_path):
    shapes = [[(0, 0), (900, 0)], [(300, 200), (300, -200)], [(600, 0), (600, 200)]]
    streams = read(tmp_path, lines(shapes, id=["stem", "flume", "branch"]))
    assert pairs(streams) == set()
    assert noted(streams, "start on the side of another and are not fed by it (branch)")


def test_a_line_shorter_than_the_tolerance_adds_no_link(tmp_path):
    shapes = [[(-500, 0), (0, 0)], [(0, 0), (0.5, 0)], [(0.5, 0), (500, 0)], [(0, 500), (0.5, 0)]]
    assert pairs(read(tmp_path, lines(shapes, id=IDS[:4]))) == {("1", "2"), ("2", "3"), ("4", "3")}


def test_parts_that_fork_become_reaches_and_parts_in_a_row_stay_one(tmp_path):
    layer = lines(
        [shapely.MultiLineString(SHAPES[:3]), shapely.MultiLineString([SHAPES[5], SHAPES[3]])],
        id=["y", "low"],
    )
    streams = read(tmp_path, layer)
    river = graph(streams)
    assert set(streams.reaches.geom_type) == {"LineString"}
    assert nx.ancestors(river, "low") == {"y#1", "y#2", "y#3"}
    assert sorted(feeders for _, feeders in river.in_degree) == [0, 0, 1, 2]


@pytest.mark.parametrize(
    "written", [("With Digitized", "Against Digitized", "Uninitialized"), (1, 2, 0)], ids=str
)
def test_a_stated_flow_direction_is_followed(tmp_path, written):
    along, against, unknown = written
    shapes = [*SHAPES[:2], SHAPES[2][::-1], *SHAPES[3:], [(0, -2000), (900, 2000)]]
    layer = lines(
        shapes, id=[*IDS, 7], FlowDir=[along, along, against, along, along, along, unknown]
    )
    streams = read(tmp_path, layer)
    assert pairs(streams) == LINKS
    assert noted(streams, "1 of 7 lines flow in no known way")


def test_a_line_that_seems_drawn_backwards_is_pointed_out(tmp_path):
    streams = read(tmp_path, lines([*SHAPES[:2], SHAPES[2][::-1]], id=IDS[:3]))
    assert noted(streams, "3 lines end together with no line below them (1, 2, 3)")


def test_a_cycle_is_kept_and_noted(tmp_path):
    ring = [[(0, 0), (99, 0)], [(99, 0), (0, 99)], [(0, 99), (0, 0)]]
    streams = read(tmp_path, lines(ring, id=IDS[:3]))
    assert pairs(streams) == {("1", "2"), ("2", "3"), ("3", "1")}
    assert noted(streams, "3 lines flow in circles")


def test_a_single_line_is_a_river(tmp_path):
    streams = read(tmp_path, lines(SHAPES[:1]))
    assert (len(streams.reaches), len(streams.links)) == (1, 0)
    assert pd.api.types.is_string_dtype(streams.links["upstream"])


@pytest.mark.parametrize("seed", range(8))
def test_ends_that_miss_by_a_little_give_the_links_of_their_nodes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    places, nodes = rng.uniform(0, 9e4, (25, 2)), rng.integers(0, 25, (30, 2))
    nodes = nodes[nodes[:, 0] != nodes[:, 1]]
    shapes = [
        [places[a] + rng.uniform(-0.3, 0.3, 2), rng.uniform(0, 9e4, 2), places[b]] for a, b in nodes
    ]
    streams = read(tmp_path, lines(shapes, id=range(len(nodes))))
    assert pairs(streams) == {
        (str(i), str(j)) for i, a in enumerate(nodes) for j, b in enumerate(nodes) if a[1] == b[0]
    }
