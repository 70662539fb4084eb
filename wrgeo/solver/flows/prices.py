"""Prices at which the best trades are what every agent would choose."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Floats
from wrgeo.solver.flows.clearing import Clearing
from wrgeo.solver.flows.residual import Residual
from wrgeo.solver.model.instance import FLOAT_DUST
from wrgeo.solver.model.lots import Lots


@dataclass(frozen=True, eq=False)
class Prices:
    """The lowest and the highest clearing price at each node of a cleared market.

    The lowest is what one more unit would fetch there, and the highest what it would cost to bring
    one. The lowest prices clear the market, as do the highest, and so does their mean.
    """

    lots: Lots
    clearing: Clearing
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, lots: Lots, clearing: Clearing) -> "Prices":
        """A price is at least a sold value or unmet bid, and at most an unsold value or met bid.

        No price is above that of a place from which one more unit could be brought.
        """
        residual, node, values = Residual.of(clearing), clearing.graph.lot_node, lots.net_values
        some_traded, some_left = clearing.traded > 0, clearing.traded < lots.units
        below = np.where(lots.is_buying, some_left, some_traded)
        above = np.where(lots.is_buying, some_traded, some_left)
        lowest = -residual.reversed().least_reaching(node[below], -values[below])
        return cls(lots, clearing, lowest, residual.least_reaching(node[above], values[above]))

    def midpoints(self) -> Floats:
        """By lot, for those that trade."""
        trades = self.clearing.traded > 0
        price, node = np.full(len(self.lots), np.nan), self.clearing.graph.lot_node[trades]
        price[trades] = (self.lowest[node] + self.highest[node]) / 2
        return price

    def link_values(self) -> Floats | None:
        """By link: what a unit would fetch above it, less what one would cost below, if more."""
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
