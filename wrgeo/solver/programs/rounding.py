"""Meet group floors in expectation, by the linear program and dependent rounding of its flow."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from wrgeo.arrays import Floats, Ints
from wrgeo.solver.max_flow.lot_graph import LotGraph
from wrgeo.solver.max_flow.numbered_floors import NumberedFloor
from wrgeo.solver.max_flow.pairing import answer
from wrgeo.solver.model.check import missed_floors
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.solution import Solution, Status
from wrgeo.solver.programs.integer import without_answer
from wrgeo.solver.programs.program import Program

METHOD = "rounding"
_WHOLE_WITHIN = 1e-6


def solve_by_rounding(
    graph: LotGraph, lots: Lots, floors: list[NumberedFloor], seed: int, deadline: float
) -> Solution:
    """Solve with divided units, round them at random, and list any group floors missed."""
    program = Program(graph, lots, deadline)
    result = program.maximize(lots.gains, floors, whole_units=False)
    if result.point is None or not result.optimal:
        return without_answer(program, floors, result, METHOD)
    # With a hub that feeds the sellers' lots and drains the buyers', the flow is a circulation.
    hub = graph.nodes
    tails = np.concatenate([np.where(lots.is_buying, graph.lot_node, hub), graph.tails])
    heads = np.concatenate([np.where(lots.is_buying, hub, graph.lot_node), graph.heads])
    point = round_circulation(tails, heads, result.point, np.random.default_rng(seed))
    singles = [floor for floor in floors if not floor.is_group]
    solution = answer(lots, program.recounted(point, singles), METHOD)
    missed = missed_floors(lots.instance, solution.trades)
    if not missed and solution.welfare >= result.bound - 1e-10 * abs(result.bound):
        return solution
    return replace(solution, status=Status.FEASIBLE, bound=result.bound, missed_floors=missed)


def round_circulation(tails: Ints, heads: Ints, flow: Floats, rng: np.random.Generator) -> Floats:
    """Round each arc up or down, keeping every node balanced and every arc's expectation.

    Fractional arcs form cycles. Flow is pushed around one, either way, until an arc is whole; the
    odds of the two ways make the expected push zero.

    Two units go out on one arc, and come back as 0.25 and 1.75 on two others. One draw in four
    rounds the first of those up, and then the other goes down:

    >>> tails, heads, flow = np.array([0, 1, 1]), np.array([1, 0, 0]), np.array([2, 0.25, 1.75])
    >>> rng = np.random.default_rng(0)
    >>> sorted({tuple(round_circulation(tails, heads, flow, rng).tolist()) for _ in range(50)})
    [(2.0, 0.0, 2.0), (2.0, 1.0, 1.0)]
    """
    flow = flow.copy()
    arcs_at: dict[int, dict[int, int]] = defaultdict(dict)
    for arc in np.flatnonzero(np.abs(flow - np.rint(flow)) > _WHOLE_WITHIN).tolist():
        tail, head = int(tails[arc]), int(heads[arc])
        arcs_at[tail][arc], arcs_at[head][arc] = head, tail
    for node in sorted(arcs_at):
        while arcs_at[node]:
            steps = _cycle_from(node, arcs_at)
            arcs = np.array([arc for _, arc in steps])
            sign = np.where(tails[arcs] == [start for start, _ in steps], 1, -1)
            back = (sign * flow[arcs]) % 1
            most_back, most_on = back.min(), (1 - back).min()
            onward = rng.random() * (most_back + most_on) < most_back
            if len(steps) == 1:
                flow[arcs] = np.rint(flow[arcs])
            else:
                flow[arcs] += sign * (most_on if onward else -most_back)
            for arc in arcs[np.abs(flow[arcs] - np.rint(flow[arcs])) <= _WHOLE_WITHIN].tolist():
                del arcs_at[int(tails[arc])][arc], arcs_at[int(heads[arc])][arc]
    return np.rint(flow)


def _cycle_from(node: int, arcs_at: dict[int, dict[int, int]]) -> list[tuple[int, int]]:
    """Walk until a cycle closes, and return its steps as (node, arc).

    A dead end can only be float error in the flow; its one last step is returned.
    """
    steps: list[tuple[int, int]] = []
    seen: dict[int, int] = {}
    while node not in seen:
        seen[node] = len(steps)
        arc = next((a for a in arcs_at[node] if not steps or a != steps[-1][1]), None)
        if arc is None:
            return steps[-1:]
        steps.append((node, arc))
        node = arcs_at[node][arc]
    return steps[seen[node] :]
