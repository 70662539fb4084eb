"""One solved scenario, traced back to the rights and uses that it touches."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, totals
from wrgeo.config.options import SolveOptions
from wrgeo.market.building import WHOLE_RIGHT, MarketSetup, build_market
from wrgeo.market.sides import Sides, best_sides, with_sides
from wrgeo.market.traders import Traders
from wrgeo.solver import Instance, Solution, Status, solve


@dataclass(frozen=True, eq=False)
class Account:
    traders: Traders
    market: MarketSetup
    solution: Solution
    unconstrained_welfare_usd: float | None
    """Welfare without floors or leximin, where the scenario has either."""
    unlimited_welfare_usd: float | None
    """On real flows: the welfare of the same sellers and buyers if the river set no limit."""

    @property
    def is_solved(self) -> bool:
        return self.solution.status.has_answer

    @cached_property
    def seller(self) -> Ints:
        """By trade, the right whose crop goes without."""
        return self.market.sellers.lot_right[self.solution.trades.seller_lot]

    @cached_property
    def buyer(self) -> Ints:
        return self.market.buyers.lot_right[self.solution.trades.buyer_lot]

    @cached_property
    def seller_use(self) -> Ints:
        return self.market.sellers.lot_use[self.solution.trades.seller_lot]

    @cached_property
    def buyer_use(self) -> Ints:
        return self.market.buyers.lot_use[self.solution.trades.buyer_lot]

    @cached_property
    def buyer_usd_per_unit(self) -> Floats:
        """By trade. That an all-or-nothing buyer's worth lies in its last unit is only a device."""
        trades = self.solution.trades
        if not self.traders.rules.all_or_nothing:
            return trades.buyer_value
        worth_usd, units = (self.per_buyer(trades.units * each) for each in (trades.buyer_value, 1))
        return worth_usd[self.buyer] / units[self.buyer]

    @cached_property
    def welfare_usd(self) -> Floats:
        """By trade, net of the transaction cost."""
        trades = self.solution.trades
        return trades.units * (
            self.buyer_usd_per_unit - trades.seller_value - self.market.instance.unit_cost_usd
        )

    @cached_property
    def price_usd_per_unit(self) -> Floats:
        trades = self.solution.trades
        return np.full(len(trades.units), np.nan) if trades.price is None else trades.price

    @cached_property
    def seller_gain_usd(self) -> Floats:
        """By trade; NaN where there is no price."""
        trades = self.solution.trades
        return trades.units * (self.price_usd_per_unit - trades.seller_value)

    @cached_property
    def buyer_gain_usd(self) -> Floats:
        return self.welfare_usd - self.seller_gain_usd

    @cached_property
    def right_welfare_usd(self) -> Floats:
        """Each right's gain or, where there are no prices, half the welfare of its trades."""
        to_seller = (
            self.welfare_usd / 2 if self.solution.trades.price is None else self.seller_gain_usd
        )
        return self.per_seller(to_seller) + self.per_buyer(self.welfare_usd - to_seller)

    @cached_property
    def held_units(self) -> Floats:
        """By right, as are the next five."""
        return self.traders.per_right(self.market.use_held_units)

    @cached_property
    def offered_units(self) -> Floats:
        sellers = self.market.sellers
        return totals(sellers.lot_right, sellers.side.units, len(self.traders.ids)).astype(float)

    @property
    def seller_units(self) -> Floats:
        return self.held_units if self.traders.book is None else self.offered_units

    @cached_property
    def needed_units(self) -> Floats:
        """Under a book, those that are bid for."""
        if self.traders.book is not None:
            return np.bincount(
                self.market.buyers.lot_right, self.market.buyers.side.units, len(self.traders.ids)
            ).astype(float)
        return self.traders.per_right(self.market.use_units) - self.held_units

    @cached_property
    def sold_units(self) -> Floats:
        return self.per_seller(self.solution.trades.units)

    @cached_property
    def bought_units(self) -> Floats:
        if not self.traders.rules.all_or_nothing:
            return self.per_buyer(self.solution.trades.units)
        return self.needed_units * self._agent_satisfaction[self.traders.agent]

    @cached_property
    def use_curtailed_share(self) -> Floats:
        """The share of each use's units, and so of its acres, that the drought takes."""
        market = self.market
        share = self._share_of_use(market.use_units - market.use_held_units)
        has_units = (self.traders.per_right(market.use_units) > 0)[self.traders.use_right]
        return np.where(has_units, share, 1 - market.kept_share[self.traders.use_right])

    @cached_property
    def use_sold_share(self) -> Floats:
        return self._share_of_use(self._per_use(self.seller_use))

    @cached_property
    def use_bought_share(self) -> Floats:
        if not self.traders.rules.all_or_nothing:
            return self._share_of_use(self._per_use(self.buyer_use))
        return self.use_curtailed_share * (self._agent_satisfaction == 1)[self.traders.use_agent]

    @cached_property
    def _agent_satisfaction(self) -> Floats:
        agent = self.traders.agent
        bought = np.bincount(agent, self.per_buyer(self.solution.trades.units))
        return bought / np.maximum(np.bincount(agent, self.needed_units), 1)

    def has_party(self, flag: str) -> Bools:
        """By trade: whether a right of either agent has this flag. A holder's water is pooled."""
        agent = self.traders.agent
        flagged = np.bincount(agent, self.traders.flags[flag]) > 0
        return flagged[agent[self.seller]] | flagged[agent[self.buyer]]

    def per_seller(self, by_trade: np.ndarray) -> Floats:
        return np.bincount(self.seller, by_trade, len(self.traders.ids)).astype(float)

    def per_buyer(self, by_trade: np.ndarray) -> Floats:
        return np.bincount(self.buyer, by_trade, len(self.traders.ids)).astype(float)

    def _per_use(self, use: Ints) -> Floats:
        units, is_use = self.solution.trades.units, use != WHOLE_RIGHT
        return np.bincount(use[is_use], units[is_use], len(self.market.use_units)).astype(float)

    def _share_of_use(self, some_units: np.ndarray) -> Floats:
        """A use too small for a unit of its own shares the fate of its right's units."""
        traders, units = self.traders, self.market.use_units
        of_right = traders.per_right(some_units) / np.maximum(traders.per_right(units), 1)
        return np.where(units > 0, some_units / np.maximum(units, 1), of_right[traders.use_right])


def solved(traders: Traders, market: MarketSetup, options: SolveOptions) -> Account:
    limit_s = options.time_limit_s
    solution = solve(
        market.instance,
        options.objective,
        method=options.method,
        seed=options.seed,
        time_limit_s=limit_s,
    )

    if market.sides.gap_usd:
        bound_usd = solution.welfare + market.sides.gap_usd
        solution = replace(solution, status=Status.FEASIBLE, bound=bound_usd)

    def proven_usd(instance: Instance, sides: Sides) -> float | None:
        """An unproven figure would make fairness, or the river's limits, look cheap."""
        plain = solve(with_sides(instance, sides), time_limit_s=limit_s)
        return plain.welfare if plain.status == "optimal" and not sides.gap_usd else None

    unconstrained_usd = unlimited_usd = None
    if options.seeks_fairness:
        market_alone = build_market(traders, market.scenario)
        unconstrained_usd = proven_usd(market_alone.open_instance, market_alone.sides)
    if traders.supply:
        plain = market_alone if options.seeks_fairness else market
        free = replace(plain.open_instance, river=traders.river)
        unlimited_usd = proven_usd(free, best_sides(free) if traders.book is None else Sides())
    return Account(traders, market, solution, unconstrained_usd, unlimited_usd)
