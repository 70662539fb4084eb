"""Follow the ways down a tree, for many reaches at once."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Ints, distinct, high_half, inverse, low_half, pack
from wrgeo.river.tree import Tree


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths answer questions about the ways down a tree by jumps of 1, 2, 4... reaches.

    Any distance is a sum of such jumps, so trying each once, from the longest, takes about
    log2(depth) array steps. This is known as binary lifting.

    Examples
    --------
    Reaches 0 and 1 join as 2, which joins 3 as 4. These are the jumps of two reaches, and of one:

    >>> Paths.of(Tree.of(np.array([2, 2, 4, 4, -1]))).jumps
    [array([ 4,  4, -1, -1, -1, -1]), array([ 2,  2,  4,  4, -1, -1])]
    """

    tree: Tree
    jumps: list[Ints]
    """Longest first. Each has an extra last entry for the sea, which -1 looks up."""
    place: Ints
    """The tree's, with the sea below every reach; `end` likewise."""
    end: Ints

    @classmethod
    def of(cls, tree: Tree) -> "Paths":
        """Work out the jumps, each by taking the one before it twice."""
        jumps = [np.append(tree.below, -1)]
        while (further := jumps[0][jumps[0]]).max() >= 0:
            jumps.insert(0, further)
        return cls(tree, jumps, np.append(tree.place, -1), np.append(tree.end, len(tree.end)))

    def junction(self, one: Ints, other: Ints) -> Ints:
        """Find the first reach that the water of both passes, which may be either; -1 if none.

        The one that is earlier on the tree's line jumps down as far as it can while the other is
        still outside its span. The junction is then one step further.

        >>> paths = Paths.of(Tree.of(np.array([2, 2, 3, -1, -1])))
        >>> paths.junction(np.array([0, 0, 0]), np.array([1, 3, 4]))
        array([ 2,  3, -1])
        """
        is_first = self.place[one] < self.place[other]
        reach, later = np.where(is_first, one, other), self.place[np.where(is_first, other, one)]
        for jump in self.jumps:
            ahead = jump[reach]
            reach = np.where(self.end[ahead] <= later, ahead, reach)
        return np.where(self.end[reach] <= later, self.jumps[-1][reach], reach)

    def sum_between(self, amounts: Ints, upper: Ints, lower: Ints) -> Ints:
        """Add up, for each reach, the amounts that leave it on their way from `upper` to `lower`.

        Each amount enters at `upper` and is taken out at `lower`. Here 5 goes from reach 0 to 4,
        and 3 from reach 1 to 2:

        >>> paths = Paths.of(Tree.of(np.array([2, 2, 4, 4, -1])))
        >>> paths.sum_between(np.array([5, 3]), upper=np.array([0, 1]), lower=np.array([4, 2]))
        array([5, 3, 5, 0, 0])
        """
        entering = np.zeros(len(self.place), dtype=np.int64)
        np.add.at(entering, upper, amounts)
        np.subtract.at(entering, lower, amounts)
        return self.tree.sum_above(entering[:-1])

    def least_between(self, amounts: Ints, upper: Ints, lower: Ints) -> Ints:
        """Find the reach with the least amount, from `upper` down to just above `lower`.

        Of equals it is the furthest down. Where `upper` is `lower`, it is -1. The least within each
        jump is the lesser of those in its two halves, and a way is covered by the jumps that fit.

        >>> paths = Paths.of(Tree.of(np.array([2, 2, 4, 4, -1])))
        >>> amounts = np.array([3, 9, 7, 1, 0])
        >>> paths.least_between(amounts, upper=np.array([0, 1, 2]), lower=np.array([4, 4, 2]))
        array([ 0,  2, -1])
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
        """Make for each group a small tree of its own reaches and their junctions.

        Returns each point's reach, the next point down (an earlier one, or -1), and the point of
        each given reach.

        With a group's reaches in the order of the tree's line, the junctions of neighbours are all
        the junctions that there are. Once those are added, the junction of a point with the one
        before it is the next point down. Reaches 0 and 3 meet at 4, and need no point for reach 2:

        >>> paths = Paths.of(Tree.of(np.array([2, 2, 4, 4, -1])))
        >>> paths.skeletons(group=np.array([0, 0]), reaches=np.array([0, 3]))
        (array([4, 0, 3]), array([-1,  0,  0]), array([1, 2]))
        """
        reach_at = inverse(self.tree.place)

        def junctions_of_neighbours(keys: Ints) -> Ints:
            """Give the key of each point's junction with the one before it in its group, or -1."""
            reach, own = reach_at[low_half(keys)], high_half(keys)
            met = np.full(len(keys), -1)
            met[1:] = np.where(own[1:] == own[:-1], self.junction(reach[1:], reach[:-1]), -1)
            return np.where(met < 0, -1, pack(own, self.place[met]))

        given = pack(group, self.place[reaches])
        keys = distinct(given)
        junctions = junctions_of_neighbours(keys)
        keys = distinct(np.append(keys, junctions[junctions >= 0]))
        below = junctions_of_neighbours(keys)
        below = np.where(below < 0, -1, np.searchsorted(keys, below))
        return reach_at[low_half(keys)], below, np.searchsorted(keys, given)
