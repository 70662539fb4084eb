"""Floors as a user states them, to floors on one scenario's buyers."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wrgeo.config.options import FloorRule
from wrgeo.errors import InputError
from wrgeo.market.building import Market
from wrgeo.market.traders import Traders
from wrgeo.solver import Floor


@dataclass(frozen=True)
class Claim:
    """Rights that are promised some units, or a share of their need, whenever they must buy."""

    name: str
    right_ids: tuple[str, ...]
    units: int | None
    share: float | None


def claims_of(rule: FloorRule, traders: Traders) -> list[Claim]:
    """The claims of a rule that is per buyer or per watershed."""
    if rule.per == "buyer":
        firsts = traders.ids[np.unique(traders.agent, return_index=True)[1]]
        return [Claim("", (right_id,), rule.units, rule.share) for right_id in firsts]
    members = defaultdict(list)
    for right_id, watershed in zip(traders.ids, traders.watersheds, strict=True):
        members[watershed].append(right_id)
    return [
        Claim(f"watershed {watershed}", tuple(right_ids), rule.units, rule.share)
        for watershed, right_ids in sorted(members.items())
    ]


def group_claims(rule: FloorRule, members: pd.DataFrame, file: str) -> list[Claim]:
    """The claims of a table of groups. The rule gives the amount where the table has none."""
    claims = []
    for name, group in members.groupby("group"):
        units, share = group.units.max(), group.share.max()
        right_ids = tuple(sorted(set(group.right_id)))
        if not np.isnan(units):
            claims.append(Claim(str(name), right_ids, int(units), None))
        elif not np.isnan(share):
            claims.append(Claim(str(name), right_ids, None, float(share)))
        elif rule.units is None and rule.share is None:
            raise InputError(
                f'{file}: group "{name}" has no amount. Fill in its units or share column, or '
                "give units or share in its [[solve.floors]] entry."
            )
        else:
            claims.append(Claim(str(name), right_ids, rule.units, rule.share))
    return claims


def floors_in(traders: Traders, market: Market, claims: Iterable[Claim]) -> tuple[Floor, ...]:
    """A claim binds only its rights' agents that are buyers, and never asks more than they need.

    A share of need is rounded up to whole units.
    """
    buyers = market.instance.buyers
    need_of = dict(zip(buyers.ids, buyers.total_units.tolist(), strict=True))
    agent_of = dict(zip(traders.ids, traders.agent_ids[traders.agent], strict=True))
    floors = []
    for claim in claims:
        agents = dict.fromkeys(agent_of.get(right_id, "") for right_id in claim.right_ids)
        members = tuple(agent for agent in agents if agent in need_of)
        need = sum(need_of[member] for member in members)
        asked = (claim.units or 0) if claim.share is None else math.ceil(claim.share * need - 1e-9)
        if min(asked, need) > 0:
            floors.append(Floor(members, min(asked, need), claim.name))
    return tuple(floors)
