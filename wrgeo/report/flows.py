"""How trades change the flow of each reach.

Water sold downstream stays in the river between seller and buyer; water sold upstream is
missing from it between buyer and seller. A change is counted at a reach's lower end.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.etl.geometry import metres_per_unit, reprojected
from wrgeo.etl.network import Network
from wrgeo.solver.arrays import Bools, Floats, Ints, blocks, run_heads, spread, totals


class FlowRouter:
    """Routes trades along main channels, and through side channels only where it must.

    Between rights with several diversions it takes the shortest way in metres, downstream if there
    is one. Of equal ways along main channels, it takes that from the upper right's first diversion.
    """

    def __init__(
        self,
        reaches: gpd.GeoDataFrame,
        links: pd.DataFrame,
        sites: gpd.GeoDataFrame,
        both_ways: bool,
    ) -> None:
        """`sites` has rank (sorted), reach_id, and position_m as measured in its CRS."""
        self._network = Network.from_tables(reaches, links)
        self._both_ways = both_ways
        # Whole centimetres add up exactly, so that equal ways tie.
        lengths = reprojected(reaches.geometry, sites.crs).length * metres_per_unit(sites.crs)
        self._length_cm = np.nan_to_num(np.rint(lengths.to_numpy() * 100), posinf=0)
        self._entry, self._exit, to_outlet_cm = _main_channels(
            self._network, links.is_minor.to_numpy(), self._length_cm.tolist()
        )
        right = sites["rank"].to_numpy(np.int64)
        self._site_start = np.searchsorted(right, np.arange(right.max(initial=0) + 2))
        self._reach = self._network.reach_ids.get_indexer(sites.reach_id)
        self._position_cm = np.rint(sites.position_m.to_numpy(float) * 100)
        self._to_outlet_cm = to_outlet_cm[self._reach] - self._position_cm
        self._side_ways: dict[tuple[int, int], list[int] | None] = {}

        # Sites get places on a line, on which those at or above any one site fill a span.
        keys = self._entry[self._reach] << 32 | (2**31 - self._position_cm.astype(np.int64))
        line = np.sort(keys)
        self._place = np.searchsorted(line, keys)
        opens = right << 32 | self._place
        self._by_place = np.argsort(opens, kind="stable")
        self._opens = opens[self._by_place]
        self._closes = np.sort(right << 32 | np.searchsorted(line, self._exit[self._reach] << 32))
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
        entering = np.zeros(len(self._entry) + 1, dtype=np.int64)
        np.add.at(entering, self._entry[source[on_main]] + 1, units[on_main])
        np.add.at(entering, self._entry[target[on_main]] + 1, -units[on_main])
        running = np.cumsum(entering)
        change = running[self._exit] - running[self._entry]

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


def _main_channels(
    network: Network, is_minor: Bools, lengths: list[float]
) -> tuple[Ints, Ints, Floats]:
    """Number the reaches so that all that drain to reach r by main channels have
    `entry[r] <= entry < exit[r]`. Also gives the length from each reach's top to its outlet."""
    count = len(network.reach_ids)
    order = np.lexsort((network.downstream, is_minor, network.upstream))
    main = order[np.diff(network.upstream[order], prepend=-1) != 0]
    next_down = np.full(count, -1)
    next_down[network.upstream[main]] = network.downstream[main]
    tributaries: list[list[int]] = [[] for _ in range(count + 1)]
    for reach, below in enumerate(next_down.tolist()):
        tributaries[below].append(reach)

    entry, exit_, depth = [-1] * count, [0] * count, lengths.copy()
    clock = 0
    for start in [*tributaries[-1], *range(count)]:
        if entry[start] >= 0:
            continue
        stack = [_outlet_or_cycle(start, next_down)]
        while stack:
            reach = stack.pop()
            if reach < 0:
                exit_[~reach] = clock
                continue
            entry[reach], clock = clock, clock + 1
            stack.append(~reach)
            for above in tributaries[reach]:
                if entry[above] < 0:
                    depth[above] += depth[reach]
                    stack.append(above)
    return np.array(entry), np.array(exit_), np.array(depth)


def _outlet_or_cycle(reach: int, next_down: Ints) -> int:
    seen = set()
    while next_down[reach] >= 0 and reach not in seen:
        seen.add(reach)
        reach = int(next_down[reach])
    return reach
