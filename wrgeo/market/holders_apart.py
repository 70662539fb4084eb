"""Choose the instream bids that are worth setting holders apart for.

A holder diverts on two forks, and may sell all its water from either. A lease of flow on one fork
ends that, since the holder could otherwise shift the leased water back out of the river. So each of
its sides then trades apart, which can cost more than the lease gains. The same goes for one right
with diversions on both sides. A bid that buys nothing must set nobody apart, so the market is built
for each choice of such places, and a choice counts only if flow is bought at all of them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wrgeo.market.book_market import BookMarket, book_market
from wrgeo.market.contracted_river import ScenarioRiver
from wrgeo.market.instream import Places
from wrgeo.market.roles import HALF_A_CENT
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.solver import solve

MAX_CHOICES = 64


class _Choice(NamedTuple):
    market: BookMarket
    welfare_usd: float
    is_filled: bool
    """Whether flow is bought at every place that sets holders apart."""

    @property
    def merit(self) -> tuple[bool, float, int]:
        """Of two that gain as much, the one that sets fewer apart is better."""
        return self.is_filled, round(self.welfare_usd, 2), -len(self.market.apart_at)


def best_book_market(traders: Traders, scenario: Scenario, river: ScenarioRiver) -> BookMarket:
    """Build the book's market that gains the most while it keeps leased water in the river."""
    pooled = book_market(traders, scenario, river)
    if not (places := _straddled_places(pooled)):
        return pooled.with_best_roles()

    def choice(apart_at: Places) -> _Choice:
        market = book_market(
            traders, scenario, river, apart_at=apart_at, withheld=places - apart_at
        ).with_best_roles()
        solution = solve(market.instance)
        is_filled = apart_at <= market.instream_rule.filled_in(solution)
        return _Choice(market, solution.welfare, is_filled)

    # No choice gains more than the market in which holders may undo the leases.
    most_usd = solve(pooled.instance).welfare
    best = choice(frozenset())
    tried, waiting = {best.market.apart_at: best}, [best]
    while waiting and len(tried) < MAX_CHOICES and best.welfare_usd < most_usd - HALF_A_CENT:
        apart_at = waiting.pop().market.apart_at
        for more in (apart_at | {place} for place in sorted(places)):
            if more not in tried:
                tried[more] = choice(more)
                waiting.append(tried[more])
        waiting.sort(key=lambda each: each.merit)
        best = max(tried.values(), key=lambda each: each.merit)

    market, lost_usd = best.market, max(round(most_usd - best.welfare_usd, 2), 0)
    gap_usd = lost_usd
    if len(tried) == 2 ** len(places):
        bound_usd = max(
            each.welfare_usd + each.market.closures.gap_usd
            for each in tried.values()
            if each.is_filled or each.market.closures.gap_usd
        )
        gap_usd = round(bound_usd - best.welfare_usd, 2)
    closures = replace(market.closures, gap_usd=gap_usd)
    if fillable := frozenset().union(*(at for at, each in tried.items() if each.is_filled)):
        set_aside = closures.set_aside | (fillable - market.apart_at)
        closures = replace(closures, set_aside=set_aside, given_up_usd=lost_usd)
    return replace(market, closures=closures, roles=replace(market.roles, gap_usd=gap_usd))


def _straddled_places(market: BookMarket) -> Places:
    """Find the places of instream bids that have one agent of the book on both sides."""
    traders = market.traders
    agents = traders.agent[np.append(market.sellers.lot_right, market.buyers.lot_right)]
    return frozenset(
        place for place in market.instream_rule.bid_places if traders.straddles(place)[agents].any()
    )
