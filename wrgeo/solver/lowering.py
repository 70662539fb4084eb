"""Lower floors to what the market can meet."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from wrgeo.arrays import Ints, units_before
from wrgeo.errors import LimitError
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing, clear
from wrgeo.solver.max_flow.graph_building import trading_graph
from wrgeo.solver.max_flow.lot_graph import LotGraph
from wrgeo.solver.max_flow.numbered_floors import (
    NumberedFloor,
    balance_wanting,
    numbered_floors,
    owed_units,
)
from wrgeo.solver.max_flow.or_tools import MaxFlow
from wrgeo.solver.methods import deadline_after
from wrgeo.solver.model.instance import Instance, validate
from wrgeo.solver.model.limits import UNLIMITED
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.parts import Floor
from wrgeo.solver.programs.program import Program, ProgramResult
from wrgeo.solver.programs.serving import most_in_turn


@dataclass(frozen=True)
class LoweredFloor:
    """This records a floor that could not be met in full."""

    floor: Floor
    """As it was asked for."""
    units: int
    """What it was lowered to."""


def lower_floors(
    instance: Instance, *, time_limit_s: float = 60
) -> tuple[Instance, list[LoweredFloor]]:
    """Lower an instance's floors until they can all be met.

    Parameters
    ----------
    instance : Instance
        The market, which is not changed.
    time_limit_s : float
        Headroom, overlapping groups and values that are not monotone may need integer programs.
        If this time passes first, an InputError is raised.

    Returns
    -------
    instance : Instance
        A copy with floors that can be met. They keep their places, even at 0 units.
    lowered : list of LoweredFloor
        Each `floor` that was lowered, as it was asked for, and the `units` that it keeps.

    Notes
    -----
    Floors are taken in turn, and each keeps as much as it can beside the earlier ones: single
    buyers first, from the most senior, then groups by their most senior buyers. So no floor could
    be raised by one unit.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import wrgeo
    >>> instance = wrgeo.Instance.from_dict({
    ...     "sellers": [{"id": "hay", "units": [2], "values": [20]}],
    ...     "buyers": [{"id": "hops", "units": [1, 1], "values": [90, 50]}],
    ...     "pairs": [["hay", "hops"]],
    ... })
    >>> _, lowered = wrgeo.lower_floors(replace(instance, floors=(wrgeo.Floor("hops", 5),)))
    >>> lowered[0].floor.units, lowered[0].units
    (5, 2)
    """
    deadline = deadline_after(time_limit_s)
    validate(instance)
    lots = Lots.of(instance)
    floors = numbered_floors(lots)
    if not floors:
        return instance, []
    kept = _lower(Program(trading_graph(lots), lots, deadline), floors)
    units = {floor.number: floor.units for floor in kept}
    asked = [(floor, units.get(number, 0)) for number, floor in enumerate(instance.floors)]
    lowered = [LoweredFloor(floor, left) for floor, left in asked if left < floor.units]
    return replace(instance, floors=tuple(replace(f, units=left) for f, left in asked)), lowered


def _lower(program: Program, floors: list[NumberedFloor]) -> list[NumberedFloor]:
    """Lower sorted floors in turn, by flows where they are exact and otherwise by programs."""
    graph, lots = program.graph, program.lots
    singles = [floor for floor in floors if not floor.is_group]
    groups = floors[len(singles) :]
    usable = _usable_units(graph, lots)
    served = _serve_by_seniority(graph, lots, usable, owed_units(lots, singles))
    fits = graph.allotted(served.flow) is not None
    order_matters = lots.instance.value_rule and len(lots.out_of_order) > 0
    if order_matters and not (fits and lots.is_in_order(served.traded)):
        return _lower_by_program(program, [], _capped(lots, floors, usable))
    if fits:
        singles = _capped(lots, singles, served.traded)
    else:
        singles = _lower_within_headroom(program, _capped(lots, singles, usable))
    members = [agent for floor in groups for agent in floor.agents]
    if order_matters or graph.shared_climbs is not None or len(set(members)) < len(members):
        return _lower_by_program(program, singles, _capped(lots, groups, usable))
    return singles + _lower_separate_groups(graph, lots, owed_units(lots, singles), groups)


def _usable_units(graph: LotGraph, lots: Lots) -> Ints:
    """Give each lot's units, or 0 from its agent's first lot that has no arc to trade on."""
    has_arc = np.zeros(graph.nodes, dtype=bool)
    has_arc[graph.tails] = has_arc[graph.heads] = True
    stuck = (~has_arc[graph.lot_node]).astype(np.int64)
    return lots.units * (units_before(lots.agent, stuck) + stuck == 0)


def _serve_by_seniority(graph: LotGraph, lots: Lots, usable: Ints, asked: Ints) -> Clearing:
    """Give buyers what they asked as far as it goes, the most senior first.

    Every seller sells before any buyer goes without.
    """
    order = np.concatenate([np.arange(lots.selling), np.arange(lots.selling, len(lots))[::-1]])
    most = np.where(lots.is_buying, np.minimum(asked, usable), usable)
    return clear(graph, lots, order, most=most)


def _capped(lots: Lots, floors: list[NumberedFloor], by_lot: Ints) -> list[NumberedFloor]:
    """Cut each floor down to the units that its buyers have in `by_lot`."""
    held = lots.by_agent(by_lot).tolist()
    return [replace(f, units=min(f.units, sum(held[a] for a in f.agents))) for f in floors]


def _lower_separate_groups(
    graph: LotGraph, lots: Lots, owed: Ints, groups: list[NumberedFloor]
) -> list[NumberedFloor]:
    """Lower the floors of groups that share no buyer, with one maximum flow for each.

    Each group gets a node that draws on its lots, and the groups are admitted one at a time.
    """
    group_of = np.full(lots.agents, -1)
    for number, floor in enumerate(groups):
        group_of[list(floor.agents)] = number
    lot = np.flatnonzero(group_of[lots.agent] >= 0)
    tails = np.concatenate([graph.tails, graph.lot_node[lot]])
    heads = np.concatenate([graph.heads, graph.nodes + group_of[lots.agent[lot]]])
    on_arcs = np.full(len(graph.tails), UNLIMITED) if graph.capacities is None else graph.capacities
    capacities = np.concatenate([on_arcs, (lots.units - owed)[lot]])
    balance = balance_wanting(graph, lots, owed)
    groups = _capped(lots, groups, lots.units)
    by_owed = _capped(lots, groups, owed)
    drawn = np.zeros(len(groups), dtype=np.int64)
    lowered = []
    for number, floor in enumerate(groups):
        drawn[number] = floor.units - by_owed[number].units
        unmet = MaxFlow(np.concatenate([balance, -drawn]), tails, heads, capacities).unmet
        drawn[number] -= unmet
        lowered.append(replace(floor, units=floor.units - unmet))
    return lowered


def _lower_within_headroom(program: Program, singles: list[NumberedFloor]) -> list[NumberedFloor]:
    """Lower single buyers' floors where arcs share headroom.

    No floor can keep more than with divided units, so those are right if whole ones meet them.
    If not, the first floor that fails is settled by an integer program, and the rest start again.
    """
    lots, settled = program.lots, 0
    while settled < len(singles):
        asked = lots.by_agent(owed_units(lots, singles))
        served = most_in_turn(program, asked, first_open=singles[settled].agents[0])
        if served is None:
            return _lower_by_program(program, singles[:settled], singles[settled:])
        hoped = _capped(lots, singles, lots.first_units(served[0]))
        if served[1] or _can_meet(program, hoped):
            return hoped
        first = _first_failing(program, hoped, settled)
        kept = _lower_by_program(program, hoped[:first], [hoped[first]])
        buyer, settled = kept[-1].agents, first + 1
        # The buyer's larger floors can keep no more.
        while settled < len(singles) and singles[settled].agents == buyer:
            kept.append(replace(singles[settled], units=kept[-1].units))
            settled += 1
        singles = kept + singles[settled:]
    return singles


def _first_failing(program: Program, floors: list[NumberedFloor], known_good: int) -> int:
    """Find the first floor that cannot be met beside the earlier ones, given that one cannot."""

    def fails(last: int) -> bool:
        return not _can_meet(program, floors[: last + 1])

    return bisect_left(range(len(floors) - 1), True, lo=known_good, key=fails)


def _can_meet(program: Program, floors: list[NumberedFloor]) -> bool:
    return _finished(program.any_point(floors)).optimal


def _lower_by_program(
    program: Program, kept: list[NumberedFloor], floors: list[NumberedFloor]
) -> list[NumberedFloor]:
    """Lower `floors` in turn beside those already `kept`, by integer programs.

    A whole block of floors is admitted where it fits, and one that does not is halved.
    """
    lots = program.lots
    if len(floors) == 1 and floors[0].units:
        result = _finished(program.maximize(floors[0].covers(lots).astype(float), kept))
        assert result.point is not None
        return kept + _capped(lots, floors, program.recounted(result.point, kept).traded)
    asks_nothing = not any(floor.units for floor in floors)
    if asks_nothing or _can_meet(program, kept + floors):
        return kept + floors
    half = len(floors) // 2
    kept = _lower_by_program(program, kept, floors[:half])
    return _lower_by_program(program, kept, floors[half:])


def _finished(result: ProgramResult) -> ProgramResult:
    """Pass on a program's result, or raise LimitError if time ran out first."""
    if not (result.optimal or result.infeasible):
        raise LimitError(
            "The time limit passed while lowering floors. Headroom, overlapping groups and values "
            "that are not monotone need integer programs. Raise the time limit, or set fewer "
            "such floors."
        )
    return result
