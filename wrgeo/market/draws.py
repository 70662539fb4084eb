"""One scenario's market again and again, with other values and other growers taking part."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from wrgeo.arrays import Floats, Ints, starts_of, totals
from wrgeo.config.options import UncertaintyOptions
from wrgeo.errors import InputError, LimitError, did_you_mean
from wrgeo.market.building import MarketSetup, build_market, in_order_of, on_best_crops, party_of
from wrgeo.market.scenarios import Scenario
from wrgeo.market.sides import Sides, best_sides, with_sides
from wrgeo.market.traders import Traders
from wrgeo.market.units import rounded_up
from wrgeo.solver import Solution, solve

ACRES_A_GROWER = 160
MAX_DRAWS_IN_ALL = 1_000_000


def drawn_scenarios(scenarios: list[Scenario], options: UncertaintyOptions) -> list[Scenario]:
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


def drawn_markets(
    traders: Traders, scenario: Scenario, options: UncertaintyOptions, numbers: Iterable[int]
) -> Iterator[MarketSetup]:
    """No agent is kept to one side yet. The drought and the units are the same in every draw.

    A draw's luck depends on the seed and its own number alone. So it is the same in every
    scenario, and a higher participation only adds growers.
    """
    plain = build_market(traders, scenario, sides=Sides())
    agent, units = traders.use_agent, plain.use_units
    agent_held = totals(agent, plain.use_held_units, len(traders.agent_ids))
    growers = np.maximum(rounded_up(traders.use_acres / ACRES_A_GROWER), 1)
    for number in numbers:
        luck = np.random.default_rng([options.seed, number])
        usd_per_af = (
            traders.use_usd_per_af
            * _factors(luck, traders.use_crop, options.crop_value_spread)
            * _factors(luck, traders.use_right, options.grower_value_spread)
        )
        dearest_first, held = on_best_crops(agent, usd_per_af, units, agent_held)
        offered, wanted = _taking_part(luck, np.stack([held, units - held]), growers, options)
        unit_usd = np.round(scenario.unit_af * usd_per_af, 2)
        sellers = party_of(traders, in_order_of(usd_per_af, agent), offered, unit_usd)
        buyers = party_of(traders, dearest_first, wanted, unit_usd)
        yield replace(
            plain,
            instance=replace(plain.instance, sellers=sellers.side, buyers=buyers.side),
            sellers=sellers,
            buyers=buyers,
            use_held_units=held,
            use_unit_usd=unit_usd,
        )


def cleared_draw(traders: Traders, market: MarketSetup) -> tuple[MarketSetup, Solution]:
    """Sides are searched for only if an agent would take both, which saves most draws a solve."""
    instance, solution = market.instance, solve(market.instance)
    sells = np.zeros(len(traders.agent_ids), dtype=bool)
    sells[traders.agent[market.sellers.lot_right[solution.trades.seller_lot]]] = True
    if not sells[traders.agent[market.buyers.lot_right[solution.trades.buyer_lot]]].any():
        return market, solution
    sides = best_sides(instance)
    market = replace(market, instance=with_sides(instance, sides), sides=sides)
    return market, solve(market.instance)


def _factors(luck: np.random.Generator, group: Ints, spread: float) -> Floats:
    """Lognormal with a mean of 1, and the same throughout a group."""
    return np.exp(spread * luck.standard_normal(group.max() + 1) - spread**2 / 2)[group]


def _taking_part(
    luck: np.random.Generator, units: Ints, growers: Ints, options: UncertaintyOptions
) -> Ints:
    """A use's growers have equal parts of its units. What is left of a unit is rounded up or
    down by chance, since always down would lose water."""
    takes_part = luck.random(growers.sum()) < options.participation
    willing = np.add.reduceat(takes_part, starts_of(growers)[:-1], dtype=np.int64)
    return (units * willing + luck.integers(growers)) // growers
