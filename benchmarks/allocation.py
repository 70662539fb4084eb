"""Time `allocate` beside a linear program and beside Pywr, on generated rights and months.

Times are CPU seconds, from two DataFrames in memory to every month's allocations. The peers get
the same network: a flow on each reach, and a gain from each right that falls with its rank. On a
tree, any such gains give the allocation by priority.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.measuring import Row, faster, in_new_process, peak_mb
from wrgeo.river.gains import gains_of
from wrgeo.water import allocate

YAKIMA = Path(__file__).parents[2] / "shared/data/yakima/yakima_nhdplusv2_order2plus.gpkg"
# The Yakima drains 16,000 square kilometres. The file's larger rivers are the Columbia and Snake.
YAKIMA_MOST_KM2 = 20_000
# Of the driest month's mean flow, so that many creeks and some years are short.
NEED_SHARE = 2 / 3
_clock = time.perf_counter if sys.platform == "win32" else time.process_time


class Case(NamedTuple):
    """A case holds a river, its rights and its months, as wrgeo and each peer are given them."""

    river: str
    reaches: pd.DataFrame
    """reach_id (the row's number), flows_to, and the months' inflows."""
    rights: pd.DataFrame
    months: list[str]

    @property
    def below(self) -> np.ndarray:
        return self.reaches.flows_to.fillna(-1).to_numpy(int)


def allocation_rows() -> list[Row]:
    """Time wrgeo against each peer that is installed, once their allocations have matched."""
    case = make_case(*(_yakima() if YAKIMA.exists() else generated_river(3_000)))
    seconds, ours_af, mb = in_new_process(_measure, case)
    name = (
        f"Allocation, {len(case.rights):,} rights, {len(case.reaches):,} {case.river} reaches, "
        f"{len(case.months)} months"
    )
    rows = []
    for peer, module, label, least in [
        (highs_afresh, "scipy", "HiGHS through SciPy, each month afresh", 30),
        (highs_warm, "highspy", "HiGHS, each month from the last one's basis", 30),
        (pywr_model, "pywr", "Pywr", 100),
    ]:
        if find_spec(module) is None:
            print(f"Skipped, since {module} is not installed: {label}.", file=sys.stderr)
            continue
        peer_s, theirs_af = in_new_process(_measure_peer, peer, case)
        np.testing.assert_allclose(ours_af, theirs_af, rtol=1e-6, atol=1e-4, err_msg=label)
        rows.append(faster(name, seconds, mb, label, peer_s, least))
    return rows


def generated_river(reaches: int) -> tuple[str, np.ndarray, np.ndarray]:
    """Invent a river: its name, each reach's next one down, and mean inflows by calendar month."""
    rng = np.random.default_rng(1)
    below = np.maximum(np.arange(reaches) - rng.geometric(0.1, reaches), 0)
    below[0] = -1
    seasons = 1.5 + np.sin(np.arange(12) * np.pi / 6)
    return "generated", below, rng.lognormal(3, 1.5, (reaches, 1)) * seasons


def _yakima() -> tuple[str, np.ndarray, np.ndarray]:
    """Read the Yakima's reaches and mean inflows, in the form that `generated_river` gives."""
    import pyogrio

    lines = pyogrio.read_dataframe(YAKIMA, read_geometry=False)
    lines = lines[lines.totdasqkm < YAKIMA_MOST_KM2]
    below = pd.Index(lines.hydroseq).get_indexer(lines.dnhydroseq)
    mean_af = lines[[f"qc_{month:02}" for month in range(1, 13)]].to_numpy() * 60
    return "Yakima", below, gains_of(mean_af, np.flatnonzero(below >= 0), below[below >= 0])


def make_case(
    river: str, below: np.ndarray, mean_af: np.ndarray, rights: int = 3_000, years: int = 10
) -> Case:
    """Draw some years of monthly inflows, and rights at random reaches."""
    rng = np.random.default_rng(0)
    months = [f"month {number}" for number in range(12 * years)]
    inflow_af = np.tile(mean_af, years) * rng.lognormal(0, 0.4, len(months))
    reaches = pd.DataFrame(
        {"reach_id": range(len(below)), "flows_to": pd.Series(below).where(below >= 0)}
    )
    size = rng.lognormal(0, 1.5, rights)
    need_af = size / size.sum() * NEED_SHARE * mean_af.sum(axis=0).min()
    table = pd.DataFrame({"reach_id": rng.integers(len(below), size=rights), "need_af": need_af})
    return Case(river, reaches.join(pd.DataFrame(inflow_af, columns=months)), table, months)


def with_wrgeo(case: Case) -> np.ndarray:
    """Allocate with wrgeo. Like each peer, this returns acre-feet by month and right."""
    allocated = allocate(case.reaches, case.rights, inflow=case.months)
    return allocated.allocated_af.to_numpy().reshape(len(case.months), -1)


def _program(case: Case) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Build the LP's costs, reach balances and upper bounds, for the rights and then the flows."""
    below, count = case.below, len(case.rights)
    linked, shape = np.flatnonzero(below >= 0), (len(below), len(below))
    taken = sparse.coo_array(
        (np.ones(count), (case.rights.reach_id, np.arange(count))), (len(below), count)
    )
    entering = sparse.coo_array((np.ones(len(linked)), (below[linked], linked)), shape)
    balance = sparse.hstack([taken, sparse.eye_array(len(below)) - entering], format="csr")
    costs = np.append(np.arange(-count, 0.0), np.zeros(len(below)))
    return costs, balance, np.append(case.rights.need_af, np.full(len(below), np.inf))


def highs_afresh(case: Case) -> np.ndarray:
    """Allocate by solving each month's LP from the start, with SciPy's HiGHS.

    The matrix is built once, but SciPy cannot carry a basis over. Presolve doubles the time.
    """
    costs, balance, most = _program(case)
    bounds = np.c_[np.zeros(len(most)), most]
    solve = partial(linprog, costs, A_eq=balance, bounds=bounds, options={"presolve": False})
    return np.array(
        [solve(b_eq=case.reaches[month]).x[: len(case.rights)] for month in case.months]
    )


def highs_warm(case: Case) -> np.ndarray:
    """Allocate with one HiGHS model, in which each month changes only the inflows."""
    import highspy

    costs, balance, most = _program(case)
    rows, model = np.arange(balance.shape[0]), highspy.Highs()
    model.silent()
    model.addVars(len(most), np.zeros(len(most)), most)
    model.changeColsCost(len(costs), np.arange(len(costs)), costs)
    zeros = np.zeros(len(rows))
    model.addRows(
        len(rows), zeros, zeros, balance.nnz, balance.indptr, balance.indices, balance.data
    )
    allocated_af = []
    for inflow_af in np.ascontiguousarray(case.reaches[case.months].to_numpy().T):
        model.changeRowsBounds(len(rows), rows, inflow_af, inflow_af)
        model.run()
        allocated_af.append(model.getSolution().col_value[: len(case.rights)])
    return np.array(allocated_af)


def pywr_model(case: Case) -> np.ndarray:
    """Allocate with one Pywr model of a step a month, on the solver that suits large networks.

    All inflows come from one source, since Pywr's setup visits every pair of a source and a use.
    """
    from pywr.core import Model
    from pywr.nodes import Input, Link, Output
    from pywr.parameters import ArrayIndexedParameter
    from pywr.recorders import NumpyArrayNodeRecorder

    days = pd.date_range("2001-01-01", periods=len(case.months))
    model = Model(start=days[0], end=days[-1], solver="glpk-edge")
    links = [Link(model, f"reach {at}") for at in range(len(case.reaches))]
    rain, sea = Input(model, "rain"), Output(model, "sea")
    inflows_af = case.reaches[case.months].to_numpy()
    for link, below, inflow_af in zip(links, case.below, inflows_af, strict=True):
        link.connect(links[below] if below >= 0 else sea)
        if inflow_af.any():
            flow = ArrayIndexedParameter(model, inflow_af.copy())
            runoff = Link(model, f"into {link.name}", max_flow=flow)
            rain.connect(runoff)
            runoff.connect(link)
    recorders = []
    for rank, right in enumerate(case.rights.itertuples()):
        use = Output(model, f"right {rank}", max_flow=right.need_af, cost=rank - len(case.rights))
        links[right.reach_id].connect(use)
        recorders.append(NumpyArrayNodeRecorder(model, use))
    model.run()
    return np.hstack([recorder.data for recorder in recorders])


def _timed(function: Callable[[Case], np.ndarray], case: Case) -> tuple[float, np.ndarray]:
    start = _clock()
    allocated_af = function(case)
    return _clock() - start, allocated_af


def _measure(case: Case) -> tuple[float, np.ndarray, float]:
    """Return wrgeo's best time in seconds, its allocations and its peak memory in MB."""
    return *min((_timed(with_wrgeo, case) for _ in range(5)), key=lambda run: run[0]), peak_mb()


def _measure_peer(peer: Callable[[Case], np.ndarray], case: Case) -> tuple[float, np.ndarray]:
    """Return a peer's best time in seconds, and its allocations. A slow peer runs only once."""
    peer(make_case(*generated_river(5), rights=3, years=1))  # loads its libraries
    runs = [_timed(peer, case)]
    if runs[0][0] < 3:
        runs += [_timed(peer, case) for _ in range(2)]
    return min(runs, key=lambda run: run[0])
