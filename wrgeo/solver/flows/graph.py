"""Small graphs in which a seller's lot reaches just the buyers' lots that it may trade with."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Bools, Ints, distinct_arcs, inverse, owners, run_heads, stable_order
from wrgeo.river import FlowOrder
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.parts import River, Side


@dataclass(frozen=True, eq=False)
class LotGraph:
    """Arcs of unlimited capacity, sorted by tail, each from a lower node to a higher.

    Sellers' lots sit at the first nodes and buyers' lots at the last; junctions lie between.
    """

    nodes: int
    tails: Ints
    heads: Ints
    lot_node: Ints


def compatibility_graph(lots: Lots) -> LotGraph:
    """Paths join compatible agents, whatever their values."""
    river = lots.instance.river
    return _contracted(_pair_graph(lots) if river is None else _river_graph(lots, river))


def trading_graph(lots: Lots) -> LotGraph:
    """Paths join the lots that may trade: compatible, and within the value rule if it applies.

    Each lot gets a level, such that a seller may trade with the buyers of higher level. The levels
    are halved again and again. At each halving, the sellers of the lower half reach the buyers of
    the upper half through a copy of the river, contracted to those lots. So a lot is in at most
    log2(levels) copies, and the whole has about lots x log2(levels) arcs.
    """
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
        crossings.append(_contracted(_only(inside, upper == is_buying)))
        if bit:
            halves = [_only(inside, ~upper), _only(inside, upper)]
            inside = _contracted(_side_by_side(halves, sellers))
    whole = _side_by_side(crossings, sellers)
    return LotGraph(whole.nodes, whole.tails, whole.heads, whole.lot_node[lot_end])


def _pair_graph(lots: Lots) -> LotGraph:
    instance = lots.instance
    pairs = np.asarray(instance.pairs, dtype=np.int64).reshape(-1, 2)
    tails = inverse(instance.sellers.by_seniority)[pairs[:, 0]]
    heads = inverse(instance.buyers.by_seniority)[pairs[:, 1]] + len(instance.sellers.ids)
    return LotGraph(lots.agents, *distinct_arcs(tails, heads), lots.agent)


def _river_graph(lots: Lots, river: River) -> LotGraph:
    """The river as a layer pointing down and, unless water moves only down, one pointing up."""
    order = river.network.order
    seller_site, seller_from, seller_at = _sites(lots.instance.sellers, order)
    buyer_site, buyer_to, buyer_at = _sites(lots.instance.buyers, order)
    first_junction = order.nodes + len(seller_site)
    first_buyer = first_junction + 2 * order.nodes
    down = first_junction + np.arange(order.nodes)
    tails = [seller_from, down[order.tails], down[buyer_at]]
    heads = [down[seller_at], down[order.heads], first_buyer + buyer_to]
    if river.direction == "both":
        up = down[::-1] + order.nodes
        tails += [seller_from, up[order.heads], up[buyer_at]]
        heads += [up[seller_at], up[order.tails], first_buyer + buyer_to]
    return LotGraph(
        first_buyer + order.nodes + len(buyer_site),
        *distinct_arcs(np.concatenate(tails), np.concatenate(heads)),
        np.concatenate([seller_site, first_buyer + buyer_site])[lots.agent],
    )


def _sites(side: Side, order: FlowOrder) -> tuple[Ints, Ints, Ints]:
    """Each agent's site, and rows of (site, river node). Agents with just one reach share its."""
    agent = inverse(side.by_seniority)[owners(side.reach_start)]
    node = order.node_of_reach[side.reaches]
    lowest, highest = np.full(len(side.ids), order.nodes), np.full(len(side.ids), -1)
    np.minimum.at(lowest, agent, node)
    np.maximum.at(highest, agent, node)
    site = np.where(lowest == highest, lowest, order.nodes + np.arange(len(side.ids)))
    return site, site[agent], node


def _contracted(graph: LotGraph) -> LotGraph:
    """The same paths between lots, without the junctions that offer no choice."""
    nodes, tails, heads = graph.nodes, graph.tails, graph.heads
    is_junction = np.ones(nodes, dtype=bool)
    is_junction[graph.lot_node] = False
    while True:
        before = len(tails)
        tails, heads = _merge_into_only_exit(is_junction, tails, heads)
        heads, tails = _merge_into_only_exit(is_junction, heads, tails)
        tails, heads = distinct_arcs(tails, heads)
        # Later passes would cost more time than the few arcs they save.
        if len(tails) >= 0.9 * before:
            break
    kept = ~is_junction
    kept[tails] = kept[heads] = True
    number = np.cumsum(kept) - 1
    return LotGraph(int(kept.sum()), number[tails], number[heads], number[graph.lot_node])


def _merge_into_only_exit(is_junction: Bools, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """Merge each junction with one arc out into that arc's head, and drop those with none."""
    exits = np.bincount(tails, minlength=len(is_junction))
    only_exit = (is_junction & (exits == 1))[tails]
    target = np.arange(len(is_junction))
    moving = tails[only_exit]
    target[moving] = heads[only_exit]
    while len(moving):
        step = target[moving]
        target[moving] = further = target[step]
        moving = moving[further != step]
    heads = target[heads]
    kept = np.flatnonzero(~(only_exit | (is_junction & (exits == 0))[heads]))
    return tails[kept], heads[kept]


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
