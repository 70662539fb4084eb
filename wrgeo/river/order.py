"""Number a network from upstream down."""

from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from wrgeo.arrays import Ints, components, distinct_arcs, inverse


@dataclass(frozen=True, eq=False)
class FlowOrder:
    """A network with each cycle merged into one node, so that every arc leads to a higher number.

    The numbering depends on the reaches' ids alone, never on the order of ids or links.
    """

    nodes: int
    node_of_reach: Ints
    tails: Ints
    heads: Ints

    @classmethod
    def of(cls, ids: list[str], upstream: Ints, downstream: Ints) -> "FlowOrder":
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
        return cls(nodes, merged[node], *distinct_arcs(merged[tails], merged[heads]))
