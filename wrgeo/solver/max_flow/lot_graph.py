"""A graph between lots, and its contraction."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wrgeo.arrays import Bools, Ints, distinct_arcs, inverse, stable_order
from wrgeo.river import Paths
from wrgeo.solver.model.limits import UNLIMITED


@dataclass(frozen=True, eq=False)
class Climbs:
    """The arcs that move water up a stretch of river with headroom."""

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
        top, foot, capacity = self.top[kept], self.foot[kept], self.capacity[kept]
        return Climbs(self.paths, self.room, arc, top, foot, capacity)

    def units_up(self, units: Ints) -> Ints:
        """By node of the river: what moves up into it, given the units on each of these arcs."""
        return self.paths.sum_between(units, self.top, self.foot)


@dataclass(frozen=True, eq=False)
class LotGraph:
    """Arcs sorted by tail, each from a lower node to a higher. Only `climbs` have a capacity.

    Sellers' lots sit at the first nodes and buyers' lots at the last; junctions lie between.
    """

    nodes: int
    tails: Ints
    heads: Ints
    lot_node: Ints
    climbs: Climbs | None = None

    @cached_property
    def capacities(self) -> Ints | None:
        """By arc, or None if none has a limit."""
        if self.climbs is None:
            return None
        capacities = np.full(len(self.tails), UNLIMITED)
        capacities[self.climbs.arc] = self.climbs.capacity
        return capacities

    @cached_property
    def shared_climbs(self) -> Climbs | None:
        """The climbs, if some share a link. Then a flow that fits each may not fit the river."""
        climbs = self.climbs
        if climbs is None or climbs.units_up(np.ones_like(climbs.arc)).max(initial=0) <= 1:
            return None
        return climbs

    def allotted(self, flow: Ints) -> "LotGraph | None":
        """A graph on which every flow fits the river, this one included; None if it does not."""
        if (climbs := self.shared_climbs) is None:
            return self
        if (climbs.units_up(flow[climbs.arc]) > climbs.room).any():
            return None
        return replace(self, climbs=replace(climbs, capacity=flow[climbs.arc]))


def contracted(graph: LotGraph) -> LotGraph:
    """The same paths between lots, without the junctions that offer no choice.

    The arcs given need not be sorted, but any climbs must be the first.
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

    The first arcs are those listed in `climb`, and are never merged.
    """
    exits = np.bincount(tails, minlength=len(is_junction))
    only_exit = (is_junction & (exits == 1))[tails]
    only_exit[: len(climb)] = False
    target = np.arange(len(is_junction))
    moving = tails[only_exit]
    target[moving] = heads[only_exit]
    while len(moving):
        step = target[moving]
        target[moving] = further = target[step]
        moving = moving[further != step]
    heads = target[heads]
    kept = np.flatnonzero(~(only_exit | (is_junction & (exits == 0))[heads]))
    return tails[kept], heads[kept], climb[kept[: np.searchsorted(kept, len(climb))]]
