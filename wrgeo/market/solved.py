"""Solve a scenario's market, and trace its trades back to the rights and uses that they touch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, match_up, totals, units_before
from wrgeo.config.options import SolveOptions
from wrgeo.market.building import build_market
from wrgeo.market.roles import Roles
from wrgeo.market.scenario_market import NO_USE, ScenarioMarket, TracedLots
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.solver import Solution, Status, Trades, joint_link_values, solve

Columns = dict[str, np.ndarray]


class Baselines(NamedTuple):
    """The gains that a market's own is set against. Each is None unless it is proven best."""

    unconstrained_usd: float | None
    """Without floors or leximin, where the scenario has either."""
    unlimited_usd: float | None
    """On real flows: that of the same sellers and buyers if the river set no limit."""
    real_water_usd: float | None
    """Without fairness and with `lease_value = "real_water"`, where that changes some values."""
    unconstrained_own_moves_usd: float = 0
    """What holders save by their own moves, without floors or leximin."""


class LinkValues(NamedTuple):
    """By link of the instance's river: what one more unit at its bottleneck would add."""

    alone_usd: Floats
    with_room_above_usd: Floats
    """The same, but where that is 0, with room on the full reaches above it too."""


@dataclass(frozen=True, eq=False)
class SolvedMarket:
    """A market and its solution. Each figure is worked out when it is first asked for.

    On real flows a holder is an agent on each of its reaches, so the solution can have it sell to
    itself. Such *own moves* are no leases. The figures here leave them out, and `own_moves` and
    `all_moves` give the same figures for them alone and for both together.
    """

    market: ScenarioMarket
    solution: Solution
    time_limit_s: float = SolveOptions().time_limit_s
    stored_baselines: Baselines | None = None
    """Those that a run has kept, which saves solving for them again."""
    counts: Literal["leases", "own moves", "all moves"] = "leases"

    @property
    def traders(self) -> Traders:
        return self.market.traders

    @property
    def scenario(self) -> Scenario:
        return self.market.scenario

    @property
    def has_answer(self) -> bool:
        return self.solution.status.has_answer

    @cached_property
    def own_moves(self) -> "SolvedMarket":
        return replace(self, counts="own moves")

    @cached_property
    def all_moves(self) -> "SolvedMarket":
        return replace(self, counts="all moves") if self._is_own_move.any() else self

    @cached_property
    def trades(self) -> Trades:
        """The solution's trades that are counted here."""
        trades, is_counted = self._moves, self._is_counted
        if is_counted.all():
            return trades
        arrays = {name: array for name, array in vars(trades).items() if array is not None}
        return Trades(**{name: array[is_counted] for name, array in arrays.items()})

    @property
    def gain_usd(self) -> float:
        """The gain from the trades that are counted here, net of the cost of trading."""
        return self.solution.welfare if self._is_counted.all() else float(self.welfare_usd.sum())

    @property
    def own_moves_usd(self) -> float:
        """The part of the solution's welfare that is no gain, since it comes from own moves."""
        return self.solution.welfare - self.gain_usd

    @cached_property
    def baselines(self) -> Baselines:
        """Solve the market again without its fairness, without the river's limits, and so on."""
        if self.stored_baselines:
            return self.stored_baselines
        plain, baselines = self.market, Baselines(None, None, self._real_water_usd())
        if plain.is_fair:
            plain = build_market(self.traders, self.scenario)
            if solved := self._proven(plain):
                baselines = baselines._replace(
                    unconstrained_usd=solved.gain_usd,
                    unconstrained_own_moves_usd=solved.own_moves_usd,
                )
        if self.scenario.is_on_flows:
            unlimited = plain.river._replace(contracted=self.traders.river)
            if solved := self._proven(replace(plain, river=unlimited).with_best_roles()):
                baselines = baselines._replace(unlimited_usd=solved.gain_usd)
        return baselines

    @property
    def own_moves_lost_usd(self) -> float:
        """What floors or leximin take from the value of holders' own moves, where that is known."""
        if not self.has_answer or self.baselines.unconstrained_usd is None:
            return 0
        return round(self.baselines.unconstrained_own_moves_usd - self.own_moves_usd, 4)

    @property
    def price_of_fairness(self) -> float:
        """The share of the gain that floors or leximin keep. It is NaN unless that gain is proven.

        Fairness may turn a holder's own move into a lease. Leases then gain more, but the basin is
        no better off, so any change in own moves counts too.
        """
        baselines = self.baselines
        if not (self.has_answer and baselines.unconstrained_usd):
            return np.nan
        kept_usd = self.gain_usd - self.own_moves_lost_usd
        # Sums in another order can differ in their last digits.
        return round(kept_usd / baselines.unconstrained_usd, 10)

    @cached_property
    def link_values(self) -> LinkValues:
        """Find what more headroom would be worth. It is 0 where the solution has no prices."""
        alone_usd = self.solution.link_values
        if alone_usd is None or self.gain_usd == self.baselines.unlimited_usd:
            nothing = np.zeros(len(self.market.river.bottlenecks))
            return LinkValues(nothing, nothing)
        # A link that is closed to keep an instream lease in the river is no limiting reach.
        is_closed = self.market.river.is_closed
        alone_usd = np.where(is_closed, 0, alone_usd)
        joint_usd = np.where(is_closed, 0, joint_link_values(self.solution))
        return LinkValues(
            # A link stands for several reaches, of which more than one may be full.
            alone_usd=np.where(self.market.river.is_tied, 0, alone_usd),
            with_room_above_usd=np.where(alone_usd > 0, alone_usd, joint_usd),
        )

    # By trade.

    @cached_property
    def seller(self) -> Ints:
        """The right whose crop held the water."""
        return self.market.sellers.lot_right[self.trades.seller_lot]

    @cached_property
    def buyer(self) -> Ints:
        """The right whose crop lacked it."""
        return self.market.buyers.lot_right[self.trades.buyer_lot]

    @cached_property
    def seller_use(self) -> Ints:
        """The use that goes without for the longest."""
        return self._most_touched(self.market.sellers, self.trades.seller_lot, sign=-1)

    @cached_property
    def buyer_use(self) -> Ints:
        """The use that is saved for the longest."""
        return self._most_touched(self.market.buyers, self.trades.buyer_lot, sign=1)

    @cached_property
    def buyer_usd_per_unit(self) -> Floats:
        """The buyer's value. An all-or-nothing buyer's worth is spread back over its units."""
        if not self.traders.rules.all_or_nothing:
            return self.trades.buyer_value
        moves = self.all_moves
        worth_usd = moves.per_buyer(moves.trades.units * moves.trades.buyer_value)
        return worth_usd[self.buyer] / moves.per_buyer(moves.trades.units)[self.buyer]

    @cached_property
    def welfare_usd(self) -> Floats:
        """The gain of both parties, net of the cost of trading."""
        trades = self.trades
        return trades.units * (
            self.buyer_usd_per_unit - trades.seller_value - self.market.instance.unit_cost_usd
        )

    @cached_property
    def price_usd_per_unit(self) -> Floats:
        """What the seller receives. This and each party's gain are NaN where there is no price."""
        trades = self.trades
        return np.full(len(trades.units), np.nan) if trades.price is None else trades.price

    @cached_property
    def seller_gain_usd(self) -> Floats:
        trades = self.trades
        return trades.units * (self.price_usd_per_unit - trades.seller_value)

    @cached_property
    def buyer_gain_usd(self) -> Floats:
        return self.welfare_usd - self.seller_gain_usd

    def trade_figures(self) -> Columns:
        """Give the columns of figures that every table of trades has."""
        trades, unit_af = self.trades, self.scenario.unit_af
        return {
            "units": trades.units,
            "volume_af": trades.units * unit_af,
            "seller_value_usd_per_af": trades.seller_value / unit_af,
            "buyer_value_usd_per_af": self.buyer_usd_per_unit / unit_af,
            "price_usd_per_af": self.price_usd_per_unit / unit_af,
            "seller_gain_usd": self.seller_gain_usd,
            "buyer_gain_usd": self.buyer_gain_usd,
            "welfare_usd": self.welfare_usd,
        }

    @cached_property
    def could_move_instead(self) -> Bools:
        """Tell whether either party's holder might have moved its own water in place of the lease.

        That is so if the holder, on another reach, lacks water that is worth more than what it sold
        here, or still has water that is worth less than what it bought here.
        """
        holder, trades = self.traders.holder, self.trades
        if not self.traders.has_holders_apart:
            return np.zeros(len(trades.units), dtype=bool)
        sellers, buyers, moves = self.market.sellers, self.market.buyers, self.own_moves.trades
        best_bid_usd, least_ask_usd = np.zeros(holder.max() + 1), np.full(holder.max() + 1, np.inf)
        is_open = buyers.side.units > sums(moves.buyer_lot, moves.units, len(buyers.lot_right))
        np.maximum.at(best_bid_usd, holder[buyers.lot_right[is_open]], buyers.side.values[is_open])
        is_open = sellers.side.units > sums(moves.seller_lot, moves.units, len(sellers.lot_right))
        np.minimum.at(
            least_ask_usd, holder[sellers.lot_right[is_open]], sellers.side.values[is_open]
        )
        cost_usd = self.market.instance.unit_cost_usd
        could_keep = best_bid_usd[holder[self.seller]] > trades.seller_value + cost_usd
        return could_keep | (least_ask_usd[holder[self.buyer]] + cost_usd < trades.buyer_value)

    def has_party(self, flag: str) -> Bools:
        """Tell whether a right of either agent has this flag, since a holder's water is pooled."""
        agent = self.traders.agent
        flagged = np.bincount(agent, self.traders.flags[flag]) > 0
        return flagged[agent[self.seller]] | flagged[agent[self.buyer]]

    # By right.

    def per_seller(self, by_trade: np.ndarray) -> Floats:
        """Add up a figure of the trades for each right that sells."""
        return sums(self.seller, by_trade, len(self.traders.ids))

    def per_buyer(self, by_trade: np.ndarray) -> Floats:
        """Add up a figure of the trades for each right that buys."""
        return sums(self.buyer, by_trade, len(self.traders.ids))

    @cached_property
    def right_welfare_usd(self) -> Floats:
        """Each right's gain or, where there are no prices, half the welfare of its trades."""
        to_seller = self.welfare_usd / 2 if self.trades.price is None else self.seller_gain_usd
        return self.per_seller(to_seller) + self.per_buyer(self.welfare_usd - to_seller)

    @cached_property
    def sold_units(self) -> Floats:
        return self.per_seller(self.trades.units)

    @cached_property
    def bought_units(self) -> Floats:
        if not self.traders.rules.all_or_nothing:
            return self.per_buyer(self.trades.units)
        return self.market.buyer_units * self._agent_satisfaction[self.traders.agent]

    # By use: shares of its acres. They are those of its real water on flows, else of its units.

    @cached_property
    def use_curtailed_share(self) -> Floats:
        """What the drought takes, once holders have moved their own water."""
        if self.scenario.is_on_flows:
            return self.market.holdings.use_short_share(bought_units=self.own_moves._net_units)
        own = self.own_moves
        return self._use_lacking_share + own.use_sold_share - own.use_bought_share

    @cached_property
    def use_sold_share(self) -> Floats:
        if self.scenario.is_on_flows:
            return (-self._use_gained_share).clip(0)
        return self._share_of_use(self._units_per_use(self.seller_use))

    @cached_property
    def use_bought_share(self) -> Floats:
        saves = np.ones(len(self.traders.use_agent), dtype=bool)
        if self.traders.rules.all_or_nothing:
            saves = (self.all_moves._agent_satisfaction == 1)[self.traders.use_agent]
        if self.scenario.is_on_flows:
            return self._use_gained_share.clip(0) * saves
        if self.traders.rules.all_or_nothing:
            return (
                self._use_lacking_share * self._agent_satisfaction[self.traders.use_agent] * saves
            )
        return self._share_of_use(self._units_per_use(self.buyer_use))

    # By any grouping of the rights, such as by watershed. `group` is by right.

    def leading_figures(self, group: Ints, count: int) -> Columns:
        """Give each of `count` groups its gain, the water that it buys and sells, and its price."""
        volume_af = self.trades.units * self.scenario.unit_af
        party_group, usd_per_af, units = self.prices_by(group)
        return {
            "welfare_usd": sums(group, self.right_welfare_usd, count),
            "leased_af": sums(group[self.buyer], volume_af, count),
            "sold_af": sums(group[self.seller], volume_af, count),
            "price_mean_usd_per_af": ratio(
                sums(party_group, usd_per_af * units, count), sums(party_group, units, count)
            ),
        }

    def prices_by(self, group: Ints) -> tuple[Ints, Floats, Ints]:
        """List the group, price and units of each trade, once for each group that has a party."""
        seller, buyer = group[self.seller], group[self.buyer]
        trade = np.r_[np.arange(len(seller)), np.flatnonzero(seller != buyer)]
        usd_per_af = self.price_usd_per_unit[trade] / self.scenario.unit_af
        return np.r_[seller, buyer[seller != buyer]], usd_per_af, self.trades.units[trade]

    @cached_property
    def _moves(self) -> Trades:
        """The solution's trades, with each holder's own moves on its first lots.

        A holder makes its own moves with or without a market, with its cheapest water and for its
        best crops. The solver pairs lots in any order, which could credit a lease with that gain.
        """
        trades = self.solution.trades
        if self.traders.steps is not None or not self.market.is_own_move(trades).any():
            return trades
        for role in ("seller", "buyer"):
            agent, lot = getattr(trades, role), getattr(trades, f"{role}_lot")
            order = np.lexsort((lot, ~self.market.is_own_move(trades), agent))
            lots = np.unique(lot)
            lot_units = totals(lot, trades.units, lots[-1] + 1)[lots]
            place, laid, units = match_up(trades.units[order], lot_units)
            in_order = np.argsort(order[place], kind="stable")
            kept = {
                name: array[order[place[in_order]]]
                for name in ("seller_lot", "buyer_lot", "price", "seller_price", "buyer_price")
                if (array := getattr(trades, name)) is not None
            }
            changed = {f"{role}_lot": lots[laid[in_order]], "units": units[in_order]}
            trades = Trades.between(self.solution.instance, **kept | changed)
        return trades

    @cached_property
    def _is_own_move(self) -> Bools:
        """By row of `_moves`: whether one holder is on both sides."""
        return self.market.is_own_move(self._moves)

    @cached_property
    def _is_counted(self) -> Bools:
        if self.counts == "all moves":
            return np.ones_like(self._is_own_move)
        return self._is_own_move if self.counts == "own moves" else ~self._is_own_move

    @cached_property
    def _agent_satisfaction(self) -> Floats:
        agent = self.traders.agent
        bought = np.bincount(agent, self.per_buyer(self.trades.units))
        return bought / np.maximum(np.bincount(agent, self.market.buyer_units), 1)

    def _most_touched(self, lots: TracedLots, lot: Ints, *, sign: Literal[-1, 1]) -> Ints:
        """Find the use whose water changes for longest when each lot is sold (-1) or bought (1)."""
        holdings, side, use = self.market.holdings, lots.side, lots.lot_use[lot]
        agent = self.traders.agent[lots.lot_right[lot]]
        if (is_real := holdings.is_on_real_water[agent] & (use != NO_USE)).any():
            assert holdings.real_water
            middle_units = (units_before(side.lot_agent, side.units) + side.units / 2)[lot[is_real]]
            use[is_real] = holdings.real_water.use_most_touched(
                agent[is_real], bought_units=sign * middle_units
            )
        return use

    @cached_property
    def _net_units(self) -> Floats:
        """By agent: what it buys, less what it sells."""
        net_units = self.per_buyer(self.trades.units) - self.per_seller(self.trades.units)
        return sums(self.traders.agent, net_units, len(self.traders.agent_ids))

    @cached_property
    def _use_gained_share(self) -> Floats:
        """On flows: the share of each use's need that leases add or take, after own moves."""
        bought_units = self.own_moves._net_units + self._net_units
        after_share = self.market.holdings.use_short_share(bought_units=bought_units)
        return self.use_curtailed_share - after_share

    @cached_property
    def _use_lacking_share(self) -> Floats:
        holdings, use_right = self.market.holdings, self.traders.use_right
        share = self._share_of_use(holdings.use_lacking_units)
        has_units = (self.traders.per_right(holdings.use_units) > 0)[use_right]
        return np.where(has_units, share, 1 - holdings.kept_share[use_right])

    def _units_per_use(self, use: Ints) -> Floats:
        units, is_use = self.trades.units, use != NO_USE
        return sums(use[is_use], units[is_use], len(self.traders.use_right))

    def _share_of_use(self, some_units: np.ndarray) -> Floats:
        """Divide by each use's units. A use too small for a unit takes its right's share."""
        traders, units = self.traders, self.market.holdings.use_units
        of_right = traders.per_right(some_units) / np.maximum(traders.per_right(units), 1)
        return np.where(units > 0, some_units / np.maximum(units, 1), of_right[traders.use_right])

    def _real_water_usd(self) -> float | None:
        traders = self.traders
        is_at_crop_values = self.scenario.is_on_flows and traders.steps is None
        if not is_at_crop_values or traders.rules.lease_value == "real_water":
            return None
        if not self.market.holdings.is_partly_served_alone.any():
            return None
        rules = traders.rules.model_copy(update={"lease_value": "real_water"})
        solved = self._proven(build_market(replace(traders, rules=rules), self.scenario))
        return solved.gain_usd if solved else None

    def _proven(self, market: ScenarioMarket) -> "SolvedMarket | None":
        # An unproven figure would make fairness, or the river's limits, look cheap.
        if market.roles.gap_usd:
            return None
        solution = solve(market.instance, time_limit_s=self.time_limit_s)
        return SolvedMarket(market, solution) if solution.status == "optimal" else None


def solve_market(market: ScenarioMarket, options: SolveOptions) -> SolvedMarket:
    """Find a market's best trades. They are only `feasible` if its roles are not proven best."""
    solution = solve(
        market.instance,
        options.objective,
        method=options.method,
        seed=options.seed,
        time_limit_s=options.time_limit_s,
    )
    return SolvedMarket(market, _given_roles(solution, market.roles), options.time_limit_s)


def _given_roles(solution: Solution, roles: Roles) -> Solution:
    """Say what a solution proves of the whole market, since its instance has the roles fixed."""
    if roles.gap_usd and solution.status.has_answer:
        bound_usd = (solution.bound or solution.welfare) + roles.gap_usd
        return replace(solution, status=Status.FEASIBLE, bound=bound_usd)
    if roles.gap_usd:
        cause = (
            "The time limit passed before any choice of sellers and buyers was found that meets "
            "the floors, which may still be possible. Raise the time limit, or lower the floors."
        )
        return replace(solution, status=Status.UNKNOWN, cause=cause, bound=None)
    if solution.status is Status.INFEASIBLE and roles.only_buying:
        cause = f"{solution.cause} A partly served right cannot sell if it must buy for a floor."
        return replace(solution, cause=cause)
    return solution


def sums(group: Ints, weights: np.ndarray, count: int) -> Floats:
    """Add up the weights of each of `count` groups, as floats even where there are none."""
    return np.bincount(group, weights, count).astype(float)


def ratio(above: np.ndarray, below: np.ndarray) -> Floats:
    """Divide, with NaN where the divisor is 0."""
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below != 0)
