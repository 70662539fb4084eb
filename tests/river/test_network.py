from itertools import product

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wrgeo.river import Network

IDS = "abcdefghij"
REACH = st.integers(0, len(IDS) - 1)
LINKS = st.lists(st.tuples(REACH, REACH), max_size=18, unique=True)


def numbers(items):
    return np.array(list(items), dtype=np.int64)


def network(links, is_minor=None):
    return Network(IDS, *numbers(links).reshape(-1, 2).T, is_minor)


def paths(links, among=range(10)):
    graph = nx.DiGraph(list(links))
    graph.add_nodes_from(among)
    return {(one, other) for one in among for other in among if nx.has_path(graph, one, other)}


@given(LINKS, st.sets(REACH))
def test_what_is_above_and_below_equals_a_plain_search(links, some):
    river, joined, pairs = network(links), paths(links), list(product(range(10), repeat=2))
    one, other = numbers(pairs).T
    assert river.flows_to(one, other).tolist() == [pair in joined for pair in pairs]
    assert river.on_one_path(one, other).tolist() == [bool({p, p[::-1]} & joined) for p in pairs]
    assert set(np.flatnonzero(river.at_or_below(numbers(some)))) == {
        b for a, b in joined if a in some
    }
    assert set(np.flatnonzero(river.at_or_above(numbers(some)))) == {
        a for a, b in joined if b in some
    }


@given(LINKS, st.sets(REACH))
def test_contraction_keeps_every_path_between_diversions_and_adds_none(links, keep):
    def short(links):
        river = network(links).contracted(numbers(keep))
        reach = numbers(map(IDS.index, river.reach_ids))
        return list(zip(reach[river.upstream], reach[river.downstream], strict=True))

    assert paths(short(links), keep) == paths(links, keep)
    assert len(short(links)) <= len(links)
    assert short(links) == short(links[::-1])


@given(LINKS)
def test_main_channels_are_a_tree_that_loses_one_link_of_each_cycle(links):
    is_minor = {link: sum(link) % 2 == 0 for link in links}
    tree = network(links, np.array(list(is_minor.values()), dtype=bool)).main_channels
    worst_first = sorted(links, key=lambda link: (is_minor[link], link), reverse=True)
    main = {upper: lower for upper, lower in worst_first if upper != lower}.items()
    kept = {(upper, lower) for upper, lower in enumerate(tree.below.tolist()) if lower >= 0}
    assert kept <= main
    assert len(main) - len(kept) == len(list(nx.simple_cycles(nx.DiGraph(list(main)))))
    order = tree.upstream_first.tolist()
    assert sorted(order) == list(range(10))
    assert all(order.index(upper) < order.index(lower) for upper, lower in kept)
    joined, amounts = paths(kept), 2 ** np.arange(10)
    for reach in range(10):
        assert tree.sum_above(amounts)[reach] == sum(2**a for a, b in joined if b == reach)
        assert tree.sum_below(amounts)[reach] == sum(2**b for a, b in joined if a == reach)
