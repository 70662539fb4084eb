"""Floors in the solver's numbering, and the flows that show when they cannot be met."""

from dataclasses import dataclass

import numpy as np

from wrgeo.arrays import Bools, Ints, components, inverse, totals
from wrgeo.errors import some_of
from wrgeo.solver.flows import MaxFlow, node_balance
from wrgeo.solver.instance import Floor
from wrgeo.solver.lots import Lots
from wrgeo.solver.network import Network

_NAMES_SHOWN = 10


@dataclass(frozen=True, order=True)
class Claim:
    """A floor, with its buyers as agent numbers. Sorts single buyers first, then by seniority."""

    is_group: bool
    agents: tuple[int, ...]
    units: int
    name: str
    number: int
    """Its position among the instance's floors."""

    def covers(self, lots: Lots) -> Bools:
        """Which lots count toward it."""
        member = np.zeros(lots.agents, dtype=bool)
        member[list(self.agents)] = True
        return member[lots.agent]


def claims_of(lots: Lots) -> list[Claim]:
    """The floors that ask for something, sorted."""
    instance = lots.instance
    if not instance.floors:
        return []
    number = (inverse(instance.buyers.by_seniority) + len(instance.sellers.ids)).tolist()
    agent = dict(zip(instance.buyers.ids, number, strict=True))

    def claim(position: int, floor: Floor) -> Claim:
        agents = tuple(sorted(agent[buyer] for buyer in floor.buyers))
        return Claim(len(agents) > 1, agents, int(floor.units), floor.name, position)

    return sorted(claim(n, floor) for n, floor in enumerate(instance.floors) if floor.units)


def owed_units(lots: Lots, claims: list[Claim]) -> Ints:
    """By lot: the units that single-buyer floors force to trade."""
    owed = [0] * lots.agents
    for claim in claims:
        if not claim.is_group:
            owed[claim.agents[0]] = max(owed[claim.agents[0]], claim.units)
    return lots.first_units(np.array(owed, dtype=np.int64))


def all_met(lots: Lots, claims: list[Claim], traded: Ints) -> bool:
    bought = lots.by_agent(traded).tolist()
    return all(sum(bought[agent] for agent in claim.agents) >= claim.units for claim in claims)


def describe(lots: Lots, claims: list[Claim]) -> str:
    """Floors as a user would know them."""

    def one(claim: Claim) -> str:
        buyers = some_of(f'"{lots.agent_id(agent)}"' for agent in claim.agents)
        who = f"buyers {buyers}" if claim.is_group else f"buyer {buyers}"
        return f"{_units(claim.units)} for " + (f'"{claim.name}" ({who})' if claim.name else who)

    more = f"; and {len(claims) - _NAMES_SHOWN:,} more" if len(claims) > _NAMES_SHOWN else ""
    return "; ".join(one(claim) for claim in claims[:_NAMES_SHOWN]) + more


def plain_shortage(network: Network, lots: Lots, claims: list[Claim]) -> str | None:
    """Why the floors cannot be met, where a flow can show it.

    With monotone values and no group floors, None means that they can be met.
    """
    need = lots.by_agent(lots.units).tolist()
    if beyond := [c for c in claims if c.units > sum(need[agent] for agent in c.agents)]:
        return f"Floors ask for more than their buyers need: {describe(lots, beyond)}."
    owed = owed_units(lots, claims)
    if cause := _single_shortage(network, lots, owed):
        return cause
    for claim in claims:
        if claim.is_group:
            wanted = np.where(claim.covers(lots), lots.units, 0)
            reachable = int(wanted.sum()) - _serve(network, lots, wanted).unmet
            if reachable < claim.units:
                return (
                    f"The floor of {describe(lots, [claim])} cannot be met: compatible sellers "
                    f"can supply at most {_units(reachable)}{_on_what_terms(lots)}."
                )
    return None


def _serve(network: Network, lots: Lots, wanted: Ints) -> MaxFlow:
    return MaxFlow(_balance_wanting(network, lots, wanted), network.tails, network.heads)


def _balance_wanting(network: Network, lots: Lots, wanted: Ints) -> Ints:
    return node_balance(network, lots, np.where(lots.is_buying, wanted, lots.units))


def _single_shortage(network: Network, lots: Lots, owed: Ints) -> str | None:
    """Name the set of buyers that is furthest short. The minimum cut gives all such sets."""
    flow = _serve(network, lots, owed)
    if not flow.unmet:
        return None
    short = flow.undersupplied()
    inside = short[network.tails] & short[network.heads]
    parts, part = components(network.nodes, network.tails[inside], network.heads[inside])
    lacking = -totals(part, _balance_wanting(network, lots, owed) * short, parts)
    lot_part = part[network.lot_node]
    is_short = (owed > 0) & short[network.lot_node]
    worst = lot_part[is_short][np.argmax(lacking[lot_part[is_short]])]
    agents = np.unique(lots.agent[is_short & (lot_part == worst)])
    others = np.setdiff1d(lots.agent[is_short], agents)
    asked = int(lots.by_agent(owed)[agents].sum())
    wanted = np.where(np.isin(lots.agent, agents), owed, 0)
    reachable = asked - _serve(network, lots, wanted).unmet
    cause = (
        f"The floors of {_buyers(lots, agents)} ask for {_units(asked)}, but compatible sellers "
        f"can supply at most {reachable:,} of them{_on_what_terms(lots)}."
    )
    if len(others):
        cause += (
            f" Floors also exceed supply for {_buyers(lots, others)}; "
            f"the shortfall is {_units(flow.unmet)} in all."
        )
    return cause


def _buyers(lots: Lots, agents: Ints) -> str:
    names = some_of((f'"{lots.agent_id(agent)}"' for agent in agents), _NAMES_SHOWN)
    return f"buyer {names}" if len(agents) == 1 else f"buyers {names}"


def _units(count: int) -> str:
    return "1 unit" if count == 1 else f"{count:,} units"


def _on_what_terms(lots: Lots) -> str:
    if not lots.instance.value_rule:
        return ""
    if lots.instance.unit_cost_usd:
        return " at a gain above the cost"
    return " at values that the buyers can match"
