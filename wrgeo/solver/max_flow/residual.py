"""Find where one more unit could go in a cleared market."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Floats, Ints, components, distinct_arcs, rooted_graph
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing


@dataclass(frozen=True, eq=False)
class Residual:
    """A residual graph has the ways that one more unit could take.

    A unit can move along an arc with room, and back along one with flow. Nodes joined by arcs with
    both form a pool, in which it moves freely. `pool` is by node; `tails` and `heads` are pools.
    """

    pools: int
    pool: Ints
    tails: Ints
    heads: Ints

    @classmethod
    def of(cls, clearing: Clearing) -> "Residual":
        """Find the ways that a clearing's flow leaves open."""
        graph, used = clearing.graph, clearing.flow > 0
        tails, heads, joins = graph.tails, graph.heads, used
        if graph.capacities is not None:
            has_room = clearing.flow < graph.capacities
            joins, is_full = used & has_room, used & ~has_room
            tails = np.concatenate([graph.tails[has_room], graph.heads[is_full]])
            heads = np.concatenate([graph.heads[has_room], graph.tails[is_full]])
        pools, pool = components(graph.nodes, graph.tails[joins], graph.heads[joins])
        tails, heads = distinct_arcs(pool[tails], pool[heads])
        return cls(pools=pools, pool=pool, tails=tails, heads=heads)

    def reversed(self) -> "Residual":
        """Turn every arc around, to ask where a unit can go instead of where it can come from."""
        tails, heads = distinct_arcs(tails=self.heads, heads=self.tails)
        return Residual(pools=self.pools, pool=self.pool, tails=tails, heads=heads)

    def least_reaching(self, at: Ints, limits: Floats) -> Floats:
        """Find for each node the least limit at any node that can reach it, itself included.

        This is one search for shortest paths. A root reaches each pool at the rank of its own
        limit, and all other arcs are free, so a pool's distance is the rank of the least limit.
        Ranks stand in for limits, which may be negative. On the chain 0, 1, 2:

        >>> chain = Residual(3, pool=np.arange(3), tails=np.array([0, 1]), heads=np.array([1, 2]))
        >>> chain.least_reaching(at=np.array([0, 1]), limits=np.array([50.0, 20.0]))
        array([50., 20., 20.])
        """
        from scipy.sparse.csgraph import dijkstra

        pools, own = self.pools, np.full(self.pools, np.inf)
        np.minimum.at(own, self.pool[at], limits)
        if not len(self.tails):
            return own[self.pool]
        order = np.argsort(own)
        weights = np.concatenate([np.zeros(len(self.tails)), np.arange(pools, dtype=float)])
        graph = rooted_graph(order, pools, self.tails, self.heads, weights)
        return own[order[dijkstra(graph, indices=pools)[:pools].astype(np.int64)]][self.pool]
