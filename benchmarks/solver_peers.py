"""Solve for welfare by the plain alternatives to wrgeo. Both take an instance's JSON form."""

from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

Json = dict[str, Any]


def unit_matching_welfare(market: Json) -> float:
    """Find a maximum-weight matching of single units, by algorithm 1 of Adiga et al. (2024)."""
    river = nx.DiGraph([tuple(link) for link in market["river"]["links"]])
    on_path = {r: {r} | nx.descendants(river, r) | nx.ancestors(river, r) for r in river}
    graph = nx.Graph()
    sellers, buyers = _numbered_units(market)
    for seller, offers in sellers:
        within_reach = set().union(*(on_path[reach] for reach in seller["reaches"]))
        for buyer, needs in buyers:
            if within_reach.intersection(buyer["reaches"]):
                graph.add_weighted_edges_from(
                    (s, b, bid - ask) for s, ask in offers for b, bid in needs if bid >= ask
                )
    # Whole cents keep NetworkX exact, and it is given no slower floats.
    return sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph)) / 100


def _numbered_units(market: Json) -> list[list[tuple[Json, list[tuple[int, int]]]]]:
    """List the sellers and the buyers, each with its units as (node number, cents)."""
    sides, first = [], 0
    for side in ("sellers", "buyers"):
        sides.append([])
        for agent in market[side]:
            cents = [round(100 * v) for v in np.repeat(agent["values"], agent["units"]).tolist()]
            sides[-1].append((agent, list(enumerate(cents, first))))
            first += len(cents)
    return sides


def flow_lp_welfare(market: Json) -> float:
    """Solve the welfare flow with HiGHS: a column for each lot, diversion and link each way."""
    node: dict[tuple[str, str], int] = {("hub", ""): 0}
    tails, heads, capacities, costs = [], [], [], []

    def arc(tail: tuple, head: tuple, capacity: float = np.inf, cost: float = 0) -> None:
        tails.append(node.setdefault(tail, len(node)))
        heads.append(node.setdefault(head, len(node)))
        capacities.append(capacity)
        costs.append(cost)

    links, direction = market["river"]["links"], market["river"]["direction"]
    layers = ("down",) if direction == "downstream" else ("down", "up")
    cost_usd = market.get("cost_usd_per_af", 0) * market.get("unit_af", 1)
    for seller in market["sellers"]:
        for units, value in zip(seller["units"], seller["values"], strict=True):
            arc(("hub", ""), ("seller", seller["id"]), units, value + cost_usd)
    for buyer in market["buyers"]:
        for units, value in zip(buyer["units"], buyer["values"], strict=True):
            arc(("buyer", buyer["id"]), ("hub", ""), units, -value)
    for layer in layers:
        for upper, lower, *headroom in links:
            if layer == "down":
                arc((layer, upper), (layer, lower))
            else:
                arc((layer, lower), (layer, upper), *headroom)
        for seller in market["sellers"]:
            for reach in seller["reaches"]:
                arc(("seller", seller["id"]), (layer, reach))
        for buyer in market["buyers"]:
            for reach in buyer["reaches"]:
                arc((layer, reach), ("buyer", buyer["id"]))
    if direction == "any":
        for junction in dict.fromkeys(link[1] for link in links):
            arc(("down", junction), ("up", junction))
    column = np.tile(np.arange(len(tails)), 2)
    balance = sparse.csc_array((np.repeat([1.0, -1.0], len(tails)), (tails + heads, column)))
    bounds = np.column_stack([np.zeros(len(tails)), capacities])
    return -linprog(costs, A_eq=balance, b_eq=np.zeros(len(node)), bounds=bounds).fun
