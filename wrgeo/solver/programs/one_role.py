"""Choose who sells and who buys under floors, where an agent on both sides may do only one."""

from typing import NamedTuple

import numpy as np

from wrgeo.solver.max_flow.graph_building import trading_graph
from wrgeo.solver.max_flow.numbered_floors import numbered_floors
from wrgeo.solver.model.instance import Instance
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.programs.program import Program, deadline_after


class Selling(NamedTuple):
    """Those of the agents on both sides that sell, in the best answer found."""

    ids: tuple[str, ...]
    welfare: float | None
    """None if no answer was found."""
    is_proven: bool
    """Whether that answer is the best, or else there is none."""
    bound: float


def best_selling(instance: Instance, *, time_limit_s: float) -> Selling:
    """Find the most welfare that meets the floors with no id both selling and buying."""
    lots = Lots.of(instance)
    program = Program(trading_graph(lots), lots, deadline_after(time_limit_s), lots.on_both_sides)
    floors = numbered_floors(lots)
    result = program.maximize(lots.gains, floors)
    if result.point is None:
        return Selling((), None, result.infeasible, result.bound)
    traded = program.recounted(result.point, floors).traded
    sellers = np.intersect1d(lots.on_both_sides[:, 0], lots.agent[traded > 0])
    ids = tuple(lots.agent_id(agent) for agent in sellers.tolist())
    return Selling(ids, float(lots.gains @ traded), result.optimal, float(result.bound))
