"""Let an agent that holds part of its water sell or buy, but not both.

Its held units are its best crops' and its needed units its worst. If it did both, as it would
between a cheap fork and a dear one, it would fallow the best while it watered the worst.
"""

from dataclasses import dataclass, replace

import numpy as np

from wrgeo.solver import Instance, Side, solve

MAX_SOLVES = 200
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Sides:
    only_selling: tuple[str, ...] = ()
    only_buying: tuple[str, ...] = ()
    gap_usd: float = 0
    """The most that another choice could add, if the search was cut short."""

    def adding(self, agents: list[str], *, sells: bool) -> "Sides":
        if sells:
            return replace(self, only_selling=(*self.only_selling, *agents))
        return replace(self, only_buying=(*self.only_buying, *agents))


def with_sides(instance: Instance, sides: Sides) -> Instance:
    """An agent that only sells bids nothing, and one that only buys asks what no buyer beats."""

    def valued(side: Side, agents: tuple[str, ...], usd: float) -> Side:
        is_closed = np.isin(side.lot_agent, [side.position[agent] for agent in agents])
        return replace(side, values=np.where(is_closed, usd, side.values)) if agents else side

    return replace(
        instance,
        sellers=valued(instance.sellers, sides.only_buying, instance.buyers.values.max(initial=0)),
        buyers=valued(instance.buyers, sides.only_selling, 0),
    )


def best_sides(instance: Instance) -> Sides:
    """The choice with the most welfare, by branch and bound on the agents that would do both.

    At a market's clearing prices, no choice gains more than the market less each such agent's
    smaller gain.
    """
    if instance.sellers.position.keys().isdisjoint(instance.buyers.ids):
        return Sides()
    best = Sides()
    best_usd, torn = _cleared(instance, best)
    waiting = [(np.inf, best)] if torn else []
    while torn:
        for sells in (True, False):
            best = best.adding([a for a, (s, b) in torn.items() if (s >= b) == sells], sells=sells)
        best_usd, torn = _cleared(instance, best)
    for _ in range(MAX_SOLVES):
        waiting = [node for node in waiting if node[0] > best_usd + _HALF_A_CENT]
        if not waiting:
            break
        limit_usd, sides = waiting.pop()
        welfare_usd, torn = _cleared(instance, sides)
        if not torn:
            if welfare_usd > best_usd + _HALF_A_CENT:
                best, best_usd = sides, welfare_usd
            continue
        bound_usd = welfare_usd - sum(map(min, torn.values()))
        agent = max(torn, key=lambda name: min(torn[name]))
        selling_usd, buying_usd = torn[agent]
        for gain_usd, sells in sorted([(selling_usd, True), (buying_usd, False)]):
            own_bound_usd = min(limit_usd, bound_usd - max(torn[agent]) + gain_usd)
            waiting.append((own_bound_usd, sides.adding([agent], sells=sells)))
    gap_usd = max((bound_usd - best_usd for bound_usd, _ in waiting), default=0)
    return replace(best, gap_usd=float(gap_usd) if gap_usd > _HALF_A_CENT else 0)


def _cleared(instance: Instance, sides: Sides) -> tuple[float, dict[str, tuple[float, float]]]:
    """The welfare; and for each agent that both sells and buys, what it gains by each."""
    solution = solve(with_sides(instance, sides))
    trades = solution.trades
    assert trades.seller_price is not None and trades.buyer_price is not None
    gains = []
    for side, agent, usd in [
        (instance.sellers, trades.seller, trades.seller_price - trades.seller_value),
        (
            instance.buyers,
            trades.buyer,
            trades.buyer_value - instance.unit_cost_usd - trades.buyer_price,
        ),
    ]:
        totals = np.bincount(agent, trades.units * usd).tolist()
        gains.append({side.ids[at]: totals[at] for at in np.unique(agent).tolist()})
    selling, buying = gains
    return solution.welfare, {a: (selling[a], buying[a]) for a in selling if a in buying}
