"""Full links in a row, of which none alone would let more water up."""

import numpy as np

from wrgeo.arrays import Floats, totals
from wrgeo.solver.model.check import spare_room
from wrgeo.solver.model.solution import Solution


def joint_link_values(solution: Solution) -> Floats:
    """By link: what one more unit up it would gain if the full links above it had room too.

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
