"""Time wrgeo's solver beside its alternatives.

Times are CPU seconds, the best of a few runs, from a market in memory to its answer. wrgeo starts
each run from a newly built instance, so nothing is cached, and its time includes the trades, the
prices and the validity check. A peer's time includes building its graph or matrix.
"""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measuring import Row, faster, in_new_process, peak_mb, slower
from benchmarks.solver_markets import (
    Json,
    branching_river,
    one_stream,
    river_with_headroom,
    with_smaller_units,
)
from benchmarks.solver_peers import flow_lp_welfare, unit_matching_welfare
from wrgeo.solver import Floor, Instance, Solution, Status, lower_floors, read_instance, solve

MOST_MB = 2_000
# Windows counts CPU time in steps of 16 ms, too coarse for these solves.
_clock = time.perf_counter if sys.platform == "win32" else time.process_time


class Run(NamedTuple):
    seconds: float
    welfare: float
    peak_mb: float


def paper_method_rows() -> list[Row]:
    """Time wrgeo against NetworkX on the unit graph, which takes about a minute."""
    market = one_stream(rights=93, units=1_389)
    ours = _run_wrgeo(market, solve, repeats=20)
    peer_s = _run_peer(unit_matching_welfare, market, ours.welfare, repeats=1)
    name = "Welfare, 93 rights and 1,389 units on one stream"
    return [
        faster(
            name, ours.seconds, ours.peak_mb, "NetworkX matching on the unit graph", peer_s, 10_000
        )
    ]


def scaling_rows() -> list[Row]:
    """Time wrgeo against HiGHS at 5,000 rights, and itself on a larger and a finer market."""
    market = branching_river(rights=5_000, lots=40_000, reaches=7_000)
    ours = _run_wrgeo(market, solve, repeats=7)
    peer_s = _run_peer(flow_lp_welfare, market, ours.welfare)
    larger = _run_wrgeo(branching_river(rights=50_000, lots=400_000, reaches=70_000), solve)
    finer = _run_wrgeo(with_smaller_units(market, 1_000), solve, repeats=7)
    _require_equal(finer.welfare, ours.welfare)
    name, itself = "Welfare, 5,000 rights, 40,000 lots, 7,000 reaches", "wrgeo at 5,000 rights"
    return [
        faster(name, ours.seconds, ours.peak_mb, "HiGHS on the flow LP", peer_s, 10),
        slower(
            "Welfare, ten times that market",
            larger.seconds,
            larger.peak_mb,
            itself,
            ours.seconds,
            25,
        ),
        slower(
            "Welfare, units a thousand times smaller",
            finer.seconds,
            finer.peak_mb,
            itself,
            ours.seconds,
            1.5,
        ),
    ]


def headroom_rows() -> list[Row]:
    """Time wrgeo against HiGHS at 5,000 rights, with a limit on every link."""
    rows = []
    for direction in ("both", "any"):
        market = river_with_headroom(5_000, lots=40_000, reaches=7_000, direction=direction)
        ours = _run_wrgeo(market, solve, repeats=7)
        peer_s = _run_peer(flow_lp_welfare, market, ours.welfare)
        name = f"Welfare within headroom, 5,000 rights, direction {direction}"
        rows.append(faster(name, ours.seconds, ours.peak_mb, "HiGHS on the flow LP", peer_s, 5))
    return rows


def fairness_rows(instance_path: str | Path) -> list[Row]:
    """Time floors and leximin on a basin's instance, against one HiGHS LP of its plain welfare."""
    plain = replace(read_instance(instance_path), floors=())
    market, best = plain.to_dict(), solve(plain).welfare
    peer_s = _run_peer(flow_lp_welfare, market, best)
    rows = []
    for name, task in [
        ("Floors of half its need for every buyer, lowered and solved", _half_of_need),
        ("Leximin", partial(solve, objective="leximin")),
    ]:
        ours = _run_wrgeo(market, task)
        if ours.welfare > best * (1 + 1e-9) or ours.peak_mb > MOST_MB:
            raise AssertionError(f"{name}: {ours} exceeds welfare {best} or {MOST_MB} MB")
        rows.append(
            slower(name, ours.seconds, ours.peak_mb, "HiGHS on the plain welfare LP", peer_s, 10)
        )
    return rows


def _half_of_need(instance: Instance) -> Solution:
    """Give every buyer a floor of half its need, lower those that must be, and solve."""
    needs = zip(instance.buyers.ids, instance.buyers.total_units.tolist(), strict=True)
    floors = tuple(Floor((buyer,), math.ceil(need / 2)) for buyer, need in needs)
    return solve(lower_floors(replace(instance, floors=floors))[0])


def _timed(function: Callable[[Any], Any], argument: Any) -> tuple[float, Any]:
    start = _clock()
    result = function(argument)
    return _clock() - start, result


def _run_peer(peer: Callable[[Json], float], market: Json, ours: float, repeats: int = 3) -> float:
    """Return a peer's best time in seconds, once its welfare has matched ours."""
    seconds, welfare = min(_timed(peer, market) for _ in range(repeats))
    _require_equal(ours, welfare)
    return seconds


def _require_equal(ours: float, theirs: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-8):
        raise AssertionError(f"The answers differ: {ours} and {theirs}")


def _run_wrgeo(market: Json, task: Callable[[Instance], Solution], repeats: int = 3) -> Run:
    return in_new_process(_measure, market, task, repeats)


def _measure(market: Json, task: Callable[[Instance], Solution], repeats: int) -> Run:
    """Run a task on new copies of a market, and keep its best time."""
    solve(Instance.from_dict(one_stream()))  # loads SciPy and OR-Tools
    best_s = math.inf
    for _ in range(repeats):
        seconds, solution = _timed(task, Instance.from_dict(market))
        if solution.status is not Status.OPTIMAL:
            raise AssertionError(f"Not solved: {solution}")
        best_s = min(best_s, seconds)
    return Run(best_s, solution.welfare, peak_mb())
