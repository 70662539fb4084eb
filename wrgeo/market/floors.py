"""Floors as a user states them, to floors on one scenario's buyers."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wrgeo.config.options import FloorRule, SolveOptions
from wrgeo.errors import InputError
from wrgeo.ids import right_ids_of
from wrgeo.market.building import MarketSetup, build_market
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.solver import Floor, lower_floors


@dataclass(frozen=True)
class Promise:
    """Rights that are promised some units, or a share of their need, whenever they must buy."""

    name: str
    right_ids: tuple[str, ...]
    units: int | None
    share: float | None


def promises_of(
    rules: Iterable[FloorRule], traders: Traders, groups: list[pd.DataFrame], records: pd.DataFrame
) -> list[Promise]:
    """`groups` has the table of each rule that names one. Its members are among `records`."""
    tables, promises = iter(groups), []
    for rule in rules:
        if rule.groups:
            members, file = next(tables), rule.groups.path.name
            members = members.assign(right_id=right_ids_of(members.right_id, records, file))
            promises += _of_groups(rule, members, file)
        else:
            promises += _of_all(rule, traders)
    return promises


def with_floors(
    traders: Traders, scenario: Scenario, promises: list[Promise], options: SolveOptions
) -> MarketSetup:
    """Floors are lowered here, so that the instance alone gives the solution."""
    market = build_market(traders, scenario, is_fair=options.seeks_fairness)
    asked, lowered = _floors_in(traders, market, promises), {}
    if options.lower_floors and asked:
        instance = replace(market.instance, floors=asked)
        changes = lower_floors(instance, time_limit_s=options.time_limit_s)[1]
        lowered = {change.floor: change.units for change in changes}
    return market.promising([(floor, lowered.get(floor, floor.units)) for floor in asked])


def _of_all(rule: FloorRule, traders: Traders) -> list[Promise]:
    """The promises of a rule that is per buyer or per watershed."""
    if rule.per == "buyer":
        firsts = traders.ids[np.unique(traders.agent, return_index=True)[1]]
        return [Promise("", (right_id,), rule.units, rule.share) for right_id in firsts]
    members = defaultdict(list)
    for right_id, watershed in zip(traders.ids, traders.watersheds, strict=True):
        members[watershed].append(right_id)
    return [
        Promise(f"watershed {watershed}", tuple(right_ids), rule.units, rule.share)
        for watershed, right_ids in sorted(members.items())
    ]


def _of_groups(rule: FloorRule, members: pd.DataFrame, file: str) -> list[Promise]:
    """The promises of a table of groups. The rule gives the amount where the table has none."""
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


def _floors_in(
    traders: Traders, market: MarketSetup, promises: Iterable[Promise]
) -> tuple[Floor, ...]:
    """A promise binds only its rights' agents that are buyers, and never asks more than they need.

    A share of need is rounded up to whole units.
    """
    buyers = market.instance.buyers
    need_of = dict(zip(buyers.ids, buyers.total_units.tolist(), strict=True))
    agent_of = dict(zip(traders.ids, traders.agent_ids[traders.agent], strict=True))
    floors = []
    for promise in promises:
        agents = dict.fromkeys(agent_of.get(right_id, "") for right_id in promise.right_ids)
        members = tuple(agent for agent in agents if agent in need_of)
        need = sum(need_of[member] for member in members)
        asked = (
            (promise.units or 0)
            if promise.share is None
            else math.ceil(promise.share * need - 1e-9)
        )
        if min(asked, need) > 0:
            floors.append(Floor(members, min(asked, need), promise.name))
    return tuple(floors)
