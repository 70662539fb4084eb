"""Find the way that traded water takes from one right to another."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from wrgeo.arrays import (
    Bools,
    Floats,
    Ints,
    blocks,
    low_half,
    pack,
    run_heads,
    spread,
    totals,
    unpack,
)
from wrgeo.river.network import Network, Points
from wrgeo.river.paths import Paths

Direction = Literal["both", "downstream", "any"]
DOWNSTREAM, UPSTREAM, ACROSS_FORKS = range(3)


class Router:
    """A router sends trades along main channels, and through side channels only where it must.

    Between rights with several diversions it takes the shortest way in metres, downstream if there
    is one. Of equal ways along main channels, it takes that from the upper right's first diversion.
    Only where neither right is above the other does water go down one fork and up another.

    Examples
    --------
    Reach 0 flows to 1, and 1 to 2. Right 0 diverts from reach 0, and right 1 from reach 2. A sale
    of 5 units downstream leaves them in two reaches, and one of 2 units back up takes them out:

    >>> network = Network("abc", np.array([0, 1]), np.array([1, 2]))
    >>> sites = np.array([0, 2]), np.array([50.0, 50.0])
    >>> router = Router(network, np.full(3, 100.0), np.array([0, 1]), sites, "both")
    >>> router.route(seller=np.array([0, 1]), buyer=np.array([1, 0]), units=np.array([5, 2]))
    (array([3, 3, 0]), array([0, 1]))
    """

    def __init__(
        self, network: Network, length_m: Floats, right: Ints, sites: Points, direction: Direction
    ) -> None:
        """Index the rights' diversions, or sites, for `_main_ways`.

        `sites` are (reach, metres from its top), and `right`, which is sorted, says whose they are.
        """
        self._network, self._direction, tree = network, direction, network.main_channels
        # Whole centimetres add up exactly, so that equal ways tie.
        reach, position_cm = sites[0], np.rint(sites[1] * 100)
        self._reach, self._position_cm = reach, position_cm
        self._length_cm = np.rint(length_m * 100)
        self._top_to_outlet_cm = tree.sum_below(self._length_cm)
        self._to_outlet_cm = self._top_to_outlet_cm[reach] - position_cm
        self._site_start = np.searchsorted(right, np.arange(right.max(initial=0) + 2))
        self._side_ways: dict[tuple[int, int], tuple[int, list[int], list[int]]] = {}

        # Sites get places on a line, on which those at or above any one site fill a span: they
        # are in the tree's order, and within a reach from its lower end up.
        keys = pack(tree.place[reach], 2**31 - position_cm.astype(np.int64))
        line = np.sort(keys)
        self._place = np.searchsorted(line, keys)
        opens = pack(right, self._place)
        self._by_place = np.argsort(opens, kind="stable")
        self._opens = opens[self._by_place]
        self._closes = np.sort(pack(right, np.searchsorted(line, pack(tree.end[reach], 0))))
        # How many of its right's spans are open at each site, counting its own.
        number = np.arange(len(right))
        nesting = number + 1 - np.searchsorted(self._closes, self._opens, "right")
        self._by_nesting = np.sort(pack(nesting, number))

    def route(self, seller: Ints, buyer: Ints, units: Ints) -> tuple[Ints, Ints]:
        """Return the net units that the trades add to each reach, and which way each trade goes.

        A way is `DOWNSTREAM`, `UPSTREAM` or `ACROSS_FORKS`.
        """
        pairs, pair = np.unique(pack(seller, buyer), return_inverse=True)
        seller, buyer = unpack(pairs)
        units = totals(pair, units, len(pairs))
        source, target = self._main_ways(seller, buyer)
        moves = np.full(len(pairs), DOWNSTREAM)
        if self._direction != "downstream":
            rest = np.flatnonzero(source < 0)
            target[rest], source[rest] = self._main_ways(buyer[rest], seller[rest])
            moves[rest] = UPSTREAM
        if self._direction == "any":
            rest = np.flatnonzero(source < 0)
            rest = rest[~self._on_one_path(seller[rest], buyer[rest])]
            source[rest], target[rest] = self._ways_across(seller[rest], buyer[rest])
            moves[rest] = ACROSS_FORKS

        # Water entering at the seller and leaving at the buyer, summed over all that is upstream.
        on_main = source >= 0
        ends, moved = np.append(source[on_main], target[on_main]), units[on_main]
        entering = totals(ends, np.append(moved, -moved), len(self._length_cm))
        change = self._network.main_channels.sum_above(entering)

        for at in np.flatnonzero(~on_main):
            if (key := (seller[at], buyer[at])) not in self._side_ways:
                self._side_ways[key] = self._side_way(seller[at], buyer[at])
            moves[at], gaining, losing = self._side_ways[key]
            change[gaining] += units[at]
            change[losing] -= units[at]
        return change, moves[pair]

    def _main_ways(self, upper: Ints, lower: Ints) -> tuple[Ints, Ints]:
        """Find the first and last reach of the shortest way down main channels between rights.

        Both are -1 where there is no such way.

        A right's spans nest like brackets, since of two sites either one is above the other or
        they share nothing upstream. Say that the lower right has site A with the span 0:9, and
        above it B with 2:4 and C with 5:7. Their nestings are 1, 2 and 2. By place 8, three spans
        have opened and two have closed. So a start there lies in 1 span, and the nearest site
        below it is the last to have opened with nesting 1, which is A. By place 6, three have
        opened and one has closed, so it is the last with nesting 2, which is C. This spares trying
        every site of one right with every site of the other.
        """
        source, target = np.full((2, len(upper)), -1)
        first, end = self._site_start[upper], self._site_start[upper + 1]
        for block in blocks(end - first):
            pair, start = spread(first[block], end[block])
            key = pack(lower[block][pair], self._place[start])
            # The lower right's nearest site is that of the innermost of its spans around the start.
            opened = np.searchsorted(self._opens, key, "right")
            nesting = opened - np.searchsorted(self._closes, key, "right")
            last = np.searchsorted(self._by_nesting, pack(nesting, opened))[nesting > 0] - 1
            pair, start = pair[nesting > 0], start[nesting > 0]
            stop = self._by_place[low_half(self._by_nesting[last])]
            best = np.lexsort((self._to_outlet_cm[start] - self._to_outlet_cm[stop], pair))
            best = best[run_heads(pair[best])]
            source[block][pair[best]] = self._reach[start[best]]
            target[block][pair[best]] = self._reach[stop[best]]
        return source, target

    def _on_one_path(self, one: Ints, other: Ints) -> Bools:
        """Tell whether a site of either right flows to one of the other's, by any channel."""
        joined = np.zeros(len(one), dtype=bool)
        for pair, first, second in self._site_pairs(one, other):
            joined[pair[self._network.on_one_path(self._reach[first], self._reach[second])]] = True
        return joined

    def _ways_across(self, seller: Ints, buyer: Ints) -> tuple[Ints, Ints]:
        """Find the two rights' reaches that are nearest by a junction of main channels, or -1."""
        source, target = np.full((2, len(seller)), -1)
        paths = Paths.of(self._network.main_channels)
        for pair, start, stop in self._site_pairs(seller, buyer):
            junction = paths.junction(self._reach[start], self._reach[stop])
            way_cm = self._to_outlet_cm[start] + self._to_outlet_cm[stop]
            best = np.lexsort((way_cm - 2 * self._top_to_outlet_cm[junction], pair))
            best = best[junction[best] >= 0]
            best = best[run_heads(pair[best])]
            source[pair[best]] = self._reach[start[best]]
            target[pair[best]] = self._reach[stop[best]]
        return source, target

    def _site_pairs(self, one: Ints, other: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Yield every two sites of each pair of rights, in blocks of (pair, one site, other)."""
        start, count = self._site_start, np.diff(self._site_start)
        for block in blocks(count[one] * count[other]):
            pair, first = spread(start[one[block]], start[one[block] + 1])
            pair += block.start
            row, second = spread(start[other[pair]], start[other[pair] + 1])
            yield pair[row], first[row], second

    def _sites_of(self, right: int) -> Points:
        own = slice(self._site_start[right], self._site_start[right + 1])
        return self._reach[own], self._position_cm[own]

    def _side_way(self, seller: int, buyer: int) -> tuple[int, list[int], list[int]]:
        """Route one trade that needs a side channel.

        Returns which way the water moves, the reaches that gain it, and those that lose it.
        """
        selling, buying = self._sites_of(seller), self._sites_of(buyer)
        network, lengths, direction = self._network, self._length_cm, self._direction
        if way := network.shortest_way(lengths, selling, buying):
            return DOWNSTREAM, way, []
        if direction != "downstream" and (way := network.shortest_way(lengths, buying, selling)):
            return UPSTREAM, [], way
        if direction == "any" and (ways := network.ways_to_junction(lengths, selling, buying)):
            return ACROSS_FORKS, *ways
        raise RuntimeError("A trade joins rights that no stream does.")
