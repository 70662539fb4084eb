"""Clear a market on a graph by splitting it at minimum cuts until each part has one price.

Every buyer's lot is taken as a fixed demand, along with an offer to do without it. The sellers'
lots are offers too. The market clears when all demand is met from the earliest offers in a given
order. Feasible sets of offers form a polymatroid, so only that order matters, never the dollars.

Say that a seller has 2 units at $20 and 1 at $60, and a buyer wants 1 at $90 and 2 at $50. The
demand is 3 units. The earliest offers are the 2 at $20, and then doing without 1 at $50. So the
first lot sells both its units, and the buyer gets one of each lot:

>>> from wrgeo.solver.max_flow.graph_building import compatibility_graph
>>> instance = wrgeo.Instance.from_dict({
...     "sellers": [{"id": "hay", "units": [2, 1], "values": [20, 60]}],
...     "buyers": [{"id": "hops", "units": [1, 2], "values": [90, 50]}],
...     "pairs": [["hay", "hops"]],
... })
>>> lots = Lots.of(instance)
>>> clear(compatibility_graph(lots), lots, order=lots.by_value, most=lots.units).traded
array([2, 0, 1, 1])
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Ints, components, fill_in_order, totals
from wrgeo.solver.max_flow.lot_graph import LotGraph
from wrgeo.solver.max_flow.or_tools import MaxFlow, node_balance
from wrgeo.solver.model.lots import Lots


@dataclass(frozen=True, eq=False)
class Offers:
    """These are the undecided offers, sorted by their part of the market, then by merit."""

    lot: Ints
    part: Ints
    units: Ints
    accepted_before: Ints
    """The units of the same lot's offer that earlier rounds took for good."""


Chooser = Callable[[Offers, Ints], Ints]
"""Given each part's demand, returns the units to take from each offer."""


@dataclass(frozen=True, eq=False)
class Clearing:
    """A clearing says how much each lot trades, and how that water moves on the graph."""

    graph: LotGraph
    traded: Ints
    """Units, by lot."""
    flow: Ints
    """Units, by arc."""


def earliest_offers(offers: Offers, demand: Ints) -> Ints:
    """Meet each part's demand from its offers, first to last."""
    return fill_in_order(offers.part, offers.units, demand)


def clear(
    graph: LotGraph,
    lots: Lots,
    order: Ints,
    *,
    most: Ints,
    least: Ints | int = 0,
    choose: Chooser = earliest_offers,
) -> Clearing:
    """Trade between `least` and `most` units of each lot, which must be possible.

    In each round, every connected part takes the offers that would clear it if water could move
    freely inside it, and one maximum flow tries them all. Where supply is left over, the price
    must fall, so the offers not taken are out for good. Where demand is left unmet it must rise,
    so the offers taken are in for good. Every other node is settled. An arc between two of the
    three is empty or full for good, so it goes, and its flow becomes fixed supply and demand.
    """
    start = np.where(lots.is_buying, most, least)
    balance = node_balance(graph, lots, start)
    accepted = np.zeros(len(lots), dtype=np.int64)
    flow = np.zeros(len(graph.tails), dtype=np.int64)
    arc, tails, heads = np.arange(len(flow)), graph.tails, graph.heads
    capacities = graph.capacities
    if capacities is not None:
        arc = np.flatnonzero(capacities)
        tails, heads = tails[arc], heads[arc]
    lot = order[(most > least)[order]]
    node, units = graph.lot_node[lot], (most - least)[lot]
    while len(balance):
        parts, part = components(len(balance), tails, heads)
        # NumPy sorts 16-bit numbers by radix, in linear time.
        by_part = np.argsort(part[node].astype("u2" if parts <= 2**16 else int), kind="stable")
        lot, node, units = lot[by_part], node[by_part], units[by_part]
        taken = choose(Offers(lot, part[node], units, accepted[lot]), -totals(part, balance, parts))
        supply = totals(node, taken, len(balance))
        room = None if capacities is None else capacities[arc]
        attempt = MaxFlow(balance + supply, tails, heads, room)
        falls = rises = np.zeros(len(balance), dtype=bool)
        if attempt.unmet:
            falls, rises = attempt.oversupplied(), attempt.undersupplied()
            if not falls.any():
                raise RuntimeError("A market was cleared with floors that cannot be met.")
        unsettled = falls | rises

        # A node's side is 0 if it is settled, 1 if its price falls and 2 if it rises. So `|` is 0
        # only on an arc between settled nodes, and `&` is not 0 only on one within an open side.
        side = falls + 2 * rises.view(np.uint8)
        tail_side, head_side = side[tails], side[heads]
        done = np.flatnonzero((tail_side | head_side) == 0)
        flow[arc[done]] = attempt.on_arcs(done)
        if capacities is not None:
            full = np.flatnonzero((tail_side != head_side) & (falls[tails] | rises[heads]))
            flow[arc[full]] = carried = capacities[arc[full]]
            np.subtract.at(balance, tails[full], carried)
            np.add.at(balance, heads[full], carried)
        offer_falls = falls[node]
        accepted[lot] += np.where(offer_falls, 0, taken)
        units = np.where(offer_falls, taken, units - taken)

        # The next round has only the unsettled nodes, numbered afresh.
        number = np.cumsum(unsettled) - 1
        balance = (balance + supply * rises)[unsettled]
        live = np.flatnonzero(unsettled[node] & (units > 0))
        lot, node, units = lot[live], number[node[live]], units[live]
        live = np.flatnonzero(tail_side & head_side)
        arc, tails, heads = arc[live], number[tails[live]], number[heads[live]]
    return Clearing(graph, start + np.where(lots.is_buying, -accepted, accepted), flow)
