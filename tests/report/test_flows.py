import networkx as nx
import numpy as np
import pandas as pd
import pytest

from wrgeo.report.flows import FlowRouter


def routed(reaches, links, sites, trades, both_ways=True):
    """`sites` lists each right's reaches; `trades` are (seller, buyer, units)."""
    rows = [(rank, reach, 0) for rank, own in enumerate(sites) for reach in own]
    router = FlowRouter(
        pd.DataFrame({"reach_id": list(reaches)}),
        pd.DataFrame(links, columns=["upstream", "downstream", "is_minor"]),
        pd.DataFrame(rows, columns=["rank", "reach_id", "position_m"]),
        both_ways,
    )
    change, is_upstream = router.route(*np.array(trades).T)
    return {
        reach: units for reach, units in zip(reaches, change, strict=True) if units
    }, is_upstream.tolist()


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


def test_a_cycle_is_walked_once():
    ring = [("a", "b", False), ("b", "c", False), ("c", "a", False), ("t", "a", False)]
    assert routed("abct", ring, ["t", "c"], [(0, 1, 1)], both_ways=False) == (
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
