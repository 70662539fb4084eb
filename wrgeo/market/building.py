"""Build each scenario's instance from a basin's uses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, Ints, fill_in_order, starts_of
from wrgeo.config.options import MarketRules
from wrgeo.market import curtailment
from wrgeo.market.river import market_river
from wrgeo.market.scenarios import Scenario
from wrgeo.market.units import apportioned, rounded_up
from wrgeo.solver import Instance, River, Side

WHOLE_RIGHT = -1


@dataclass(frozen=True, eq=False)
class Traders:
    """A basin's rights and uses as arrays: what every scenario of a sweep shares.

    A right is known by its rank in seniority, and a use by its row in the table of uses.
    """

    ids: np.ndarray
    dates: curtailment.Dates
    watersheds: np.ndarray
    use_right: Ints
    use_volume_af: Floats
    use_usd_per_af: Floats
    river: River
    site_right: Ints
    site_reach: Ints
    rules: MarketRules

    @classmethod
    def from_tables(
        cls,
        rights: pd.DataFrame,
        uses: pd.DataFrame,
        sites: pd.DataFrame,
        links: pd.DataFrame,
        rules: MarketRules,
    ) -> Self:
        """`rights` are those in the market, by seniority, and `sites` their used diversions."""
        rank = pd.Index(rights.right_id)
        river, site_reach = market_river(sites, links, rules.direction)
        stops = np.unique(np.c_[rank.get_indexer(sites.right_id), site_reach], axis=0)
        return cls(
            ids=rights.right_id.to_numpy(dtype=object),
            dates=rights.priority_date.to_numpy(dtype="datetime64[D]"),
            watersheds=rights.watershed.to_numpy(dtype=object),
            use_right=rank.get_indexer(uses.right_id).astype(np.int64),
            use_volume_af=uses.volume_af.to_numpy(),
            use_usd_per_af=uses.value_usd_per_af.to_numpy(),
            river=river,
            site_right=stops[:, 0],
            site_reach=stops[:, 1],
            rules=rules,
        )

    def per_right(self, by_use: np.ndarray) -> Floats:
        return np.bincount(self.use_right, by_use, len(self.ids)).astype(float)


@dataclass(frozen=True, eq=False)
class Party:
    """One side of a market, traced back to the basin."""

    side: Side
    agent_right: Ints
    lot_use: Ints
    """`WHOLE_RIGHT` for the lots of an all-or-nothing buyer."""


@dataclass(frozen=True, eq=False)
class Market:
    scenario: Scenario
    allocated_share: float
    """The share of all need that rights keep. A right that is cut off whole leaves a remainder."""
    instance: Instance
    sellers: Party
    buyers: Party
    kept_share: Floats
    """By right."""
    use_units: Ints
    use_held_units: Ints
    use_unit_usd: Floats

    @property
    def availability(self) -> float:
        return self.allocated_share if self.scenario.is_proration else self.scenario.share


def build_market(traders: Traders, scenario: Scenario) -> Market:
    """Curtail, cut uses into lots, and put each agent's lots in trading order. No floors yet."""
    rules, right, usd_per_af = traders.rules, traders.use_right, traders.use_usd_per_af
    volume_af = traders.per_right(traders.use_volume_af)
    kept_share = _kept_share(traders, volume_af, scenario)
    dearest_first = np.lexsort((-usd_per_af, right))

    units = rounded_up(traders.use_volume_af, scenario.unit_af)
    if rules.rounding == "conserve":
        quota = traders.use_volume_af[dearest_first] / scenario.unit_af
        units[dearest_first] = apportioned(quota, right[dearest_first])
    # A right that keeps part of its water puts it on its best crops.
    right_held = apportioned(kept_share * traders.per_right(units), np.zeros(len(kept_share), int))
    held = np.empty_like(units)
    held[dearest_first] = fill_in_order(right[dearest_first], units[dearest_first], right_held)

    unit_usd = np.round(scenario.unit_af * usd_per_af, 2)
    sellers = _party(traders, np.lexsort((usd_per_af, right)), held, unit_usd)
    buyers = _party(traders, dearest_first, units - held, unit_usd)
    if rules.all_or_nothing:
        buyers = _all_or_nothing(buyers)
    instance = Instance(
        sellers.side,
        buyers.side,
        river=traders.river,
        unit_af=scenario.unit_af,
        cost_usd_per_af=rules.cost_usd_per_af,
        value_rule=not rules.all_or_nothing,
    )
    allocated = float(np.sum(kept_share * volume_af) / volume_af.sum())
    return Market(scenario, allocated, instance, sellers, buyers, kept_share, units, held, unit_usd)


def _kept_share(traders: Traders, volume_af: Floats, scenario: Scenario) -> Floats:
    if scenario.is_proration and traders.rules.proration_date:
        return curtailment.prorated_at(traders.dates, traders.rules.proration_date, scenario.share)
    if traders.rules.curtailment == "prorate":
        return curtailment.prorated(volume_af, traders.dates, scenario.share)
    return curtailment.by_seniority(volume_af, scenario.share)


def _party(traders: Traders, trading_order: Ints, units: Ints, unit_usd: Floats) -> Party:
    lot_use = trading_order[units[trading_order] > 0]
    agent_right, lot_counts = np.unique(traders.use_right[lot_use], return_counts=True)
    is_own_site = np.isin(traders.site_right, agent_right)
    site_counts = np.bincount(traders.site_right, minlength=len(traders.ids))[agent_right]
    side = Side(
        ids=tuple(traders.ids[agent_right]),
        lot_start=starts_of(lot_counts),
        units=units[lot_use],
        values=unit_usd[lot_use],
        reach_start=starts_of(site_counts),
        reaches=traders.site_reach[is_own_site],
        priority=agent_right,
    )
    return Party(side, agent_right, lot_use)


def _all_or_nothing(buyers: Party) -> Party:
    """Move each buyer's whole value to its last unit, as in remark 4.3 of the paper."""
    side = buyers.side
    need = side.total_units
    worth_usd = np.round(np.bincount(side.lot_agent, side.units * side.values), 2)
    units = np.c_[need - 1, np.ones_like(need)].ravel()
    values = np.c_[np.zeros(len(need)), worth_usd].ravel()
    side = replace(
        side, lot_start=starts_of(1 + (need > 1)), units=units[units > 0], values=values[units > 0]
    )
    return Party(side, buyers.agent_right, np.full(len(side.units), WHOLE_RIGHT))
