"""Small graphs in which a seller's lot reaches just the buyers' lots that it may trade with."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from wrgeo.arrays import (
    Bools,
    Ints,
    distinct_arcs,
    inverse,
    owners,
    run_heads,
    stable_order,
    totals,
)
from wrgeo.river import FlowOrder
from wrgeo.solver.max_flow.lot_graph import Climbs, LotGraph, contracted
from wrgeo.solver.model.instance import Instance
from wrgeo.solver.model.limits import UNLIMITED
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.parts import River, Side

_SELLER, _BUYER, _INSTREAM = range(3)
# One market is often solved again with other values or units.
_last_built: WeakKeyDictionary[River, tuple[list[bytes], LotGraph]] = WeakKeyDictionary()


def compatibility_graph(lots: Lots) -> LotGraph:
    """Paths join compatible agents, whatever their values."""
    instance = lots.instance
    if instance.limiting_river or lots.by_agent(lots.units).all():
        agents = graph_of_agents(instance)
        return replace(agents, lot_node=agents.lot_node[lots.agent])
    whole = _whole_graph(instance)
    return contracted(replace(whole, lot_node=whole.lot_node[lots.agent]))


def graph_of_agents(instance: Instance) -> LotGraph:
    """As `compatibility_graph`, but `lot_node` is by agent, whether or not it holds any units."""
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
    """Paths join the lots that may trade: compatible, and within the value rule if it applies.

    Each lot gets a level, such that a seller may trade with the buyers of higher level. The levels
    are halved again and again. At each halving, the sellers of the lower half reach the buyers of
    the upper half through a copy of the river, contracted to those lots. So a lot is in at most
    log2(levels) copies, and the whole has about lots x log2(levels) arcs.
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
    """Not contracted, and with `lot_node` by agent."""
    river = instance.river
    return _pair_graph(instance) if river is None else _river_graph(instance, river)


def _pair_graph(instance: Instance) -> LotGraph:
    agents = len(instance.sellers.ids) + len(instance.buyers.ids)
    pairs = np.asarray(instance.pairs, dtype=np.int64).reshape(-1, 2)
    tails = inverse(instance.sellers.by_seniority)[pairs[:, 0]]
    heads = inverse(instance.buyers.by_seniority)[pairs[:, 1]] + len(instance.sellers.ids)
    return LotGraph(agents, *distinct_arcs(tails, heads), np.arange(agents))


def _river_graph(instance: Instance, river: River) -> LotGraph:
    """The river as a layer pointing down and, unless water moves only down, one pointing up."""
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
    return LotGraph(
        first_buyer + order.nodes + len(buyer_site),
        *distinct_arcs(np.concatenate(tails), np.concatenate(heads)),
        np.concatenate([seller_site, first_buyer + buyer_site]),
    )


def _sites(side: Side, order: FlowOrder) -> tuple[Ints, Ints, Ints]:
    """Each agent's site, and rows of (site, river node). Agents with just one reach share its.

    An instream buyer has a site of its own.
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
    """Number the runs of sellers (even) and of buyers (odd) among the lots in order of value."""
    order = stable_order(lots.values)
    is_buying = lots.is_buying[order]
    level = np.empty(len(lots), dtype=np.int64)
    level[order] = np.cumsum(run_heads(is_buying)) - 1 + is_buying[0]
    return level


def _with_ends(agents: LotGraph, lots: Lots, level: Ints) -> tuple[LotGraph, Ints]:
    """Hang an end on each node for each level of its lots. Returns each lot's end as well.

    Here, and in the graphs made from this one, `lot_node` lists the ends.
    """
    keys, lot_end = np.unique(agents.lot_node << 32 | level, return_inverse=True)
    sellers = int(lot_end[: lots.selling].max(initial=-1)) + 1
    end = np.arange(len(keys))
    end[sellers:] += agents.nodes
    site = (keys >> 32) + sellers
    tails = np.concatenate([end[:sellers], agents.tails + sellers, site[sellers:]])
    heads = np.concatenate([site[:sellers], agents.heads + sellers, end[sellers:]])
    return LotGraph(agents.nodes + len(keys), *distinct_arcs(tails, heads), end), lot_end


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
    arcs = distinct_arcs(np.concatenate(tails), np.concatenate(heads))
    return LotGraph(ends + junctions, *arcs, end)


def _limited_graph(instance: Instance, river: River) -> LotGraph:
    """Paths join compatible agents, and `lot_node` is by agent."""
    places, agent_end = np.unique(_places(instance, river), return_inverse=True)
    end = np.arange(len(places))
    graph = _copies(river, river.room_into, places, np.zeros_like(end), end, keeps_dry_links=True)
    return replace(graph, lot_node=graph.lot_node[agent_end])


def _limited_trading_graph(lots: Lots, river: River, level: Ints) -> LotGraph:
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
