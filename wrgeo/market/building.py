"""Build a scenario's market: who offers and who bids, and at what values."""

from dataclasses import replace

import numpy as np

from wrgeo.arrays import starts_of
from wrgeo.market.contracted_river import ScenarioRiver
from wrgeo.market.holders_apart import best_book_market
from wrgeo.market.holdings import holdings_in, rounded_down
from wrgeo.market.real_water import UseLots
from wrgeo.market.roles import Roles
from wrgeo.market.scenario_market import NO_USE, ScenarioMarket, TracedLots
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders


def build_market(
    traders: Traders, scenario: Scenario, *, roles: Roles | None = None
) -> ScenarioMarket:
    """Build the market of one scenario, as yet without floors.

    Each agent offers the units that it holds, and bids for those that it lacks. Where buyers need
    all their water, an agent that is short only buys. Otherwise it takes the role that is best for
    the market, unless `roles` are given.
    """
    river = river_in(traders, scenario)
    if traders.steps is not None:
        return best_book_market(traders, scenario, river)

    holdings = holdings_in(traders, scenario)
    offers = holdings.offers
    if traders.rules.all_or_nothing:
        is_short = holdings.agent_lacking_units[traders.use_agent[offers.use]] > 0
        offers = offers._replace(units=offers.units * ~is_short)
    sellers, buyers = crop_lots(traders, offers), crop_lots(traders, holdings.bids)
    market = ScenarioMarket(
        traders=traders,
        scenario=scenario,
        river=river,
        holdings=holdings,
        sellers=sellers,
        buyers=_all_or_nothing(buyers) if traders.rules.all_or_nothing else buyers,
    )
    return market.with_best_roles() if roles is None else replace(market, roles=roles)


def crop_lots(traders: Traders, lots: UseLots) -> TracedLots:
    """Make one side of the market from those of the lots that have any units."""
    use, units, unit_usd = lots.at(lots.units > 0)
    side = traders.side(traders.use_agent[use], units, unit_usd)
    return TracedLots(side, traders.use_right[use], use)


def river_in(traders: Traders, scenario: Scenario) -> ScenarioRiver:
    """Give the traders' river, on real flows with the headroom that the scenario leaves."""
    if not (traders.supply and traders.limited):
        return ScenarioRiver(traders.river, np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool))
    firm_left_af = traders.supply_in(scenario).firm_left_af
    return traders.limited.within(rounded_down(firm_left_af / scenario.unit_af))


def _all_or_nothing(buyers: TracedLots) -> TracedLots:
    """Move each buyer's whole value to its last unit, as in remark 4.3 of the paper.

    A buyer of 2 units at $30 and 1 at $10 comes to bid $0 for its first 2, and $70 for the third.
    """
    side = buyers.side
    need, first_right = side.total_units, buyers.lot_right[side.lot_start[:-1]]
    worth_usd = np.round(np.bincount(side.lot_agent, side.units * side.values), 2)
    units = np.c_[need - 1, np.ones_like(need)].ravel()
    values = np.c_[np.zeros(len(need)), worth_usd].ravel()
    side = replace(
        side, lot_start=starts_of(1 + (need > 1)), units=units[units > 0], values=values[units > 0]
    )
    return TracedLots(side, first_right[side.lot_agent], np.full(len(side.units), NO_USE))
