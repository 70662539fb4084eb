"""What each right gets in each period, and what is left in the river."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.river import Tree
from wrgeo.river.allocation import Allocation, Rule, allocate_seasons, firm_water
from wrgeo.water.natural import RiverFlows
from wrgeo.water.season import day_numbers


@dataclass(frozen=True, eq=False)
class Supply(Allocation):
    """An `Allocation` of `flows`, whose periods, rights and reaches it follows."""

    flows: RiverFlows
    is_prorated: bool

    @property
    def need_af(self) -> Floats:
        return self.flows.rights.need_af.to_numpy()

    @property
    def reach(self) -> Ints:
        """By right: a position in `reach_ids` and `tree`."""
        return self.flows.rights.reach.to_numpy()

    @property
    def reach_ids(self) -> pd.Index:
        return pd.Index(self.flows.reaches.reach_id)

    @property
    def periods(self) -> list[tuple[str, int | None, float | None]]:
        """List each period's label, with its year or its share of mean flow."""
        return [
            (at.label, None, at.flow_share) if pd.isna(at.year) else (at.label, int(at.year), None)
            for at in self.flows.periods.itertuples()
        ]

    @property
    def tree(self) -> Tree:
        return self.flows.tree


def allocate_years(flows: RiverFlows, *, prorate: bool = False) -> Supply:
    """Serve rights and rules by date in every period: rights first on a tie, undated ones last.

    With `prorate`, rights of one date rise together, each until its own path is dry.
    """
    rights, days = flows.rights, day_numbers(flows.rights.priority_date)
    if (days[1:] < days[:-1]).any():
        raise ValueError("The rights are not in order of seniority.")
    seniors = np.searchsorted(days, day_numbers(flows.rules.priority_date), side="right")
    rules = list(map(Rule, flows.rules.reach, seniors, flows.required_af.swapaxes(0, 1)))
    allocation = allocate_seasons(
        flows.tree,
        flows.natural_af,
        flows.need_share,
        rights.reach.to_numpy(),
        rights.need_af.to_numpy(),
        rules,
        days if prorate else None,
    )
    return Supply(**vars(allocation), flows=flows, is_prorated=prorate)


def flow_left_af(supply: Supply, period: int, bought_af: Floats | None = None) -> Floats:
    """Work out the flow that is left at each rule's reach, by rule and month.

    That is natural flow less all use at or above the reach.
    `period` is a position, and `bought_af` is by right: what it buys in the season, less what
    it sells.
    """
    flows = supply.flows
    at = flows.rules.reach.to_numpy()
    use_af = supply.use_af[period, at]
    if bought_af is not None:
        by_reach_af = np.bincount(supply.reach, bought_af, len(flows.reaches))
        use_af = use_af + supply.tree.sum_above(by_reach_af)[at]
    # Rounded, so that a reach that is just dry shows 0 and no float error.
    return (flows.natural_af[period, at] - use_af[:, None] * flows.need_share).round(6) + 0.0


def most_carried_af(flows: RiverFlows) -> Floats:
    """Find the most that each right's reach could give it in any period, were it alone."""
    return firm_water(flows.natural_af, flows.need_share).max(axis=0)[flows.rights.reach]


def exceeds_stream(flows: RiverFlows) -> Bools:
    """Mark the rights that would be short in every period even with the stream to themselves."""
    return flows.rights.need_af.to_numpy() > most_carried_af(flows) * (1 + 1e-9)
