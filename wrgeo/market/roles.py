"""Let an agent that holds part of its water sell or buy, but not both.

Its held units are its best crops' and its needed units its worst. If it did both, as it would
between a cheap fork and a dear one, it would fallow the best while it watered the worst.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wrgeo.arrays import Floats, Ints
from wrgeo.solver import Instance, Side, solve

MAX_SOLVES = 200
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Roles:
    """The agents that are kept to selling, and those that are kept to buying."""

    only_selling: tuple[str, ...] = ()
    only_buying: tuple[str, ...] = ()
    gap_usd: float = 0
    """The most that another choice could add, if the search was cut short."""

    def adding(self, agents: list[str], *, sells: bool) -> "Roles":
        """Keep these agents too to selling, or to buying."""
        if sells:
            return replace(self, only_selling=(*self.only_selling, *agents))
        return replace(self, only_buying=(*self.only_buying, *agents))


class _TwoGains(NamedTuple):
    """What an agent that both sells and buys gains by each."""

    selling_usd: float
    buying_usd: float


def with_roles(instance: Instance, roles: Roles) -> Instance:
    """Have an agent that only sells bid nothing, and one that only buys ask what no buyer beats."""
    if not (roles.only_selling or roles.only_buying):
        return instance

    def valued(side: Side, agents: tuple[str, ...], usd: float) -> Side:
        is_closed = np.isin(side.lot_agent, [side.position[agent] for agent in agents])
        return replace(side, values=np.where(is_closed, usd, side.values)) if agents else side

    return replace(
        instance,
        sellers=valued(instance.sellers, roles.only_buying, instance.buyers.values.max(initial=0)),
        buyers=valued(instance.buyers, roles.only_selling, 0),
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
        waiting = [node for node in waiting if node[0] > best_usd + _HALF_A_CENT]
        if not waiting:
            break
        limit_usd, roles = waiting.pop()
        welfare_usd, torn = _cleared(instance, roles)
        if not torn:
            if welfare_usd > best_usd + _HALF_A_CENT:
                best, best_usd = roles, welfare_usd
            continue
        bound_usd = welfare_usd - sum(map(min, torn.values()))
        agent = max(torn, key=lambda name: min(torn[name]))
        selling_usd, buying_usd = torn[agent]
        for gain_usd, sells in sorted([(selling_usd, True), (buying_usd, False)]):
            own_bound_usd = min(limit_usd, bound_usd - max(torn[agent]) + gain_usd)
            waiting.append((own_bound_usd, roles.adding([agent], sells=sells)))
    gap_usd = max((bound_usd - best_usd for bound_usd, _ in waiting), default=0)
    return replace(best, gap_usd=float(gap_usd) if gap_usd > _HALF_A_CENT else 0)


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
