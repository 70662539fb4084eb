"""Meet group floors, values in any order and floors within headroom, by an integer program."""

import itertools
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from wrgeo.arrays import Ints
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing, clear
from wrgeo.solver.max_flow.lot_graph import LotGraph
from wrgeo.solver.max_flow.numbered_floors import NumberedFloor, describe_floors, owed_units
from wrgeo.solver.max_flow.pairing import answer, no_answer
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.solution import Solution, Status
from wrgeo.solver.programs.program import Program, ProgramResult

METHOD = "integer program"
# The search among ties costs more than the search for welfare, so only small markets get it.
# It stops at a count of nodes, which unlike seconds is the same on every machine.
_TIE_BREAK_LOTS = 200
_TIE_BREAK_NODES = 50
_GENTLE_ATTEMPTS = 10


def solve_exactly(
    relaxed: Clearing, lots: Lots, floors: list[NumberedFloor], deadline: float
) -> Solution:
    """Find the most welfare in whole units, or the best answer that there is time for.

    `relaxed` is the best answer if group floors, the order of lots and shared headroom are ignored.
    """
    program = Program(relaxed.graph, lots, deadline)
    result = program.maximize(lots.gains, floors)
    bound = min(_welfare(lots, relaxed.traded), result.bound)
    if result.point is None and floors:
        failure = without_answer(program, floors, result, METHOD)
        return failure if result.infeasible else replace(failure, bound=bound)
    no_trade = np.zeros(len(lots) + len(relaxed.flow))
    found = program.recounted(no_trade if result.point is None else result.point, floors)
    if result.optimal and len(lots) <= _TIE_BREAK_LOTS:
        found = _break_ties(program, floors, found)
    traded = found.traded
    if not result.optimal and not floors:
        traded = max(traded, _whole_agents(found.graph, lots), key=partial(_welfare, lots))
    solution = answer(lots, _cleared_around(found.graph, lots, floors, traded), METHOD)
    # HiGHS works to a tolerance, so its proof counts only if the exact answer reaches its bound.
    tolerance = 1e-9 * (np.abs(lots.gains) * traded).sum() + 1e-11 * np.abs(lots.gains).max()
    if result.optimal and solution.welfare >= bound - tolerance:
        return solution
    return replace(solution, status=Status.FEASIBLE, bound=max(bound, solution.welfare))


def without_answer(
    program: Program, floors: list[NumberedFloor], result: ProgramResult, method: str
) -> Solution:
    """Say that the floors conflict if that is proven, and otherwise that time ran out."""
    lots = program.lots
    if not result.infeasible:
        cause = (
            "The time limit passed before any trades were found that meet the floors, which may "
            "still be possible. Raise the time limit, or lower the floors."
        )
        return no_answer(lots, Status.UNKNOWN, method, cause)
    conflict = _conflict(program, floors)
    what = "These floors cannot be met together" if conflict[1:] else "This floor cannot be met"
    why = ", with each agent's units traded in listed order" if len(lots.out_of_order) else ""
    if lots.instance.limiting_river:
        what += " within the river's headroom"
    cause = f"{what}{why}: {describe_floors(lots, conflict)}."
    return no_answer(lots, Status.INFEASIBLE, method, cause)


def _conflict(program: Program, floors: list[NumberedFloor]) -> list[NumberedFloor]:
    """Find a few floors that cannot be met together.

    Floors are dropped, in ever smaller blocks, while the rest are still proven impossible.
    """
    size = len(floors)
    while size > 1:
        size = (size + 1) // 2
        first = 0
        while first < len(floors):
            rest = floors[:first] + floors[first + size :]
            result = program.any_point(rest) if rest else ProgramResult(optimal=True)
            if result.infeasible:
                floors = rest
            elif result.optimal:
                first += size
            else:
                return floors
    return floors


def _welfare(lots: Lots, traded: Ints) -> float:
    return float((lots.gains * traded).sum())


def _whole_agents(graph: LotGraph, lots: Lots) -> Ints:
    """Find a quick, valid answer in which each agent with values out of order trades all or none.

    Such agents trade at their mean value, and leave the market if only partly served.
    """
    is_gated = np.isin(lots.agent, lots.out_of_order)
    held = lots.by_agent(lots.units)[lots.agent]
    mean = np.bincount(lots.agent, lots.values * lots.units)[lots.agent] / held
    order = replace(lots, values=np.where(is_gated, mean, lots.values)).by_value
    most = lots.units.copy()
    for attempt in itertools.count():
        traded = clear(graph, lots, order, most=most).traded
        served = lots.by_agent(traded)[lots.agent]
        is_short = is_gated & (served < held)
        if not (is_short & (served > 0)).any():
            break
        # In time, those who get nothing leave too, or each could take its turn to fall short.
        most[is_short & ((served > 0) | (attempt >= _GENTLE_ATTEMPTS))] = 0
    return traded


def _break_ties(program: Program, floors: list[NumberedFloor], found: Clearing) -> Clearing:
    """Search briefly for the same welfare with fewer units, or else with more senior agents."""
    lots, traded = program.lots, found.traded
    if not traded.any():
        return found
    burden = 1 + lots.agent / (lots.agents * float(traded.sum()))
    least = _welfare(lots, traded) - 1e-13 * float((np.abs(lots.gains) * traded).sum())
    result = program.maximize(-burden, floors, least_welfare=least, node_limit=_TIE_BREAK_NODES)
    if result.point is None:
        return found
    other = program.recounted(result.point, floors)
    lighter = (burden * other.traded).sum() <= (burden * traded).sum()
    return other if lighter and _welfare(lots, other.traded) >= least else found


def _cleared_around(
    graph: LotGraph, lots: Lots, floors: list[NumberedFloor], traded: Ints
) -> Clearing:
    """Keep the choices that needed the program, and clear the rest by the usual tie rules.

    An agent whose values are not monotone stays in the lot that it has reached, and groups keep
    enough of their units to meet their floors. The result is never worse than `traded`.
    """
    is_gated = np.isin(lots.agent, lots.out_of_order)
    count = lots.by_agent(traded)[lots.agent]
    is_passed = is_gated & (lots.first_unit + lots.units < count)
    is_ahead = is_gated & (lots.first_unit >= np.maximum(count, 1))
    least = np.maximum(owed_units(lots, floors), lots.units * is_passed)
    least = _enough_for_groups(lots, floors, traded, least)
    return clear(graph, lots, lots.by_value, most=lots.units * ~is_ahead, least=least)


def _enough_for_groups(lots: Lots, floors: list[NumberedFloor], traded: Ints, least: Ints) -> Ints:
    """Give up the least valued units of `traded` that no group needs, down to `least`."""
    groups = [floor for floor in floors if floor.is_group]
    bought = lots.by_agent(traded)
    spare = [int(bought[list(floor.agents)].sum()) - floor.units for floor in groups]
    groups_of = defaultdict(list)
    for number, floor in enumerate(groups):
        for agent in floor.agents:
            groups_of[agent].append(number)
    kept = traded.copy()
    for lot in lots.by_value[(traded > least)[lots.by_value]].tolist():
        own = groups_of[lots.agent[lot]]
        freed = min([traded[lot] - least[lot], *(spare[number] for number in own)])
        kept[lot] -= freed
        for number in own:
            spare[number] -= freed
    return kept
