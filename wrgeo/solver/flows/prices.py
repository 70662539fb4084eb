"""Prices at which the best trades are what every agent would choose."""

import numpy as np

from wrgeo.arrays import Floats, Ints, components, distinct_arcs, rooted_graph
from wrgeo.solver.flows.clearing import Clearing
from wrgeo.solver.model.lots import Lots


def clearing_prices(lots: Lots, clearing: Clearing) -> Floats:
    """By lot, for those that trade: the midpoint of its lowest and highest clearing price.

    Nodes joined by flow form a pool with one price, and no arc may lead to a dearer pool, or its
    two ends would rather trade. A pool's price is at least its sold values and its unmet bids,
    and at most its unsold values and its met bids. The lowest prices that fit clear the market,
    as do the highest, and so does their mean.
    """
    graph, used = clearing.graph, clearing.flow > 0
    pools, pool = components(graph.nodes, graph.tails[used], graph.heads[used])
    dearer, cheaper = distinct_arcs(pool[graph.tails], pool[graph.heads])
    lot_pool, values = pool[graph.lot_node], lots.net_values
    some_traded, some_left = clearing.traded > 0, clearing.traded < lots.units
    below = np.where(lots.is_buying, some_left, some_traded)
    above = np.where(lots.is_buying, some_traded, some_left)
    highest = _least_upstream(pools, dearer, cheaper, lot_pool[above], values[above])
    backward = distinct_arcs(cheaper, dearer)
    lowest = -_least_upstream(pools, *backward, lot_pool[below], -values[below])
    price = np.full(len(lots), np.nan)
    low, high = lowest[lot_pool[some_traded]], highest[lot_pool[some_traded]]
    price[some_traded] = (low + high) / 2
    return price


def _least_upstream(nodes: int, tails: Ints, heads: Ints, at: Ints, limits: Floats) -> Floats:
    """By node: the least limit at any node that leads to it, itself included."""
    from scipy.sparse.csgraph import dijkstra

    own = np.full(nodes, np.inf)
    np.minimum.at(own, at, limits)
    if not len(tails):
        return own
    # Shortest paths from a root that reaches each node at the rank of its limit; arcs are free.
    order = np.argsort(own)
    weights = np.concatenate([np.zeros(len(tails)), np.arange(nodes, dtype=float)])
    graph = rooted_graph(order, nodes, tails, heads, weights)
    return own[order[dijkstra(graph, indices=nodes)[:nodes].astype(np.int64)]]
