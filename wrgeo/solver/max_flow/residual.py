"""Where one more unit could go in a cleared market."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Floats, Ints, components, distinct_arcs, rooted_graph
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing


@dataclass(frozen=True, eq=False)
class Residual:
    """A unit can move along an arc with room, and back along one with flow.

    Nodes joined by arcs with both form a pool, and `tails` and `heads` are pools.
    """

    pools: int
    pool: Ints
    tails: Ints
    heads: Ints

    @classmethod
    def of(cls, clearing: Clearing) -> "Residual":
        graph, used = clearing.graph, clearing.flow > 0
        tails, heads, joins = graph.tails, graph.heads, used
        if graph.capacities is not None:
            has_room = clearing.flow < graph.capacities
            joins, is_full = used & has_room, used & ~has_room
            tails = np.concatenate([graph.tails[has_room], graph.heads[is_full]])
            heads = np.concatenate([graph.heads[has_room], graph.tails[is_full]])
        pools, pool = components(graph.nodes, graph.tails[joins], graph.heads[joins])
        return cls(pools, pool, *distinct_arcs(pool[tails], pool[heads]))

    def reversed(self) -> "Residual":
        return Residual(self.pools, self.pool, *distinct_arcs(self.heads, self.tails))

    def least_reaching(self, at: Ints, limits: Floats) -> Floats:
        """By node: the least limit at any node from which a unit can reach it, itself included."""
        from scipy.sparse.csgraph import dijkstra

        pools, own = self.pools, np.full(self.pools, np.inf)
        np.minimum.at(own, self.pool[at], limits)
        if not len(self.tails):
            return own[self.pool]
        # Shortest paths from a root that reaches each pool at the rank of its limit; arcs are free.
        order = np.argsort(own)
        weights = np.concatenate([np.zeros(len(self.tails)), np.arange(pools, dtype=float)])
        graph = rooted_graph(order, pools, self.tails, self.heads, weights)
        return own[order[dijkstra(graph, indices=pools)[:pools].astype(np.int64)]][self.pool]
