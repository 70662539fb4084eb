"""Slow, plain answers on single units. Nothing here uses wrgeo."""

from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
from scipy.optimize import LinearConstraint, milp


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
    below, direction = at_or_below(market), market["river"].get("direction", "both")

    def joins(s, b, way):
        if way == "any":
            return bool(below(s) & below(b))
        return b in below(s) or (way == "both" and s in below(b))

    return {
        (seller["id"], buyer["id"])
        for seller, buyer in product(market["sellers"], market["buyers"])
        for s, b in product(seller["reaches"], buyer["reaches"])
        if joins(s, b, "downstream" if buyer.get("instream") else direction)
    }


def at_or_below(market):
    river = nx.DiGraph([tuple(link[:2]) for link in market["river"]["links"]])
    return cache(lambda reach: {reach, *(nx.descendants(river, reach) if reach in river else ())})


def headroom(market):
    """By the upper reach of each link that has a limit."""
    links = market.get("river", {}).get("links", [])
    return {link[0]: link[2] for link in links if len(link) == 3}


def climbed(market):
    """For each (seller id, buyer id), the reaches with a limit that its water moves up into."""
    below, limited = at_or_below(market), headroom(market).keys()
    return {
        (s["id"], b["id"]): (below(b["reaches"][0]) - below(s["reaches"][0])) & limited
        for s, b in product(market["sellers"], market["buyers"])
    }


def _pair_program(market):
    """A column for each two lots that may trade: their gains and buyers, and the limits on them."""
    pairs, climbs, limits, columns = compatible(market), climbed(market), headroom(market), []
    cost = unit_cost(market)
    sellers, buyers = (
        [(m["id"], n, value) for m in market[side] for n, value in enumerate(m["values"])]
        for side in ("sellers", "buyers")
    )
    for side in ("sellers", "buyers"):
        limits |= {(side, m["id"], n): u for m in market[side] for n, u in enumerate(m["units"])}
    for (s, i, ask), (b, j, bid) in product(sellers, buyers):
        if (s, b) in pairs and _is_allowed(market, bid - ask - cost):
            columns.append(
                (bid - ask - cost, b, {("sellers", s, i), ("buyers", b, j), *climbs[s, b]})
            )
    # A last column that does nothing keeps the program from being empty.
    gains, buyer, uses = zip(*columns, (0, None, ()), strict=True)
    rows = [[limit in used for used in uses] for limit in limits]
    return np.array(gains), np.array(buyer), [LinearConstraint(rows, ub=[*limits.values()])]


def _most(score, constraints, whole):
    scale = np.abs(score).max() or 1
    found = milp(
        -score / scale, constraints=constraints, integrality=whole, options={"mip_rel_gap": 0}
    )
    return score @ (found.x.round() if whole else found.x)


def lp_welfare(market):
    """For monotone values and no floors."""
    gains, _, constraints = _pair_program(market)
    return _most(gains, constraints, whole=False)


def lowered_singles(market):
    """For monotone values and a floor a buyer: what each keeps, and then the best welfare."""
    gains, buyer, constraints = _pair_program(market)
    kept = {floor["buyers"][0]: floor["units"] for floor in market["floors"]}
    for name in (member["id"] for member in by_seniority(market["buyers"])):
        own = (buyer == name).astype(float)
        kept[name] = min(kept[name], _most(own, constraints, whole=True))
        constraints.append(LinearConstraint([own], lb=kept[name]))
    return kept, _most(gains, constraints, whole=True)


def _is_allowed(market, gain):
    return gain > 0 or (gain == 0 and not unit_cost(market)) or not market.get("value_rule", True)


def unit_graph(market):
    """Nodes are (side, id, unit number); an edge is a trade that is allowed, with its gain."""
    pairs, cost, graph = compatible(market), unit_cost(market), nx.Graph()
    for seller, buyer in product(market["sellers"], market["buyers"]):
        if (seller["id"], buyer["id"]) not in pairs:
            continue
        for (i, ask), (j, bid) in product(*(enumerate(unit_values(m)) for m in (seller, buyer))):
            gain = bid - ask - cost
            if _is_allowed(market, gain):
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
    graph, all_matched = unit_graph(market), _matcher(market)

    def choices(members):
        values = {member["id"]: unit_values(member) for member in members}
        for counts in product(*(range(len(listed) + 1) for listed in values.values())):
            taken = dict(zip(values, counts, strict=True))
            yield taken, sum(sum(values[name][:n]) for name, n in taken.items()), sum(counts)

    purchases = list(choices(market["buyers"]))
    for sold, sold_value, count in choices(market["sellers"]):
        offered = [("s", name, i) for name, n in sold.items() for i in range(n)]
        for bought, bought_value, bought_count in purchases:
            if count == bought_count and all_matched(graph, offered, bought):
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


def _matcher(market):
    """With headroom, every way to pair the units is tried."""
    if not headroom(market):
        return _all_matched
    climbs = climbed(market)

    def fits(graph, offered, bought, taken=(), room=None):
        room = room or headroom(market)
        if not offered:
            return True
        for unit in graph.adj.get(offered[0], ()):
            if unit[2] < bought[unit[1]] and unit not in taken:
                left = {r: n - (r in climbs[offered[0][1], unit[1]]) for r, n in room.items()}
                if min(left.values()) >= 0 and fits(
                    graph, offered[1:], bought, (*taken, unit), left
                ):
                    return True
        return False

    return fits


def meets(floors, bought):
    return all(sum(bought[b] for b in floor["buyers"]) >= floor["units"] for floor in floors)


def outcomes_meeting_floors(market):
    return [o for o in valid_outcomes(market) if meets(market.get("floors", []), o[2])]


def lowered_floors(market):
    """Each floor keeps the most that it can beside more senior ones."""
    rank = {b["id"]: n for n, b in enumerate(by_seniority(market["buyers"]))}
    expected = [dict(floor) for floor in market["floors"]]
    purchases = [bought for _, _, bought in valid_outcomes(market)]
    for floor in sorted(
        expected,
        key=lambda f: (len(f["buyers"]) > 1, sorted(map(rank.get, f["buyers"])), f["units"]),
    ):
        most = max(sum(bought[b] for b in floor["buyers"]) for bought in purchases)
        floor["units"] = min(floor["units"], most)
        purchases = [bought for bought in purchases if meets([floor], bought)]
    return expected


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
    assert _matcher(market)(graph, offered, bought)
    assert {(t["seller"], t["buyer"]) for t in answer["trades"]} <= compatible(market)
    return answer["welfare"], sold, bought
