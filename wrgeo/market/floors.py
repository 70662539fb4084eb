"""Turn floors as a user states them into floors on one scenario's buyers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wrgeo.config.options import FloorRule, SolveOptions
from wrgeo.errors import InputError
from wrgeo.ids import right_ids_of
from wrgeo.market.building import build_market
from wrgeo.market.scenario_market import ScenarioMarket
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.solver import Floor, lower_floors


@dataclass(frozen=True)
class Promise:
    """Some units, or a share of their need, that rights are promised whenever they must buy."""

    name: str
    right_ids: tuple[str, ...] | None
    """The rights that get it between them. None promises it to each buyer on its own."""
    units: int | None
    share: float | None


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

    Floors are lowered here, so that the instance alone gives the solution.
    """
    market = build_market(traders, scenario, is_fair=options.seeks_fairness)
    if not (asked := _floors_in(market, promises)):
        return market
    lowered = {}
    if options.lower_floors:
        instance = replace(market.instance, floors=asked)
        changes = lower_floors(instance, time_limit_s=options.time_limit_s)[1]
        lowered = {change.floor: change.units for change in changes}
    return replace(
        market, floors=tuple((floor, lowered.get(floor, floor.units)) for floor in asked)
    )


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


def _floors_in(market: ScenarioMarket, promises: list[Promise]) -> tuple[Floor, ...]:
    """Make a floor of each promise, on those of its rights' agents that are buyers.

    A share of need is rounded up to whole units, and no floor asks more than its buyers need.
    """
    if not promises:
        return ()
    traders, buyers = market.traders, market.buyers.side
    need_of = dict(zip(buyers.ids, buyers.total_units.tolist(), strict=True))
    agent_of = dict(zip(traders.ids, traders.agent_ids[traders.agent], strict=True))

    def buyers_promised(promise: Promise) -> list[tuple[str, ...]]:
        if promise.right_ids is None:
            return [(buyer,) for buyer in buyers.ids]
        agents = dict.fromkeys(agent_of.get(right_id, "") for right_id in promise.right_ids)
        return [tuple(agent for agent in agents if agent in need_of)]

    floors = []
    for promise in promises:
        for members in buyers_promised(promise):
            need = sum(need_of[member] for member in members)
            asked = promise.units or 0
            if promise.share is not None:
                asked = math.ceil(promise.share * need - 1e-9)
            if min(asked, need) > 0:
                floors.append(Floor(members, min(asked, need), promise.name))
    return tuple(floors)
