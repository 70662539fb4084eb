"""Build small graphs in which a seller's lot reaches just the lots that it may trade with.

For welfare alone, `compatibility_graph` is enough, since the best trades never lose value. Floors
and leximin could force such a trade, so they need `trading_graph`. A river with headroom is a tree
with each agent at one reach, and has its own builders at the end of this file.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from wrgeo.arrays import (
    Bools,
    Ints,
    distinct_arcs,
    high_half,
    inverse,
    low_half,
    owners,
    pack,
    run_heads,
    stable_order,
    totals,
    unpack,
)
from wrgeo.river import FlowOrder
from wrgeo.solver.max_flow.lot_graph import Climbs, LotGraph, contracted
from wrgeo.solver.model.instance import Instance
from wrgeo.solver.model.limits import UNLIMITED
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.parts import River, Side

_SELLER, _BUYER, _INSTREAM = range(3)
# One market is often solved again with other values or units, so each river keeps its last graph,
# beside the agents' places for which it was built.
_last_built: WeakKeyDictionary[River, tuple[list[bytes], LotGraph]] = WeakKeyDictionary()


def compatibility_graph(lots: Lots) -> LotGraph:
    """Build the graph whose paths join the lots of compatible agents, whatever their values."""
    instance = lots.instance
    if instance.limiting_river or lots.by_agent(lots.units).all():
        agents = graph_of_agents(instance)
        return replace(agents, lot_node=agents.lot_node[lots.agent])
    whole = _whole_graph(instance)
    return contracted(replace(whole, lot_node=whole.lot_node[lots.agent]))


def graph_of_agents(instance: Instance) -> LotGraph:
    """Build `compatibility_graph` with `lot_node` by agent, even for agents that hold no units."""
    river = instance.river
    if river is None:
        return contracted(_whole_graph(instance))
    places = [
        np.asarray(part, dtype=np.int64).tobytes()
        for side in (instance.sellers, instance.buyers)
        for part in (side.by_seniority, side.reach_start, side.reaches, side.is_instream)
    ]
    built = _last_built.get(river)
    if built is None or built[0] != places:
        is_limited = instance.limiting_river is not None
        graph = (
            _limited_graph(instance, river) if is_limited else contracted(_whole_graph(instance))
        )
        built = _last_built[river] = places, graph
    return built[1]


def trading_graph(lots: Lots) -> LotGraph:
    """Build the graph whose paths join the lots that may trade, under the value rule if it applies.

    Each lot gets a level, such that a seller may trade with the buyers of higher level. The levels
    are halved again and again. At each halving, the sellers of the lower half reach the buyers of
    the upper half through a copy of the river, contracted to those lots. So a lot is in at most
    log2(levels) copies, and the whole has about lots x log2(levels) arcs.

    With sellers at levels 0 and 2, and buyers at 1 and 3, there are three copies:

        halving    sellers    buyers
        0-3        0          3
        0-1        0          1
        2-3        2          3

    Level 2 never reaches level 1. Each pair that may trade meets in just one copy, at the highest
    bit in which their levels differ.
    """
    river = lots.instance.limiting_river
    if river is not None and lots.instance.value_rule and len(lots):
        return _limited_trading_graph(lots, river, _levels(lots))
    agents = compatibility_graph(lots)
    if not lots.instance.value_rule or not len(agents.tails):
        return agents
    level = _levels(lots)
    inside, lot_end = _with_ends(agents, lots, level)
    ends = len(inside.lot_node)
    end_level, is_buying = np.zeros(ends, dtype=np.int64), np.zeros(ends, dtype=bool)
    end_level[lot_end], is_buying[lot_end] = level, lots.is_buying
    sellers = int(np.count_nonzero(~is_buying))
    crossings = []
    for bit in reversed(range(max(int(level.max()).bit_length(), 1))):
        upper = (end_level >> bit & 1).astype(bool)
        crossings.append(contracted(_only(inside, upper == is_buying)))
        if bit:
            halves = [_only(inside, ~upper), _only(inside, upper)]
            inside = contracted(_side_by_side(halves, sellers))
    whole = _side_by_side(crossings, sellers)
    return LotGraph(whole.nodes, whole.tails, whole.heads, whole.lot_node[lot_end])


def _whole_graph(instance: Instance) -> LotGraph:
    """Build the graph of agents before contraction, with `lot_node` by agent."""
    river = instance.river
    return _pair_graph(instance) if river is None else _river_graph(instance, river)


def _pair_graph(instance: Instance) -> LotGraph:
    """Build a graph with a node for each agent, and an arc for each listed pair."""
    agents = len(instance.sellers.ids) + len(instance.buyers.ids)
    pairs = np.asarray(instance.pairs, dtype=np.int64).reshape(-1, 2)
    tails = inverse(instance.sellers.by_seniority)[pairs[:, 0]]
    heads = inverse(instance.buyers.by_seniority)[pairs[:, 1]] + len(instance.sellers.ids)
    tails, heads = distinct_arcs(tails, heads)
    return LotGraph(nodes=agents, tails=tails, heads=heads, lot_node=np.arange(agents))


def _river_graph(instance: Instance, river: River) -> LotGraph:
    """Lay the river out as a layer that points down and, if water may move up, one that points up.

    The nodes are the sellers' sites, the layer down, the layer up, and then the buyers' sites. With
    the direction "both", no arc joins the layers, so water cannot go down one fork and up another.
    """
    order = river.network.order
    seller_site, seller_from, seller_at = _sites(instance.sellers, order)
    buyer_site, buyer_to, buyer_at = _sites(instance.buyers, order)
    first_junction = order.nodes + len(seller_site)
    first_buyer = first_junction + 2 * order.nodes
    down = first_junction + np.arange(order.nodes)
    tails = [seller_from, down[order.tails], down[buyer_at]]
    heads = [down[seller_at], down[order.heads], first_buyer + buyer_to]
    if river.direction != "downstream":
        up = down[::-1] + order.nodes
        diverts = ~instance.buyers.is_instream[owners(instance.buyers.reach_start)]
        tails += [up[order.heads], up[buyer_at[diverts]]]
        heads += [up[order.tails], first_buyer + buyer_to[diverts]]
        if river.direction == "both":
            tails.append(seller_from)
            heads.append(up[seller_at])
        else:
            # With no headroom to save, water may as well turn only at the outlets.
            outlets = order.node_of_reach[river.network.outlets]
            tails.append(down[outlets])
            heads.append(up[outlets])
    arc_tails, arc_heads = distinct_arcs(np.concatenate(tails), np.concatenate(heads))
    return LotGraph(
        nodes=first_buyer + order.nodes + len(buyer_site),
        tails=arc_tails,
        heads=arc_heads,
        lot_node=np.concatenate([seller_site, first_buyer + buyer_site]),
    )


def _sites(side: Side, order: FlowOrder) -> tuple[Ints, Ints, Ints]:
    """Give each agent a site. Returns those, and then each diversion's site and river node.

    Agents with just one reach share a site, which has their river node's number. An agent with
    several, or an instream buyer, has a site of its own, numbered after the river's nodes.
    """
    agent = inverse(side.by_seniority)[owners(side.reach_start)]
    node = order.node_of_reach[side.reaches]
    lowest, highest = np.full(len(side.ids), order.nodes), np.full(len(side.ids), -1)
    np.minimum.at(lowest, agent, node)
    np.maximum.at(highest, agent, node)
    shares = (lowest == highest) & ~side.is_instream[side.by_seniority]
    site = np.where(shares, lowest, order.nodes + np.arange(len(side.ids)))
    return site, site[agent], node


def _levels(lots: Lots) -> Ints:
    """Number the runs of sellers (even) and of buyers (odd) among the lots in order of value.

    Here the values run 20 (a seller), 50 (a buyer), 60 (a seller) and 90 (a buyer):

    >>> instance = wrgeo.Instance.from_dict({
    ...     "sellers": [{"id": "hay", "units": [2, 1], "values": [20, 60]}],
    ...     "buyers": [{"id": "hops", "units": [1, 2], "values": [90, 50]}],
    ...     "pairs": [["hay", "hops"]],
    ... })
    >>> _levels(Lots.of(instance))
    array([0, 2, 3, 1])
    """
    order = stable_order(lots.values)
    is_buying = lots.is_buying[order]
    level = np.empty(len(lots), dtype=np.int64)
    level[order] = np.cumsum(run_heads(is_buying)) - 1 + is_buying[0]
    return level


def _with_ends(agents: LotGraph, lots: Lots, level: Ints) -> tuple[LotGraph, Ints]:
    """Hang an end on each node for each level of its lots, and give each lot's end as well.

    An end is a node with one arc, so lots of one level can be cut off while their agent's others
    stay. Here, and in the graphs made from this one, `lot_node` lists the ends.
    """
    keys, lot_end = np.unique(pack(agents.lot_node, level), return_inverse=True)
    sellers = int(lot_end[: lots.selling].max(initial=-1)) + 1
    end = np.arange(len(keys))
    end[sellers:] += agents.nodes
    site = high_half(keys) + sellers
    tails = np.concatenate([end[:sellers], agents.tails + sellers, site[sellers:]])
    heads = np.concatenate([site[:sellers], agents.heads + sellers, end[sellers:]])
    tails, heads = distinct_arcs(tails, heads)
    return LotGraph(nodes=agents.nodes + len(keys), tails=tails, heads=heads, lot_node=end), lot_end


def _only(graph: LotGraph, ends: Bools) -> LotGraph:
    """Cut off every end but these."""
    is_open = np.ones(graph.nodes, dtype=bool)
    is_open[graph.lot_node] = ends
    kept = is_open[graph.tails] & is_open[graph.heads]
    return LotGraph(graph.nodes, graph.tails[kept], graph.heads[kept], graph.lot_node)


def _side_by_side(parts: list[LotGraph], sellers: int) -> LotGraph:
    """Join graphs that have the same ends, keeping their junctions apart."""
    ends = len(parts[0].lot_node)
    junctions = sum(part.nodes - ends for part in parts)
    end = np.arange(ends)
    end[sellers:] += junctions
    tails, heads, first = [], [], sellers
    for part in parts:
        own = first + np.arange(part.nodes - ends)
        number = np.concatenate([end[:sellers], own, end[sellers:]])
        tails.append(number[part.tails])
        heads.append(number[part.heads])
        first += len(own)
    arc_tails, arc_heads = distinct_arcs(np.concatenate(tails), np.concatenate(heads))
    return LotGraph(nodes=ends + junctions, tails=arc_tails, heads=arc_heads, lot_node=end)


def _limited_graph(instance: Instance, river: River) -> LotGraph:
    """Build `graph_of_agents` for a river with headroom, as one copy of the river."""
    places, agent_end = np.unique(_places(instance, river), return_inverse=True)
    end = np.arange(len(places))
    graph = _copies(river, river.room_into, places, np.zeros_like(end), end, keeps_dry_links=True)
    return replace(graph, lot_node=graph.lot_node[agent_end])


def _limited_trading_graph(lots: Lots, river: River, level: Ints) -> LotGraph:
    """Build `trading_graph` for a river with headroom, which all the river's copies share."""
    places, lot_place = np.unique(_places(lots.instance, river)[lots.agent], return_inverse=True)
    ends, lot_end = np.unique(pack(lot_place, level), return_inverse=True)
    places, end_level = places[high_half(ends)], low_half(ends)
    role, node = unpack(places)
    is_buying = role != _SELLER
    bits = max(int(level.max()).bit_length(), 1)
    # An end is in a bit's halving if it sells and that bit of its level is 0, or buys and it is 1.
    # The higher bits say which part of the levels is being halved, and so which copy it joins.
    bit, end = np.nonzero(((end_level >> np.arange(bits)[:, None]) & 1) == is_buying)
    copy = (end_level[end] >> (bit + 1)) * bits + bit
    has_both = np.isin(copy, np.intersect1d(copy[is_buying[end]], copy[~is_buying[end]]))

    # A limit that all the buyers above it could not fill would only make the program larger.
    diverted = totals(lot_end, lots.units, len(ends)) * (role == _BUYER)
    tree = river.network.ordered_paths.tree
    wanted = tree.sum_above(totals(node, diverted, len(tree.below)))
    room = np.where(river.room_into < wanted, river.room_into, UNLIMITED)
    graph = _copies(river, room, places, copy[has_both], end[has_both], keeps_dry_links=False)
    return replace(graph, lot_node=graph.lot_node[lot_end])


def _places(instance: Instance, river: River) -> Ints:
    """Pack each agent's role and its node of the river into one key, which sorts sellers first."""
    sellers, buyers = instance.sellers, instance.buyers
    node = river.network.order.node_of_reach
    selling = pack(_SELLER, node[sellers.reaches])
    buying = pack(np.where(buyers.is_instream, _INSTREAM, _BUYER), node[buyers.reaches])
    return np.concatenate([selling[sellers.by_seniority], buying[buyers.by_seniority]])


def _copies(
    river: River, room: Ints, places: Ints, copy: Ints, end: Ints, *, keeps_dry_links: bool
) -> LotGraph:
    """Join the ends, which are at these sorted `places`, to copies of the river.

    `copy` and `end` have an entry for each end in each copy. A copy has only its own ends' reaches
    and their junctions, in a layer that points down and one that points up. `lot_node` is by end.
    With `keeps_dry_links`, a climb with no room stays as an arc, so that it can be given a value.
    """
    paths = river.network.ordered_paths
    node, below, at = paths.skeletons(copy, low_half(places[end]))
    sellers, points = int(np.searchsorted(high_half(places), _BUYER)), len(node)
    end_node = np.arange(len(places))
    end_node[sellers:] += 2 * points
    down, up = sellers + np.arange(points)[::-1], sellers + points + np.arange(points)

    upper = np.flatnonzero(below >= 0)
    capacity = room[paths.least_between(room, node[upper], node[below[upper]])]
    free = upper[capacity == UNLIMITED]
    is_climb = (capacity < UNLIMITED) & (keeps_dry_links | (capacity > 0))
    top, foot = upper[is_climb], below[upper[is_climb]]
    climbs = Climbs(
        paths=paths,
        room=room,
        arc=np.arange(len(top)),
        top=node[top],
        foot=node[foot],
        capacity=capacity[is_climb],
    )

    role, end = high_half(places[end]), end_node[end]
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
