"""Serve buyers from the most senior where arcs share headroom, if units could be divided."""

import time
from typing import Any

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.solver.max_flow.clearing_by_cuts import clear
from wrgeo.solver.max_flow.graph_building import compatibility_graph
from wrgeo.solver.max_flow.lot_graph import LotGraph
from wrgeo.solver.max_flow.residual import Residual
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.programs.program import Program

_WHOLE_WITHIN = 1e-5


def most_in_turn(program: Program, asked: Ints, first_open: int) -> tuple[Ints, bool] | None:
    """Find the most of what it asked that each agent can get beside earlier ones, rounded down.

    Buyers before `first_open` get what they asked. Values must be monotone. Also says whether
    whole trades were found that give all this. Returns None if time runs out.

    One program that favours seniors gives a guess. A flow proves most of its shortfalls, and each
    of the others gets a program of its own.
    """
    lots, relaxed = program.lots, _WarmProgram(program)
    agents, got = np.arange(lots.agents), asked.copy()
    relaxed.hold(agents < first_open, asked)
    while True:
        is_open = agents >= first_open
        if not relaxed.maximize((lots.agents - agents) * is_open, asked):
            return None
        guess, is_whole = relaxed.bought(), relaxed.is_whole()
        got[is_open] = guess[is_open]
        is_doubtful = is_open & (got < asked)
        for graph in (compatibility_graph(lots), program.graph):
            is_doubtful &= _could_take_more(graph, lots, got)
        for buyer in np.flatnonzero(is_doubtful).tolist():
            relaxed.hold((agents >= first_open) & (agents < buyer), got)
            first_open = buyer
            if not relaxed.maximize(1 * (agents == buyer), asked):
                return None
            if (most := relaxed.score()) > got[buyer]:
                got[buyer], first_open = most, buyer + 1
                relaxed.hold(agents == buyer, got)
                break
        else:
            return got, is_whole


def _could_take_more(graph: LotGraph, lots: Lots, got: Ints) -> Bools:
    """Mark the agents to which a flow could bring a unit that is unsold, or is a junior buyer's."""
    bought = lots.first_units(got)
    most = np.where(lots.is_buying, bought, lots.units)
    clearing = clear(graph, lots, lots.by_value, most=most, least=bought)
    gives = np.where(lots.is_buying, bought > 0, clearing.traded < lots.units)
    rank = np.where(lots.is_buying, lots.agent, np.inf)
    most_junior = -Residual.of(clearing).least_reaching(graph.lot_node[gives], -rank[gives])
    is_next = (lots.first_unit <= got[lots.agent]) & (bought < lots.units)
    return lots.by_agent(1 * (is_next & (most_junior[graph.lot_node] > lots.agent))) > 0


class _WarmProgram:
    """This holds the linear program in OR-Tools' GLOP, to solve it many times over.

    Unlike SciPy's HiGHS, GLOP resumes from its last answer.
    """

    def __init__(self, program: Program) -> None:
        from ortools.linear_solver import pywraplp

        self._program, self._lots = program, program.lots
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        # Presolving would throw away the last answer.
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false use_scaling: false")
        self._variables: list[Any] = [solver.NumVar(0, most, "") for most in program.most.tolist()]
        for rows in program.structure:
            constraints = [solver.Constraint(*ends) for ends in zip(rows.lb, rows.ub, strict=True)]
            matrix = rows.A.tocoo()
            columns = (matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist())
            for row, column, entry in zip(*columns, strict=True):
                constraints[row].SetCoefficient(self._variables[column], float(entry))

    def hold(self, agents: Bools, units: Ints) -> None:
        """Hold these buyers to just these units from now on."""
        by_lot = self._lots.first_units(units).tolist()
        for lot in self._lots_of(agents):
            self._variables[lot].SetBounds(by_lot[lot], by_lot[lot])

    def maximize(self, weight: Ints, asked: Ints) -> bool:
        """Maximize the buyers' weighted units, up to those asked, and tell if that finished."""
        objective, most = self._solver.Objective(), self._lots.first_units(asked).tolist()
        objective.Clear()
        objective.SetMaximization()
        for lot in self._lots_of(weight > 0):
            self._variables[lot].SetUb(most[lot])
            objective.SetCoefficient(self._variables[lot], float(weight[self._lots.agent[lot]]))
        seconds = self._program.deadline - time.monotonic()
        self._solver.SetTimeLimit(int(np.clip(1000 * seconds, 1, 2**31)))
        return seconds > 0 and self._solver.Solve() == self._solver.OPTIMAL

    def score(self) -> int:
        """Give the last answer's score, rounded down."""
        return int(self._solver.Objective().Value() + _WHOLE_WITHIN)

    def bought(self) -> Ints:
        """Give the units that each agent buys in the last answer, rounded down."""
        lots = self._lots
        units = np.bincount(lots.agent, self._values(len(lots)) * lots.is_buying, lots.agents)
        return (units + _WHOLE_WITHIN).astype(np.int64)

    def is_whole(self) -> bool:
        """Tell whether the last answer divides no unit."""
        values = self._values(len(self._variables))
        return bool((np.abs(values - np.rint(values)) < 1e-9).all())

    def _values(self, count: int) -> Floats:
        return np.array([variable.solution_value() for variable in self._variables[:count]])

    def _lots_of(self, agents: Bools) -> list[int]:
        return np.flatnonzero(agents[self._lots.agent] & self._lots.is_buying).tolist()
