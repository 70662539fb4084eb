"""Find maximum flows and their minimum cuts with OR-Tools."""

import numpy as np

from wrgeo.arrays import Bools, Ints, totals
from wrgeo.solver.max_flow.lot_graph import LotGraph
from wrgeo.solver.model.lots import Lots


class MaxFlow:
    """This moves as much as it can from nodes with a positive balance to those with a negative.

    `unmet` is the demand that is left. Arcs have no limit unless `capacities` are given.

    Examples
    --------
    Node 0 has 5 units, and reaches node 1, which wants 3, but not node 2, which wants 1:

    >>> flow = MaxFlow(np.array([5, -3, -1]), tails=np.array([0]), heads=np.array([1]))
    >>> flow.unmet, flow.oversupplied().tolist(), flow.undersupplied().tolist()
    (1, [True, True, False], [False, False, True])
    """

    def __init__(
        self, balance: Ints, tails: Ints, heads: Ints, capacities: Ints | None = None
    ) -> None:
        from ortools.graph.python.max_flow import SimpleMaxFlow

        self._nodes = source = len(balance)
        sink = source + 1
        givers, takers = np.flatnonzero(balance > 0), np.flatnonzero(balance < 0)
        supply, demand = balance[givers], -balance[takers]
        ample = supply.sum() + 1
        capacities = np.full(len(tails), ample) if capacities is None else capacities.clip(0, ample)
        self._solver = SimpleMaxFlow()
        # The last, empty arc makes sure that the source and the sink exist.
        self._solver.add_arcs_with_capacity(
            np.concatenate([tails, np.full(len(givers), source), takers, [source]], dtype=np.int32),
            np.concatenate([heads, givers, np.full(len(takers), sink), [sink]], dtype=np.int32),
            np.concatenate([capacities, supply, demand, [0]], dtype=np.int64),
        )
        status = self._solver.solve(source, sink)
        if status != SimpleMaxFlow.OPTIMAL:
            raise RuntimeError(f"OR-Tools found no maximum flow: {status}")
        self.unmet: int = int(demand.sum()) - self._solver.optimal_flow()

    def on_arcs(self, arcs: Ints) -> Ints:
        """Give the units that these arcs carry."""
        return self._solver.flows(arcs.astype(np.int32))

    def oversupplied(self) -> Bools:
        """Mark the nodes that unused supply can still reach."""
        return self._marked(self._solver.get_source_side_min_cut())

    def undersupplied(self) -> Bools:
        """Mark the nodes from which more supply would reach unmet demand."""
        return self._marked(self._solver.get_sink_side_min_cut())

    def _marked(self, nodes: list[int]) -> Bools:
        marked = np.zeros(self._nodes + 2, dtype=bool)
        marked[np.fromiter(nodes, dtype=np.int64, count=len(nodes))] = True
        return marked[: self._nodes]


def node_balance(graph: LotGraph, lots: Lots, units: Ints) -> Ints:
    """Add up at each node these units of its sellers' lots, less those of its buyers' lots."""
    return totals(graph.lot_node, np.where(lots.is_buying, -units, units), graph.nodes)


def carrying_flow(graph: LotGraph, lots: Lots, traded: Ints) -> Ints | None:
    """Find a flow on the arcs that carries exactly these units, or None if there is none."""
    balance = node_balance(graph, lots, traded)
    flow = MaxFlow(balance, graph.tails, graph.heads, graph.capacities)
    return None if flow.unmet or balance.sum() else flow.on_arcs(np.arange(len(graph.tails)))
