"""The cost of adding water to the river at one place."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wrgeo.market.book_market import BookMarket
from wrgeo.market.building import build_market
from wrgeo.market.instream import Closures, InstreamRule
from wrgeo.market.scenario_market import ScenarioMarket
from wrgeo.market.traders import Traders
from wrgeo.solver import Trades, instream_costs, solve

MEANING = (
    "The curve counts water that raises the flow here above what it would be with no trade. Its "
    "cost is the gain that the cleared market gives up to leave it here: a seller's price and the "
    "cost of a trade, or the bid of a buyer who then goes without. Some of it may be passing here "
    "already on its way to other buyers; added_af is the rise over the market as it has cleared."
)


def supply_curve(market: ScenarioMarket, with_point: Traders, point: pd.DataFrame) -> pd.DataFrame:
    """Find a market's supply curve at a point, with a row for each price.

    `with_point` are the market's traders, with the point as their last site. The point is closed
    to sales upstream, as that of a filled instream bid is. Other places stay as they were cleared.
    """
    rule, chosen = _rule_with_point(market, with_point)
    place, unit_af = int(with_point.sites.reach[-1]), market.scenario.unit_af
    cleared = solve(rule.under(chosen))
    kept = rule.closures_allowing(cleared)[0]
    instance = rule.under(Closures(kept.closed | {place}, kept.set_aside - {place}))
    closed = solve(instance)
    unit_usd, units, lot = instream_costs(instance, place)
    seller_lots, is_above = len(instance.sellers.units), rule.lots_diverted_above(place)
    prices, row = np.unique(np.round(unit_usd / unit_af, 6), return_inverse=True)

    def running(at_first: float, by_lot: np.ndarray) -> np.ndarray:
        return (at_first + np.cumsum(np.bincount(row, by_lot), dtype=float)).round(4)

    def flow_units(trades: Trades) -> int:
        sold, bought = is_above[trades.seller_lot], is_above[seller_lots + trades.buyer_lot]
        return trades.units[sold].sum() - trades.units[bought].sum()

    restored_units = flow_units(closed.trades) - flow_units(cleared.trades)
    stopped_units = max(cleared.trades.units.sum() - closed.trades.units.sum(), 0)
    curve = pd.DataFrame(
        {
            "place": point.right_id.item(),
            "reach_id": point.reach_id.item(),
            "cumulative_af": running(0, units * unit_af),
            "marginal_cost_usd_per_af": prices,
            "total_cost_usd": running(cleared.welfare - closed.welfare, units * unit_usd),
            "displaced_af": running(
                stopped_units * unit_af, units * (lot >= seller_lots) * unit_af
            ),
            "added_af": running(restored_units * unit_af, units * is_above[lot] * unit_af),
        }
    )
    return _with_closing_spread(curve) if cleared.welfare - closed.welfare > 1e-4 else curve


def _rule_with_point(market: ScenarioMarket, with_point: Traders) -> tuple[InstreamRule, Closures]:
    """Build the market again on the river that has the point, and give its own closures.

    Floors are left out, and an agent that was kept to buying sells nothing.
    """
    # A holder with rights on both sides of the point is now two agents, which need roles anew.
    has_same_agents = len(with_point.agent_ids) == len(market.traders.agent_ids) + 1
    again = build_market(
        with_point, market.scenario, roles=market.roles if has_same_agents else None
    )
    if isinstance(again, BookMarket):
        return again.instream_rule, again.closures
    sellers = again.instance.sellers
    only_buys = np.isin(sellers.ids, again.roles.only_buying)[sellers.lot_agent]
    instance = replace(again.instance, sellers=replace(sellers, units=sellers.units * ~only_buys))
    return InstreamRule(instance), Closures()


def _with_closing_spread(curve: pd.DataFrame) -> pd.DataFrame:
    """Spread what it costs to close the place over the first rows, which become one.

    Say that closing costs $500, and that 10 acre-feet then cost $100 each, 10 more $120, and 10
    more $300. The first 20 cost $135 each, which is the least mean. No lower bid would buy any.
    """
    if curve.empty:
        return curve
    mean_usd_per_af = (curve.total_cost_usd / curve.cumulative_af).round(6)
    first = mean_usd_per_af[::-1].idxmin()
    curve.loc[first, "marginal_cost_usd_per_af"] = mean_usd_per_af[first]
    return curve.loc[first:].reset_index(drop=True)
