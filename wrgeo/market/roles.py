"""Let an agent that holds part of its water sell or buy, but not both.

Its held units are its best crops' and its needed units its worst. If it did both, as it would
between a cheap fork and a dear one, it would fallow the best while it watered the worst.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wrgeo.arrays import Floats, Ints
from wrgeo.solver import Instance, Side, Solution, Status, best_selling, solve

MAX_SOLVES = 200
HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Roles:
    """The agents that are kept to selling, and those that are kept to buying."""

    only_selling: tuple[str, ...] = ()
    only_buying: tuple[str, ...] = ()
    gap_usd: float = 0
    """The most that another choice could add, if the search was cut short."""
    withdraws: bool = False
    """Whether a closed side loses its units. Floors and leximin need that, since they can force a
    trade that gains nothing."""

    def adding(self, agents: list[str], *, sells: bool) -> "Roles":
        """Keep these agents too to selling, or to buying."""
        if sells:
            return replace(self, only_selling=(*self.only_selling, *agents))
        return replace(self, only_buying=(*self.only_buying, *agents))

    def deciding(self, agents: list[str], *, selling: Iterable[str]) -> "Roles":
        """Keep those of the agents that are `selling` to that, and the others to buying."""
        sells = set(selling)
        roles = self.adding([agent for agent in agents if agent in sells], sells=True)
        return roles.adding([agent for agent in agents if agent not in sells], sells=False)


class _TwoGains(NamedTuple):
    """What an agent that both sells and buys gains by each."""

    selling_usd: float
    buying_usd: float


def with_roles(instance: Instance, roles: Roles) -> Instance:
    """Close the other side of each agent that has a role.

    Its units there are withdrawn. Or else it bids nothing, or asks what no buyer beats.
    """
    if not (roles.only_selling or roles.only_buying):
        return instance

    def closed(side: Side, agents: tuple[str, ...], usd: float) -> Side:
        if not agents:
            return side
        is_closed = np.isin(side.lot_agent, [side.position[agent] for agent in agents])
        if roles.withdraws:
            return replace(side, units=np.where(is_closed, 0, side.units))
        return replace(side, values=np.where(is_closed, usd, side.values))

    return replace(
        instance,
        sellers=closed(instance.sellers, roles.only_buying, instance.buyers.values.max(initial=0)),
        buyers=closed(instance.buyers, roles.only_selling, 0),
    )


def best_roles(instance: Instance) -> Roles:
    """Find the roles with the most welfare, by branch and bound on the agents that would do both.

    The bound is this: at a market's clearing prices, no choice gains more than the market less
    each such agent's smaller gain.
    """
    if instance.sellers.position.keys().isdisjoint(instance.buyers.ids):
        return Roles()
    best = Roles()
    best_usd, torn = _cleared(instance, best)
    waiting = [(np.inf, best)] if torn else []

    # A first answer to beat: each agent takes the role in which it gains more.
    while torn:
        sellers = [agent for agent, gains in torn.items() if gains.selling_usd >= gains.buying_usd]
        buyers = [agent for agent, gains in torn.items() if gains.selling_usd < gains.buying_usd]
        best = best.adding(sellers, sells=True).adding(buyers, sells=False)
        best_usd, torn = _cleared(instance, best)

    for _ in range(MAX_SOLVES):
        waiting = [node for node in waiting if node[0] > best_usd + HALF_A_CENT]
        if not waiting:
            break
        limit_usd, roles = waiting.pop()
        welfare_usd, torn = _cleared(instance, roles)
        if not torn:
            if welfare_usd > best_usd + HALF_A_CENT:
                best, best_usd = roles, welfare_usd
            continue
        bound_usd = welfare_usd - sum(map(min, torn.values()))
        agent = max(torn, key=lambda name: min(torn[name]))
        selling_usd, buying_usd = torn[agent]
        for gain_usd, sells in sorted([(selling_usd, True), (buying_usd, False)]):
            own_bound_usd = min(limit_usd, bound_usd - max(torn[agent]) + gain_usd)
            waiting.append((own_bound_usd, roles.adding([agent], sells=sells)))
    gap_usd = max((bound_usd - best_usd for bound_usd, _ in waiting), default=0)
    return replace(best, gap_usd=float(gap_usd) if gap_usd > HALF_A_CENT else 0)


def on_both_sides(instance: Instance) -> list[str]:
    """List the agents that hold part of their water, and so could take either role."""
    return [agent for agent in instance.sellers.ids if agent in instance.buyers.position]


def roles_under_floors(instance: Instance, *, time_limit_s: float) -> Roles:
    """Find the roles with the most welfare among those that meet an instance's floors.

    An agent with a floor of its own must buy. If that was lowered to 0 it cannot buy, and so it
    sells. Only the others take a search.
    """
    settled = roles_set_by_floors(instance)
    if not (undecided := undecided_by_floors(instance)):
        return settled
    still_open = with_roles(instance, settled)
    relaxed = solve(still_open, time_limit_s=time_limit_s)
    if relaxed.status is Status.INFEASIBLE:
        return settled
    sellers, buyers = _parties(relaxed)
    if relaxed.status is Status.OPTIMAL and sellers.isdisjoint(buyers):
        return settled.deciding(undecided, selling=sellers)
    found = best_selling(still_open, time_limit_s=time_limit_s)
    best, best_usd = settled.deciding(undecided, selling=found.ids), found.welfare
    if found.is_proven:
        return best

    # Time ran out, so the search's answer may be worse than a guess, or there may be none.
    for selling in likely_sellers(instance, undecided):
        roles = settled.deciding(undecided, selling=selling)
        guess = solve(with_roles(instance, roles), time_limit_s=time_limit_s)
        if guess.status.has_answer and (best_usd is None or guess.welfare > best_usd):
            best, best_usd = roles, guess.welfare
    bound_usd = min(found.bound, relaxed.welfare if relaxed.bound is None else relaxed.bound)
    return replace(best, gap_usd=max(bound_usd - (best_usd or 0), HALF_A_CENT))


def undecided_by_floors(instance: Instance) -> list[str]:
    """List the agents on both sides to which `roles_set_by_floors` gives no role."""
    settled = roles_set_by_floors(instance)
    taken = {*settled.only_selling, *settled.only_buying}
    return [agent for agent in on_both_sides(instance) if agent not in taken]


def likely_sellers(instance: Instance, agents: list[str]) -> list[tuple[str, ...]]:
    """Guess which of these agents should sell: those that do without floors, none, or all."""
    plain = replace(instance, floors=())
    sellers, _ = _parties(solve(with_roles(plain, best_roles(plain))))
    guesses = [tuple(agent for agent in agents if agent in sellers), (), tuple(agents)]
    return list(dict.fromkeys(guesses))


def roles_set_by_floors(instance: Instance) -> Roles:
    """Keep to buying the agents with a floor of their own, and to selling those lowered to 0."""
    singles = [floor for floor in instance.floors if len(floor.buyers) == 1]
    must_buy = {floor.buyers[0] for floor in singles if floor.units}
    cannot_buy = {floor.buyers[0] for floor in singles} - must_buy
    agents = on_both_sides(instance)
    return Roles(
        only_selling=tuple(agent for agent in agents if agent in cannot_buy),
        only_buying=tuple(agent for agent in agents if agent in must_buy),
        withdraws=True,
    )


def _parties(solution: Solution) -> tuple[set[str], set[str]]:
    """Name the agents that sell, and those that buy."""
    instance, trades = solution.instance, solution.trades
    sellers = {instance.sellers.ids[at] for at in trades.seller.tolist()}
    return sellers, {instance.buyers.ids[at] for at in trades.buyer.tolist()}


def _cleared(instance: Instance, roles: Roles) -> tuple[float, dict[str, _TwoGains]]:
    """Solve with these roles, and give the welfare and the agents that still both sell and buy."""
    solution = solve(with_roles(instance, roles))
    trades = solution.trades
    assert trades.seller_price is not None and trades.buyer_price is not None

    def gains(side: Side, agent: Ints, unit_usd: Floats) -> dict[str, float]:
        by_agent = np.bincount(agent, trades.units * unit_usd).tolist()
        return {side.ids[at]: by_agent[at] for at in np.unique(agent).tolist()}

    selling = gains(instance.sellers, trades.seller, trades.seller_price - trades.seller_value)
    buyer_unit_usd = trades.buyer_value - instance.unit_cost_usd - trades.buyer_price
    buying = gains(instance.buyers, trades.buyer, buyer_unit_usd)
    torn = {
        agent: _TwoGains(usd, buying[agent]) for agent, usd in selling.items() if agent in buying
    }
    return solution.welfare, torn
