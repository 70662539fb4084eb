"""One drought's market, ready to solve."""

from typing import Any

import pandas as pd

from wrgeo.bank.in_basin import with_book
from wrgeo.bank.places import Place
from wrgeo.bank.supply import basin_curves
from wrgeo.config.options import Pipeline
from wrgeo.config.reading import with_section
from wrgeo.errors import InputError
from wrgeo.market.building import build_market
from wrgeo.market.curtailment import nobody_to_prorate
from wrgeo.market.floors import promises_of, with_floors
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.report.accounts import solved
from wrgeo.report.narrative import narrative_of
from wrgeo.report.notebook import notebook_view
from wrgeo.solver import Instance
from wrgeo.sources.floor_groups import read_floor_groups
from wrgeo.toolkit.draws import Draws
from wrgeo.toolkit.held import HeldBasin
from wrgeo.toolkit.outcome import Outcome
from wrgeo.water import Supply


class Market:
    """The sellers and buyers of one scenario. `Basin.market` makes one.

    Attributes
    ----------
    instance : Instance
        What the solver is given, before any floors.

    Examples
    --------
    >>> wrgeo.build_basin(**wrgeo.example_inputs()).market(availability=0.5, unit_af=10)
    <Market u10_a050: 2 sellers hold 80 acre-feet, and 2 buyers lack 80>
    """

    def __init__(
        self, held: HeldBasin, pipeline: Pipeline, scenario: Scenario, supply: Supply | None
    ) -> None:
        self._pipeline, self._records, self._tables = pipeline, held.records, held.tables
        self._cautions = held.valued.cautions + (supply.flows.cautions if supply else [])
        self._streams = held.streams
        if held.book:
            self._tables = with_book(held.tables, held.book, held.streams)
        if supply or pipeline.market.direction == "any":
            also = supply.reach_ids if supply else ()
            self._tables = self._tables.to_the_outlets(held.streams, also)
        self._traders = Traders.of(self._tables, pipeline.market, supply)
        if scenario.is_proration and not self._traders.is_prorated.any():
            raise nobody_to_prorate(pipeline.market.proration_date)
        self._setup = build_market(self._traders, scenario)

    @property
    def instance(self) -> Instance:
        return self._setup.instance

    def solve(self, **options: Any) -> Outcome:
        """Find the best trades.

        No unit trades without a gain. At equal values, the senior right trades.

        Parameters
        ----------
        **options
            Any key of `[solve]`, such as `objective="leximin"`, or `floors={"share": 0.25}`
            with `lower_floors=True`.

        Returns
        -------
        Outcome

        Examples
        --------
        >>> market = wrgeo.build_basin(**wrgeo.example_inputs()).market()
        >>> market.solve().welfare_usd
        64000.0
        """
        pipeline = with_section(self._pipeline, "solve", options, "Market.solve")
        how, traders, setup = pipeline.solve, self._traders, self._setup
        if how.seeks_fairness:
            groups = [read_floor_groups(rule.groups) for rule in how.floors if rule.groups]
            promises = promises_of(how.floors, traders, groups, self._records)
            setup = with_floors(traders, setup.scenario, promises, how)
        account = solved(traders, setup, how)
        is_gross = pipeline.etl.valuation == "gross"
        return Outcome(
            self._tables, account, narrative_of(account, self._cautions, is_gross=is_gross)
        )

    def draw(self, **options: Any) -> Draws:
        """Solve the market many times, with other values and other growers taking part.

        Parameters
        ----------
        **options
            Any key of `[uncertainty]`: `draws`, `participation`, `crop_value_spread`,
            `grower_value_spread` and `seed`.

        Returns
        -------
        Draws
            With the same figures as a run with these options.

        Examples
        --------
        >>> market = wrgeo.build_basin(**wrgeo.example_inputs()).market()
        >>> market.draw(draws=5, participation=0)
        <Draws: With 0% of growers taking part, nothing trades in 5 draws.>
        """
        pipeline = with_section(self._pipeline, "uncertainty", options, "Market.draw")
        assert pipeline.uncertainty
        return Draws(self._traders, self._setup.scenario, pipeline.uncertainty)

    def supply_curve(self, at: Place) -> pd.DataFrame:
        """Find the cost of adding water at one place, once the market has cleared.

        The water competes with the other buyers. Each further acre-foot costs the gain that must
        be given up to leave it there, as if the market were solved again with that fixed demand.
        Only sellers at or above the place can supply it.

        Parameters
        ----------
        at : str or (longitude, latitude)
            A reach's id, which stands for its lower end, or a point.

        Returns
        -------
        DataFrame
            A row for each `marginal_cost_usd_per_af`, from the lowest. `cumulative_af`,
            `total_cost_usd` and `displaced_af` (what other buyers go without) are running totals.

        Examples
        --------
        >>> market = wrgeo.build_basin(**wrgeo.example_inputs()).market(availability=0.75)
        >>> curve = market.supply_curve("east")
        >>> curve.cumulative_af.tolist(), curve.marginal_cost_usd_per_af.tolist()
        ([40.0], [1000.0])
        """
        if self._pipeline.market.all_or_nothing:
            raise InputError("All-or-nothing buyers leave no price for one more acre-foot.")
        markets, max_snap_m = [(self._traders, self._setup)], self._pipeline.etl.max_snap_m
        return basin_curves(self._tables, self._streams, markets, at, max_snap_m)[0]

    def __repr__(self) -> str:
        has, wants = ("hold", "lack") if self._traders.book is None else ("offer", "bid for")
        sellers, buyers, unit_af = (
            self.instance.sellers,
            self.instance.buyers,
            self.instance.unit_af,
        )
        return (
            f"<Market {self._setup.scenario.name}: {len(sellers.ids):,} sellers {has} "
            f"{sellers.units.sum() * unit_af:,.0f} acre-feet, and {len(buyers.ids):,} buyers "
            f"{wants} {buyers.units.sum() * unit_af:,.0f}>"
        )

    def _repr_html_(self) -> str:
        return notebook_view(repr(self)[1:-1])
