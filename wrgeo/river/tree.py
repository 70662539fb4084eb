"""Hold a river without splits or cycles, and add up amounts along it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrgeo.arrays import Bools, Floats, Ints, components, inverse, reached_from, starts_of


@dataclass(frozen=True, eq=False)
class Tree:
    """A tree holds reaches that each flow into one other at most.

    Attributes
    ----------
    below
        The next reach down; -1 at an outlet.
    upstream_first
        Every reach, each before the one that it flows into.
    place, end
        Places on a line, on which the reaches at or above reach r fill `place[r]:end[r]`.

    Examples
    --------
    Reaches 0 and 1 join as 2, which joins 3 as 4. On the line, each reach is followed by all that
    drains to it. So reach 2 and its forks fill places 1 to 3:

    >>> tree = Tree.of(np.array([2, 2, 4, 4, -1]))
    >>> inverse(tree.place)
    array([4, 2, 0, 1, 3])
    >>> tree.place, tree.end
    (array([2, 3, 1, 4, 0]), array([3, 4, 4, 5, 5]))
    """

    below: Ints
    upstream_first: Ints
    place: Ints
    end: Ints

    @classmethod
    def of(cls, below: Ints) -> "Tree":
        """Build the tree in which each reach flows to `below[reach]`.

        A cycle is cut below the reach where water from its first reach or tributary enters.
        """
        order = np.arange(len(below))
        if ((below >= 0) & (below <= order)).any():
            below = _without_cycles(below)
            upper, lower = _links(below)
            outlets = np.flatnonzero(below < 0)
            order = reached_from(outlets, len(below), tails=lower, heads=upper)[::-1]
        # The extra last entries stand for the sea, which -1 looks up.
        size, place, next_down = [1] * (len(below) + 1), [0] * len(below) + [-1], below.tolist()
        # Going down, find each reach's place within the span of the next; going up, add them.
        for reach in order.tolist():
            place[reach] = size[next_down[reach]]
            size[next_down[reach]] += size[reach]
        for reach in order[::-1].tolist():
            place[reach] += place[next_down[reach]]
        first = np.array(place)[:-1]
        return cls(below=below, upstream_first=order, place=first, end=first + np.array(size)[:-1])

    def sum_above(self, amounts: NDArray[Any]) -> NDArray[Any]:
        """Add up, for each reach, the amounts at or above it. Reaches are the first axis.

        All that is above a reach lies in one span of the line, so its total is the difference of
        two running totals. That is exact for whole numbers.

        >>> Tree.of(np.array([2, 2, 4, 4, -1])).sum_above(np.array([1, 10, 100, 1000, 0]))
        array([   1,   10,  111, 1000, 1111])
        """
        running = np.zeros((len(amounts) + 1, *amounts.shape[1:]), np.result_type(amounts, int))
        np.cumsum(amounts[inverse(self.place)], axis=0, out=running[1:])
        return running[self.end] - running[self.place]

    def sum_below(self, amounts: Floats) -> Floats:
        """Add up, for each reach, the amounts at or below it.

        An amount counts for every reach in its own reach's span. So it is added where that span
        opens and taken away where it ends, in one running total. That is exact for whole numbers.

        >>> Tree.of(np.array([2, 2, 4, 4, -1])).sum_below(np.array([1.0, 2, 10, 20, 100]))
        array([111., 112., 110., 120., 100.])
        """
        steps = np.bincount(np.append(self.place, self.end), np.append(amounts, -amounts))
        return np.cumsum(steps, dtype=float)[self.place]

    def first_at_or_below(self, is_marked: Bools) -> Ints:
        """Find the first marked reach on each reach's way down, or -1. Reaches are the first axis.

        >>> Tree.of(np.array([2, 2, 4, 4, -1])).first_at_or_below(np.isin(range(5), [0, 2]))
        array([ 0,  2,  2, -1, -1])
        """
        own = np.arange(len(self.below)).reshape(-1, *[1] * (is_marked.ndim - 1))
        first = np.where(is_marked, own, -1)
        for level in self._levels[1:]:
            first[level] = np.where(is_marked[level], own[level], first[self.below[level]])
        return first

    def first_below(self, is_marked: Bools) -> Ints:
        """Find the first marked reach below each reach, never the reach itself, or -1."""
        return np.append(self.first_at_or_below(is_marked), -1)[self.below]

    def at_or_below(self, reaches: Ints) -> Bools:
        """Mark the reaches that water from any of these passes."""
        return self.sum_above(np.bincount(reaches, minlength=len(self.below))) > 0

    def at_or_above(self, reaches: Ints) -> Bools:
        """Mark the reaches whose water passes any of these."""
        return self.sum_below(np.bincount(reaches, minlength=len(self.below)).astype(float)) > 0

    def drains_to(self, upper: Ints, lower: Ints) -> Bools:
        """Tell whether each upper reach is at or above its lower one. The two may be broadcast."""
        return (self.place[lower] <= self.place[upper]) & (self.place[upper] < self.end[lower])

    def part(self, is_kept: Bools) -> "Tree":
        """Make a tree of the kept reaches alone, numbered afresh in their order.

        One that flows to no kept reach becomes an outlet.
        """
        position = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)
        return Tree.of(position[self.below[is_kept]])

    @cached_property
    def _levels(self) -> list[Ints]:
        """Group the reaches by depth: the outlets, those that flow into them, and so on."""
        depth = self.sum_below(np.ones(len(self.below))).astype(np.int64) - 1
        by_depth = np.argsort(depth, kind="stable")
        return [by_depth[a:b] for a, b in pairwise(starts_of(np.bincount(depth)).tolist())]


def _links(below: Ints) -> tuple[Ints, Ints]:
    return np.flatnonzero(below >= 0), below[below >= 0]


def _without_cycles(below: Ints) -> Ints:
    """Make one reach of each cycle an outlet.

    Each connected piece has one cycle at most. The walk down from the piece's first reach stops
    where it meets that cycle.
    """
    upper, lower = _links(below)
    _, ring = components(len(below), upper, lower, connection="strong")
    _, piece = components(len(below), upper, lower, connection="weak")
    in_cycle, below = np.bincount(ring)[ring] > 1, below.copy()
    for reach in np.unique(piece, return_index=True)[1][np.unique(piece[in_cycle])]:
        while not in_cycle[reach]:
            reach = below[reach]
        below[reach] = -1
    return below
