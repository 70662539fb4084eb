"""Build each scenario's instance from a basin's uses."""

from dataclasses import dataclass, replace

import numpy as np

from wrgeo.arrays import Floats, Ints, fill_in_order, stable_order, starts_of, totals
from wrgeo.market import book, curtailment
from wrgeo.market.scenarios import Scenario
from wrgeo.market.sides import Sides, best_sides, with_sides
from wrgeo.market.traders import Traders
from wrgeo.market.units import apportioned, rounded_down, rounded_up
from wrgeo.solver import Floor, Instance, Side

WHOLE_RIGHT = -1


@dataclass(frozen=True, eq=False)
class Party:
    """One side of a market, traced back to the basin."""

    side: Side
    lot_right: Ints
    lot_use: Ints
    """`WHOLE_RIGHT` for the lots of an all-or-nothing buyer, or of an instream one."""


@dataclass(frozen=True, eq=False)
class MarketSetup:
    scenario: Scenario
    allocated_share: float
    """The share of all need that rights keep. A right that is cut off whole leaves a remainder."""
    instance: Instance
    sellers: Party
    buyers: Party
    sides: Sides
    kept_share: Floats
    """By right."""
    use_units: Ints
    use_held_units: Ints
    use_unit_usd: Floats
    bottlenecks: Ints | None
    """On real flows, by link of the instance: the supply's reach that sets its headroom."""
    step_units: Ints | None
    """By step of a book: its units, once rounded down and cut."""
    floors: tuple[tuple[Floor, int], ...] = ()
    """Each floor as it was asked for, and the units that it is set at."""

    @property
    def open_instance(self) -> Instance:
        """At the crops' own values: before any agent is kept to one side."""
        return replace(self.instance, sellers=self.sellers.side, buyers=self.buyers.side)

    def promising(self, floors: list[tuple[Floor, int]]) -> "MarketSetup":
        in_force = tuple(replace(floor, units=units) for floor, units in floors)
        return replace(self, instance=replace(self.instance, floors=in_force), floors=tuple(floors))

    @property
    def availability(self) -> float:
        is_asked = not (self.scenario.is_proration or self.scenario.period)
        return self.scenario.share if is_asked else self.allocated_share


def build_market(
    traders: Traders, scenario: Scenario, *, is_fair: bool = False, sides: Sides | None = None
) -> MarketSetup:
    """Curtail, cut uses into lots, and put each agent's lots in trading order. No floors yet.

    Where buyers are promised water (`is_fair`) or need all of it, an agent that is short only
    buys. Else it takes the side that is best for the market, unless `sides` are given.
    """
    rules, agent, usd_per_af = traders.rules, traders.use_agent, traders.use_usd_per_af
    volume_af = traders.per_right(traders.use_volume_af)
    river, bottlenecks, step_units = traders.river, None, None
    is_right, kept_share = ~traders.is_instream, np.ones(len(volume_af))
    if traders.supply and traders.limited:
        period, supply = traders.period_of(scenario), traders.supply
        kept_share[is_right] = np.minimum(supply.allocated_af[period] / supply.need_af, 1)
        headroom = rounded_down(supply.firm_left_af[period] / scenario.unit_af)
        river, bottlenecks = traders.limited.within(headroom)
    else:
        kept_share[is_right] = _kept_share(traders, volume_af, scenario)[is_right]
    if traders.supply or traders.book is not None:
        units, agent_held = _units_rounded_down(traders, kept_share, scenario.unit_af)
    else:
        units = _units(traders, scenario.unit_af)
        quota = kept_share * traders.per_right(units)
        right_held = apportioned(quota, np.zeros(len(quota), int))
        agent_held = totals(traders.agent, right_held, len(traders.agent_ids))
    dearest_first, held = on_best_crops(agent, usd_per_af, units, agent_held)
    offered = held
    if is_fair or rules.all_or_nothing:
        offered = held * (totals(agent, units, len(agent_held)) == agent_held)[agent]

    unit_usd = np.round(scenario.unit_af * usd_per_af, 2)
    cheapest_first = in_order_of(usd_per_af, agent)
    if traders.book is None:
        sellers = party_of(traders, cheapest_first, offered, unit_usd)
        buyers = party_of(traders, dearest_first, units - held, unit_usd)
    else:
        lacking = totals(agent, units - held, len(agent_held))
        step_units = book.units_within(traders.book, scenario.unit_af, agent_held, lacking)
        given = traders, step_units, scenario.unit_af
        sellers = _party_of_book(*given, "offer", cheapest_first, held)
        buyers = _party_of_book(*given, "bid", dearest_first, units - held)
        sides = Sides()
    if rules.all_or_nothing:
        buyers = _all_or_nothing(buyers)
    instance = Instance(
        sellers.side,
        buyers.side,
        river=river,
        unit_af=scenario.unit_af,
        cost_usd_per_af=rules.cost_usd_per_af,
        value_rule=not rules.all_or_nothing,
    )
    sides = sides or best_sides(instance)
    allocated = float(np.sum(kept_share * volume_af) / volume_af.sum())
    instance = with_sides(instance, sides)
    return MarketSetup(
        scenario,
        allocated,
        instance,
        sellers,
        buyers,
        sides,
        kept_share,
        units,
        held,
        unit_usd,
        bottlenecks,
        step_units,
    )


def in_order_of(value: Floats, agent: Ints) -> Ints:
    """The uses by agent, then by value. As np.lexsort, but quicker, which counts in draws."""
    by_value = stable_order(value)
    return by_value[np.sort(agent[by_value] << 32 | np.arange(len(agent))) & 0xFFFFFFFF]


def on_best_crops(
    agent: Ints, usd_per_af: Floats, units: Ints, agent_held: Ints
) -> tuple[Ints, Ints]:
    """The uses by agent, dearest first, and the units that each holds when watered in turn."""
    dearest_first = in_order_of(-usd_per_af, agent)
    held = np.empty_like(units)
    held[dearest_first] = fill_in_order(agent[dearest_first], units[dearest_first], agent_held)
    return dearest_first, held


def _kept_share(traders: Traders, volume_af: Floats, scenario: Scenario) -> Floats:
    if scenario.is_proration and traders.rules.proration_date:
        return curtailment.prorated_at(traders.dates, traders.rules.proration_date, scenario.share)
    if traders.rules.curtailment == "prorate":
        return curtailment.prorated(volume_af, traders.dates, scenario.share)
    return curtailment.seniors_first(volume_af, scenario.share)


def _units(traders: Traders, unit_af: float) -> Ints:
    """By use. Where it was wrgeo that split a right into uses, the right is rounded up once."""
    order = np.lexsort((-traders.use_usd_per_af, traders.use_right))
    quota, right = traders.use_volume_af[order] / unit_af, traders.use_right[order]
    units = np.empty(len(order), dtype=np.int64)
    if traders.rules.rounding == "conserve":
        units[order] = apportioned(quota, right)
    else:
        at_once = apportioned(quota, right, rounded_up(np.bincount(right, quota)))
        is_split = traders.flags["estimated"] | traders.flags["shares_ground"]
        units[order] = np.where(is_split[right], at_once, rounded_up(quota))
    return units


def _units_rounded_down(traders: Traders, kept_share: Floats, unit_af: float) -> tuple[Ints, Ints]:
    """Each use's units, and each agent's held ones. What an agent has and what it lacks are each
    rounded down, so that no trade moves water that is not there."""
    need = traders.per_right(traders.use_volume_af) / unit_af
    held, lacking = (
        np.bincount(traders.agent, need * part) for part in (kept_share, 1 - kept_share)
    )
    total = rounded_down(held) + rounded_down(lacking)
    order = np.lexsort((-traders.use_usd_per_af, traders.use_agent))
    agent, units = traders.use_agent[order], np.empty(len(order), dtype=np.int64)
    quota = traders.use_volume_af[order] / unit_af * (total[agent] / (held + lacking)[agent])
    units[order] = apportioned(quota, agent, total[: agent[-1] + 1])
    return units, rounded_down(held)


def party_of(traders: Traders, trading_order: Ints, units: Ints, unit_usd: Floats) -> Party:
    lot_use = trading_order[units[trading_order] > 0]
    lot_agent = traders.agent[traders.use_right[lot_use]]
    side = traders.agents.side(lot_agent, units[lot_use], unit_usd[lot_use])
    return Party(side, traders.use_right[lot_use], lot_use)


def _party_of_book(
    traders: Traders, step_units: Ints, unit_af: float, side: str, uses: Ints, use_units: Ints
) -> Party:
    """A lot for each step and each of the `uses`, in trading order, that its water falls on."""
    steps = traders.book
    assert steps is not None
    agent, own = steps.agent.to_numpy(), np.flatnonzero(steps.side == side)
    step, use, units = book.over_uses(
        agent[own],
        step_units[own],
        traders.use_agent[uses],
        use_units[uses],
        len(traders.agent_ids),
    )
    instream = np.flatnonzero((steps.side == "instream") & (side == "bid") & (step_units > 0))
    step, units = np.append(own[step], instream), np.append(units, step_units[instream])
    unit_usd = steps.price_usd_per_af.to_numpy()[step] * unit_af
    return Party(
        traders.agents.side(agent[step], units, unit_usd),
        np.append(traders.use_right[uses[use]], steps["rank"].to_numpy()[instream]),
        np.append(uses[use], np.full(len(instream), WHOLE_RIGHT)),
    )


def _all_or_nothing(buyers: Party) -> Party:
    """Move each buyer's whole value to its last unit, as in remark 4.3 of the paper."""
    side = buyers.side
    need, first_right = side.total_units, buyers.lot_right[side.lot_start[:-1]]
    worth_usd = np.round(np.bincount(side.lot_agent, side.units * side.values), 2)
    units = np.c_[need - 1, np.ones_like(need)].ravel()
    values = np.c_[np.zeros(len(need)), worth_usd].ravel()
    side = replace(
        side, lot_start=starts_of(1 + (need > 1)), units=units[units > 0], values=values[units > 0]
    )
    return Party(side, first_right[side.lot_agent], np.full(len(side.units), WHOLE_RIGHT))
