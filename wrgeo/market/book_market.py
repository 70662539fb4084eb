"""The market that a book of offers and bids makes, in a basin or alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, Ints, fill_in_order, match_up, totals
from wrgeo.cautions import Caution
from wrgeo.errors import some_of
from wrgeo.market.contracted_river import ScenarioRiver
from wrgeo.market.holdings import Holdings, rounded_down
from wrgeo.market.scenario_market import NO_USE, ScenarioMarket, TracedLots
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.text import number

STRATEGIC = (
    "Clearing prices are not proof against strategic bids: a participant may gain by asking more, "
    "or bidding less, than its water is worth to it. Gains are measured at the book's prices."
)
_LISTED_ROWS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class BookMarket(ScenarioMarket):
    """A market in which a book's steps take the place of crop values."""

    no_use_label: ClassVar[str] = "instream flow"
    demand_noun: ClassVar[str] = "bid"
    no_supply_clause: ClassVar[str] = "no offer in the book has water behind it"
    takes_instream_bids: ClassVar[bool] = True

    steps: pd.DataFrame
    """In trading order."""
    step_whole_units: Ints
    """By step: its volume, rounded down."""
    step_units: Ints
    """By step: those of its whole units that are in the market."""
    seller_lot_step: Ints
    """By lot: its step, of which it may be only a part. `buyer_lot_step` likewise."""
    buyer_lot_step: Ints

    def with_best_roles(self) -> Self:
        """Keep nobody to one role, since a participant has set its own prices for both."""
        return self

    @cached_property
    def seller_units(self) -> Floats:
        return self.offered_units

    @cached_property
    def buyer_units(self) -> Floats:
        return self._per_right(self.buyers)

    @property
    def curtailed_af(self) -> Floats:
        if self.scenario.is_on_flows:
            return self.holdings.short_af
        # A bid is not a shortfall.
        return np.full(len(self.traders.ids), np.nan)

    def as_crop_value(self, usd: Floats) -> Floats:
        return np.full(len(usd), np.nan)

    def curve_lots(self, *, is_demand: bool) -> tuple[Ints, Floats]:
        side = (self.buyers if is_demand else self.sellers).side
        return side.units, side.values

    def describe_supply_and_demand(self) -> str:
        unit_af = self.scenario.unit_af
        return (
            f"the book has {number(self.seller_units.sum() * unit_af)} acre-feet on offer and "
            f"{number(self.buyer_units.sum() * unit_af)} in bids, once steps are cut to what "
            "rights hold or lack"
        )

    def value_cautions(self, leased_af: float) -> Iterator[Caution]:
        """Warn of strategic bids, and of the parts of steps that are not in the market."""
        steps, unit_af = self.steps, self.scenario.unit_af
        offered_af = float(self.step_units[~steps.is_bid].sum() * unit_af)
        yield Caution("strategic_bids", offered_af, STRATEGIC)
        cut_af = pd.Series((self.step_whole_units - self.step_units) * unit_af)
        if cut_af.any():
            yield Caution(
                "steps_cut",
                float(cut_af.sum()),
                f"Parts of steps beyond what a right holds or lacks are cut: {self._rows(cut_af)}",
                f"{number(cut_af.sum())} acre-feet of the book are beyond what rights hold or lack",
            )
        odd_af = (steps.volume_af - self.step_whole_units * unit_af).round(6)
        if (odd_af > 0).any():
            yield Caution(
                "steps_rounded",
                float(odd_af.sum()),
                f"Parts of steps under a whole unit are left out: {self._rows(odd_af)}",
            )

    def _rows(self, lost_af: pd.Series) -> str:
        """Say how much water the steps lose, and in which rows."""
        rows = sorted(self.steps.row[lost_af > 0])
        return (
            f"{number(lost_af.sum())} acre-feet, in the book's row{'s' if len(rows) > 1 else ''} "
            f"{some_of(rows, _LISTED_ROWS)}. See steps.csv."
        )


def book_market(
    traders: Traders,
    scenario: Scenario,
    river: ScenarioRiver,
    holdings: Holdings,
    steps: pd.DataFrame,
) -> BookMarket:
    """Round the steps down to units, cut them to what rights hold or lack, and make them lots."""
    whole_units = rounded_down(steps.volume_af.to_numpy() / scenario.unit_af)
    unit_usd = steps.price_usd_per_af.to_numpy() * scenario.unit_af
    is_bid = steps.is_bid.to_numpy()
    sellers, seller_lot_step = _lots_of_steps(
        traders,
        steps,
        units=whole_units * ~is_bid,
        unit_usd=unit_usd,
        uses=holdings.cheapest_first,
        use_units=holdings.use_salable_units,
    )
    buyers, buyer_lot_step = _lots_of_steps(
        traders,
        steps,
        units=whole_units * is_bid,
        unit_usd=unit_usd,
        uses=holdings.dearest_first,
        use_units=holdings.use_lacking_units,
    )
    lot_step = np.append(seller_lot_step, buyer_lot_step)
    lot_units = np.append(sellers.side.units, buyers.side.units)
    return BookMarket(
        traders=traders,
        scenario=scenario,
        river=river,
        holdings=holdings,
        sellers=sellers,
        buyers=buyers,
        steps=steps,
        step_whole_units=whole_units,
        step_units=totals(lot_step, lot_units, len(steps)),
        seller_lot_step=seller_lot_step,
        buyer_lot_step=buyer_lot_step,
    )


def _lots_of_steps(
    traders: Traders,
    steps: pd.DataFrame,
    *,
    units: Ints,
    unit_usd: Floats,
    uses: Ints,
    use_units: Ints,
) -> tuple[TracedLots, Ints]:
    """Make one side's lots from the steps that have any of these `units`, and give each its step.

    An agent's steps are laid over its `uses`, both in trading order. Say that it offers 3 units and
    then 4, and holds 2 for pasture and 3 for apples. Its lots are 2 of pasture and 1 of apples from
    the first step, and 2 of apples from the second, whose other 2 units are cut. One who holds no
    right has no such limit, and each of its steps is one lot.
    """
    agent, rank = steps.agent.to_numpy(), steps["rank"].to_numpy()
    of_rights = np.flatnonzero((units > 0) & traders.is_right[rank])
    of_others = np.flatnonzero((units > 0) & ~traders.is_right[rank])

    agent_count, use_agent = len(traders.agent_ids), traders.use_agent[uses]
    most_units = totals(use_agent, use_units[uses], agent_count)
    uncut = fill_in_order(agent[of_rights], units[of_rights], most_units)
    reached = fill_in_order(
        use_agent, use_units[uses], totals(agent[of_rights], uncut, agent_count)
    )
    step, use, laid_units = match_up(uncut, reached)

    lot_step = np.append(of_rights[step], of_others)
    lot_units = np.append(laid_units, units[of_others])
    lots = TracedLots(
        side=traders.side(agent[lot_step], lot_units, unit_usd[lot_step]),
        lot_right=np.append(traders.use_right[uses[use]], rank[of_others]),
        lot_use=np.append(uses[use], np.full(len(of_others), NO_USE)),
    )
    return lots, lot_step
