"""Solve a market: from an `Instance` to its `Solution`.

`model` holds those two types, `max_flow` solves what maximum flows can, and `programs` solves the
rest. `solve` and `lower_floors` choose among them. No pandas or geospatial library is imported.
"""

from wrgeo.solver.lowering import LoweredFloor, floors_left_out, lower_floors, units_kept
from wrgeo.solver.max_flow.margins import instream_costs, next_unit_prices
from wrgeo.solver.max_flow.prices import joint_link_values
from wrgeo.solver.methods import solve
from wrgeo.solver.model.check import InvalidSolutionError, check_solution, missed_floors
from wrgeo.solver.model.compatibility import compatible_pairs, count_unit_edges, partners
from wrgeo.solver.model.instance import Instance, instance_json, read_instance
from wrgeo.solver.model.parts import Floor, River, Side
from wrgeo.solver.model.solution import MissedFloor, Solution, Status, Trades, solution_json
from wrgeo.solver.model.solution_parsing import read_solution
from wrgeo.solver.programs.one_role import best_selling
from wrgeo.solver.programs.program import FLOWS_ONLY_S

__all__ = [
    "FLOWS_ONLY_S",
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
    "best_selling",
    "check_solution",
    "compatible_pairs",
    "count_unit_edges",
    "floors_left_out",
    "instance_json",
    "instream_costs",
    "joint_link_values",
    "lower_floors",
    "missed_floors",
    "next_unit_prices",
    "partners",
    "read_instance",
    "read_solution",
    "solution_json",
    "solve",
    "units_kept",
]
