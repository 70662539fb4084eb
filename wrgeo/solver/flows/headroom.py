"""The graphs of a river with headroom, which is a tree with each agent at one reach."""

from dataclasses import replace

import numpy as np

from wrgeo.arrays import Ints, totals
from wrgeo.solver.flows.graph import Climbs, LotGraph, contracted
from wrgeo.solver.model.instance import Instance
from wrgeo.solver.model.limits import UNLIMITED
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.parts import River

_SELLER, _BUYER, _INSTREAM = range(3)


def limited_graph(instance: Instance, river: River) -> LotGraph:
    """Paths join compatible agents, and `lot_node` is by agent."""
    places, agent_end = np.unique(_places(instance, river), return_inverse=True)
    end = np.arange(len(places))
    graph = _copies(river, river.room_into, places, np.zeros_like(end), end, keeps_dry_links=True)
    return replace(graph, lot_node=graph.lot_node[agent_end])


def limited_trading_graph(lots: Lots, river: River, level: Ints) -> LotGraph:
    """A copy of the river for each halving of the levels. The copies share its headroom."""
    places, lot_place = np.unique(_places(lots.instance, river)[lots.agent], return_inverse=True)
    ends, lot_end = np.unique(lot_place << 32 | level, return_inverse=True)
    places, end_level = places[ends >> 32], ends & 0xFFFFFFFF
    is_buying = places >> 32 != _SELLER
    bits = max(int(level.max()).bit_length(), 1)
    bit, end = np.nonzero((end_level >> np.arange(bits)[:, None] & 1) == is_buying)
    copy = (end_level[end] >> bit + 1) * bits + bit
    has_both = np.isin(copy, np.intersect1d(copy[is_buying[end]], copy[~is_buying[end]]))

    # A limit that all the buyers above it could not fill would only make the program larger.
    diverted = totals(lot_end, lots.units, len(ends)) * (places >> 32 == _BUYER)
    tree = river.network.ordered_paths.tree
    wanted = tree.sum_above(totals(places & 0xFFFFFFFF, diverted, len(tree.below)))
    room = np.where(river.room_into < wanted, river.room_into, UNLIMITED)
    graph = _copies(river, room, places, copy[has_both], end[has_both], keeps_dry_links=False)
    return replace(graph, lot_node=graph.lot_node[lot_end])


def _places(instance: Instance, river: River) -> Ints:
    """By agent: its role in the high bits, and its node of the river in the low."""
    sellers, buyers = instance.sellers, instance.buyers
    node = river.network.order.node_of_reach
    selling = _SELLER << 32 | node[sellers.reaches]
    buying = np.where(buyers.is_instream, _INSTREAM, _BUYER) << 32 | node[buyers.reaches]
    return np.concatenate([selling[sellers.by_seniority], buying[buyers.by_seniority]])


def _copies(
    river: River, room: Ints, places: Ints, copy: Ints, end: Ints, *, keeps_dry_links: bool
) -> LotGraph:
    """Join ends, at these sorted `places`, to copies of the river: a row for each `copy` and `end`.

    A copy has only its own ends' reaches and their junctions, in a layer that points down and one
    that points up. `lot_node` is by end.
    """
    paths = river.network.ordered_paths
    node, below, at = paths.skeletons(copy, places[end] & 0xFFFFFFFF)
    sellers, points = int(np.searchsorted(places >> 32, _BUYER)), len(node)
    end_node = np.arange(len(places))
    end_node[sellers:] += 2 * points
    down, up = sellers + np.arange(points)[::-1], sellers + points + np.arange(points)

    upper = np.flatnonzero(below >= 0)
    capacity = room[paths.least_between(room, node[upper], node[below[upper]])]
    free = upper[capacity == UNLIMITED]
    is_climb = (capacity < UNLIMITED) & (keeps_dry_links | (capacity > 0))
    top, foot = upper[is_climb], below[upper[is_climb]]
    climbs = Climbs(paths, room, np.arange(len(top)), node[top], node[foot], capacity[is_climb])

    role, end = places[end] >> 32, end_node[end]
    sells, diverts = role == _SELLER, role == _BUYER
    arcs = [
        (up[foot], up[top]),
        (up[below[free]], up[free]),
        (down[upper], down[below[upper]]),
        (end[sells], down[at[sells]]),
        (up[at[diverts]], end[diverts]),
    ]
    if river.direction == "any":
        # Above a link with no limit, water may as well turn further down.
        takes = role == _INSTREAM
        arcs.append((np.delete(down, free), np.delete(up, free)))
    else:
        takes = ~sells
        arcs.append((end[sells], up[at[sells]]))
    arcs.append((down[at[takes]], end[takes]))
    tails, heads = np.concatenate(arcs, axis=1)
    return contracted(LotGraph(len(places) + 2 * points, tails, heads, end_node, climbs))
