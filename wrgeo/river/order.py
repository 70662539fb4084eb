"""Number a network from upstream down."""

from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from wrgeo.arrays import Ints, components, distinct_arcs, inverse


@dataclass(frozen=True, eq=False)
class FlowOrder:
    """A flow order numbers a network's nodes so that every arc leads to a higher number.

    A node is one reach, or all the reaches of a cycle. The numbering depends on the reaches' ids
    alone, never on the order of ids or links.

    Examples
    --------
    The source flows into two reaches that flow into each other, and so are one node:

    >>> order = FlowOrder.of(["a", "b", "source"], np.array([2, 0, 1]), np.array([0, 1, 0]))
    >>> order.node_of_reach, order.tails, order.heads
    (array([1, 1, 0]), array([0]), array([1]))
    """

    nodes: int
    node_of_reach: Ints
    tails: Ints
    heads: Ints

    @classmethod
    def of(cls, ids: list[str], upstream: Ints, downstream: Ints) -> "FlowOrder":
        """Number the network whose links lead from `upstream` to `downstream` reaches."""
        node = inverse(np.array(sorted(range(len(ids)), key=ids.__getitem__), dtype=np.int64))
        tails, heads = distinct_arcs(node[upstream], node[downstream])
        nodes, merged = components(len(ids), tails, heads, "strong")
        # SciPy numbers components from the mouth up. It does not promise to, hence the check.
        merged = nodes - 1 - merged
        if (merged[tails] > merged[heads]).any():
            sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(nodes), ()))
            for tail, head in np.column_stack(distinct_arcs(merged[tails], merged[heads])).tolist():
                sorter.add(head, tail)
            merged = inverse(np.array(list(sorter.static_order())))[merged]
        tails, heads = distinct_arcs(merged[tails], merged[heads])
        return cls(nodes=nodes, node_of_reach=merged[node], tails=tails, heads=heads)
