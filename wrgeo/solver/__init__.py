"""From an instance to its solution. Imports no pandas and no geospatial library."""

from wrgeo.solver.check import InvalidSolutionError, check_solution
from wrgeo.solver.compatibility import compatible_pairs, count_unit_edges, partners
from wrgeo.solver.instance import Floor, Instance, River, Side
from wrgeo.solver.instance_format import instance_json, read_instance
from wrgeo.solver.lowering import LoweredFloor, lower_floors
from wrgeo.solver.methods import solve
from wrgeo.solver.solution import MissedFloor, Solution, Status, Trades
from wrgeo.solver.solution_format import read_solution, solution_json

__all__ = [
    "Floor",
    "Instance",
    "InvalidSolutionError",
    "LoweredFloor",
    "MissedFloor",
    "River",
    "Side",
    "Solution",
    "Status",
    "Trades",
    "check_solution",
    "compatible_pairs",
    "count_unit_edges",
    "instance_json",
    "lower_floors",
    "partners",
    "read_instance",
    "read_solution",
    "solution_json",
    "solve",
]
