"""Turn floors as a user states them into floors on one scenario's buyers."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from wrgeo.config.options import FloorRule, SolveOptions
from wrgeo.errors import InputError, LimitError
from wrgeo.ids import right_ids_of
from wrgeo.market.building import build_market
from wrgeo.market.roles import (
    Roles,
    best_roles,
    likely_sellers,
    on_both_sides,
    roles_set_by_floors,
    roles_under_floors,
    undecided_by_floors,
    with_roles,
)
from wrgeo.market.scenario_market import ScenarioMarket
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.solver import Floor, best_selling, floors_left_out, missed_floors, solve, units_kept

MAX_LOTS_LOWERED_EXACTLY = 300


@dataclass(frozen=True)
class Promise:
    """Some units, or a share of their need, that rights are promised whenever they must buy."""

    name: str
    right_ids: tuple[str, ...] | None
    """The rights that get it between them. None promises it to each buyer on its own."""
    units: int | None
    share: float | None


class AskedFloors(NamedTuple):
    """A scenario's floors before any are lowered."""

    floors: tuple[Floor, ...]
    unrounded_units: list[Fraction]
    """By floor: what it asks for, before a share of need is rounded up."""


def promises_of(
    rules: Iterable[FloorRule],
    rights: pd.DataFrame,
    groups: list[pd.DataFrame],
    records: pd.DataFrame,
) -> list[Promise]:
    """List what the rules promise to the market's `rights`.

    `groups` has the table of each rule that names one, whose members are among `records`.
    """
    tables, promises = iter(groups), []
    for rule in rules:
        if rule.groups:
            members, file = next(tables), rule.groups.path.name
            members = members.assign(right_id=right_ids_of(members.right_id, records, file))
            promises += _of_groups(rule, members, file)
        elif rule.per == "watershed":
            promises += [
                Promise(f"watershed {watershed}", tuple(own.right_id), rule.units, rule.share)
                for watershed, own in rights.groupby("watershed")
            ]
        else:
            promises.append(Promise("", None, rule.units, rule.share))
    return promises


def market_with_floors(
    traders: Traders, scenario: Scenario, promises: list[Promise], options: SolveOptions
) -> ScenarioMarket:
    """Build a scenario's market, and set the floors that the promises come to in it.

    Floors are lowered and roles are chosen here, so that the instance alone gives the solution.
    """
    if not options.seeks_fairness:
        return build_market(traders, scenario)
    market = replace(build_market(traders, scenario, roles=Roles()), is_fair=True)
    asked, limit_s = floors_asked(market, promises), options.time_limit_s
    if options.lower_floors:
        together = options.lower_floors == "together"
        market = with_lowered_floors(market, asked, together=together, time_limit_s=limit_s)
    else:
        market = replace(market, floors=tuple((floor, floor.units) for floor in asked.floors))
    if options.lower_floors is True:
        instance = replace(market.open_instance, floors=asked.floors)
        kept = [units for _, units in market.floors]
        left_out = floors_left_out(instance, kept, time_limit_s=limit_s, one_role=True)
        market = replace(market, floors_left_out=len(left_out))
    if options.objective == "leximin":
        return replace(market, roles=_leximin_roles(market, limit_s))
    if not on_both_sides(market.open_instance):
        return market
    roles = best_roles(market.open_instance)
    if missed_floors(market.instance, solve(with_roles(market.open_instance, roles)).trades):
        roles = roles_under_floors(market.instance, time_limit_s=limit_s)
    return replace(market, roles=roles)


def with_lowered_floors(
    market: ScenarioMarket, asked: AskedFloors, *, together: bool, time_limit_s: float
) -> ScenarioMarket:
    """Set the floors as high as they can be met, with every agent still free to take either role.

    Floors rise together as shares of their unrounded units. So the steps to a higher share of need
    begin with all the steps to a lower one, and no buyer's guarantee falls as the share rises.

    Where the roles are up to a group's floor, each step can take an integer program. A large market
    therefore tries only a few choices of roles, as does one that runs out of time.
    """
    instance = replace(market.open_instance, floors=asked.floors)
    in_full = [floor.units for floor in asked.floors]
    kept_in = partial(
        units_kept,
        together=together,
        time_limit_s=time_limit_s,
        unrounded_units=asked.unrounded_units,
        one_role=True,
    )

    def set_at(kept: list[int], *, is_proven: bool = True) -> ScenarioMarket:
        floors = tuple(zip(asked.floors, kept, strict=True))
        return replace(market, floors=floors, lowering_is_proven=is_proven)

    undecided = undecided_by_floors(instance)
    if {agent for floor in asked.floors for agent in floor.buyers}.isdisjoint(undecided):
        return set_at(kept_in(instance))
    if len(instance.sellers.units) + len(instance.buyers.units) <= MAX_LOTS_LOWERED_EXACTLY:
        with suppress(LimitError):
            return set_at(kept_in(instance))
    guesses = [
        kept_in(with_roles(instance, Roles(withdraws=True).deciding(undecided, selling=selling)))
        for selling in likely_sellers(instance, undecided)
    ]
    if in_full in guesses or best_selling(instance, time_limit_s=time_limit_s).welfare is not None:
        return set_at(in_full)
    return set_at(max(guesses, key=sum), is_proven=False)


def _leximin_roles(market: ScenarioMarket, time_limit_s: float) -> Roles:
    """Keep every short agent to buying, but for those that cannot be served at all.

    Where no floors say who those are, they are the ones that a floor of one unit would lose.
    """
    instance = market.instance
    if not (agents := on_both_sides(instance)):
        return Roles()
    if not instance.floors:
        asked = floors_asked(market, [Promise("", None, 1, None)])
        lowered = with_lowered_floors(market, asked, together=True, time_limit_s=time_limit_s)
        instance = lowered.instance
    roles = roles_set_by_floors(instance)
    selling = set(roles.only_selling)
    return replace(roles, only_buying=tuple(agent for agent in agents if agent not in selling))


def _of_groups(rule: FloorRule, members: pd.DataFrame, file: str) -> list[Promise]:
    """List the promises of a table of groups. The rule gives any amount that the table lacks."""
    promises = []
    for name, group in members.groupby("group"):
        units, share = group.units.max(), group.share.max()
        right_ids = tuple(sorted(set(group.right_id)))
        if not np.isnan(units):
            promises.append(Promise(str(name), right_ids, int(units), None))
        elif not np.isnan(share):
            promises.append(Promise(str(name), right_ids, None, float(share)))
        elif rule.units is None and rule.share is None:
            raise InputError(
                f'{file}: group "{name}" has no amount. Fill in its units or share column, or '
                "give units or share in its [[solve.floors]] entry."
            )
        else:
            promises.append(Promise(str(name), right_ids, rule.units, rule.share))
    return promises


def floors_asked(market: ScenarioMarket, promises: list[Promise]) -> AskedFloors:
    """Make a floor of each promise, on those of its rights' agents that are buyers.

    A share of need is rounded up to whole units, and no floor asks more than its buyers need.
    """
    traders, buyers = market.traders, market.buyers.side
    need_of = dict(zip(buyers.ids, buyers.total_units.tolist(), strict=True))
    agent_of = dict(zip(traders.ids, traders.agent_ids[traders.agent], strict=True))

    def buyers_promised(promise: Promise) -> list[tuple[str, ...]]:
        if promise.right_ids is None:
            return [(buyer,) for buyer in buyers.ids]
        agents = dict.fromkeys(agent_of.get(right_id, "") for right_id in promise.right_ids)
        return [tuple(agent for agent in agents if agent in need_of)]

    floors, unrounded_units = [], []
    for promise in promises:
        # A share is taken as it was written, so that a tenth of 30 units is 3 and not a bit more.
        share = None if promise.share is None else Fraction(promise.share).limit_denominator(10**9)
        for members in buyers_promised(promise):
            need = sum(need_of[member] for member in members)
            units = Fraction(min(promise.units or 0, need)) if share is None else share * need
            if units:
                floors.append(Floor(members, math.ceil(units), promise.name))
                unrounded_units.append(units)
    return AskedFloors(tuple(floors), unrounded_units)
