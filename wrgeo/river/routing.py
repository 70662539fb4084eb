"""The way that water takes from one right to another."""

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, blocks, run_heads, spread, totals
from wrgeo.river.network import Network, Points


class Router:
    """Routes trades along main channels, and through side channels only where it must.

    Between rights with several diversions it takes the shortest way in metres, downstream if there
    is one. Of equal ways along main channels, it takes that from the upper right's first diversion.
    """

    def __init__(
        self, network: Network, length_m: Floats, right: Ints, sites: Points, both_ways: bool
    ) -> None:
        """`sites` are (reach, metres from its top); `right`, sorted, says whose."""
        self._network, self._both_ways, tree = network, both_ways, network.main_channels
        # Whole centimetres add up exactly, so that equal ways tie.
        reach, position_cm = sites[0], np.rint(sites[1] * 100)
        self._reach, self._position_cm = reach, position_cm
        self._length_cm = np.rint(length_m * 100)
        self._to_outlet_cm = tree.sum_below(self._length_cm)[reach] - position_cm
        self._site_start = np.searchsorted(right, np.arange(right.max(initial=0) + 2))
        self._side_ways: dict[tuple[int, int], list[int] | None] = {}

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

    def route(self, seller: Ints, buyer: Ints, units: Ints) -> tuple[Ints, Bools]:
        """The net units added to each reach, and whether each trade moves water upstream."""
        pairs, pair = np.unique(seller.astype(np.int64) << 32 | buyer, return_inverse=True)
        seller, buyer, units = pairs >> 32, pairs & 0xFFFFFFFF, totals(pair, units, len(pairs))
        source, target = self._main_ways(seller, buyer)
        is_up = np.zeros(len(pairs), dtype=bool)
        if self._both_ways:
            rest = np.flatnonzero(source < 0)
            target[rest], source[rest] = self._main_ways(buyer[rest], seller[rest])
            is_up[rest] = True

        # Water entering at the seller and leaving at the buyer, summed over all that is upstream.
        on_main = source >= 0
        ends, moved = np.append(source[on_main], target[on_main]), units[on_main]
        entering = totals(ends, np.append(moved, -moved), len(self._length_cm))
        change = self._network.main_channels.sum_above(entering)

        for at in np.flatnonzero(~on_main):
            way = self._side_way(seller[at], buyer[at])
            is_up[at] = way is None and self._both_ways
            way = self._side_way(buyer[at], seller[at]) if is_up[at] else way
            if way is None:
                raise RuntimeError("A trade joins rights that no stream does.")
            change[way] += -units[at] if is_up[at] else units[at]
        return change, is_up[pair]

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

    def _side_way(self, upper: int, lower: int) -> list[int] | None:
        if (upper, lower) not in self._side_ways:
            own = (slice(*self._site_start[right : right + 2]) for right in (upper, lower))
            points = ((self._reach[sites], self._position_cm[sites]) for sites in own)
            self._side_ways[upper, lower] = self._network.shortest_way(self._length_cm, *points)
        return self._side_ways[upper, lower]
