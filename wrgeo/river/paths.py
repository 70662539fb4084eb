"""The ways down a tree, for many reaches at once."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Ints, distinct, inverse
from wrgeo.river.tree import Tree


@dataclass(frozen=True, eq=False)
class Paths:
    """Answers in about log2(depth) array steps, by jumps of 1, 2, 4... reaches down.

    Examples
    --------
    >>> paths = Paths.of(Tree.of(np.array([2, 2, 3, -1, -1])))
    >>> paths.junction(np.array([0, 0, 0]), np.array([1, 3, 4])).tolist()
    [2, 3, -1]
    """

    tree: Tree
    jumps: list[Ints]
    """Longest first. Each has an extra last entry for the sea, which -1 looks up."""
    place: Ints
    """The tree's, with the sea below every reach; `end` likewise."""
    end: Ints

    @classmethod
    def of(cls, tree: Tree) -> "Paths":
        jumps = [np.append(tree.below, -1)]
        while (further := jumps[0][jumps[0]]).max() >= 0:
            jumps.insert(0, further)
        return cls(tree, jumps, np.append(tree.place, -1), np.append(tree.end, len(tree.end)))

    def junction(self, one: Ints, other: Ints) -> Ints:
        """The first reach that the water of both passes, which may be either; -1 if none."""
        is_first = self.place[one] < self.place[other]
        reach, later = np.where(is_first, one, other), self.place[np.where(is_first, other, one)]
        for jump in self.jumps:
            ahead = jump[reach]
            reach = np.where(self.end[ahead] <= later, ahead, reach)
        return np.where(self.end[reach] <= later, self.jumps[-1][reach], reach)

    def sum_between(self, amounts: Ints, upper: Ints, lower: Ints) -> Ints:
        """By reach: the total of the ways from `upper` down to `lower` that leave it."""
        entering = np.zeros(len(self.place), dtype=np.int64)
        np.add.at(entering, upper, amounts)
        np.subtract.at(entering, lower, amounts)
        return self.tree.sum_above(entering[:-1])

    def least_between(self, amounts: Ints, upper: Ints, lower: Ints) -> Ints:
        """Of the reaches from `upper` down to just above `lower`, the one with the least amount.

        Of equals it is the furthest down. Where `upper` is `lower`, it is -1.
        """
        amounts = np.append(amounts, np.iinfo(np.int64).max)

        def lesser(above: Ints, below: Ints) -> Ints:
            return np.where(amounts[below] <= amounts[above], below, above)

        least_in_jump = [np.arange(len(amounts))]
        for jump in self.jumps[:0:-1]:
            least_in_jump.insert(0, lesser(least_in_jump[0], least_in_jump[0][jump]))
        found, stop = np.full(len(upper), -1), self.place[lower]
        for jump, least in zip(self.jumps, least_in_jump, strict=True):
            fits = self.place[jump[upper]] >= stop
            found = np.where(fits, lesser(found, least[upper]), found)
            upper = np.where(fits, jump[upper], upper)
        return found

    def skeletons(self, group: Ints, reaches: Ints) -> tuple[Ints, Ints, Ints]:
        """For each group, a small tree of its reaches and their junctions.

        Returns each point's reach, the next point down (an earlier one, or -1), and the point of
        each given reach.
        """
        reach_at = inverse(self.tree.place)

        def junctions_of_neighbours(keys: Ints) -> Ints:
            reach, own = reach_at[keys & 0xFFFFFFFF], keys >> 32
            met = np.full(len(keys), -1)
            met[1:] = np.where(own[1:] == own[:-1], self.junction(reach[1:], reach[:-1]), -1)
            return np.where(met < 0, -1, own << 32 | self.place[met])

        given = group << 32 | self.place[reaches]
        keys = distinct(given)
        junctions = junctions_of_neighbours(keys)
        keys = distinct(np.append(keys, junctions[junctions >= 0]))
        below = junctions_of_neighbours(keys)
        below = np.where(below < 0, -1, np.searchsorted(keys, below))
        return reach_at[keys & 0xFFFFFFFF], below, np.searchsorted(keys, given)
