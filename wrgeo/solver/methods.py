"""Choose a method for an instance, run it, and check the answer."""

import time
from dataclasses import replace
from typing import Literal, get_args

from wrgeo.errors import InputError, some_of
from wrgeo.solver.check import check_solution
from wrgeo.solver.clearing import clear
from wrgeo.solver.floors import Claim, all_met, claims_of, describe, owed_units, plain_shortage
from wrgeo.solver.instance import Instance
from wrgeo.solver.integer import solve_exactly
from wrgeo.solver.json_input import as_choice, as_whole, shown
from wrgeo.solver.leximin import leximin
from wrgeo.solver.lots import Lots
from wrgeo.solver.network import compatibility_network, trading_network
from wrgeo.solver.outcomes import answer, no_answer
from wrgeo.solver.prices import clearing_prices
from wrgeo.solver.rounding import solve_by_rounding
from wrgeo.solver.solution import Objective, Solution, Status
from wrgeo.solver.validation import validate

Method = Literal["exact", "rounding"]


def solve(
    instance: Instance,
    objective: Objective = "welfare",
    *,
    method: Method = "exact",
    seed: int = 0,
    time_limit_s: float = 60,
) -> Solution:
    """Find the best valid trades.

    `objective` is "welfare" or "leximin". `method` says how group floors are met: "exact" by an
    integer program, "rounding" in expectation, from `seed`. `time_limit_s` applies to linear and
    integer programs only. Floors that cannot be met give a status, not an error.

    Among the best answers, welfare trades the fewest units and gives ties to the senior right.
    The order in which agents, links, pairs and floors are listed changes nothing.

    >>> instance = Instance.from_dict({
    ...     "sellers": [{"id": "3", "units": [1, 1], "values": [21, 23]}],
    ...     "buyers": [{"id": "4", "units": [1, 1], "values": [27, 25]}],
    ...     "pairs": [["3", "4"]],
    ... })
    >>> solution = solve(instance)
    >>> solution.welfare, solution.trades.price.tolist()
    (8.0, [24.0, 24.0])
    """
    as_choice(objective, "objective", get_args(Objective))
    as_choice(method, "method", get_args(Method))
    as_whole(seed, "seed")
    deadline = deadline_after(time_limit_s)
    validate(instance)
    lots = Lots.of(instance)
    claims = claims_of(lots)
    if objective == "leximin":
        solution = replace(_solve_leximin(lots, claims, method), objective="leximin")
    elif claims or len(lots.out_of_order):
        solution = _solve_constrained(lots, claims, method, int(seed), deadline)
    else:
        allocation = clear(compatibility_network(lots), lots, lots.by_value, most=lots.units)
        solution = answer(lots, allocation, "flow", clearing_prices(lots, allocation))
    may_fall_short = method == "rounding" or solution.method != "flow" or len(lots.out_of_order)
    if may_fall_short and solution.status is Status.OPTIMAL:
        solution = replace(solution, bound=solution.welfare)
    check_solution(instance, solution)
    return solution


def deadline_after(time_limit_s: float) -> float:
    if not isinstance(time_limit_s, int | float) or not time_limit_s > 0:
        raise InputError(f"time_limit_s must be a number above 0, not {shown(time_limit_s)}.")
    return time.monotonic() + time_limit_s


def _solve_leximin(lots: Lots, claims: list[Claim], method: Method) -> Solution:
    if method != "exact":
        raise InputError('Rounding is for the welfare objective. Use method "exact" with leximin.')
    _require_monotone(lots, "Leximin", 'use the objective "welfare"')
    if groups := [claim for claim in claims if claim.is_group]:
        raise InputError(
            f"Leximin takes floors for single buyers, not for groups ({describe(lots, groups[:1])})"
            '. Remove the group floors, or use the objective "welfare".'
        )
    network = trading_network(lots)
    if claims and (cause := plain_shortage(network, lots, claims)):
        return no_answer(lots, Status.INFEASIBLE, "flow", cause)
    return answer(lots, leximin(network, lots, owed_units(lots, claims)), "flow")


def _solve_constrained(
    lots: Lots, claims: list[Claim], method: Method, seed: int, deadline: float
) -> Solution:
    """Try a flow that ignores group floors and the order of lots; it is often valid as it is."""
    if method == "rounding":
        _require_monotone(lots, "Rounding", 'use the method "exact"')
    network = trading_network(lots)
    if claims and (cause := plain_shortage(network, lots, claims)):
        return no_answer(lots, Status.INFEASIBLE, "flow", cause)
    relaxed = clear(network, lots, lots.by_value, most=lots.units, least=owed_units(lots, claims))
    if lots.is_in_order(relaxed.traded) and all_met(lots, claims, relaxed.traded):
        return answer(lots, relaxed, "flow")
    if method == "rounding":
        return solve_by_rounding(network, lots, claims, seed, deadline)
    return solve_exactly(relaxed, lots, claims, deadline)


def _require_monotone(lots: Lots, what: str, remedy: str) -> None:
    if len(lots.out_of_order):
        names = some_of(f'"{lots.agent_id(agent)}"' for agent in lots.out_of_order)
        raise InputError(
            f"{what} needs monotone values: a seller's never fall and a buyer's never rise. "
            f"Those of {names} do. Sort their lots, or {remedy}."
        )
