"""How trades change the flow of each reach.

Water sold downstream stays in the river between seller and buyer; water sold upstream is
missing from it between buyer and seller. A change is counted at a reach's lower end.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wrgeo.etl.network import Network
from wrgeo.solver.arrays import Ints, spread


class FlowRouter:
    """Routes trades along main channels, and through side channels only where it must.

    Between rights with several diversions it takes the shortest way, downstream if there is one.
    """

    def __init__(
        self, reaches: pd.DataFrame, links: pd.DataFrame, sites: pd.DataFrame, both_ways: bool
    ) -> None:
        """`sites` has rank (sorted), reach_id and position_m."""
        self._network = Network.from_tables(reaches, links)
        self._count = len(reaches)
        self._entry, self._exit, self._depth = _main_channels(
            self._network, links.is_minor.to_numpy()
        )
        self._site_right = sites["rank"].to_numpy()
        self._site_reach = self._network.reach_ids.get_indexer(sites.reach_id)
        self._site_position_m = sites.position_m.to_numpy()
        self._both_ways = both_ways
        self._paths: dict[tuple[int, int], list[int] | None] = {}

    def route(self, seller: Ints, buyer: Ints, units: Ints) -> tuple[Ints, NDArray[np.bool_]]:
        """The net units added to each reach, and whether each trade moves water upstream."""
        trade, seller_site, buyer_site = self._site_pairs(seller, buyer)
        source, target = self._site_reach[seller_site], self._site_reach[buyer_site]
        is_behind = self._site_position_m[buyer_site] < self._site_position_m[seller_site]
        goes_down = self._drains_to(source, target) & ~((source == target) & is_behind)
        goes_up = self._drains_to(target, source) & ~goes_down & self._both_ways
        length = np.abs(self._depth[source] - self._depth[target])
        options = np.flatnonzero(goes_down | goes_up)
        options = options[np.lexsort((length[options], goes_up[options], trade[options]))]
        chosen = options[np.diff(trade[options], prepend=-1) != 0]

        # Water entering at the seller and leaving at the buyer, summed over all that is upstream.
        entering = np.zeros(self._count + 1, dtype=np.int64)
        np.add.at(entering, self._entry[source[chosen]] + 1, units[trade[chosen]])
        np.add.at(entering, self._entry[target[chosen]] + 1, -units[trade[chosen]])
        running = np.cumsum(entering)
        change = running[self._exit] - running[self._entry]
        is_upstream = np.zeros(len(seller), dtype=bool)
        is_upstream[trade[chosen]] = goes_up[chosen]

        first_pair = np.searchsorted(trade, np.arange(len(seller) + 1))
        for off_channel in np.setdiff1d(np.arange(len(seller)), trade[chosen], assume_unique=True):
            pairs = slice(first_pair[off_channel], first_pair[off_channel + 1])
            is_up, path = self._side_path(source[pairs].tolist(), target[pairs].tolist())
            change[path[:-1]] += -units[off_channel] if is_up else units[off_channel]
            is_upstream[off_channel] = is_up
        return change, is_upstream

    def _site_pairs(self, seller: Ints, buyer: Ints) -> tuple[Ints, Ints, Ints]:
        """Every (trade, seller's site, buyer's site)."""
        firsts = [np.searchsorted(self._site_right, right) for right in (seller, buyer)]
        counts = np.bincount(self._site_right)
        per_trade = counts[seller] * counts[buyer]
        trade, within = spread(np.zeros_like(per_trade), per_trade)
        seller_offset, buyer_offset = np.divmod(within, counts[buyer][trade])
        return trade, firsts[0][trade] + seller_offset, firsts[1][trade] + buyer_offset

    def _drains_to(self, upper: NDArray[np.intp], lower: NDArray[np.intp]) -> NDArray[np.bool_]:
        return (self._entry[lower] <= self._entry[upper]) & (self._entry[upper] < self._exit[lower])

    def _side_path(self, sources: list[int], targets: list[int]) -> tuple[bool, list[int]]:
        pairs = list(zip(sources, targets, strict=True))
        ways = [(False, self._path(source, target)) for source, target in pairs]
        if self._both_ways:
            ways += [(True, self._path(target, source)) for source, target in pairs]
        # A one-reach path is left here only when the buyer is behind the seller on that reach.
        open_ways = [(is_up, path) for is_up, path in ways if path]
        return min(open_ways, key=lambda way: (len(way[1]) == 1, way[0], len(way[1])))

    def _path(self, upper: int, lower: int) -> list[int] | None:
        if (upper, lower) not in self._paths:
            self._paths[upper, lower] = self._network.shortest_path(upper, lower)
        return self._paths[upper, lower]


def _main_channels(network: Network, is_minor: NDArray[np.bool_]) -> tuple[Ints, Ints, Ints]:
    """Number the reaches so that all that drain to reach r by main channels have
    `entry[r] <= entry < exit[r]`. Also gives each reach's links to its outlet."""
    count = len(network.reach_ids)
    order = np.lexsort((network.downstream, is_minor, network.upstream))
    main = order[np.diff(network.upstream[order], prepend=-1) != 0]
    next_down = np.full(count, -1)
    next_down[network.upstream[main]] = network.downstream[main]
    tributaries: list[list[int]] = [[] for _ in range(count + 1)]
    for reach, below in enumerate(next_down.tolist()):
        tributaries[below].append(reach)

    entry, exit_, depth = [-1] * count, [0] * count, [0] * count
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
                    depth[above] = depth[reach] + 1
                    stack.append(above)
    return np.array(entry), np.array(exit_), np.array(depth)


def _outlet_or_cycle(reach: int, next_down: Ints) -> int:
    seen = set()
    while next_down[reach] >= 0 and reach not in seen:
        seen.add(reach)
        reach = int(next_down[reach])
    return reach
