"""State the market as a linear or integer program, and solve it with HiGHS."""

import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wrgeo.arrays import Floats, Ints, spread
from wrgeo.errors import InputError, LimitError
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing
from wrgeo.solver.max_flow.lot_graph import Climbs, LotGraph
from wrgeo.solver.max_flow.numbered_floors import NumberedFloor, all_met, owed_units
from wrgeo.solver.max_flow.or_tools import carrying_flow
from wrgeo.solver.model.json_input import json_text
from wrgeo.solver.model.limits import UNLIMITED
from wrgeo.solver.model.lots import Lots

_OPTIMAL, _STOPPED, _INFEASIBLE = 0, 1, 2
# HiGHS takes a switch within 1e-6 of 0 as off, which would let a unit of a larger lot through.
MAX_LOT_UNITS = 500_000
# With whole-number variables in the billions, HiGHS can run on past its time limit.
MAX_TOTAL_UNITS = 10**9
# Without presolve, HiGHS 1.12 often prints a line of its own debugging to the terminal. One
# variable that is in no row, and scores nothing, was found to stop that.
_SPARE = 1
FLOWS_ONLY_S = 1e-300
"""A time limit that has passed on any clock, so that flows run but no program starts."""


@dataclass(frozen=True, eq=False)
class ProgramResult:
    """This is what HiGHS found. If it is neither optimal nor infeasible, a limit stopped it."""

    point: Floats | None = None
    """The best point found: units by lot, then flow by arc."""
    optimal: bool = False
    infeasible: bool = False
    bound: float = np.inf
    """No point scores more than this."""


@dataclass(frozen=True, eq=False)
class Program:
    """A program states the market on a graph as variables and linear constraints.

    The variables are the units of each lot, the flow on each arc, a switch for each gate, and a
    switch for each agent that has `one_role`.

    A gate lies between two lots of an agent whose values are not monotone. It opens only when the
    first lot is used up, and the second trades only when it is open. Other agents need none,
    since moving their trades to their first units keeps them valid and loses nothing.

    Where arcs share headroom, their flows are whole numbers too, and the last variables are the
    units that move up into each node of the river.
    """

    graph: LotGraph
    lots: Lots
    deadline: float
    one_role: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    """Rows of a seller and a buyer that are one agent, and of which only one may trade."""

    def maximize(
        self,
        score: Floats,
        floors: list[NumberedFloor],
        *,
        whole_units: bool = True,
        least_welfare: float | None = None,
        node_limit: int | None = None,
        gap: float = 0,
    ) -> ProgramResult:
        """Find the point that meets the floors and has the most `score`, given by lot."""
        if time.monotonic() >= self.deadline:
            return ProgramResult()
        from scipy.optimize import Bounds, milp

        lots, arcs = self.lots, len(self.graph.tails)
        if whole_units:
            _require_countable(lots)
        constraints = [*self.structure, self._group_rows(floors)]
        if least_welfare is not None:
            scale = _scale(lots.gains)
            every = np.arange(len(lots))
            constraints.append(
                self._rows(0 * every, every, lots.gains / scale, [least_welfare / scale], np.inf)
            )
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            return ProgramResult()
        # On some small markets with headroom or roles, the presolve of HiGHS 1.12 never ends.
        presolves = self.graph.climbs is None and not len(self.one_role)
        options = {"time_limit": seconds, "mip_rel_gap": gap, "presolve": presolves}
        scale, rest = _scale(score), np.zeros(len(self.most) - len(lots))
        counts = [len(lots), arcs, self._switches, _SPARE + len(self._room)]
        is_whole = np.repeat([True, False, True, False], counts)
        if (climbs := self.graph.shared_climbs) is not None:
            is_whole[len(lots) + climbs.arc] = True
        found = milp(
            np.concatenate([-score / scale, rest]),
            integrality=is_whole & whole_units,
            bounds=Bounds(np.concatenate([owed_units(lots, floors), rest]), self.most),
            constraints=constraints,
            options=options if node_limit is None else {**options, "node_limit": node_limit},
        )
        if found.status not in (_OPTIMAL, _STOPPED, _INFEASIBLE) and node_limit is None:
            raise _beyond_precision()
        optimal = found.status == _OPTIMAL
        bound = found.fun if optimal else found.get("mip_dual_bound")
        return ProgramResult(
            point=None if found.x is None else found.x[: len(lots) + arcs],
            optimal=optimal,
            infeasible=found.status == _INFEASIBLE,
            bound=np.inf if bound is None else -bound * scale,
        )

    def recounted(self, point: Floats, floors: list[NumberedFloor]) -> Clearing:
        """Redo a whole-unit point in exact arithmetic, on a graph where any flow is valid.

        Every agent's lots are put in order, unless arcs share headroom: then pairing does that.
        """
        lots = self.lots
        traded, flow = np.split(np.rint(point).astype(np.int64), [len(lots)])
        if self.graph.shared_climbs is None:
            traded = lots.first_units(lots.by_agent(traded))
        graph = self.graph.allotted(flow)
        exact = None if graph is None else carrying_flow(graph, lots, traded)
        if graph is None or exact is None or not all_met(lots, floors, traded):
            raise _beyond_precision()
        return Clearing(graph, traded, exact)

    def any_point(self, floors: list[NumberedFloor]) -> ProgramResult:
        """Find any point that meets the floors, and stop at the first."""
        # With no score to steer it, the simplex method wanders for many times as long.
        return self.maximize(self.lots.gains, floors, gap=np.inf)

    def can_meet(self, floors: list[NumberedFloor]) -> bool:
        """Tell whether these floors can be met, or raise LimitError if time runs out."""
        return finished(self.any_point(floors)).optimal

    @property
    def _switches(self) -> int:
        return len(self._gates) + len(self.one_role)

    @cached_property
    def most(self) -> Floats:
        """Give the upper bound of each variable."""
        arcs = self.graph.capacities
        arcs = np.full(len(self.graph.tails), UNLIMITED) if arcs is None else arcs
        most = np.concatenate([self.lots.units, arcs, np.ones(self._switches + _SPARE), self._room])
        return np.where(most == UNLIMITED, np.inf, most)

    @cached_property
    def _room(self) -> Ints:
        """Give the headroom into each node of the river, if arcs share it; otherwise nothing."""
        climbs = self.graph.shared_climbs
        return np.zeros(0, dtype=np.int64) if climbs is None else climbs.room

    @cached_property
    def _gates(self) -> Ints:
        """List the lot before each gate."""
        agent = self.lots.agent
        return np.flatnonzero(
            (agent[1:] == agent[:-1]) & np.isin(agent[1:], self.lots.out_of_order)
        )

    @cached_property
    def structure(self) -> list[Any]:
        """Build the constraints that hold whatever the floors: balances, gates, roles and headroom.

        Flow balances at every node. A gate has two rows. With the switch s between a lot of 3 units
        that trades x, and one of 5 that trades y, they are x - 3s >= 0 and 5s - y >= 0.
        """
        graph, lots, before = self.graph, self.lots, self._gates
        arc = len(lots) + np.arange(len(graph.tails))
        balance = self._rows(
            np.concatenate([graph.lot_node, graph.heads, graph.tails]),
            np.concatenate([np.arange(len(lots)), arc, arc]),
            np.concatenate([np.where(lots.is_buying, -1.0, 1.0), np.repeat([1, -1], len(arc))]),
            np.zeros(graph.nodes),
            0,
        )
        gate, ones = np.arange(len(before)), np.ones(len(before))
        switch = len(lots) + len(arc) + gate
        order = self._rows(
            np.concatenate([2 * gate, 2 * gate, 2 * gate + 1, 2 * gate + 1]),
            np.concatenate([before, switch, switch, before + 1]),
            np.concatenate([ones, -lots.units[before], lots.units[before + 1], -ones]),
            np.zeros(2 * len(gate)),
            np.inf,
        )
        rows, climbs = [balance, order, self._role_rows()], graph.shared_climbs
        return rows if climbs is None else [*rows, self._sharing_rows(climbs)]

    def _role_rows(self) -> Any:
        """Build a row for each lot of an agent that has one role, whose switch s is on if it sells.

        A lot of 3 units that sells x has 3s - x >= 0. One of 5 that buys y has -5s - y >= -5.
        """
        lots = self.lots
        first_switch = len(lots) + len(self.graph.tails) + len(self._gates)
        switch = np.full(lots.agents, -1)
        switch[self.one_role] = first_switch + np.arange(len(self.one_role))[:, None]
        lot = np.flatnonzero(switch[lots.agent] >= 0)
        signed_units = np.where(lots.is_buying, -lots.units, lots.units)[lot]
        return self._rows(
            np.tile(np.arange(len(lot)), 2),
            np.concatenate([switch[lots.agent[lot]], lot]),
            np.concatenate([signed_units, -np.ones(len(lot))]),
            np.minimum(signed_units, 0),
            np.inf,
        )

    def _sharing_rows(self, climbs: Climbs) -> Any:
        """Build the rows that add up the units that move up into each node of the river.

        What moves up into a node is what goes on up, plus what ends there, less what starts.
        """
        below, arc = climbs.paths.tree.below, len(self.lots) + climbs.arc
        node, upper = np.arange(len(below)), np.flatnonzero(below >= 0)
        moved = len(self.most) - len(below) + node
        return self._rows(
            np.concatenate([node, below[upper], climbs.top, climbs.foot]),
            np.concatenate([moved, moved[upper], arc, arc]),
            np.repeat([-1.0, 1.0, 1.0, -1.0], [len(node), len(upper), len(arc), len(arc)]),
            np.zeros(len(node)),
            0,
        )

    def _group_rows(self, floors: list[NumberedFloor]) -> Any:
        """Build a row for each group floor, which its buyers' lots must add up to at least."""
        groups = [floor for floor in floors if floor.is_group]
        members = [(row, agent) for row, floor in enumerate(groups) for agent in floor.agents]
        row, agent = np.array(members, dtype=np.int64).reshape(-1, 2).T
        first, end = (np.searchsorted(self.lots.agent, agent + step) for step in (0, 1))
        member, lot = spread(first, end)
        return self._rows(row[member], lot, np.ones(len(lot)), [f.units for f in groups], np.inf)

    def _rows(self, row: Ints, column: Ints, entry: Floats, lower: Any, upper: float) -> Any:
        """Build constraints from their matrix's entries, with a `lower` bound for each row."""
        from scipy.optimize import LinearConstraint
        from scipy.sparse import csr_array

        shape = len(lower), len(self.most)
        return LinearConstraint(csr_array((entry, (row, column)), shape), lower, upper)


def deadline_after(time_limit_s: float) -> float:
    """Check a time limit, and give the moment on `time.monotonic` at which it ends."""
    if not isinstance(time_limit_s, int | float) or not time_limit_s > 0:
        raise InputError(f"time_limit_s must be a number above 0, not {json_text(time_limit_s)}.")
    return time.monotonic() + time_limit_s


def finished(result: ProgramResult) -> ProgramResult:
    """Pass on the result of a program that lowers floors, or raise LimitError if time ran out."""
    if not (result.optimal or result.infeasible):
        raise LimitError(
            "The time limit passed while lowering floors. Headroom, overlapping groups, groups "
            "of partly served rights and values that are not monotone need integer programs. "
            "Raise the time limit, or set fewer such floors."
        )
    return result


def _scale(score: Floats) -> float:
    """Choose a power of two that brings the scores to a size that suits HiGHS's tolerances.

    Dividing by a power of two loses no digits. The largest score ends up between 2**16 and 2**17:

    >>> 3.0 / _scale(np.array([3.0, -1.0]))
    98304.0
    """
    exponent = int(np.frexp(np.abs(score).max(initial=0))[1])
    return 2.0 ** max(exponent - 17, -1000)


def _require_countable(lots: Lots) -> None:
    """Raise LimitError if the market has more units than HiGHS can count exactly."""
    largest, total = lots.units.max(), lots.units.sum()
    if largest > MAX_LOT_UNITS or total > MAX_TOTAL_UNITS:
        raise LimitError(
            f"The largest lot has {largest:,} units and the market {total:,}. For group floors "
            f"and values that are not monotone, the limits are {MAX_LOT_UNITS:,} and "
            f"{MAX_TOTAL_UNITS:,}. Use a larger unit."
        )


def _beyond_precision() -> LimitError:
    return LimitError(
        "HiGHS could not count this market's units reliably. Use a larger unit, or values that "
        "span fewer orders of magnitude."
    )
