"""A river without splits or cycles."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Floats, Ints, components, reached_from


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

    def sum_above(self, amounts: Ints) -> Ints:
        """By reach: the total at or above it. Exact for whole numbers."""
        running = np.append(0, np.cumsum(amounts[np.argsort(self.place)]))
        return running[self.end] - running[self.place]

    def sum_below(self, amounts: Floats) -> Floats:
        """By reach: the total at or below it. Exact for whole numbers."""
        steps = np.bincount(np.append(self.place, self.end), np.append(amounts, -amounts))
        return np.cumsum(steps, dtype=float)[self.place]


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
