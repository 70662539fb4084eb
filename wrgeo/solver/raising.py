"""Raise floors from nothing, a unit at a time, until each is met or can rise no further.

A *step* is one more unit for one floor, and the steps have an order. The answer is that of a loop
that takes each step if the floors so far can all be met, and otherwise stops that floor for good.
The loop is never run. One clearing guesses its whole answer, and a search finds the first step at
which the guess is wrong, if there is one. That floor stops there, and the rest is guessed again.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Self

import numpy as np

from wrgeo.arrays import Bools, Ints, fill_in_order, inverse, spread, starts_of, totals
from wrgeo.errors import LimitError
from wrgeo.solver.max_flow.clearing_by_cuts import Offers, clear
from wrgeo.solver.max_flow.graph_building import compatibility_graph
from wrgeo.solver.max_flow.lot_graph import LotGraph
from wrgeo.solver.max_flow.numbered_floors import NumberedFloor, serve_with_groups
from wrgeo.solver.max_flow.or_tools import MaxFlow
from wrgeo.solver.programs.program import Program

MAX_STEPS = 20_000_000

_Guess = Callable[[Ints, int], Ints]
"""Given the most that each floor may keep, and how many steps are settled, gives what it keeps."""


def raised_in_steps(
    program: Program, floors: list[NumberedFloor], asked: Sequence[Fraction] | None
) -> list[NumberedFloor]:
    """Raise sorted floors as far as they go, and no further than their units.

    They rise together, as shares of what each `asked`. With None they rise one after another.
    """
    # Of one buyer's floors, the largest is always ahead, and so decides for the others.
    size = [floor.units for floor in floors] if asked is None else asked
    leader: dict[tuple[int, ...], int] = {}
    for at, floor in enumerate(floors):
        if size[at] > size[leader.setdefault(floor.agents, at)]:
            leader[floor.agents] = at
    leading = [floors[at] for at in leader.values()]
    units = np.array([floor.units for floor in leading], dtype=np.int64)
    steps = _Steps.of(units, None if asked is None else [asked[at] for at in leader.values()])

    market = _Market(program, leading, steps)
    guess: _Guess = partial(_corrected, market.guess_by_clearing, market.flows_allow, steps)
    if not market.flows_decide:
        guess = partial(_corrected, guess, market.can_meet, steps)
    kept = dict(zip(leader, guess(units, 0).tolist(), strict=True))
    return [replace(floor, units=min(floor.units, kept[floor.agents])) for floor in floors]


@dataclass(frozen=True, eq=False)
class _Steps:
    """These are all the floors' units, in the order in which they are tried.

    Floors that ask for 2 units and for 4 stand at 0 and 1/2, and at 0, 1/4, 2/4 and 3/4:

    >>> steps = _Steps.of(np.array([2, 4]), asked=[Fraction(2), Fraction(4)])
    >>> steps.floor.tolist(), steps.units_before(3).tolist()
    ([0, 1, 1, 0, 1, 1], [1, 2])
    """

    floor: Ints
    unit: Ints
    """By step, as `floor` is: the units that its floor has before it."""
    start: Ints
    keys: Ints
    """Each step's floor and number in one integer, sorted. A floor's keys begin at its `start`."""

    @classmethod
    def of(cls, units: Ints, asked: Sequence[Fraction] | None) -> Self:
        """Order the steps by the share of what was `asked` that each starts from, then by floor."""
        if (count := sum(units.tolist())) > MAX_STEPS:
            raise LimitError(
                f"The floors ask for {count:,} units. To lower them unit by unit, the limit is "
                f"{MAX_STEPS:,}. Use a larger unit."
            )
        floor, unit = spread(np.zeros_like(units), units)
        order = np.arange(count)
        if asked is not None:
            # With a single division, equal shares are equal as floats.
            above, below = np.array([each.as_integer_ratio() for each in asked], dtype=float).T
            order = np.argsort(unit * below[floor] / above[floor], kind="stable")
        return cls(floor[order], unit[order], starts_of(units)[:-1], floor * count + inverse(order))

    def __len__(self) -> int:
        return len(self.floor)

    def units_before(self, step: Ints | int, floor: Ints | None = None) -> Ints:
        """Count the steps of each floor, or of these floors, that come before a step."""
        floor = np.arange(len(self.start)) if floor is None else floor
        return np.searchsorted(self.keys, floor * len(self) + step) - self.start[floor]

    def number(self, floor: Ints, unit: Ints) -> Ints:
        """Find the steps that take these floors on from these units."""
        return self.keys[self.start[floor] + unit] - floor * len(self)


def _corrected(
    guess: _Guess, allows: Callable[[Ints], bool], steps: _Steps, most: Ints, settled: int
) -> Ints:
    """Give the loop's answer under the test `allows`, from guesses made under a looser test."""
    while not allows(hoped := guess(most, settled)):
        settled = _first_failing(allows, steps, hoped, settled) + 1
        reached = steps.units_before(settled)
        most = np.where(hoped < reached, hoped, most)
        most[steps.floor[settled - 1]] = steps.unit[settled - 1]
    return hoped


def _first_failing(allows: Callable[[Ints], bool], steps: _Steps, hoped: Ints, settled: int) -> int:
    """Find the first of the steps `hoped` for that fails, given that one does."""
    tried = settled + np.flatnonzero(steps.unit[settled:] < hoped[steps.floor[settled:]])

    def fails(step: int) -> bool:
        return not allows(np.minimum(hoped, steps.units_before(step + 1)))

    # Failures come close together, so the search starts near the last one.
    low, high, last = 0, 0, len(tried) - 1
    while high < last and not fails(tried[high]):
        low, high = high + 1, min(8 * high + 3, last)
    return int(tried[bisect_left(tried, True, low, high, key=fails)])


@dataclass(frozen=True, eq=False)
class _Market:
    """This tells whether the market can meet its floors at any levels, which are given by floor."""

    program: Program
    floors: list[NumberedFloor]
    steps: _Steps

    @cached_property
    def flows_decide(self) -> bool:
        """Tell whether the floors can be met whenever `flows_allow` them."""
        shares_headroom = self.program.graph.shared_climbs is not None
        return self._flows_prove and not (shares_headroom or self._is_undecided.any())

    def guess_by_clearing(self, most: Ints, settled: int) -> Ints:
        """Take the steps as if groups got all that they ask, and unsettled buyers could sell."""
        lots, steps, floor_of = self.program.lots, self.steps, self._single_floor
        is_single = floor_of >= 0
        offered = self._offered(np.minimum(most, steps.units_before(settled)))
        order = np.arange(len(lots))
        hoped = most.copy()
        while True:
            wanted = lots.first_units(np.where(is_single, hoped[floor_of], 0))
            choose = partial(self._sellers_then_last_steps, wanted)
            traded = clear(self.program.graph, lots, order, most=offered + wanted, choose=choose)
            bought = traded.traded * lots.is_buying
            # A buyer stops at its first lot that falls short, though a later one may have room.
            short = np.flatnonzero(bought < wanted)
            short = short[np.unique(lots.agent[short], return_index=True)[1]]
            floor, got = floor_of[lots.agent[short]], (lots.first_unit + bought)[short]
            stop = steps.number(floor, got)
            skips = lots.by_agent(bought)[lots.agent[short]] > got
            is_sure = stop <= stop[skips].min(initial=len(steps))
            hoped[floor[is_sure]] = got[is_sure]
            if not skips.any():
                return hoped

    def flows_allow(self, units: Ints) -> bool:
        """Tell whether flows find nothing against these levels, which is a proof only if false."""
        offered = self._offered(units)
        return not any(self._serve(graph, units, offered).unmet for graph in self._graphs)

    def can_meet(self, units: Ints) -> bool:
        """Tell whether these levels can be met: by a flow if one fits, and else by a program."""
        graph = self.program.graph
        if self._flows_prove:
            flow = self._serve(graph, units, self._offered(units, undecided_buy=True))
            if not flow.unmet and graph.allotted(flow.on_arcs(np.arange(len(graph.tails)))):
                return True
        return self.program.can_meet(self._at(units))

    def _at(self, units: Ints) -> list[NumberedFloor]:
        levels = zip(self.floors, units.tolist(), strict=True)
        return [replace(floor, units=level) for floor, level in levels if level]

    @cached_property
    def _single_floor(self) -> Ints:
        """By agent: the position of its own floor, or -1."""
        floor_of = np.full(self.program.lots.agents, -1)
        for at, floor in enumerate(self.floors):
            if not floor.is_group:
                floor_of[floor.agents[0]] = at
        return floor_of

    @cached_property
    def _is_undecided(self) -> Bools:
        """By agent: whether it has one role, and only a group's floor to decide which."""
        members = [agent for floor in self.floors if floor.is_group for agent in floor.agents]
        is_undecided = np.zeros(self.program.lots.agents, dtype=bool)
        is_undecided[np.intersect1d(self.program.one_role[:, 1], members).astype(int)] = True
        return is_undecided & (self._single_floor < 0)

    @cached_property
    def _separate_groups(self) -> list[int]:
        """List the groups that a flow can hold, which share no buyer with an earlier one."""
        taken: set[int] = set()
        separate = []
        for at, floor in enumerate(self.floors):
            if floor.is_group and taken.isdisjoint(floor.agents):
                taken.update(floor.agents)
                separate.append(at)
        return separate

    @cached_property
    def _flows_prove(self) -> bool:
        """Tell whether a flow that fits the river is always valid trades that meet every floor."""
        lots = self.program.lots
        order_matters = lots.instance.value_rule and len(lots.out_of_order) > 0
        groups = sum(floor.is_group for floor in self.floors)
        return not order_matters and len(self._separate_groups) == groups

    @cached_property
    def _graphs(self) -> list[LotGraph]:
        """Give the program's graph. If that relaxes the headroom, give one that does not too."""
        graph = self.program.graph
        if graph.shared_climbs is None:
            return [graph]
        return [compatibility_graph(self.program.lots), graph]

    def _owed(self, units: Ints) -> Ints:
        """By agent: the level of its own floor."""
        return np.where(self._single_floor >= 0, units[self._single_floor], 0)

    def _offered(self, units: Ints, *, undecided_buy: bool = False) -> Ints:
        """By lot: the units for sale, without those of the agents that floors need as buyers."""
        lots, (seller, buyer) = self.program.lots, self.program.one_role.T
        buys = (self._owed(units) > 0) | (self._is_undecided & undecided_buy)
        return lots.units * ~(lots.is_buying | np.isin(lots.agent, seller[buys[buyer]]))

    def _serve(self, graph: LotGraph, units: Ints, offered: Ints) -> MaxFlow:
        lots, owed = self.program.lots, self._owed(units)
        # Groups rise after every buyer's first step, so one that has no unit by then cannot buy.
        can_buy = (owed > 0) | (self._single_floor < 0)
        groups = []
        for at in self._separate_groups:
            buyers = tuple(agent for agent in self.floors[at].agents if can_buy[agent])
            groups.append(replace(self.floors[at], agents=buyers, units=int(units[at])))
        return serve_with_groups(graph, lots, offered, lots.first_units(owed), groups)

    def _sellers_then_last_steps(self, wanted: Ints, offers: Offers, demand: Ints) -> Ints:
        """Meet each part's demand from its sellers, and let its last steps go without the rest."""
        lots, steps = self.program.lots, self.steps
        buying = lots.is_buying[offers.lot]
        taken = fill_in_order(offers.part, np.where(buying, 0, offers.units), demand)
        excess = demand - totals(offers.part, taken, len(demand))
        lot, part, units = offers.lot[buying], offers.part[buying], offers.units[buying]
        floor = self._single_floor[lots.agent[lot]]
        end = lots.first_unit[lot] + wanted[lot] - offers.accepted_before[buying]

        def units_from(step: Ints) -> Ints:
            return np.clip(end - steps.units_before(step[part], floor), 0, units)

        # A binary search, for all parts at once, for the first step that goes without.
        first = np.zeros(len(demand), dtype=np.int64)
        for bit in reversed(range(len(steps).bit_length())):
            trial = np.minimum(first + (1 << bit), len(steps))
            first = np.where(totals(part, units_from(trial), len(demand)) >= excess, trial, first)
        taken[buying] = units_from(first)
        return taken
