"""Hold a stream network, and tell which of its reaches flow to which."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wrgeo.arrays import (
    Bools,
    Floats,
    Ints,
    pack,
    reached_from,
    rooted_graph,
    run_heads,
    spread,
    unpack,
)
from wrgeo.river.order import FlowOrder
from wrgeo.river.paths import Paths
from wrgeo.river.spans import Spans
from wrgeo.river.tree import Tree

Points = tuple[Ints, Floats]
"""Places on the river: each one's reach, and its distance from the top of that reach."""


@dataclass(frozen=True, eq=False)
class Network:
    """A network holds reaches and the links between them. Splits and cycles are allowed.

    Every method takes and gives reaches as positions in `reach_ids`.

    Attributes
    ----------
    reach_ids
        Any sequence of text, kept as it was given.
    upstream, downstream
        The two reaches of each link.
    is_minor
        By link: whether it is the lesser branch of a split.

    Examples
    --------
    >>> network = Network(["west", "east", "stem"], np.array([0, 1]), np.array([2, 2]))
    >>> network.on_one_path(np.array([2, 0]), np.array([0, 1])).tolist()
    [True, False]
    >>> network.main_channels.below.tolist()
    [2, 2, -1]
    """

    reach_ids: Any
    upstream: Ints
    downstream: Ints
    is_minor: Bools | None = None

    @cached_property
    def order(self) -> FlowOrder:
        """Number the reaches from upstream down, with each cycle as one node."""
        return FlowOrder.of(list(self.reach_ids), self.upstream, self.downstream)

    @cached_property
    def main_channels(self) -> Tree:
        """Make the tree in which each reach flows only to its main channel.

        At a split that is the link that is not minor; of several, that to the first reach.
        """
        minor = np.zeros_like(self.upstream) if self.is_minor is None else self.is_minor
        links = np.lexsort((self.downstream, minor, self.upstream))
        links = links[(self.upstream != self.downstream)[links]]
        main, below = links[run_heads(self.upstream[links])], np.full(len(self.reach_ids), -1)
        below[self.upstream[main]] = self.downstream[main]
        return Tree.of(below)

    @cached_property
    def ordered_paths(self) -> Paths:
        """Give the ways between the nodes of `order`, for a network without splits.

        Unlike the other methods here, these take and give nodes, not reaches.
        """
        below = np.full(self.order.nodes, -1)
        below[self.order.tails] = self.order.heads
        return Paths.of(Tree.of(below))

    @cached_property
    def outlets(self) -> Ints:
        """List the reaches whose water goes no further; of a cycle with no way out, the first."""
        first_reach = np.unique(self.order.node_of_reach, return_index=True)[1]
        return np.delete(first_reach, self.order.tails)

    def outlets_below(self, reaches: Ints) -> tuple[Ints, Ints]:
        """List every outlet that each of these flows to, as sorted (position in `reaches`, outlet).

        With the given reaches sorted by their places on the line, those in an outlet's span are one
        slice of them. Here reach 0 splits to the outlets 1 and 2:

        >>> network = Network(["top", "left", "right"], np.array([0, 0]), np.array([1, 2]))
        >>> network.outlets_below(np.array([2, 0]))
        (array([0, 1, 1]), array([2, 1, 2]))
        """
        spans, node = self._spans, self.order.node_of_reach[self.outlets]
        outlet, span = spread(spans.start[node], spans.start[node + 1])
        by_place = np.argsort(spans.place[reaches])
        first, end = np.searchsorted(
            spans.place[reaches[by_place]], [spans.first[span], spans.end[span]]
        )
        which, found = spread(first, end)
        keys = np.sort(pack(by_place[found], self.outlets[outlet[which]]))
        return unpack(keys)

    def at_or_below(self, reaches: Ints) -> Bools:
        """Mark the reaches that water from any of these passes."""
        count = len(self.reach_ids)
        reached = reached_from(reaches, count, self.upstream, self.downstream)
        return np.bincount(reached, minlength=count) > 0

    def at_or_above(self, reaches: Ints) -> Bools:
        """Mark the reaches whose water passes any of these."""
        return Network(self.reach_ids, self.downstream, self.upstream).at_or_below(reaches)

    def above_groups(self, group_start: Ints, reaches: Ints) -> Spans:
        """Find what lies at or above each run `reaches[group_start[i]:group_start[i + 1]]`."""
        return self._spans.of_groups(group_start, self.order.node_of_reach[reaches])

    def flows_to(self, upper: Ints, lower: Ints) -> Bools:
        """Tell whether each reach is the one beside it, or upstream of it by any channel."""
        return self._spans.is_at_or_above(upper, self.order.node_of_reach[lower])

    def on_one_path(self, one: Ints, other: Ints) -> Bools:
        """Tell whether either of each two reaches flows to the other. Two forks do not."""
        return self.flows_to(one, other) | self.flows_to(other, one)

    def shortest_way(self, lengths: Floats, starts: Points, ends: Points) -> list[int] | None:
        """Find the shortest way down from any start to any end, or None if there is none.

        The way is the reaches whose lower ends are passed, and it takes at least one link. From
        the middle of reach 0 to the top of reach 3, the channel of 20 beats that of 50:

        >>> braid = Network("abcd", np.array([0, 0, 1, 2]), np.array([1, 2, 3, 3]))
        >>> start, end = (np.array([0]), np.array([5.0])), (np.array([3]), np.array([0.0]))
        >>> braid.shortest_way(np.array([10.0, 50, 20, 10]), starts=start, ends=end)
        [0, 2]
        """
        to_arrive = np.full(len(lengths), np.inf)
        end_reach, from_top = ends
        np.minimum.at(to_arrive, end_reach, from_top)
        to_end, came_from = self._ways_down(lengths, starts)
        by_last_link = to_end[self.upstream] + to_arrive[self.downstream]
        if np.isinf(by_last_link).all():
            return None
        return _way_to(int(self.upstream[by_last_link.argmin()]), came_from)

    def ways_to_junction(
        self, lengths: Floats, one: Points, other: Points
    ) -> tuple[list[int], list[int]] | None:
        """Find the two ways down to a common reach that are shortest together, or None.

        Each is given as by `shortest_way`.
        """
        to_end, came_from = self._ways_down(lengths, one)
        other_to_end, other_from = self._ways_down(lengths, other)
        to_top = (to_end + other_to_end)[:-1] - 2 * lengths
        if np.isinf(to_top).all():
            return None
        junction = int(to_top.argmin())
        return _way_to(junction, came_from)[:-1], _way_to(junction, other_from)[:-1]

    def contracted(self, keep: Ints) -> "Network":
        """Make a smaller network with the same paths between the reaches to keep.

        In order of position, every other reach is bypassed if that adds no links on balance.
        Those that remain keep their order. No link of the result is marked as minor.

        >>> river = Network("abcde", np.array([0, 1, 2, 3]), np.array([2, 2, 4, 4]))
        >>> small = river.contracted(keep=np.array([0, 3, 4]))
        >>> small.reach_ids, small.upstream, small.downstream
        (['a', 'd', 'e'], array([0, 1]), array([2, 2]))
        """
        kept = set(keep.tolist())
        above: defaultdict[int, set[int]] = defaultdict(set)
        below: defaultdict[int, set[int]] = defaultdict(set)
        for upper, lower in zip(self.upstream.tolist(), self.downstream.tolist(), strict=True):
            if upper != lower:
                below[upper].add(lower)
                above[lower].add(upper)
        waiting = sorted((above.keys() | below.keys()) - kept)
        while waiting:
            left = []
            for reach in waiting:
                uppers, lowers = above[reach], below[reach]
                if len(uppers) * len(lowers) > len(uppers) + len(lowers):
                    left.append(reach)
                    continue
                for upper in uppers:
                    below[upper].update(lowers)
                    below[upper].difference_update((reach, upper))
                for lower in lowers:
                    above[lower].update(uppers)
                    above[lower].difference_update((reach, lower))
                del above[reach], below[reach]
            waiting = left if len(left) < len(waiting) else []
        links = sorted((upper, lower) for upper, lowers in below.items() for lower in lowers)
        ends = np.array(links, dtype=np.int64).reshape(-1, 2).T
        remaining = np.union1d(keep, ends)
        upstream, downstream = np.searchsorted(remaining, ends)
        return Network([self.reach_ids[at] for at in remaining], upstream, downstream)

    @cached_property
    def _spans(self) -> Spans:
        return Spans.of(self.order)

    def _ways_down(self, lengths: Floats, starts: Points) -> tuple[Floats, Ints]:
        """Find the distance from the nearest start to each reach's lower end, and the reach before.

        Both have one more entry, for a root that leads to every start.
        """
        from scipy.sparse.csgraph import dijkstra

        root, first = len(lengths), np.unique(starts[0])
        to_leave = np.full(root, np.inf)
        np.minimum.at(to_leave, starts[0], np.maximum(lengths[starts[0]] - starts[1], 0))
        weights = np.append(lengths[self.downstream], to_leave[first])
        graph = rooted_graph(first, root, self.upstream, self.downstream, weights)
        return dijkstra(graph, indices=root, return_predecessors=True)


def _way_to(reach: int, came_from: Ints) -> list[int]:
    """Trace the way from the root, which is last in `came_from`, down to a reach."""
    way = [reach]
    while came_from[way[-1]] != len(came_from) - 1:
        way.append(int(came_from[way[-1]]))
    return way[::-1]
