"""Group floors and values in any order, by an integer program."""

import itertools
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from wrgeo.arrays import Ints
from wrgeo.solver.clearing import Allocation, clear
from wrgeo.solver.floors import Claim, describe, owed_units
from wrgeo.solver.lots import Lots
from wrgeo.solver.network import Network
from wrgeo.solver.outcomes import answer, no_answer
from wrgeo.solver.program import Program, Result
from wrgeo.solver.solution import Solution, Status

METHOD = "integer program"
# The search among ties costs more than the search for welfare, so only small markets get it.
# It stops at a count of nodes, which unlike seconds is the same on every machine.
_TIE_BREAK_LOTS = 200
_TIE_BREAK_NODES = 50
_GENTLE_ATTEMPTS = 10


def solve_exactly(
    relaxed: Allocation, lots: Lots, claims: list[Claim], deadline: float
) -> Solution:
    """`relaxed` is the best allocation when group floors and the order of lots are ignored."""
    program = Program(relaxed.network, lots, deadline)
    result = program.maximize(lots.gains, claims)
    bound = min(_welfare(lots, relaxed.traded), result.bound)
    if result.point is None and claims:
        failure = without_answer(program, claims, result, METHOD)
        return failure if result.infeasible else replace(failure, bound=bound)
    traded = np.zeros(len(lots), dtype=np.int64)
    if result.point is not None:
        traded = program.allocation(result.point, claims).traded
    if not result.optimal and not claims:
        guess = _whole_agents(relaxed.network, lots)
        traded = max(traded, guess, key=partial(_welfare, lots))
    if result.optimal and len(lots) <= _TIE_BREAK_LOTS:
        traded = _break_ties(program, claims, traded)
    solution = answer(lots, _cleared_around(relaxed.network, lots, claims, traded), METHOD)
    # HiGHS works to a tolerance, so its proof counts only if the exact answer reaches its bound.
    tolerance = 1e-9 * (np.abs(lots.gains) * traded).sum() + 1e-11 * np.abs(lots.gains).max()
    if result.optimal and solution.welfare >= bound - tolerance:
        return solution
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


def _welfare(lots: Lots, traded: Ints) -> float:
    return float((lots.gains * traded).sum())


def _whole_agents(network: Network, lots: Lots) -> Ints:
    """A quick, valid answer in which each agent with values out of order trades all or nothing.

    Such agents trade at their mean value, and leave the market if only partly served.
    """
    is_gated = np.isin(lots.agent, lots.out_of_order)
    held = lots.by_agent(lots.units)[lots.agent]
    mean = np.bincount(lots.agent, lots.values * lots.units)[lots.agent] / held
    order = replace(lots, values=np.where(is_gated, mean, lots.values)).by_value
    most = lots.units.copy()
    for attempt in itertools.count():
        traded = clear(network, lots, order, most=most).traded
        served = lots.by_agent(traded)[lots.agent]
        is_short = is_gated & (served < held)
        if not (is_short & (served > 0)).any():
            break
        # In time, those who get nothing leave too, or each could take its turn to fall short.
        most[is_short & ((served > 0) | (attempt >= _GENTLE_ATTEMPTS))] = 0
    return traded


def _break_ties(program: Program, claims: list[Claim], traded: Ints) -> Ints:
    """Search briefly for the same welfare with fewer units, or else with more senior agents."""
    lots = program.lots
    if not traded.any():
        return traded
    burden = 1 + lots.agent / (lots.agents * float(traded.sum()))
    least = _welfare(lots, traded) - 1e-13 * float((np.abs(lots.gains) * traded).sum())
    result = program.maximize(-burden, claims, least_welfare=least, node_limit=_TIE_BREAK_NODES)
    if result.point is None:
        return traded
    other = program.allocation(result.point, claims).traded
    lighter = (burden * other).sum() <= (burden * traded).sum()
    return other if lighter and _welfare(lots, other) >= least else traded


def _cleared_around(network: Network, lots: Lots, claims: list[Claim], traded: Ints) -> Allocation:
    """Keep the choices that needed the program, and clear the rest by the usual tie rules.

    An agent whose values are not monotone stays in the lot that it has reached, and groups keep
    enough of their units to meet their floors. The result is never worse than `traded`.
    """
    is_gated = np.isin(lots.agent, lots.out_of_order)
    count = lots.by_agent(traded)[lots.agent]
    is_passed = is_gated & (lots.first_unit + lots.units < count)
    is_ahead = is_gated & (lots.first_unit >= np.maximum(count, 1))
    least = np.maximum(owed_units(lots, claims), lots.units * is_passed)
    least = _enough_for_groups(lots, claims, traded, least)
    return clear(network, lots, lots.by_value, most=lots.units * ~is_ahead, least=least)


def _enough_for_groups(lots: Lots, claims: list[Claim], traded: Ints, least: Ints) -> Ints:
    """From `traded`, give up the least valued units that no group needs, down to `least`."""
    groups = [claim for claim in claims if claim.is_group]
    bought = lots.by_agent(traded)
    spare = [int(bought[list(claim.agents)].sum()) - claim.units for claim in groups]
    groups_of = defaultdict(list)
    for number, claim in enumerate(groups):
        for agent in claim.agents:
            groups_of[agent].append(number)
    kept = traded.copy()
    for lot in lots.by_value[(traded > least)[lots.by_value]].tolist():
        own = groups_of[lots.agent[lot]]
        freed = min([traded[lot] - least[lot], *(spare[number] for number in own)])
        kept[lot] -= freed
        for number in own:
            spare[number] -= freed
    return kept
