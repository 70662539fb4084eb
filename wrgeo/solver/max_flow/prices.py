"""Find the prices at which every agent would choose the best trades, and value full links."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Floats, totals
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing
from wrgeo.solver.max_flow.residual import Residual
from wrgeo.solver.model.check import spare_room
from wrgeo.solver.model.instance import FLOAT_DUST
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.solution import Solution


@dataclass(frozen=True, eq=False)
class Prices:
    """These are the lowest and the highest clearing price at each node of a cleared market.

    The lowest is what one more unit would fetch there, and the highest what it would cost to bring
    one. The lowest prices clear the market, as do the highest, and so does their mean.
    """

    lots: Lots
    clearing: Clearing
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, lots: Lots, clearing: Clearing) -> "Prices":
        """Find the range of clearing prices at each node.

        A price is at least a sold value or unmet bid, and at most an unsold value or met bid.
        No price is above that of a place from which one more unit could be brought.
        """
        residual, node, values = Residual.of(clearing), clearing.graph.lot_node, lots.net_values
        some_traded, some_left = clearing.traded > 0, clearing.traded < lots.units
        below = np.where(lots.is_buying, some_left, some_traded)
        above = np.where(lots.is_buying, some_traded, some_left)
        lowest = -residual.reversed().least_reaching(node[below], -values[below])
        return cls(lots, clearing, lowest, residual.least_reaching(node[above], values[above]))

    def midpoints(self) -> Floats:
        """Price each lot that trades midway between its lowest and highest; the others get NaN."""
        trades = self.clearing.traded > 0
        price, node = np.full(len(self.lots), np.nan), self.clearing.graph.lot_node[trades]
        price[trades] = (self.lowest[node] + self.highest[node]) / 2
        return price

    def link_values(self) -> Floats | None:
        """Value one more unit of headroom on each link alone; None for a river without headroom.

        That is what a unit would fetch above the link less what one would cost below it, or 0.
        """
        instance, graph = self.lots.instance, self.clearing.graph
        river, climbs, cost = instance.river, graph.climbs, instance.unit_cost_usd
        if river is None or river.headroom is None:
            return None
        value = np.zeros(river.network.order.nodes)
        if climbs is not None:
            bid, ask = self.lowest[graph.heads[climbs.arc]], self.highest[graph.tails[climbs.arc]]
            gains = ((bid + cost) * (1 - FLOAT_DUST) - cost if cost else bid) > ask
            top, paths, room = climbs.top[gains], climbs.paths, climbs.room
            tightest = paths.least_between(room, top, climbs.foot[gains])
            # Of two links in a row that are as tight, neither alone lets more through.
            is_alone = (tightest == top) | (
                room[paths.least_between(room, top, tightest)] > room[tightest]
            )
            value[tightest[is_alone]] = (bid[gains] - ask[gains])[is_alone]
        return value[river.link_node]


def joint_link_values(solution: Solution) -> Floats:
    """Value one more unit up each link, if the full links above it had room too.

    Of full links in a row, none alone would let more water up, so `link_values` gives each 0.
    It is the best unmet bid above a full link, less the cheapest unsold unit that can reach its
    foot. No other trade is rearranged, so the true gain may be more.
    """
    instance, trades = solution.instance, solution.trades
    river, sellers, buyers = instance.river, instance.sellers, instance.buyers
    assert river is not None
    if river.direction == "downstream":
        return np.zeros(len(river.links))
    tree, node = river.network.ordered_paths.tree, river.network.order.node_of_reach
    is_full = spare_room(instance, river, trades) == 0
    ask, bid = np.full(len(is_full), np.inf), np.full(len(is_full), -np.inf)
    unsold = totals(trades.seller_lot, trades.units, len(sellers.units)) < sellers.units
    np.minimum.at(ask, node[sellers.reaches[sellers.lot_agent[unsold]]], sellers.values[unsold])
    unmet = totals(trades.buyer_lot, trades.units, len(buyers.units)) < buyers.units
    unmet &= ~buyers.is_instream[buyers.lot_agent]
    np.maximum.at(bid, node[buyers.reaches[buyers.lot_agent[unmet]]], buyers.values[unmet])

    links = [(upper, tree.below[upper]) for upper in tree.upstream_first if tree.below[upper] >= 0]
    for upper, lower in links:
        bid[lower] = max(bid[lower], bid[upper])
        if river.direction == "any":
            ask[lower] = min(ask[lower], ask[upper])
    value = np.zeros(len(is_full))
    for upper, lower in reversed(links):
        if not is_full[upper]:
            ask[upper] = min(ask[upper], ask[lower])
        elif ask[lower] < ask[upper]:
            value[upper] = max(bid[upper] - ask[lower] - instance.unit_cost_usd, 0)
    return value[river.link_node]
