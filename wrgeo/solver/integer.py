"""Group floors and values in any order, by an integer program."""

from dataclasses import replace

import numpy as np

from wrgeo.solver.clearing import Allocation, clear
from wrgeo.solver.floors import Claim, describe
from wrgeo.solver.lots import Lots
from wrgeo.solver.network import Network
from wrgeo.solver.outcomes import answer, no_answer
from wrgeo.solver.program import Program, Result
from wrgeo.solver.solution import Solution, Status

METHOD = "integer program"
# A count of search nodes, unlike seconds, stops at the same answer on every machine.
_TIE_BREAK_NODES = 50


def solve_exactly(
    relaxed: Allocation, lots: Lots, claims: list[Claim], deadline: float
) -> Solution:
    """`relaxed` is the best allocation when group floors and the order of lots are ignored."""
    program = Program(relaxed.network, lots, deadline)
    result = program.maximize(lots.gains, claims)
    bound = min(result.bound, _welfare(lots, relaxed))
    found = [] if result.point is None else [program.allocation(result.point, claims)]
    if not result.optimal and not claims:
        found.append(_monotone_part(relaxed.network, lots))
    if not found:
        failure = without_answer(program, claims, result, METHOD)
        return failure if result.infeasible else replace(failure, bound=bound)
    best = max(found, key=lambda allocation: _welfare(lots, allocation))
    # HiGHS works to a tolerance, so its proof counts only if the exact answer reaches its bound.
    tolerance = 1e-9 * float((np.abs(lots.gains) * np.maximum(best.traded, 1)).sum())
    if result.optimal and _welfare(lots, best) >= bound - tolerance:
        solution = answer(lots, _break_ties(program, claims, best), METHOD)
        return replace(solution, bound=solution.welfare)
    solution = answer(lots, best, METHOD)
    return replace(solution, status=Status.FEASIBLE, bound=max(bound, solution.welfare))


def without_answer(program: Program, claims: list[Claim], result: Result, method: str) -> Solution:
    """Say that the floors conflict if that is proven, and otherwise that time ran out."""
    lots = program.lots
    if not result.infeasible:
        cause = (
            "The time limit passed before any trades were found that meet the floors, which may "
            "still be possible. Raise the time limit, or lower the floors."
        )
        return no_answer(lots, Status.UNKNOWN, method, cause)
    conflict = _conflict(program, claims)
    what = "These floors cannot be met together" if conflict[1:] else "This floor cannot be met"
    why = ", with each agent's units traded in listed order" if len(lots.out_of_order) else ""
    return no_answer(lots, Status.INFEASIBLE, method, f"{what}{why}: {describe(lots, conflict)}.")


def _conflict(program: Program, claims: list[Claim]) -> list[Claim]:
    """Drop floors, in ever smaller blocks, while the rest are still proven impossible."""
    size = len(claims)
    while size > 1:
        size = (size + 1) // 2
        first = 0
        while first < len(claims):
            rest = claims[:first] + claims[first + size :]
            result = program.any_allocation(rest) if rest else Result(optimal=True)
            if result.infeasible:
                claims = rest
            elif result.optimal:
                first += size
            else:
                return claims
    return claims


def _welfare(lots: Lots, allocation: Allocation) -> float:
    return float((lots.gains * allocation.traded).sum())


def _monotone_part(network: Network, lots: Lots) -> Allocation:
    """A valid answer at once: each agent trades only as far as its values are monotone."""
    return clear(network, lots, lots.by_value, most=lots.units_until(lots.breaks_order))


def _break_ties(program: Program, claims: list[Claim], best: Allocation) -> Allocation:
    """Search briefly for the same welfare with fewer units, or else with more senior agents."""
    lots = program.lots
    if not best.traded.any():
        return best
    burden = 1 + lots.agent / (lots.agents * float(best.traded.sum()))
    welfare = _welfare(lots, best)
    dust = 1e-13 * float((np.abs(lots.gains) * best.traded).sum())
    result = program.maximize(
        -burden, claims, least_welfare=welfare - dust, node_limit=_TIE_BREAK_NODES
    )
    if result.point is None:
        return best
    other = program.allocation(result.point, claims)
    lighter = (burden * other.traded).sum() <= (burden * best.traded).sum()
    return other if lighter and _welfare(lots, other) >= welfare - dust else best
