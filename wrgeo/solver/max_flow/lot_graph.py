"""Hold the graph on which sellers' lots reach buyers' lots, and contract it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wrgeo.arrays import Bools, Ints, distinct_arcs, inverse, stable_order
from wrgeo.river import Paths
from wrgeo.solver.model.limits import UNLIMITED


@dataclass(frozen=True, eq=False)
class Climbs:
    """Climbs are the arcs of a graph that move water up a stretch of river with headroom.

    One arc may stand for several links in a row, and then has the capacity of the tightest.
    """

    paths: Paths
    """The river, on the nodes of its `network.order`."""
    room: Ints
    """By node of the river: the units that may move up into it."""
    arc: Ints
    top: Ints
    """A stretch is the links from the river's node `foot` up to `top`."""
    foot: Ints
    capacity: Ints

    def only(self, kept: Ints, arc: Ints) -> "Climbs":
        """Keep these climbs, which are now the graph's arcs numbered `arc`."""
        top, foot, capacity = self.top[kept], self.foot[kept], self.capacity[kept]
        return Climbs(self.paths, self.room, arc, top, foot, capacity)

    def units_up(self, units: Ints) -> Ints:
        """Add up what moves up into each node of the river, given the units on each climb."""
        return self.paths.sum_between(units, self.top, self.foot)


@dataclass(frozen=True, eq=False)
class LotGraph:
    """A lot graph has a path from each seller's lot to each buyer's lot that it may supply.

    Arcs are sorted by tail, and each leads from a lower node to a higher. Only `climbs` have a
    capacity. Sellers' lots sit at the first nodes and buyers' lots at the last, as `lot_node` says.
    Junctions lie between, so that m sellers reach n buyers by m + n arcs, and not by m times n.
    """

    nodes: int
    tails: Ints
    heads: Ints
    lot_node: Ints
    climbs: Climbs | None = None

    @cached_property
    def capacities(self) -> Ints | None:
        """Give each arc's capacity, or None if no arc has a limit."""
        if self.climbs is None:
            return None
        capacities = np.full(len(self.tails), UNLIMITED)
        capacities[self.climbs.arc] = self.climbs.capacity
        return capacities

    @cached_property
    def shared_climbs(self) -> Climbs | None:
        """Give the climbs if some share a link, and otherwise None.

        Where they do, a flow that fits each arc may not fit the river.
        """
        climbs = self.climbs
        if climbs is None or climbs.units_up(np.ones_like(climbs.arc)).max(initial=0) <= 1:
            return None
        return climbs

    def allotted(self, flow: Ints) -> "LotGraph | None":
        """Share the headroom out as this flow uses it, so that any flow on the result fits.

        Returns None if this flow does not fit the river itself.
        """
        if (climbs := self.shared_climbs) is None:
            return self
        if (climbs.units_up(flow[climbs.arc]) > climbs.room).any():
            return None
        return replace(self, climbs=replace(climbs, capacity=flow[climbs.arc]))


def contracted(graph: LotGraph) -> LotGraph:
    """Make a graph with the same paths between lots, without the junctions that offer no choice.

    The arcs given need not be sorted, but any climbs must be the first.

    Sellers 0 and 1 reach buyer 5 through the junctions 2 and 3, and junction 4 leads nowhere. All
    three go, and the buyer becomes node 2:

    >>> tails, heads = np.array([0, 1, 2, 2, 3]), np.array([2, 3, 3, 4, 5])
    >>> small = contracted(LotGraph(6, tails, heads, lot_node=np.array([0, 1, 5])))
    >>> small.tails, small.heads, small.lot_node
    (array([0, 1]), array([2, 2]), array([0, 1, 2]))
    """
    nodes, tails, heads, climbs = graph.nodes, graph.tails, graph.heads, graph.climbs
    climb = np.arange(0 if climbs is None else len(climbs.arc))
    is_junction = np.ones(nodes, dtype=bool)
    is_junction[graph.lot_node] = False
    while True:
        before = len(tails)
        tails, heads, climb = _merge_into_only_exit(is_junction, tails, heads, climb)
        heads, tails, climb = _merge_into_only_exit(is_junction, heads, tails, climb)
        free_tails, free_heads = distinct_arcs(tails[len(climb) :], heads[len(climb) :])
        tails = np.concatenate([tails[: len(climb)], free_tails])
        heads = np.concatenate([heads[: len(climb)], free_heads])
        # Later passes would cost more time than the few arcs they save.
        if len(tails) >= 0.9 * before:
            break
    if climbs is not None:
        order = stable_order(tails)
        tails, heads = tails[order], heads[order]
        climbs = climbs.only(climb, inverse(order)[: len(climb)])
    kept = ~is_junction
    kept[tails] = kept[heads] = True
    number = np.cumsum(kept) - 1
    return LotGraph(int(kept.sum()), number[tails], number[heads], number[graph.lot_node], climbs)


def _merge_into_only_exit(
    is_junction: Bools, tails: Ints, heads: Ints, climb: Ints
) -> tuple[Ints, Ints, Ints]:
    """Merge each junction with one arc out into that arc's head, and drop those with none.

    The first arcs are those listed in `climb`, and are never merged. With tails and heads swapped,
    this does the same for the arcs in.
    """
    exits = np.bincount(tails, minlength=len(is_junction))
    only_exit = (is_junction & (exits == 1))[tails]
    only_exit[: len(climb)] = False
    target = np.arange(len(is_junction))
    moving = tails[only_exit]
    target[moving] = heads[only_exit]
    # Each pass doubles how far a target leads along a chain of such junctions.
    while len(moving):
        step = target[moving]
        target[moving] = further = target[step]
        moving = moving[further != step]
    heads = target[heads]
    kept = np.flatnonzero(~(only_exit | (is_junction & (exits == 0))[heads]))
    return tails[kept], heads[kept], climb[kept[: np.searchsorted(kept, len(climb))]]
