"""Small graphs in which a seller's lot reaches just the buyers' lots that it may trade with."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from wrgeo.arrays import Bools, Ints, distinct_arcs, inverse, owners, run_heads, stable_order
from wrgeo.river import FlowOrder
from wrgeo.solver.flows.graph import LotGraph, contracted
from wrgeo.solver.flows.headroom import limited_graph, limited_trading_graph
from wrgeo.solver.model.instance import Instance
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.parts import River, Side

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
        graph = limited_graph(instance, river) if is_limited else contracted(_whole_graph(instance))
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
        return limited_trading_graph(lots, river, _levels(lots))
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
