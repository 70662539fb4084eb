"""The cost of adding water to the river at one place."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wrgeo.market.book_market import BookMarket, book_market
from wrgeo.market.building import build_market, river_in
from wrgeo.market.instream import Closures, InstreamRule
from wrgeo.market.scenario_market import ScenarioMarket
from wrgeo.market.traders import Traders
from wrgeo.solver import Instance, Solution, instream_costs, solve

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
    place, unit_af = int(with_point.sites.reach[-1]), market.scenario.unit_af
    as_cleared, apart = _markets_with_point(market, with_point, place)
    cleared = solve(as_cleared.instance)
    rule, instance = _closed_at(place, apart, as_cleared, cleared)
    closed = solve(instance)
    closing_usd = cleared.welfare - closed.welfare
    if not isinstance(market, BookMarket):
        # A holder that is set apart must buy from itself what its pool put on its best crops.
        moved_usd = as_cleared.holdings.use_kept_usd.sum() - apart.holdings.use_kept_usd.sum()
        closing_usd = max(closing_usd + moved_usd, 0)
    unit_usd, units, lot = instream_costs(instance, place)
    seller_lots, is_above = len(instance.sellers.units), rule.lots_diverted_above(place)
    prices, row = np.unique(np.round(unit_usd / unit_af, 6), return_inverse=True)

    def running(at_first: float, by_lot: np.ndarray) -> np.ndarray:
        return (at_first + np.cumsum(np.bincount(row, by_lot), dtype=float)).round(4)

    restored_units = _flow_units(apart, closed, place) - _flow_units(as_cleared, cleared, place)
    stopped_units = max(_leased_units(as_cleared, cleared) - _leased_units(apart, closed), 0)
    curve = pd.DataFrame(
        {
            "place": point.right_id.item(),
            "reach_id": point.reach_id.item(),
            "cumulative_af": running(0, units * unit_af),
            "marginal_cost_usd_per_af": prices,
            "total_cost_usd": running(closing_usd, units * unit_usd),
            "displaced_af": running(
                stopped_units * unit_af, units * (lot >= seller_lots) * unit_af
            ),
            "added_af": running(restored_units * unit_af, units * is_above[lot] * unit_af),
        }
    )
    return _with_closing_spread(curve) if closing_usd > 1e-4 else curve


def _markets_with_point(
    market: ScenarioMarket, with_point: Traders, place: int
) -> tuple[ScenarioMarket, ScenarioMarket]:
    """Build the market on the river that has the point: as it cleared, and with holders apart."""
    scenario = market.scenario
    as_cleared = build_market(with_point, scenario, roles=market.roles)
    if isinstance(as_cleared, BookMarket):
        return as_cleared, book_market(
            with_point,
            scenario,
            river_in(with_point, scenario),
            apart_at=as_cleared.apart_at | {place},
            withheld=as_cleared.withheld - {place},
        )
    apart = with_point.apart_at({place})
    # A holder with rights on both sides of the point is now two agents, which need roles anew.
    has_same_agents = len(apart.agent_ids) == len(with_point.agent_ids)
    return as_cleared, build_market(
        apart, scenario, roles=market.roles if has_same_agents else None
    )


def _closed_at(
    place: int, apart: ScenarioMarket, as_cleared: ScenarioMarket, cleared: Solution
) -> tuple[InstreamRule, Instance]:
    """Close the place in the market whose holders are apart, and keep the other places as cleared.

    Floors are left out, and an agent that was kept to buying sells nothing.
    """
    if isinstance(apart, BookMarket) and isinstance(as_cleared, BookMarket):
        rule, kept = apart.instream_rule, as_cleared.instream_rule.closures_allowing(cleared)[0]
    else:
        sellers = apart.instance.sellers
        only_buys = np.isin(sellers.ids, apart.roles.only_buying)[sellers.lot_agent]
        sellers = replace(sellers, units=sellers.units * ~only_buys)
        rule, kept = InstreamRule(replace(apart.instance, sellers=sellers)), Closures()
    return rule, rule.under(Closures(kept.closed | {place}, kept.set_aside - {place}))


def _flow_units(market: ScenarioMarket, solution: Solution, place: int) -> int:
    """Find what the trades add to the flow at a place.

    Parties with several diversions are taken to use two that can trade, and on one side of the
    place if there are such.
    """
    traders, trades = market.traders, solution.trades
    parties = {
        "seller": traders.agent[market.sellers.lot_right[trades.seller_lot]],
        "buyer": traders.agent[market.buyers.lot_right[trades.buyer_lot]],
    }
    sites = pd.DataFrame(
        {
            "agent": traders.agent[traders.sites.right],
            "reach": traders.sites.reach,
            "is_above": traders.sites_above(place),
            "is_instream": traders.is_instream[traders.sites.right],
        }
    )
    selling = sites[traders.can_sell_from(market.holdings.kept_share)].drop_duplicates()
    ways = (
        pd.DataFrame(parties | {"units": trades.units})
        .groupby(list(parties), as_index=False)
        .sum()
        .merge(selling.add_prefix("seller_"), left_on="seller", right_on="seller_agent")
        .merge(
            sites.drop_duplicates().add_prefix("buyer_"), left_on="buyer", right_on="buyer_agent"
        )
    )
    start, end = ways.seller_reach.to_numpy(), ways.buyer_reach.to_numpy()
    network, direction = traders.river.network, traders.river.direction
    may_go_up = (direction != "downstream") & ~ways.buyer_is_instream
    goes_up = may_go_up & (network.flows_to(end, start) | (direction == "any"))
    diverts_above = ways.buyer_is_above & ~ways.buyer_is_instream
    added_units = ways.units * (ways.seller_is_above.astype(int) - diverts_above.astype(int))
    ways = ways.assign(
        is_cut_off=~(network.flows_to(start, end) | goes_up),
        crosses=added_units != 0,
        added_units=added_units,
    )
    taken = ways.sort_values(["is_cut_off", "crosses"], kind="stable").drop_duplicates(
        list(parties)
    )
    return int(taken.added_units.sum())


def _leased_units(market: ScenarioMarket, solution: Solution) -> int:
    """Count the units that go from one holder to another."""
    trades = solution.trades
    return int(trades.units[~market.is_own_move(trades)].sum())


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
