"""Tell which reaches lie upstream of which, without a table of reaches by reaches."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import (
    Bools,
    Ints,
    blocks,
    high_half,
    low_half,
    owners,
    pack,
    run_heads,
    spread,
    starts_of,
)
from wrgeo.river.order import FlowOrder
from wrgeo.river.tree import Tree


@dataclass(frozen=True, eq=False)
class Spans:
    """Spans place reaches on a line, so that those at or above a target fill a few parts of it.

    A target is a node of a `FlowOrder`, or a group of them. Target i has the spans numbered
    `start[i]:start[i + 1]`, and span s covers the places `first[s]:end[s]`. On a river without
    splits, a node has one span.

    Examples
    --------
    Node 0 splits to 2 and 3, and node 1 flows to 3. The line follows the first link from each node,
    so it is 2, 0, 3, 1. What lies at or above node 3 is its own tree and, by the side channel,
    node 0. These two spans touch, and so become one:

    >>> spans = Spans.of(FlowOrder(4, np.arange(4), np.array([0, 0, 1]), np.array([2, 3, 3])))
    >>> spans.place
    array([1, 3, 0, 2])
    >>> spans.first[spans.start[3] :], spans.end[spans.start[3] :]
    (array([1]), array([4]))
    >>> spans.is_at_or_above(reach=np.array([0, 1, 2]), target=np.array([3, 3, 3])).tolist()
    [True, True, False]
    """

    place: Ints
    start: Ints
    first: Ints
    end: Ints

    @classmethod
    def of(cls, order: FlowOrder) -> "Spans":
        """Find the spans of every node: that of a tree of first links, and any that splits add."""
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
        """Merge each run `targets[group_start[i]:group_start[i + 1]]` into one target.

        A group's openings and closings are sorted apart. Wherever the next opening comes after the
        last closing, no span is open, and so one merged span ends and another begins. The spans
        1:4, 2:3 and 6:7 open at 1, 2, 6 and close at 3, 4, 7, and only 6 comes after 4:

        >>> spans = Spans(np.arange(7), np.arange(4), np.array([1, 2, 6]), np.array([4, 3, 7]))
        >>> merged = spans.of_groups(np.array([0, 3]), np.array([0, 1, 2]))
        >>> merged.first, merged.end
        (array([1, 6]), array([4, 7]))
        """
        group, first, end = owners(group_start), self.start[targets], self.start[targets + 1]
        merged = []
        for block in blocks(np.diff(starts_of(end - first)[group_start])):
            own = slice(group_start[block.start], group_start[block.stop])
            member, span = spread(first[own], end[own])
            owner = group[own][member]
            opens = np.sort(pack(owner, self.first[span]))
            closes = np.sort(pack(owner, self.end[span]))
            is_gap = np.ones(len(owner) + 1, dtype=bool)
            is_gap[1:-1] = opens[1:] > closes[:-1]
            merged.append((opens[is_gap[:-1]], closes[is_gap[1:]]))
        opens, closes = np.concatenate(merged, axis=1)
        start = np.searchsorted(high_half(opens), np.arange(len(group_start)))
        return Spans(self.place, start, low_half(opens), low_half(closes))

    def is_at_or_above(self, reach: Ints, target: Ints) -> Bools:
        """Tell whether each reach is at or above the target beside it.

        One search among the keys (target, first place) finds the last span that opens at or before
        the reach. The reach is inside if its own key is less than that span's (target, end), which
        it never is if the span is an earlier target's.
        """
        key, owner = pack(target, self.place[reach]), owners(self.start)
        span = np.searchsorted(pack(owner, self.first), key, side="right")
        return key < np.append(0, pack(owner, self.end))[span]


def _spans_through_splits(order: FlowOrder, tree: Tree) -> dict[int, list[tuple[int, int]]]:
    """List all the spans of each node that a side channel reaches from outside its own tree.

    Links come from upstream down, so a node's spans are complete before they are passed on.
    """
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
    """Sort spans, and join those that overlap or touch.

    >>> _merged([(6, 7), (1, 4), (4, 5)])
    [(1, 5), (6, 7)]
    """
    spans.sort()
    merged = [spans[0]]
    for span in spans:
        if span[0] > merged[-1][1]:
            merged.append(span)
        elif span[1] > merged[-1][1]:
            merged[-1] = (merged[-1][0], span[1])
    return merged
