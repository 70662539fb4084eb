"""What each right holds and lacks in one drought, in whole units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wrgeo.arrays import (
    Bools,
    Floats,
    Ints,
    fill_in_order,
    low_half,
    pack,
    stable_order,
    totals,
)
from wrgeo.market import curtailment
from wrgeo.market.real_water import Levels, RealWater, UseLots
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders

# In units: a whole number of units but for float or reprojection error gets no extra one.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Holdings:
    """The units that each use needs, and those of them that its agent has water for."""

    traders: Traders
    scenario: Scenario
    use_usd_per_af: Floats
    """The crops' values: the traders' own, or those of one draw."""
    kept_share: Floats
    """By right: the share of its need that it holds through the whole season."""
    short_af: Floats
    """By right: the water that it really goes without, before any rounding to units."""
    agent_used_share: Floats
    """The share of leased water that each agent would use. On real flows a buyer may be short for
    only part of the season, and uses its lease only then. Otherwise it is 1."""
    levels: Levels | None
    """The water through the season of any agents that are valued on it, and not by that share."""
    agent_held_units: Ints
    use_units: Ints
    use_held_units: Ints
    dearest_first: Ints
    """The uses by agent, and then from the highest value: the order in which they are watered."""

    @property
    def use_salable_units(self) -> Ints:
        """The most that each use can offer, at crop values or in a book."""
        return self.use_held_units

    @property
    def use_lacking_units(self) -> Ints:
        """The most that each use can bid for."""
        return self.use_units - self.use_held_units

    @property
    def use_unit_usd(self) -> Floats:
        """What a unit is worth to each use's crop, to the cent."""
        return np.round(self.scenario.unit_af * self.use_usd_per_af, 2)

    @cached_property
    def agent_lacking_units(self) -> Ints:
        agent_count = len(self.traders.agent_ids)
        return totals(self.traders.use_agent, self.use_units, agent_count) - self.agent_held_units

    @cached_property
    def offers(self) -> UseLots:
        """The salable units. Each asks the crop value that its sale loses over the season."""
        return self._lots(
            self.cheapest_first,
            self.use_salable_units,
            self.use_unit_usd,
            on_real_water=self.real_water.offers if self.real_water else None,
        )

    @cached_property
    def bids(self) -> UseLots:
        """The lacking units. Each bids its worth for the time that the buyer is short."""
        used_share = self.agent_used_share[self.traders.use_agent]
        unit_usd = np.round(self.scenario.unit_af * self.use_usd_per_af * used_share, 2)
        return self._lots(
            self.dearest_first,
            self.use_lacking_units,
            unit_usd,
            on_real_water=self.real_water.bids if self.real_water else None,
        )

    @cached_property
    def cheapest_first(self) -> Ints:
        """The uses by agent, and then from the lowest value: the order in which they are sold."""
        return in_order_of(self.use_usd_per_af, self.traders.use_agent)

    @property
    def use_full_usd(self) -> Floats:
        """Each use's crop value with all its water. Without flows, that of its whole units."""
        if self.scenario.is_on_flows:
            return self.traders.use_volume_af * self.use_usd_per_af
        return self.use_units * self.use_unit_usd

    @property
    def use_kept_usd(self) -> Floats:
        """The part of that value which the drought leaves."""
        if self.scenario.is_on_flows:
            nothing = np.zeros(len(self.traders.agent_ids))
            return self.use_full_usd * (1 - self.use_short_share(bought_units=nothing))
        return self.use_held_units * self.use_unit_usd

    def use_short_share(self, *, bought_units: Floats) -> Floats:
        """On flows, give the share of each use's real need that is unmet after trading.

        `bought_units` is by agent, and negative for sales. Water that an agent sells is missed for
        the whole season, and water that it lacks only for its used share.
        """
        traders, order = self.traders, self.dearest_first
        agent, need_af = traders.use_agent[order], traders.use_volume_af[order]
        firm_af = np.bincount(traders.agent, traders.need_af * self.kept_share)
        before_af = fill_in_order(agent, need_af, firm_af)
        after_af = fill_in_order(agent, need_af, firm_af + bought_units * self.scenario.unit_af)
        lacking_af = need_af - np.maximum(before_af, after_af)
        short_af = np.empty(len(order))
        short_af[order] = lacking_af * self.agent_used_share[agent] + (before_af - after_af).clip(0)
        if water := self.real_water:
            short_units = water.use_need_units - water.watered_units(bought_units=bought_units)
            short_af[water.uses] = short_units * self.scenario.unit_af
        # Sums of many needs leave an error in their last digits, which is no shortage.
        short_af[short_af < _SLACK] = 0
        return short_af / np.maximum(traders.use_volume_af, _SLACK)

    @cached_property
    def is_on_real_water(self) -> Bools:
        """By agent: whether it has `levels`."""
        agents = self.levels.agent if self.levels else np.zeros(0, dtype=np.int64)
        return np.bincount(agents, minlength=len(self.traders.agent_ids)) > 0

    @cached_property
    def real_water(self) -> RealWater | None:
        """The crops and the water of the agents that have `levels`, if any do."""
        if not self.levels:
            return None
        traders, unit_af = self.traders, self.scenario.unit_af
        uses = self.dearest_first[self.is_on_real_water[traders.use_agent[self.dearest_first]]]
        return RealWater(
            uses=uses,
            use_agent=traders.use_agent[uses],
            use_crop=traders.use_crop[uses],
            use_need_units=traders.use_volume_af[uses] / unit_af,
            use_unit_usd=self.use_usd_per_af[uses] * unit_af,
            use_units=self.use_units[uses],
            agent_held_units=self.agent_held_units,
            levels=self.levels,
        )

    @cached_property
    def is_partly_served_alone(self) -> Bools:
        """By agent, on flows: it is valued by its used share, which does not give its real values.

        Either some step serves it only in part, or it has firm water to move from crop to crop.
        """
        traders, count = self.traders, len(self.traders.agent_ids)
        is_partly_served = traders.supply_in(self.scenario).is_partly_served
        has_part = np.bincount(traders.agent[traders.is_right], is_partly_served, count) > 0
        has_firm = np.bincount(traders.agent, self.kept_share) > 0
        has_crops = np.bincount(traders.use_agent, minlength=count) > 1
        is_short = np.bincount(traders.agent, self.short_af) > 0
        return ~self.is_on_real_water & is_short & (has_part | has_firm & has_crops)

    def at_values(self, usd_per_af: Floats) -> "Holdings":
        """Put each agent's water on the uses that are best at these values."""
        use_agent = self.traders.use_agent
        order = in_order_of(-usd_per_af, use_agent)
        held = np.empty_like(self.use_units)
        held[order] = fill_in_order(use_agent[order], self.use_units[order], self.agent_held_units)
        return replace(self, use_usd_per_af=usd_per_af, use_held_units=held, dearest_first=order)

    def _lots(
        self,
        trading_order: Ints,
        use_units: Ints,
        use_unit_usd: Floats,
        *,
        on_real_water: UseLots | None,
    ) -> UseLots:
        """Make a lot of each use that has units, but for those that are cut on real water."""
        use_agent = self.traders.use_agent
        use = trading_order[use_units[trading_order] > 0]
        use = use[~self.is_on_real_water[use_agent[use]]]
        lots = UseLots(use, use_units[use], use_unit_usd[use])
        if on_real_water is None:
            return lots
        lots = UseLots._make(map(np.concatenate, zip(lots, on_real_water, strict=True)))
        return lots.at(stable_order(use_agent[lots.use]))


def holdings_in(traders: Traders, scenario: Scenario) -> Holdings:
    """Curtail the rights, cut their uses into units, and water each agent's best uses first."""
    kept_share = _kept_share(traders, scenario)
    if traders.supply or traders.steps is not None:
        use_units, agent_held = _units_rounded_down(traders, kept_share, scenario.unit_af)
    else:
        use_units = _use_units(traders, scenario.unit_af)
        quota = kept_share * traders.per_right(use_units)
        right_held = apportioned(quota, group=np.zeros(len(quota), int))
        agent_held = totals(traders.agent, right_held, len(traders.agent_ids))
    short_af, used_share = _real_shortage(traders, scenario, kept_share)
    unwatered = Holdings(
        traders=traders,
        scenario=scenario,
        use_usd_per_af=traders.use_usd_per_af,
        kept_share=kept_share,
        short_af=short_af,
        agent_used_share=used_share,
        levels=_levels(traders, scenario) if traders.supply else None,
        agent_held_units=agent_held,
        use_units=use_units,
        use_held_units=np.zeros_like(use_units),
        dearest_first=np.arange(len(use_units)),
    )
    return unwatered.at_values(traders.use_usd_per_af)


def in_order_of(value: Floats, agent: Ints) -> Ints:
    """Sort the uses by agent and then by value, as `np.lexsort` would, but quicker.

    The uses are sorted by value first. Each then gets one integer, with its agent in the upper 32
    bits and its place by value in the lower 32, so that a plain sort of those does the rest.

    >>> in_order_of(np.array([30.0, 10.0, 20.0]), agent=np.array([0, 1, 0])).tolist()
    [2, 0, 1]
    """
    by_value = stable_order(value)
    return by_value[low_half(np.sort(pack(agent[by_value], np.arange(len(agent)))))]


def rounded_up(units: np.ndarray) -> Ints:
    """Round up to whole units, as the paper does. This adds water.

    >>> rounded_up(np.array([0.06, 2.0000001, 2.02])).tolist()
    [1, 2, 3]
    """
    return np.ceil(units - _SLACK).astype(np.int64)


def rounded_down(units: np.ndarray) -> Ints:
    """Round down to whole units, so that no trade moves water that is not there."""
    return np.floor(units + _SLACK).astype(np.int64)


def apportioned(quota: Floats, group: Ints, total: Ints | None = None) -> Ints:
    """Round each quota up or down, so that those of each group add up to its total.

    By default a group's total is the whole number nearest to its quotas' sum. Spare units go to
    the largest remainders, and on a tie to the earlier entry.

    >>> apportioned(np.array([0.4, 0.4, 1.7, 0.2]), np.array([0, 0, 1, 1])).tolist()
    [1, 0, 2, 0]
    """
    whole = rounded_down(quota)
    if total is None:
        total = rounded_down(np.bincount(group, quota) + 0.5)
    spare = total - np.bincount(group, whole, len(total))
    order = np.lexsort((np.round(whole - quota, 6), group))
    place_in_group = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    whole[order] += place_in_group < spare[group[order]]
    return whole


def _kept_share(traders: Traders, scenario: Scenario) -> Floats:
    """Find the share of its need that each right keeps. One who holds no right loses nothing."""
    kept_share, is_right, rules = np.ones(len(traders.ids)), traders.is_right, traders.rules
    if not is_right.any():
        return kept_share
    need_af, dates, share = traders.need_af[is_right], traders.dates[is_right], scenario.share or 0
    if supply := traders.supply:
        firm_af = traders.supply_in(scenario).firm_af
        kept_share[is_right] = np.minimum(firm_af / supply.need_af, 1)
    elif scenario.kind == "proration" and rules.proration_date:
        kept_share[is_right] = curtailment.prorated_at(dates, rules.proration_date, share)
        if traders.is_prorated.any() and traders.has_entitlement.any():
            kept_share = _by_entitlement(traders, kept_share)
    elif rules.curtailment == "prorate":
        kept_share[is_right] = curtailment.prorated(need_af, dates, share)
    else:
        kept_share[is_right] = curtailment.seniors_first(need_af, share)
    return kept_share


def _by_entitlement(traders: Traders, prorated_share: Floats) -> Floats:
    """Prorate the Qa, and not the need, of each holder whose usual diversion is known.

    Say that a district is entitled to 400 and usually diverts 300. Prorated to 60% it may divert
    240, so it keeps 80% of its need. What a holder keeps goes to its senior rights first.
    """
    holder, need_af = traders.holder, traders.need_af
    has_entitlement = traders.has_entitlement[traders.agent]

    def of_holder(by_right: Floats) -> Floats:
        return np.bincount(holder, by_right).astype(float)[holder]

    entitled_af = of_holder(np.nan_to_num(traders.qa_af) * prorated_share)
    usual_af = np.where(has_entitlement, of_holder(traders.usual_diversion_af), 1)
    kept_af = np.minimum(entitled_af / usual_af, 1) * of_holder(need_af)
    seniors_af = pd.Series(need_af).groupby(holder).cumsum().to_numpy() - need_af
    share = (kept_af - seniors_af) / np.where(need_af > 0, need_af, 1)
    return np.where(has_entitlement, share.round(12).clip(0, 1), prorated_share)


def _real_shortage(
    traders: Traders, scenario: Scenario, kept_share: Floats
) -> tuple[Floats, Floats]:
    """Give what each right goes without, and each agent's share of a lease that it would use.

    An orchard of 100 acre-feet is shut off for September, which is a tenth of its need. It holds
    nothing through the whole season, so it lacks 100. But it is short 10, and its share is 0.1.
    """
    lacking_af = traders.need_af * (1 - kept_share)
    if not traders.supply:
        return lacking_af, np.ones(len(traders.agent_ids))
    short_af = np.zeros(len(traders.ids))
    allocated_af = traders.supply_in(scenario).allocated_af
    short_af[traders.is_right] = traders.supply.need_af - allocated_af
    short, lacking = np.bincount(traders.agent, short_af), np.bincount(traders.agent, lacking_af)
    used_share = np.divide(short, lacking, out=np.ones(len(short)), where=lacking > 0)
    # Rounded, so that a right that is short all season bids just its crop's value.
    return short_af, used_share.round(12).clip(0, 1)


def _levels(traders: Traders, scenario: Scenario) -> Levels | None:
    """Find the real water, step by step, of the agents that are valued on it."""
    least_rights = 1 if traders.rules.lease_value == "real_water" else 2
    agent, holder = traders.agent[traders.is_right], traders.holder[traders.is_right]
    rights = np.flatnonzero(np.bincount(holder)[holder] >= least_rights)
    if not len(rights):
        return None
    assert traders.supply
    water_af = traders.need_af[rights, None] - traders.supply_in(scenario).short_by_step_af(rights)
    by_agent = pd.DataFrame(water_af).groupby(agent[rights]).sum()
    return Levels.of_steps(
        agents=by_agent.index.to_numpy(),
        water_units=by_agent.to_numpy() / scenario.unit_af,
        need_share=traders.supply.flows.periods[traders.period_of(scenario)].steps.need_share,
    )


def _use_units(traders: Traders, unit_af: float) -> Ints:
    """Cut each use into units by the rule of `market.rounding`.

    Where it was wrgeo that split a right into uses, the right is rounded up once.
    """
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
    """Find each use's units and each agent's held ones, where no water may be added.

    An agent that has 1.5 units and lacks 2.5 holds 1 and lacks 2. Those 3 units are then shared
    among its uses in proportion to their volumes.
    """
    need = traders.need_af / unit_af
    held = np.bincount(traders.agent, need * kept_share)
    lacking = np.bincount(traders.agent, need * (1 - kept_share))
    total = rounded_down(held) + rounded_down(lacking)
    order = np.lexsort((-traders.use_usd_per_af, traders.use_agent))
    agent, units = traders.use_agent[order], np.empty(len(order), dtype=np.int64)
    quota = traders.use_volume_af[order] / unit_af * (total[agent] / (held + lacking)[agent])
    units[order] = apportioned(quota, agent, total)
    return units, rounded_down(held)
