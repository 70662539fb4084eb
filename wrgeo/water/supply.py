"""What each right gets in each period, and what is left in the river."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.river import Tree
from wrgeo.river.allocation import allocate_steps, firm_water
from wrgeo.water.natural import PeriodFlows, RiverFlows
from wrgeo.water.season import is_met


class PeriodSupply(NamedTuple):
    """One period's allocation. Little is kept step by step, so it stays small."""

    allocated_af: Floats
    """By right: what it gets over the season."""
    firm_af: Floats
    """By right: what it holds through the whole season, and so may sell."""
    short_changes_af: csr_array
    """By right and step: how much more it lacks than in the step before, as firm water. That is 0
    on most days, since a right is seldom shut off, turned on or partly served."""
    is_partly_served: Bools
    """By right: in some step it gets more than its firm water, but less than its need."""
    days_short: Floats
    """By right; NaN where the steps are months."""
    first_day_short: np.ndarray
    """By right; NaT where the steps are months, or it is never short."""
    limiting_reach: Ints
    """By right, as are the next three: see `river.allocation.Allocation`."""
    limiting_month: Ints
    limiting_rule: Ints
    cause: Ints
    exceeds_stream: Bools
    """By right: it needs more in some month than its own reach carries in that month."""
    firm_left_af: Floats
    """By reach: the firm water that no right or rule claims, which is its headroom."""
    natural_af: Floats
    """By reach and month."""
    rule_left_af: Floats
    """By rule and step: the flow at its reach, after all use."""

    def short_by_step_af(self, rights: Ints) -> Floats:
        """Give what these rights lack, by right and step, as firm water."""
        return self.short_changes_af[rights].toarray().cumsum(axis=1)


@dataclass(frozen=True, eq=False)
class Supply:
    """The allocation of `flows` in each of its periods, whose rights and reaches it follows."""

    flows: RiverFlows
    by_period: list[PeriodSupply]

    def stacked(self, name: str) -> np.ndarray:
        """Give one field of `PeriodSupply` for all periods, which are its first axis."""
        return np.array([getattr(period, name) for period in self.by_period])

    @property
    def short_af(self) -> Floats:
        """By period and right: its need, less what it gets."""
        return self.need_af - self.stacked("allocated_af")

    @property
    def exceeds_stream(self) -> Bools:
        """By right: it would be short in every period even with the stream to itself."""
        return np.logical_and.reduce(self.stacked("exceeds_stream"))

    @property
    def need_af(self) -> Floats:
        return self.flows.claims.need_af

    @property
    def reach(self) -> Ints:
        """By right: a position in `reach_ids` and `tree`."""
        return self.flows.claims.right_reach

    @property
    def reach_ids(self) -> pd.Index:
        return pd.Index(self.flows.reaches.reach_id)

    @property
    def periods(self) -> list[tuple[str, int | None, float | None]]:
        """List each period's label, with its year or its share of mean flow."""
        return [(period.label, period.year, period.flow_share) for period in self.flows.periods]

    @property
    def tree(self) -> Tree:
        return self.flows.claims.tree

    def flow_left_af(self, period: int, bought_af: Floats) -> Floats:
        """Work out, by rule and step, the flow that is left once rights have traded.

        `bought_af` is by right: what it buys in the season, less what it sells. Each buyer is taken
        to divert all that it bought, which is the most that it can take.
        """
        by_reach_af = np.bincount(self.reach, bought_af, len(self.flows.reaches))
        taken_af = self.tree.sum_above(by_reach_af)[self.flows.claims.rule_reach]
        need_share = self.flows.periods[period].steps.need_share
        return self.by_period[period].rule_left_af - taken_af[:, None] * need_share

    def is_unmet(self, period: int) -> Bools:
        """Tell, by rule and step, whether the flow before any trade is under the rule."""
        required_af = self.flows.periods[period].required_af
        return ~is_met(self.by_period[period].rule_left_af, required_af)


def allocate_years(flows: RiverFlows) -> Supply:
    """Allocate each period on its own, so that no year's answer depends on another."""
    return Supply(flows, [_allocate(flows, period) for period in flows.periods])


def _allocate(flows: RiverFlows, period: PeriodFlows) -> PeriodSupply:
    """Serve the rights and rules in each step of one period, and sum the steps up."""
    claims, steps, observed = flows.claims, period.steps, period.observed
    natural_af, need_af = period.natural_af(), claims.need_af
    found = allocate_steps(
        claims,
        natural_af=natural_af,
        required_af=observed.binding_af if observed else period.required_af,
        need_share=steps.need_share,
    )
    left_af = natural_af - found.use_af
    if observed:
        # The last rounding error falls on the gauge's own reach, which then has just its record.
        is_on_tree = observed.gauge_reach >= 0
        gauged = observed.gauge_reach[is_on_tree]
        left_af[gauged] = observed.record_af[is_on_tree]
        natural_af[gauged] = left_af[gauged] + found.use_af[gauged]
    firm_left_af = firm_water(left_af, steps.need_share)
    above_rules_af = firm_water(left_af[claims.rule_reach] - period.required_af, steps.need_share)
    np.minimum.at(firm_left_af, claims.rule_reach, above_rules_af)

    is_short_in = found.firm_af < need_af[:, None]
    is_short = is_short_in.any(axis=1)
    firm_af = found.firm_af.min(axis=1)
    allocated_af = np.clip(found.firm_af @ steps.need_share, firm_af, need_af)
    monthly_af = steps.by_month(natural_af)
    carried_af = firm_water(monthly_af, flows.season.need_share)[claims.right_reach]
    return PeriodSupply(
        allocated_af=allocated_af,
        firm_af=firm_af,
        short_changes_af=csr_array(np.diff(need_af[:, None] - found.firm_af, prepend=0)),
        is_partly_served=(is_short_in & (found.firm_af > firm_af[:, None] + 1e-6)).any(axis=1),
        days_short=steps.count_days(is_short_in),
        first_day_short=steps.first_day(is_short_in),
        limiting_reach=found.limiting_reach,
        limiting_month=np.where(is_short, steps.month[found.limiting_step], -1),
        limiting_rule=found.limiting_rule,
        cause=found.cause,
        exceeds_stream=need_af > carried_af * (1 + 1e-9),
        firm_left_af=firm_left_af,
        natural_af=monthly_af,
        rule_left_af=left_af[claims.rule_reach],
    )
