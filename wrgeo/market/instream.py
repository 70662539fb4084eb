"""Keep the water that an instream bidder buys in the river.

A trust buys 10 acre-feet at the mouth of a creek, from the only seller on it. If an orchard on that
creek then buys 10 from below the mouth, the creek has no more water than before. So where an
instream bid is filled, the place is *closed*: no water is sold upstream past it. Everything that is
diverted above it then comes from sellers above it, and the flow there rises by at least the lease.

Closing a place can cost more than its bids gain. Those bids are then *set aside*, and the place
stays open. Both are changes to the instance, so the solver's rules and prices apply as they are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wrgeo.arrays import Bools, Ints, owners, pack, starts_of, totals, unpack
from wrgeo.market.roles import HALF_A_CENT
from wrgeo.solver import Instance, River, Side, Solution, solve

MAX_SOLVES = 200

Places = frozenset[int]
"""Positions in the names of an instance's river."""


@dataclass(frozen=True)
class Closures:
    """The places that are closed, and those whose instream bids are set aside."""

    closed: Places = frozenset()
    set_aside: Places = frozenset()
    given_up_usd: float = 0
    """How much more the market would gain if it could undo its instream leases."""
    gap_usd: float = 0
    """The most that another choice could add, if the search was cut short."""


class _Tried(NamedTuple):
    """What one choice of closures comes to."""

    closures: Closures
    welfare_usd: float
    filled: Places
    passed: Places


@dataclass(frozen=True, eq=False)
class InstreamRule:
    """A market's instance, with the places at which the rule may have to be kept.

    All of an agent's reaches must lie on one side of each such place, unless it is `withheld`.
    """

    instance: Instance
    """With no place closed, and no bid set aside."""
    leased_before: Places = frozenset()
    """The places at which an earlier round leased flow. They are always closed."""
    withheld: Places = frozenset()
    """The places whose bids are always set aside."""

    @cached_property
    def bid_places(self) -> Places:
        """The places of all instream bids."""
        buyers = self.instance.buyers
        return frozenset(_first_reaches(buyers)[buyers.is_instream].tolist())

    @cached_property
    def places(self) -> Places:
        """The places of instream bids, but for those that no sale could pass in any case."""
        if self._river.direction == "downstream":
            return frozenset()
        return self.bid_places - self.leased_before - self.withheld

    def under(self, closures: Closures) -> Instance:
        """Give the instance in which these closures are in force."""
        instance, buyers = self.instance, self.instance.buyers
        if set_aside := closures.set_aside | self.withheld:
            is_aside = self.bids_at(set_aside)[buyers.lot_agent]
            instance = replace(instance, buyers=replace(buyers, units=buyers.units * ~is_aside))
        if not (is_closed := self.closed_links(closures)).any():
            return instance
        if (headroom := self._river.headroom) is None:
            return _without_links(instance, self._river, is_closed)
        return replace(instance, river=self._river.with_headroom(np.where(is_closed, 0, headroom)))

    def bids_at(self, places: Places) -> Bools:
        """Mark the buyers that bid for flow at any of these places."""
        buyers = self.instance.buyers
        return buyers.is_instream & np.isin(_first_reaches(buyers), list(places))

    def lots_diverted_above(self, place: int) -> Bools:
        """Mark the lots that are diverted at or above a place: the sellers', then the buyers'."""
        sellers, buyers, is_above = (
            self.instance.sellers,
            self.instance.buyers,
            self._is_above(place),
        )
        diverts = is_above[_first_reaches(buyers)] & ~buyers.is_instream
        return np.append(
            is_above[_first_reaches(sellers)][sellers.lot_agent], diverts[buyers.lot_agent]
        )

    def closed_links(self, closures: Closures) -> Bools:
        """Mark the links by which water leaves what is above a closed place, side channels too."""
        river = self._river
        is_closed = np.zeros(len(river.links), dtype=bool)
        if river.direction != "downstream":
            for place in closures.closed | self.leased_before:
                is_above = self._is_above(place)
                is_closed |= is_above[river.network.upstream] & ~is_above[river.network.downstream]
        return is_closed

    def best_closures(self) -> Closures:
        """Find the closures with the most welfare, by branch and bound.

        The market is first cleared with every place open. Only where that undoes a lease are both
        remedies tried, so a book with no such conflict is solved once and left as it is.
        """
        if not self.places:
            return Closures()
        root = self._tried(Closures())
        if not root.filled & root.passed:
            return root.closures
        best, waiting, solves = self._tried(Closures(set_aside=self.places)), [root], 0
        is_first = True
        while waiting and solves < MAX_SOLVES:
            node = waiting.pop()
            # The first answer is only one to beat, as it sets aside bids that may do no harm.
            if node.welfare_usd < best.welfare_usd + (-1 if is_first else 1) * HALF_A_CENT:
                continue
            closed, set_aside = node.closures.closed, node.closures.set_aside
            if undone := node.filled & node.passed:
                place = {min(undone)}
                remedies = Closures(closed | place, set_aside), Closures(closed, set_aside | place)
                # The better one is looked at first, and on a tie the one that leaves it open.
                waiting += sorted(map(self._tried, remedies), key=lambda t: round(t.welfare_usd, 2))
                solves += len(remedies)
            elif closed <= node.filled:
                # A bid that buys nothing must close nothing. The other branch has those trades too.
                best, is_first = node, False
        gap_usd = max((node.welfare_usd - best.welfare_usd for node in waiting), default=0)
        return replace(
            best.closures,
            given_up_usd=max(round(root.welfare_usd - best.welfare_usd, 2), 0),
            gap_usd=gap_usd if gap_usd > HALF_A_CENT else 0,
        )

    def closures_allowing(self, solution: Solution) -> tuple[Closures, Closures]:
        """Give two choices that allow these trades, and under which any trades keep the rule.

        The first closes only the places whose bids are filled, and the second every place that no
        sale passes. Each sets aside the bids at all the other places.
        """
        filled, passed = self._filled_and_passed(solution)
        return Closures(filled, self.places - filled), Closures(self.places - passed, passed)

    def filled_in(self, solution: Solution) -> Places:
        """Find the places at which flow is bought."""
        buyer, buyers = solution.trades.buyer, self.instance.buyers
        return frozenset(_first_reaches(buyers)[buyer[buyers.is_instream[buyer]]].tolist())

    @property
    def _river(self) -> River:
        assert self.instance.river
        return self.instance.river

    def _is_above(self, place: int) -> Bools:
        reaches = np.arange(len(self._river.names))
        return self._river.network.flows_to(reaches, np.full(len(reaches), place))

    def _tried(self, closures: Closures) -> _Tried:
        solution = solve(self.under(closures))
        return _Tried(closures, solution.welfare, *self._filled_and_passed(solution))

    def _filled_and_passed(self, solution: Solution) -> tuple[Places, Places]:
        """Find the places at which flow is bought, and those past which water is sold upstream."""
        trades, buyers = solution.trades, self.instance.buyers
        start = _first_reaches(self.instance.sellers)[trades.seller]
        end = _first_reaches(buyers)[trades.buyer]
        filled = self.places & self.filled_in(solution)
        above = {place: self._is_above(place) for place in self.places}
        return filled, frozenset(at for at, up in above.items() if (up[end] & ~up[start]).any())


def _first_reaches(side: Side) -> Ints:
    return side.reaches[side.reach_start[:-1]]


def _without_links(instance: Instance, river: River, is_closed: Bools) -> Instance:
    """Let water be sold down these links but not up them, on a river that has no headroom.

    Headroom needs a tree, and one reach for each agent. So each link is cut instead, and comes
    from a new reach with nothing above it, at which all the sellers above the cut may sell too.
    If a flows to b, the sellers at a are then also at "below a", which flows to b.
    """
    sellers, links = instance.sellers, np.array(river.links)
    tops, top_of_link = np.unique(links[is_closed, 0], return_inverse=True)
    links[is_closed, 0] = len(river.names) + top_of_link
    seller = owners(sellers.reach_start)
    stops = [pack(seller, sellers.reaches)]
    for new_reach, top in enumerate(tops, start=len(river.names)):
        is_above = river.network.flows_to(sellers.reaches, np.full(len(seller), top))
        stops.append(pack(seller[is_above], new_reach))
    seller, reaches = unpack(np.unique(np.concatenate(stops)))
    reach_start = starts_of(totals(seller, np.ones_like(seller), len(sellers.ids)))
    names = (*river.names, *(f"below {river.names[top]}" for top in tops))
    return replace(
        instance,
        sellers=replace(sellers, reach_start=reach_start, reaches=reaches),
        river=River(names, links, river.direction),
    )
