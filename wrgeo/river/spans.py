"""Which reaches lie upstream of which, in near-linear space."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Bools, Ints, blocks, owners, run_heads, spread, starts_of
from wrgeo.river.order import FlowOrder
from wrgeo.river.tree import Tree


@dataclass(frozen=True, eq=False)
class Spans:
    """Reaches placed on a line so that those at or above any one target fill a few spans of it.

    A target is a node of a `FlowOrder`, or a group of them. Target i has the spans numbered
    `start[i]:start[i + 1]`; on a river without splits, a node has one.
    """

    place: Ints
    start: Ints
    first: Ints
    end: Ints

    @classmethod
    def of(cls, order: FlowOrder) -> "Spans":
        below, is_first = np.full(order.nodes, -1), run_heads(order.tails)
        below[order.tails[is_first]] = order.heads[is_first]
        tree = Tree.of(below)
        spans = _spans_through_splits(order, tree)
        rows = [(node, *span) for node, listed in spans.items() for span in listed]
        extra = np.array(rows, dtype=np.int64).reshape(-1, 3)
        plain = np.column_stack([np.arange(order.nodes), tree.place, tree.end])
        table = np.concatenate([np.delete(plain, extra[:, 0], axis=0), extra])
        node, first, end = table[np.argsort(table[:, 0], kind="stable")].T
        return cls(tree.place[order.node_of_reach], starts_of(np.bincount(node)), first, end)

    def of_groups(self, group_start: Ints, targets: Ints) -> "Spans":
        """Merge each run `targets[group_start[i]:group_start[i + 1]]` into one target."""
        group, first, end = owners(group_start), self.start[targets], self.start[targets + 1]
        merged = []
        for block in blocks(np.diff(starts_of(end - first)[group_start])):
            own = slice(group_start[block.start], group_start[block.stop])
            member, span = spread(first[own], end[own])
            key = group[own][member] << 32
            opens, closes = np.sort(key | self.first[span]), np.sort(key | self.end[span])
            is_gap = np.ones(len(key) + 1, dtype=bool)
            is_gap[1:-1] = opens[1:] > closes[:-1]
            merged.append((opens[is_gap[:-1]], closes[is_gap[1:]]))
        opens, closes = np.concatenate(merged, axis=1)
        start = np.searchsorted(opens >> 32, np.arange(len(group_start)))
        return Spans(self.place, start, opens & 0xFFFFFFFF, closes & 0xFFFFFFFF)

    def is_at_or_above(self, reach: Ints, target: Ints) -> Bools:
        """For each reach and the target beside it."""
        key, owner = target << 32 | self.place[reach], owners(self.start) << 32
        span = np.searchsorted(owner | self.first, key, side="right")
        return key < np.append(0, owner | self.end)[span]


def _spans_through_splits(order: FlowOrder, tree: Tree) -> dict[int, list[tuple[int, int]]]:
    """All the spans of the nodes that a side channel reaches from outside their own tree."""
    spans: dict[int, list[tuple[int, int]]] = {}
    is_side_channel = tree.below[order.tails] != order.heads
    if not is_side_channel.any():
        return spans
    place, end = tree.place.tolist(), tree.end.tolist()
    links = zip(order.tails.tolist(), order.heads.tolist(), is_side_channel.tolist(), strict=True)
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
