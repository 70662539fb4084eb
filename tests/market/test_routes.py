from itertools import product

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.memory import at_most_mb
from wrgeo import arrays
from wrgeo.etl.network import network_of
from wrgeo.market.routes import router_between

UTM = "EPSG:32610"


def routed(reaches, links, sites, trades, direction="both", lengths_m=None, crs=UTM):
    """`sites` has each right's reaches or (reach, metres); a trade is (seller, buyer, units)."""
    rows = [
        (rank, *(site if isinstance(site, tuple) else (site, 0)))
        for rank, own in enumerate(sites)
        for site in own
    ]
    lines = [
        shapely.LineString([(5e5, 5e6), (5e5, 5e6 + (lengths_m or {}).get(reach, 1_000))])
        for reach in reaches
    ]
    sites = pd.DataFrame(rows, columns=["agent", "reach_id", "position_m"])
    streams = gpd.GeoDataFrame({"reach_id": list(reaches)}, geometry=lines, crs=UTM).to_crs(crs)
    links = pd.DataFrame(links, columns=["upstream", "downstream", "is_minor"])
    sites = gpd.GeoDataFrame(sites, geometry=[None] * len(sites), crs=UTM)
    router = router_between(sites, streams, network_of(streams, links), direction)
    change, moves = router.route(*np.array(trades).T)
    return {
        reach: units for reach, units in zip(reaches, change, strict=True) if units
    }, moves.tolist()


BRAID = [
    ("a", "b", False),
    ("a", "s", True),
    ("b", "c", False),
    ("c", "d", False),
    ("s", "d", False),
]


def test_water_keeps_to_the_main_channel_unless_a_party_is_on_the_side_one():
    assert routed("abcds", BRAID, ["a", "d"], [(0, 1, 5)]) == ({"a": 5, "b": 5, "c": 5}, [False])
    assert routed("abcds", BRAID, ["a", "s"], [(0, 1, 5)]) == ({"a": 5}, [False])
    assert routed("abcds", BRAID, ["s", "a"], [(0, 1, 5)]) == ({"a": -5}, [True])


def test_between_several_diversions_the_shortest_way_down_is_taken():
    assert routed("abcds", BRAID, ["abd", "c"], [(0, 1, 2)]) == ({"b": 2}, [False])


FORKS = [("w", "m", False), ("e", "f", False), ("f", "g", False), ("g", "m", False)]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:2927"])
@pytest.mark.parametrize(
    ("west_at_m", "gains"), [(19_000, {"e": 4, "f": 4, "g": 4}), (19_200, {"w": 4})]
)
def test_the_shortest_way_is_in_metres_from_the_diversions(crs, west_at_m, gains):
    lengths_m = {"w": 20_000, "e": 300, "f": 300, "g": 300}
    sites = [[("w", west_at_m), "e"], "m"]
    assert routed("wefgm", FORKS, sites, [(0, 1, 4)], "both", lengths_m, crs) == (gains, [False])


def test_the_shortest_way_through_side_channels_is_in_metres():
    links = [("a", "m", False), *FORKS[1:3], ("a", "w", True), ("a", "e", True)]
    links += [("w", "z", False), ("g", "z", False)]
    for west_m, way in ((2_900, "aw"), (3_100, "aefg")):
        change, _ = routed("amwefgz", links, "az", [(0, 1, 1)], lengths_m={"w": west_m})
        assert change == dict.fromkeys(way, 1)


def test_rights_with_2000_diversions_each_are_routed_in_little_memory():
    reaches = list(map(str, range(2_000)))
    links = [(str(n), str(n + 1), False) for n in range(1_999)]
    seller = [(reach, 990 if reach == "700" else 900) for reach in reaches]
    trades = [(s, b, 1) for s in range(10) for b in range(10, 20)]
    with at_most_mb(100):
        change, _ = routed(reaches, links, [seller] * 10 + [reaches] * 10, trades)
    assert change == {"700": 100}


def shortest_of_all_ways(graph, lengths_m, upper, lower):
    """The reaches that are left on the shortest of every path between every two sites."""
    ways = [
        (sum(lengths_m[reach] for reach in path[:-1]) - start_m + end_m, path[:-1])
        for (start, start_m), (end, end_m) in product(upper, lower)
        for path in nx.all_simple_paths(graph, start, end)
        if start != end or start_m <= end_m
    ]
    return min(ways)[1] if ways else None


def shortest_exchange(tree, lengths_m, selling, buying):
    """The reaches of each fork above the junction, for the nearest two sites."""
    ways = []
    for (one, one_m), (other, other_m) in product(selling, buying):
        first, second = ({reach} | nx.descendants(tree, reach) for reach in (one, other))
        metres = sum(lengths_m[reach] for reach in first ^ second) - one_m - other_m
        ways.append((metres, first - second, second - first))
    return min(ways)[1:]


def test_across_forks_the_sellers_fork_gains_and_the_buyers_loses():
    trades = [(0, 1, 4), (0, 2, 1), (2, 1, 2)]
    assert routed("wefgm", FORKS, "ewm", trades, "any") == (
        {"e": 5, "f": 5, "g": 5, "w": -6},
        [2, 0, 1],
    )
    with pytest.raises(RuntimeError, match="no stream"):
        routed("wefgm", FORKS, "ewm", trades, "both")


def test_forks_may_meet_only_through_a_side_channel():
    links = [("a", "sea", False), ("a", "s", True), ("s", "j", False), ("b", "j", False)]
    assert routed(["a", "b", "s", "j", "sea"], links, "ab", [(0, 1, 3)], "any") == (
        {"a": 3, "s": 3, "b": -3},
        [2],
    )


@pytest.mark.parametrize("seed", range(30))
def test_several_diversions_on_a_braided_river_equal_trying_every_way(monkeypatch, seed):
    monkeypatch.setattr(arrays, "ITEMS_AT_ONCE", 10)
    rng, direction = np.random.default_rng(seed), ["both", "downstream", "any"][seed % 3]
    reaches = list(map(str, range(25)))
    main = [(str(n), str(rng.integers(n))) for n in range(1, 25)]
    side = sorted({(str(n), str(rng.integers(n))) for n in rng.integers(1, 25, 12)} - set(main))
    lengths_m = {reach: int(rng.integers(10_000, 90_000)) for reach in reaches}
    sites = [
        [(str(n), int(rng.integers(10_000))) for n in rng.integers(0, 25, rng.integers(1, 6))]
        for _ in range(10)
    ]
    trades, expected, goes_up = [], dict.fromkeys(reaches, 0), []
    graphs = nx.DiGraph(main), nx.DiGraph(main + side)
    for seller, buyer in product(range(5), range(5, 10)):
        for graph, sign in product(graphs, [1] if direction == "downstream" else [1, -1]):
            way = shortest_of_all_ways(graph, lengths_m, *[sites[seller], sites[buyer]][::sign])
            if way is not None:
                trades.append((seller, buyer, int(rng.integers(1, 1_000))))
                goes_up.append(sign < 0)
                expected |= {reach: expected[reach] + sign * trades[-1][2] for reach in way}
                break
        else:
            if direction == "any":
                gains, loses = shortest_exchange(graphs[0], lengths_m, sites[seller], sites[buyer])
                trades.append((seller, buyer, 7))
                goes_up.append(2)
                expected |= {reach: expected[reach] + 7 for reach in gains}
                expected |= {reach: expected[reach] - 7 for reach in loses}
    links = [(*link, link in side) for link in main + side]
    change = {reach: units for reach, units in expected.items() if units}
    assert routed(reaches, links, sites, trades, direction, lengths_m) == (change, goes_up)


def test_a_cycle_is_walked_once():
    ring = [("a", "b", False), ("b", "c", False), ("c", "a", False), ("t", "a", False)]
    assert routed("abct", ring, ["t", "c"], [(0, 1, 1)], direction="downstream") == (
        {"t": 1, "a": 1, "b": 1},
        [False],
    )


@pytest.mark.parametrize("seed", range(20))
def test_changes_on_a_tree_equal_a_walk_along_each_trade(seed):
    rng = np.random.default_rng(seed)
    links = [(str(reach), str(rng.integers(reach)), False) for reach in range(1, 25)]
    tree, reaches = nx.DiGraph([link[:2] for link in links]), list(map(str, rng.permutation(25)))
    trades, expected = [], dict.fromkeys(reaches, 0)
    for seller, buyer, units in rng.integers(1, 25, (80, 3)):
        for upper, lower, sign in [(seller, buyer, 1), (buyer, seller, -1)]:
            if upper != lower and nx.has_path(tree, reaches[upper], reaches[lower]):
                trades.append((seller, buyer, units))
                for reach in nx.shortest_path(tree, reaches[upper], reaches[lower])[:-1]:
                    expected[reach] += sign * units
    change, _ = routed(reaches, links, [[reach] for reach in reaches], trades)
    assert change == {reach: units for reach, units in expected.items() if units}
