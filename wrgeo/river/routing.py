"""The way that water takes from one right to another."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, blocks, run_heads, spread, totals
from wrgeo.river.network import Network, Points
from wrgeo.river.paths import Paths

Direction = Literal["both", "downstream", "any"]
DOWNSTREAM, UPSTREAM, ACROSS_FORKS = range(3)


class Router:
    """Routes trades along main channels, and through side channels only where it must.

    Between rights with several diversions it takes the shortest way in metres, downstream if there
    is one. Of equal ways along main channels, it takes that from the upper right's first diversion.
    Only where neither right is above the other does water go down one fork and up another.
    """

    def __init__(
        self, network: Network, length_m: Floats, right: Ints, sites: Points, direction: Direction
    ) -> None:
        """`sites` are (reach, metres from its top); `right`, sorted, says whose."""
        self._network, self._direction, tree = network, direction, network.main_channels
        # Whole centimetres add up exactly, so that equal ways tie.
        reach, position_cm = sites[0], np.rint(sites[1] * 100)
        self._reach, self._position_cm = reach, position_cm
        self._length_cm = np.rint(length_m * 100)
        self._top_to_outlet_cm = tree.sum_below(self._length_cm)
        self._to_outlet_cm = self._top_to_outlet_cm[reach] - position_cm
        self._site_start = np.searchsorted(right, np.arange(right.max(initial=0) + 2))
        self._side_ways: dict[tuple[int, int], tuple[int, list[int], list[int]]] = {}

        # Sites get places on a line, on which those at or above any one site fill a span.
        keys = tree.place[reach] << 32 | (2**31 - position_cm.astype(np.int64))
        line = np.sort(keys)
        self._place = np.searchsorted(line, keys)
        opens = right << 32 | self._place
        self._by_place = np.argsort(opens, kind="stable")
        self._opens = opens[self._by_place]
        self._closes = np.sort(right << 32 | np.searchsorted(line, tree.end[reach] << 32))
        number = np.arange(len(right))
        nesting = number + 1 - np.searchsorted(self._closes, self._opens, "right")
        self._by_nesting = np.sort(nesting << 32 | number)

    def route(self, seller: Ints, buyer: Ints, units: Ints) -> tuple[Ints, Ints]:
        """The net units added to each reach, and each trade's way: 0 down, 1 up, 2 across forks."""
        pairs, pair = np.unique(seller.astype(np.int64) << 32 | buyer, return_inverse=True)
        seller, buyer, units = pairs >> 32, pairs & 0xFFFFFFFF, totals(pair, units, len(pairs))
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
                self._side_ways[key] = self._side_way(*key)
            moves[at], gaining, losing = self._side_ways[key]
            change[gaining] += units[at]
            change[losing] -= units[at]
        return change, moves[pair]

    def _main_ways(self, upper: Ints, lower: Ints) -> tuple[Ints, Ints]:
        """The first and last reach of the shortest way down main channels between rights, or -1."""
        source, target = np.full((2, len(upper)), -1)
        first, end = self._site_start[upper], self._site_start[upper + 1]
        for block in blocks(end - first):
            pair, start = spread(first[block], end[block])
            key = lower[block][pair] << 32 | self._place[start]
            # The lower right's nearest site is that of the innermost of its spans around the start.
            opened = np.searchsorted(self._opens, key, "right")
            nesting = opened - np.searchsorted(self._closes, key, "right")
            last = np.searchsorted(self._by_nesting, nesting << 32 | opened)[nesting > 0] - 1
            pair, start = pair[nesting > 0], start[nesting > 0]
            stop = self._by_place[self._by_nesting[last] & 0xFFFFFFFF]
            best = np.lexsort((self._to_outlet_cm[start] - self._to_outlet_cm[stop], pair))
            best = best[run_heads(pair[best])]
            source[block][pair[best]] = self._reach[start[best]]
            target[block][pair[best]] = self._reach[stop[best]]
        return source, target

    def _on_one_path(self, one: Ints, other: Ints) -> Bools:
        """Whether a site of either right flows to one of the other's, by any channel."""
        joined = np.zeros(len(one), dtype=bool)
        for pair, first, second in self._site_pairs(one, other):
            joined[pair[self._network.on_one_path(self._reach[first], self._reach[second])]] = True
        return joined

    def _ways_across(self, seller: Ints, buyer: Ints) -> tuple[Ints, Ints]:
        """The two reaches that are nearest by way of a junction of main channels, or -1."""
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
        """Blocks of (pair, a site of one right, a site of the other), with every two sites."""
        start, count = self._site_start, np.diff(self._site_start)
        for block in blocks(count[one] * count[other]):
            pair, first = spread(start[one[block]], start[one[block] + 1])
            pair += block.start
            row, second = spread(start[other[pair]], start[other[pair] + 1])
            yield pair[row], first[row], second

    def _side_way(self, seller: int, buyer: int) -> tuple[int, list[int], list[int]]:
        """How the water moves, the reaches that gain it, and those that lose it."""
        own = (slice(*self._site_start[right : right + 2]) for right in (seller, buyer))
        selling, buying = ((self._reach[sites], self._position_cm[sites]) for sites in own)
        network, lengths, direction = self._network, self._length_cm, self._direction
        if way := network.shortest_way(lengths, selling, buying):
            return DOWNSTREAM, way, []
        if direction != "downstream" and (way := network.shortest_way(lengths, buying, selling)):
            return UPSTREAM, [], way
        if direction == "any" and (ways := network.ways_to_junction(lengths, selling, buying)):
            return ACROSS_FORKS, *ways
        raise RuntimeError("A trade joins rights that no stream does.")
