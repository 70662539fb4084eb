"""Solve one scenario again and again, with other values and other growers taking part."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, Ints, starts_of
from wrgeo.config.options import UncertaintyOptions
from wrgeo.errors import InputError, LimitError, did_you_mean
from wrgeo.etl.ordering import sorted_ids
from wrgeo.market.building import build_market, crop_lots
from wrgeo.market.holdings import apportioned, rounded_up
from wrgeo.market.real_water import UseLots
from wrgeo.market.roles import Roles
from wrgeo.market.scenario_market import ScenarioMarket
from wrgeo.market.scenarios import Scenario
from wrgeo.market.solved import SolvedMarket
from wrgeo.market.traders import Traders
from wrgeo.solver import solve

ACRES_A_GROWER = 160
MAX_DRAWS_IN_ALL = 1_000_000
QUANTITIES = ("welfare_usd", "price_mean_usd_per_af", "leased_af", "sold_af")


class Tally(NamedTuple):
    """The few figures that are kept of each draw, in place of its trades."""

    figures: Floats
    """By draw; by the whole basin, then each of `watersheds_of`; and by `QUANTITIES`."""
    times: Ints
    """The draws in which each right sells, and those in which it buys."""
    units: Ints
    """Likewise, its units over all draws."""
    unproven: int
    """The draws whose search for roles was cut short."""


def drawn_scenarios(scenarios: list[Scenario], options: UncertaintyOptions) -> list[Scenario]:
    """Choose the scenarios that get draws, and refuse more draws than the limit."""
    names = [scenario.name for scenario in scenarios]
    for name in options.scenarios:
        if name not in names:
            raise InputError(
                f'uncertainty.scenarios: there is no scenario "{name}".{did_you_mean(name, names)} '
                f"Name them as in summary.csv, such as {names[0]}."
            )
    drawn = [scenario for scenario in scenarios if scenario.name in (options.scenarios or names)]
    if (in_all := options.draws * len(drawn)) > MAX_DRAWS_IN_ALL:
        raise LimitError(
            f"{options.draws:,} draws of each of {len(drawn):,} scenarios make {in_all:,}, and the "
            f"limit is {MAX_DRAWS_IN_ALL:,}. Lower uncertainty.draws, or name a few scenarios in "
            "uncertainty.scenarios."
        )
    return drawn


def tally_of(
    traders: Traders, scenario: Scenario, options: UncertaintyOptions, numbers: range
) -> Tally:
    """Solve the draws of these numbers, and tally them."""
    watersheds = watersheds_of(traders)
    watershed = watersheds.get_indexer(pd.Index(traders.watersheds)).astype(np.int64)
    whole_basin = np.zeros_like(watershed)
    figures = np.empty((len(numbers), 1 + len(watersheds), len(QUANTITIES)))
    times, units = np.zeros((2, 2, len(traders.ids)), dtype=np.int64)
    unproven = 0
    for at, market in enumerate(drawn_markets(traders, scenario, options, numbers)):
        solved = solve_draw(market)
        whole = solved.leading_figures(whole_basin, 1)
        parts = solved.leading_figures(watershed, len(watersheds))
        figures[at] = np.transpose([np.append(whole[name], parts[name]) for name in QUANTITIES])
        traded = np.array([solved.sold_units, solved.bought_units], dtype=np.int64)
        times += traded > 0
        units += traded
        unproven += solved.market.roles.gap_usd > 0
    return Tally(figures, times, units, unproven)


def merged(tallies: Iterable[Tally]) -> Tally:
    """Join the tallies of batches. Sums are of whole numbers, so any split gives the same."""
    rest = iter(tallies)
    first, times, units, unproven = next(rest)
    figures = [first]
    for tally in rest:
        figures.append(tally.figures)
        times, units, unproven = times + tally.times, units + tally.units, unproven + tally.unproven
    return Tally(np.concatenate(figures), times, units, int(unproven))


def watersheds_of(traders: Traders) -> pd.Index:
    """List the watersheds that have a right, in the order of a tally."""
    return pd.Index(sorted_ids(traders.watersheds))


def drawn_markets(
    traders: Traders, scenario: Scenario, options: UncertaintyOptions, numbers: Iterable[int]
) -> Iterator[ScenarioMarket]:
    """Build the market of each draw, with no agent kept to one role yet.

    The drought and the units are the same in every draw. A draw's luck depends on the seed and its
    own number alone. So it is the same in every scenario, and a higher participation only adds
    growers.
    """
    plain = build_market(traders, scenario, roles=Roles())
    growers = np.maximum(rounded_up(traders.use_acres / ACRES_A_GROWER), 1)
    for number in numbers:
        luck = np.random.default_rng([options.seed, number])
        usd_per_af = (
            traders.use_usd_per_af
            * _factors(luck, traders.use_crop, options.crop_value_spread)
            * _factors(luck, traders.use_right, options.grower_value_spread)
        )
        holdings = plain.holdings.at_values(usd_per_af)
        units = np.stack([holdings.use_salable_units, holdings.use_lacking_units])
        offered, wanted = _taking_part(luck, units, growers, options)
        yield replace(
            plain,
            holdings=holdings,
            sellers=crop_lots(traders, _thinned(holdings.offers, offered)),
            buyers=crop_lots(traders, _thinned(holdings.bids, wanted)),
        )


def solve_draw(market: ScenarioMarket) -> SolvedMarket:
    """Solve a draw. To save a solve, roles are searched for only if an agent takes both."""
    solved, agent = SolvedMarket(market, solve(market.instance)), market.traders.agent
    sells = np.zeros(len(market.traders.agent_ids), dtype=bool)
    sells[agent[solved.all_moves.seller]] = True
    if not sells[agent[solved.all_moves.buyer]].any():
        return solved
    market = market.with_best_roles()
    return SolvedMarket(market, solve(market.instance))


def _thinned(lots: UseLots, use_units: Ints) -> UseLots:
    """Keep only these units of each use. A use of several lots keeps a like share of each."""
    whole_units = np.bincount(lots.use, lots.units)[lots.use]
    if (whole_units == lots.units).all():
        return lots._replace(units=use_units[lots.use])
    quota = lots.units * use_units[lots.use] / whole_units
    return lots._replace(units=apportioned(quota, lots.use, use_units))


def _factors(luck: np.random.Generator, group: Ints, spread: float) -> Floats:
    """Draw a lognormal factor with a mean of 1 for each group, and give it to each member."""
    return np.exp(spread * luck.standard_normal(group.max() + 1) - spread**2 / 2)[group]


def _taking_part(
    luck: np.random.Generator, units: Ints, growers: Ints, options: UncertaintyOptions
) -> Ints:
    """Keep those of each use's units whose growers take part.

    A use's growers have equal parts of its units, and what is left of a unit is rounded up or down
    by chance, since always down would lose water. If 1 of 3 growers of 10 units takes part, that is
    (10 + 0, 1 or 2) // 3: twice 3 units, and once 4.
    """
    takes_part = luck.random(growers.sum()) < options.participation
    willing = np.add.reduceat(takes_part, starts_of(growers)[:-1], dtype=np.int64)
    return (units * willing + luck.integers(growers)) // growers
