"""A river without splits or cycles."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrgeo.arrays import Bools, Floats, Ints, components, inverse, reached_from, starts_of


@dataclass(frozen=True, eq=False)
class Tree:
    """Reaches that each flow into one other at most.

    Attributes
    ----------
    below
        The next reach down; -1 at an outlet.
    upstream_first
        Every reach, each before the one that it flows into.
    place, end
        Places on a line, on which the reaches at or above reach r fill `place[r]:end[r]`.
    """

    below: Ints
    upstream_first: Ints
    place: Ints
    end: Ints

    @classmethod
    def of(cls, below: Ints) -> "Tree":
        """A cycle is cut below the reach where water from its first reach or tributary enters."""
        order = np.arange(len(below))
        if ((below >= 0) & (below <= order)).any():
            below = _without_cycles(below)
            order = reached_from(np.flatnonzero(below < 0), len(below), *_links(below)[::-1])[::-1]
        # The extra last entries stand for the sea, which -1 looks up.
        size, place, next_down = [1] * (len(below) + 1), [0] * len(below) + [-1], below.tolist()
        for reach in order.tolist():
            place[reach] = size[next_down[reach]]
            size[next_down[reach]] += size[reach]
        for reach in order[::-1].tolist():
            place[reach] += place[next_down[reach]]
        first = np.array(place)[:-1]
        return cls(below, order, first, first + np.array(size)[:-1])

    def sum_above(self, amounts: NDArray[Any]) -> NDArray[Any]:
        """By reach, which is the first axis: the total at or above it. Exact for whole numbers."""
        running = np.zeros((len(amounts) + 1, *amounts.shape[1:]), np.result_type(amounts, int))
        np.cumsum(amounts[inverse(self.place)], axis=0, out=running[1:])
        return running[self.end] - running[self.place]

    def sum_below(self, amounts: Floats) -> Floats:
        """By reach: the total at or below it. Exact for whole numbers."""
        steps = np.bincount(np.append(self.place, self.end), np.append(amounts, -amounts))
        return np.cumsum(steps, dtype=float)[self.place]

    def first_at_or_below(self, is_marked: Bools) -> Ints:
        """By reach, which is the first axis: the first marked one on its way down, or -1."""
        own = np.arange(len(self.below)).reshape(-1, *[1] * (is_marked.ndim - 1))
        first = np.where(is_marked, own, -1)
        for level in self._levels[1:]:
            first[level] = np.where(is_marked[level], own[level], first[self.below[level]])
        return first

    def first_below(self, is_marked: Bools) -> Ints:
        """As `first_at_or_below`, but never the reach itself."""
        return np.append(self.first_at_or_below(is_marked), -1)[self.below]

    def at_or_below(self, reaches: Ints) -> Bools:
        """By reach: whether water from any of these passes it."""
        return self.sum_above(np.bincount(reaches, minlength=len(self.below))) > 0

    def at_or_above(self, reaches: Ints) -> Bools:
        """By reach: whether its water passes any of these."""
        return self.sum_below(np.bincount(reaches, minlength=len(self.below)).astype(float)) > 0

    def part(self, is_kept: Bools) -> "Tree":
        """These reaches alone, in their order. One that flows to no kept reach is an outlet."""
        position = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)
        return Tree.of(position[self.below[is_kept]])

    @cached_property
    def _levels(self) -> list[Ints]:
        """The outlets, the reaches that flow into those, and so on."""
        depth = self.sum_below(np.ones(len(self.below))).astype(np.int64) - 1
        by_depth = np.argsort(depth, kind="stable")
        return [by_depth[a:b] for a, b in pairwise(starts_of(np.bincount(depth)).tolist())]


def _links(below: Ints) -> tuple[Ints, Ints]:
    return np.flatnonzero(below >= 0), below[below >= 0]


def _without_cycles(below: Ints) -> Ints:
    ring, piece = (components(len(below), *_links(below), kind)[1] for kind in ("strong", "weak"))
    in_cycle, below = np.bincount(ring)[ring] > 1, below.copy()
    for reach in np.unique(piece, return_index=True)[1][np.unique(piece[in_cycle])]:
        while not in_cycle[reach]:
            reach = below[reach]
        below[reach] = -1
    return below
