"""Which reaches lie upstream of which, in near-linear space."""

from dataclasses import dataclass
from functools import cached_property
from operator import add

import numpy as np

from wrgeo.solver.arrays import (
    Bools,
    Ints,
    blocks,
    components,
    distinct_arcs,
    inverse,
    owners,
    spread,
    starts_of,
)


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

    def of_groups(self, group_start: Ints, nodes: Ints) -> "Upstream":
        """The spans of whole groups of nodes. Group i is `group_start[i]:group_start[i + 1]`."""
        group, first, end = owners(group_start), self.start[nodes], self.start[nodes + 1]
        firsts, ends = [], []
        for block in blocks(np.diff(starts_of(end - first)[group_start])):
            own = slice(group_start[block.start], group_start[block.stop])
            member, span = spread(first[own], end[own])
            key = group[own][member] << 32
            opens, closes = np.sort(key | self.first[span]), np.sort(key | self.end[span])
            is_gap = np.ones(len(key) + 1, dtype=bool)
            is_gap[1:-1] = opens[1:] > closes[:-1]
            firsts.append(opens[is_gap[:-1]])
            ends.append(closes[is_gap[1:]])
        opens, closes = np.concatenate(firsts), np.concatenate(ends)
        start = np.searchsorted(opens >> 32, np.arange(len(group_start)))
        return Upstream(self.place, start, opens & 0xFFFFFFFF, closes & 0xFFFFFFFF)

    def flows_to(self, source: Ints, target: Ints) -> Bools:
        """Whether each source node is at or above its target: a node, or any node of a group."""
        key, owner = target << 32 | self.place[source], owners(self.start) << 32
        span = np.searchsorted(owner | self.first, key, side="right")
        return key < np.append(0, owner | self.end)[span]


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
