"""Which reaches lie upstream of which, in near-linear space."""

from dataclasses import dataclass
from functools import cached_property
from operator import add

import numpy as np

from wrgeo.solver.arrays import Bools, Ints, components, distinct_arcs, inverse, starts_of


@dataclass(frozen=True, eq=False)
class Drainage:
    """A river with each cycle merged into one node, and nodes numbered from upstream down.

    The numbering depends on the reaches' names alone, never on the order of names or links.
    """

    nodes: int
    node_of_reach: Ints
    tails: Ints
    heads: Ints

    @classmethod
    def of(cls, names: tuple[str, ...], links: Ints) -> "Drainage":
        node = inverse(np.array(sorted(range(len(names)), key=names.__getitem__), dtype=np.int64))
        ends = node[np.asarray(links, dtype=np.int64).reshape(-1, 2)]
        tails, heads = distinct_arcs(ends[:, 0], ends[:, 1])
        nodes, merged = components(len(names), tails, heads, "strong")
        # SciPy numbers components from the mouth up. It does not promise to, hence the check.
        merged = nodes - 1 - merged
        if (merged[tails] > merged[heads]).any():
            merged = _flow_order(nodes, *distinct_arcs(merged[tails], merged[heads]))[merged]
        return cls(nodes, merged[node], *distinct_arcs(merged[tails], merged[heads]))

    @cached_property
    def upstream(self) -> "Upstream":
        return Upstream.of(self)


@dataclass(frozen=True, eq=False)
class Upstream:
    """Nodes placed on a line so that those at or above any one node fill a few spans of it.

    A river without splits needs one span a node. Node i's are `start[i]:start[i + 1]`.
    """

    place: Ints
    start: Ints
    first: Ints
    end: Ints

    @classmethod
    def of(cls, river: Drainage) -> "Upstream":
        outlet = np.full(river.nodes, river.nodes)
        np.minimum.at(outlet, river.tails, river.heads)
        place, end = _tree_spans(outlet.tolist())
        spans = _spans_through_splits(river, outlet, place, end)
        rows = [(node, *span) for node, listed in spans.items() for span in listed]
        extra = np.array(rows, dtype=np.int64).reshape(-1, 3)
        plain = np.column_stack([np.arange(river.nodes), place, end]).astype(np.int64)
        table = np.concatenate([np.delete(plain, extra[:, 0], axis=0), extra])
        node, first, last = table[np.argsort(table[:, 0], kind="stable")].T
        return cls(plain[:, 1], starts_of(np.bincount(node, minlength=river.nodes)), first, last)

    def flows_to(self, source: Ints, target: Ints) -> Bools:
        """Whether each source node is its target, or upstream of it."""
        node = np.repeat(np.arange(len(self.place)), np.diff(self.start))
        place = self.place[source]
        span = self.start[target]
        several = np.flatnonzero(self.start[target + 1] > span + 1)
        keys = (target << 32 | place)[several]
        found = np.searchsorted(node << 32 | self.first, keys, side="right") - 1
        span[several] = np.maximum(found, span[several])
        return (self.first[span] <= place) & (place < self.end[span])


def _flow_order(nodes: int, tails: Ints, heads: Ints) -> Ints:
    """Each node's place in an order that puts upstream first."""
    from graphlib import TopologicalSorter

    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(nodes), ()))
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        sorter.add(head, tail)
    return inverse(np.array(list(sorter.static_order())))


def _tree_spans(outlet: list[int]) -> tuple[list[int], list[int]]:
    """Place each node just before everything that drains to it through main outlets."""
    nodes = len(outlet)
    size = [1] * (nodes + 1)
    offset = [0] * nodes
    for node, below in enumerate(outlet):
        offset[node] = size[below]
        size[below] += size[node]
    place = [0] * nodes + [-1]
    for node in reversed(range(nodes)):
        place[node] = place[outlet[node]] + offset[node]
    return place[:nodes], list(map(add, place[:nodes], size))


def _spans_through_splits(
    river: Drainage, outlet: Ints, place: list[int], end: list[int]
) -> dict[int, list[tuple[int, int]]]:
    """All the spans of the nodes that a side channel reaches from outside their own tree."""
    spans: dict[int, list[tuple[int, int]]] = {}
    is_side_channel = outlet[river.tails] != river.heads
    if not is_side_channel.any():
        return spans
    links = zip(river.tails.tolist(), river.heads.tolist(), is_side_channel.tolist(), strict=True)
    for tail, head, side_channel in links:
        if side_channel or tail in spans:
            first, last = place[head], end[head]
            above = spans.get(tail) or [(place[tail], end[tail])]
            outside = [span for span in above if span[0] < first or span[1] > last]
            if outside:
                spans[head] = _merged(outside + spans.get(head, [(first, last)]))
    return spans


def _merged(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    spans.sort()
    merged = [spans[0]]
    for span in spans:
        if span[0] > merged[-1][1]:
            merged.append(span)
        elif span[1] > merged[-1][1]:
            merged[-1] = (merged[-1][0], span[1])
    return merged
