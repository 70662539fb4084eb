"""Slow, plain answers on single units. Nothing here uses wrgeo."""

from collections import Counter
from fractions import Fraction
from itertools import product

import networkx as nx


def unit_values(member):
    return [v for n, v in zip(member["units"], member["values"], strict=True) for _ in range(n)]


def unit_cost(market):
    return market.get("cost_usd_per_af", 0) * market.get("unit_af", 1)


def by_seniority(members):
    return sorted(members, key=lambda member: (member.get("priority", 0), int(member["id"])))


def compatible(market):
    """The set of compatible (seller id, buyer id)."""
    if "pairs" in market:
        return {tuple(pair) for pair in market["pairs"]}
    river = nx.DiGraph([tuple(link) for link in market["river"]["links"]])
    both = market["river"].get("direction", "both") == "both"
    below = {reach: nx.descendants(river, reach) for reach in river}
    return {
        (seller["id"], buyer["id"])
        for seller, buyer in product(market["sellers"], market["buyers"])
        for s, b in product(seller["reaches"], buyer["reaches"])
        if s == b or b in below.get(s, ()) or (both and s in below.get(b, ()))
    }


def unit_graph(market):
    """Nodes are (side, id, unit number); an edge is a trade that is allowed, with its gain."""
    pairs, cost, graph = compatible(market), unit_cost(market), nx.Graph()
    for seller, buyer in product(market["sellers"], market["buyers"]):
        if (seller["id"], buyer["id"]) not in pairs:
            continue
        for (i, ask), (j, bid) in product(*(enumerate(unit_values(m)) for m in (seller, buyer))):
            gain = bid - ask - cost
            if gain > 0 or (gain == 0 and not cost) or not market.get("value_rule", True):
                graph.add_edge(("s", seller["id"], i), ("b", buyer["id"], j), weight=gain)
    return graph


def algorithm_one(market):
    """The paper's welfare: a maximum-weight matching of single units.

    Its last step moves trades to each agent's first units, which changes no monotone welfare.
    """
    graph = unit_graph(market)
    return sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))


def valid_outcomes(market):
    """Every valid assignment, floors aside, as (welfare, units sold by id, units bought by id)."""
    graph = unit_graph(market)

    def choices(members):
        values = {member["id"]: unit_values(member) for member in members}
        for counts in product(*(range(len(listed) + 1) for listed in values.values())):
            taken = dict(zip(values, counts, strict=True))
            yield taken, sum(sum(values[name][:n]) for name, n in taken.items()), sum(counts)

    purchases = list(choices(market["buyers"]))
    for sold, sold_value, count in choices(market["sellers"]):
        offered = [("s", name, i) for name, n in sold.items() for i in range(n)]
        for bought, bought_value, bought_count in purchases:
            if count == bought_count and _all_matched(graph, offered, bought):
                yield bought_value - sold_value - count * unit_cost(market), sold, bought


def augment(graph, partner, unit, allowed=lambda other: True):
    """Add a unit to the matching `partner` if it can be done, and say whether it was."""
    tried = set()

    def place(unit):
        for other in graph.adj.get(unit, ()):
            if other not in tried and allowed(other):
                tried.add(other)
                if other not in partner or place(partner[other]):
                    partner[other] = unit
                    return True
        return False

    return place(unit)


def _all_matched(graph, offered, bought):
    partner = {}
    return all(augment(graph, partner, unit, lambda b: b[2] < bought[b[1]]) for unit in offered)


def meets(floors, bought):
    return all(sum(bought[b] for b in floor["buyers"]) >= floor["units"] for floor in floors)


def outcomes_meeting_floors(market):
    return [o for o in valid_outcomes(market) if meets(market.get("floors", []), o[2])]


def satisfactions(market, bought):
    needs = {buyer["id"]: sum(buyer["units"]) for buyer in market["buyers"]}
    return sorted(Fraction(bought[name], need) for name, need in needs.items() if need)


def outcome_of(market, solution):
    """A solution's (welfare, sold, bought), once each of its trades is seen to be allowed."""
    answer, graph = solution.to_dict(), unit_graph(market)
    sold, bought = Counter(), Counter()
    for trade in answer["trades"]:
        sold[trade["seller"]] += trade["units"]
        bought[trade["buyer"]] += trade["units"]
    sold, bought = (
        {member["id"]: counts[member["id"]] for member in market[side]}
        for side, counts in (("sellers", sold), ("buyers", bought))
    )
    offered = [("s", name, i) for name, n in sold.items() for i in range(n)]
    assert _all_matched(graph, offered, bought)
    assert {(t["seller"], t["buyer"]) for t in answer["trades"]} <= compatible(market)
    return answer["welfare"], sold, bought
