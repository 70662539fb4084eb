"""Serve single floors in turn by one linear program, each step starting from the last."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from wrgeo.solver.flows.floors import NumberedFloor, owed_units
from wrgeo.solver.programs.program import Program

_WHOLE_WITHIN = 1e-5


def most_in_turn(
    program: Program, kept: list[NumberedFloor], floors: list[NumberedFloor]
) -> list[NumberedFloor] | None:
    """Cut each floor to what it could get beside the earlier ones, if units could be divided.

    For monotone values. None if time runs out. SciPy's HiGHS cannot start from its last answer,
    so this uses OR-Tools' GLOP.
    """
    lots, owed = program.lots, owed_units(program.lots, kept)
    solver, variables = _linear_program(program)
    for lot in range(lots.selling, len(lots)):
        variables[lot].SetBounds(int(owed[lot]), int(owed[lot]))
    objective, served = solver.Objective(), []
    for floor in floors:
        own = np.flatnonzero(lots.agent == floor.agents[0])

        def first(units: int, own: Any = own) -> list[int]:
            return np.clip(units - lots.first_unit[own], 0, lots.units[own]).tolist()

        objective.Clear()
        objective.SetMaximization()
        for lot, units in zip(own, first(floor.units), strict=True):
            variables[lot].SetUb(units)
            objective.SetCoefficient(variables[lot], 1)
        if time.monotonic() > program.deadline or solver.Solve() != solver.OPTIMAL:
            return None
        served.append(replace(floor, units=math.floor(objective.Value() + _WHOLE_WITHIN)))
        for lot, units in zip(own, first(served[-1].units), strict=True):
            variables[lot].SetBounds(units, units)
    return served


def _linear_program(program: Program) -> tuple[Any, list[Any]]:
    from ortools.linear_solver import pywraplp

    solver = pywraplp.Solver.CreateSolver("GLOP")
    # Presolving would throw away the last answer.
    solver.SetSolverSpecificParametersAsString("use_preprocessing: false use_scaling: false")
    variables = [solver.NumVar(0, most, "") for most in program.most.tolist()]
    for rows in program.structure:
        constraints = [solver.Constraint(*ends) for ends in zip(rows.lb, rows.ub, strict=True)]
        matrix = rows.A.tocoo()
        entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
        for row, column, entry in entries:
            constraints[row].SetCoefficient(variables[column], float(entry))
    return solver, variables
