"""Lower floors to what the market can meet."""

from dataclasses import dataclass, replace

import numpy as np

from wrgeo.arrays import Ints, units_before
from wrgeo.errors import LimitError
from wrgeo.solver.clearing import clear
from wrgeo.solver.floors import Claim, claims_of, owed_units
from wrgeo.solver.flows import MaxFlow, node_balance
from wrgeo.solver.instance import Floor, Instance
from wrgeo.solver.lots import Lots
from wrgeo.solver.methods import deadline_after
from wrgeo.solver.network import Network, trading_network
from wrgeo.solver.program import Program, Result
from wrgeo.solver.validation import validate


@dataclass(frozen=True)
class LoweredFloor:
    floor: Floor
    """As it was asked for."""
    units: int
    """What it was lowered to."""


def lower_floors(
    instance: Instance, *, time_limit_s: float = 60
) -> tuple[Instance, list[LoweredFloor]]:
    """Return the instance with floors that can all be met, and the floors that were lowered.

    Floors are taken in turn, and each keeps as much as it can beside the earlier ones: single
    buyers first, from the most senior, then groups by their most senior buyers. So no floor could
    be raised by one unit. Floors keep their places, even at 0 units.

    Overlapping groups and values that are not monotone may need integer programs, and raise
    LimitError if `time_limit_s` passes first.
    """
    deadline = deadline_after(time_limit_s)
    validate(instance)
    lots = Lots.of(instance)
    claims = claims_of(lots)
    if not claims:
        return instance, []
    kept = _lower(Program(trading_network(lots), lots, deadline), claims)
    units = {claim.number: claim.units for claim in kept}
    floors = tuple(replace(f, units=units.get(n, 0)) for n, f in enumerate(instance.floors))
    lowered = [
        LoweredFloor(asked, floor.units)
        for asked, floor in zip(instance.floors, floors, strict=True)
        if floor.units < asked.units
    ]
    return replace(instance, floors=floors), lowered


def _lower(program: Program, claims: list[Claim]) -> list[Claim]:
    network, lots = program.network, program.lots
    singles = [claim for claim in claims if not claim.is_group]
    groups = claims[len(singles) :]
    usable = _usable_units(network, lots)
    traded = _serve_by_seniority(network, lots, usable, owed_units(lots, singles))
    order_matters = lots.instance.value_rule and len(lots.out_of_order) > 0
    if order_matters and not lots.is_in_order(traded):
        return _lower_by_program(program, [], _capped(lots, claims, usable))
    singles = _capped(lots, singles, traded)
    members = [agent for claim in groups for agent in claim.agents]
    if order_matters or len(set(members)) < len(members):
        return _lower_by_program(program, singles, _capped(lots, groups, usable))
    return singles + _lower_separate_groups(network, lots, owed_units(lots, singles), groups)


def _usable_units(network: Network, lots: Lots) -> Ints:
    """By lot: its units, or 0 from an agent's first lot that has no arc to trade on."""
    has_arc = np.zeros(network.nodes, dtype=bool)
    has_arc[network.tails] = has_arc[network.heads] = True
    stuck = (~has_arc[network.lot_node]).astype(np.int64)
    return lots.units * (units_before(lots.agent, stuck) + stuck == 0)


def _serve_by_seniority(network: Network, lots: Lots, usable: Ints, asked: Ints) -> Ints:
    """Every seller sells before any buyer goes without, and the most junior goes without first."""
    order = np.concatenate([np.arange(lots.selling), np.arange(lots.selling, len(lots))[::-1]])
    most = np.where(lots.is_buying, np.minimum(asked, usable), usable)
    return clear(network, lots, order, most=most).traded


def _capped(lots: Lots, claims: list[Claim], by_lot: Ints) -> list[Claim]:
    held = lots.by_agent(by_lot).tolist()
    return [replace(c, units=min(c.units, sum(held[a] for a in c.agents))) for c in claims]


def _lower_separate_groups(
    network: Network, lots: Lots, owed: Ints, groups: list[Claim]
) -> list[Claim]:
    """Give each group a node that draws on its lots, and admit the groups one at a time."""
    group_of = np.full(lots.agents, -1)
    for number, claim in enumerate(groups):
        group_of[list(claim.agents)] = number
    lot = np.flatnonzero(group_of[lots.agent] >= 0)
    tails = np.concatenate([network.tails, network.lot_node[lot]])
    heads = np.concatenate([network.heads, network.nodes + group_of[lots.agent[lot]]])
    unlimited = np.full(len(network.tails), lots.units.sum())
    capacities = np.concatenate([unlimited, (lots.units - owed)[lot]])
    balance = node_balance(network, lots, np.where(lots.is_buying, owed, lots.units))
    groups = _capped(lots, groups, lots.units)
    beyond_owed = [
        c.units - met.units for c, met in zip(groups, _capped(lots, groups, owed), strict=True)
    ]
    drawn = np.zeros(len(groups), dtype=np.int64)
    lowered = []
    for number, claim in enumerate(groups):
        drawn[number] = beyond_owed[number]
        unmet = MaxFlow(np.concatenate([balance, -drawn]), tails, heads, capacities).unmet
        drawn[number] -= unmet
        lowered.append(replace(claim, units=claim.units - unmet))
    return lowered


def _lower_by_program(program: Program, kept: list[Claim], claims: list[Claim]) -> list[Claim]:
    """Admit whole blocks of floors where they fit, halving a block that does not."""
    lots = program.lots
    if len(claims) == 1 and claims[0].units:
        result = _finished(program.maximize(claims[0].covers(lots).astype(float), kept))
        assert result.point is not None
        return kept + _capped(lots, claims, program.allocation(result.point, kept).traded)
    asks_nothing = not any(claim.units for claim in claims)
    if asks_nothing or _finished(program.any_allocation(kept + claims)).optimal:
        return kept + claims
    half = len(claims) // 2
    kept = _lower_by_program(program, kept, claims[:half])
    return _lower_by_program(program, kept, claims[half:])


def _finished(result: Result) -> Result:
    if not (result.optimal or result.infeasible):
        raise LimitError(
            "The time limit passed while lowering floors. Overlapping groups and values that are "
            "not monotone need integer programs. Raise the time limit, or set fewer such floors."
        )
    return result
