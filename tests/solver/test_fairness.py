"""Floors, rounding and leximin: worked cases, and markets too large to enumerate."""

import re
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from tests.solver import oracles
from tests.solver.markets import agent, all_compatible, random_market, with_floors
from wrgeo.errors import InputError, LimitError
from wrgeo.solver import Instance, Status, lower_floors, solve
from wrgeo.solver.programs.rounding import round_circulation


def floor(units, *buyers, **name):
    return {"buyers": list(buyers), "units": units, **name}


def bought_by(market, **options):
    return oracles.outcome_of(market, solve(Instance.from_dict(market), **options))[2]


def unit_lp(market):
    """The paper's linear program on the unit graph: its welfare, or None if it is infeasible."""
    edges = [
        (*sorted(ends), gain) for *ends, gain in oracles.unit_graph(market).edges(data="weight")
    ]
    if not edges:
        return None if any(item["units"] for item in market["floors"]) else 0
    units = sorted({unit for edge in edges for unit in edge[:2]})
    rows = [[unit in edge for edge in edges] for unit in units]
    rows += [[-(edge[0][1] in item["buyers"]) for edge in edges] for item in market["floors"]]
    limits = [1] * len(units) + [-item["units"] for item in market["floors"]]
    scale = max(abs(edge[2]) for edge in edges) or 1
    result = linprog([-edge[2] / scale for edge in edges], np.array(rows, dtype=float), limits)
    return -result.fun * scale if result.success else None


def test_a_floor_cannot_be_met_with_a_losing_trade():
    market = all_compatible(
        [agent("cheap", [1], [1]), agent("dear", [1], [8])],
        [agent("poor", [2], [2]), agent("rich", [2], [10])],
    )
    solution = solve(Instance.from_dict({**market, "floors": [floor(1, "poor")]}))
    trades = solution.to_dict()["trades"]
    assert [(t["seller"], t["buyer"]) for t in trades] == [("cheap", "poor"), ("dear", "rich")]
    assert (solution.welfare, solution.trades.price) == (3, None)

    market["floors"] = [floor(2, "poor")]
    assert solve(Instance.from_dict(market)).status is Status.INFEASIBLE
    assert solve(Instance.from_dict({**market, "value_rule": False})).welfare == -5


def test_single_floors_equal_the_papers_program_with_many_distinct_values():
    for seed in range(25):
        market = random_market(seed, agents=12, lots=4, units=2, values=500, reaches=18)
        instance, _ = lower_floors(Instance.from_dict(with_floors(market, seed, most=5)))
        market = {"floors": [], **instance.to_dict()}
        assert solve(instance).welfare == pytest.approx(unit_lp(market), rel=1e-9, abs=0), seed


@pytest.mark.parametrize(
    ("floors", "cause"),
    [
        ([floor(3, "a")], 'more than their buyers need: 3 units for buyer "a"'),
        ([floor(1, "far")], 'buyer "far" ask for 1 unit, but .* at most 0'),
        ([floor(2, "a"), floor(1, "b")], 'buyers "a", "b" ask for 3 units, but .* at most 2 of'),
        ([floor(2, "a"), floor(2, "b"), floor(1, "far")], 'also .* "far"; the shortfall is 3'),
        ([floor(3, "a", "b", name="East")], '3 units for "East" .* at most 2 units'),
        (
            [floor(2, "a", "far"), floor(1, "a", "b"), floor(1, "c")],
            r'together: 1 unit for buyer "c"; 2 units for buyers "a", "far"\.$',
        ),
    ],
)
def test_the_cause_names_who_is_at_fault(floors, cause):
    market = all_compatible([agent("s", [2], [1])], [agent(name, [2], [5]) for name in "abc"])
    market["buyers"].append(agent("far", [2], [5]))
    answer = solve(Instance.from_dict({**market, "floors": floors})).to_dict()
    assert (answer["status"], answer["welfare"], answer["trades"]) == ("infeasible", 0, [])
    assert re.search(cause, answer["cause"]), answer["cause"]


def test_the_buyers_named_in_a_cause_cannot_be_served_even_alone():
    named = 0
    for seed in range(200):
        market = with_floors(random_market(seed, agents=4), seed)
        cause = solve(Instance.from_dict(market)).cause or ""
        if found := re.match(r"The floors of (.*) ask for (\d+) .* at most (\d+)", cause):
            names = re.findall(r'"(\d+)"', found[1])
            owed = {item["buyers"][0]: item["units"] for item in market["floors"]}
            graph = oracles.unit_graph(market)
            units = [u for u in graph if u[0] == "s" or (u[1] in names and u[2] < owed[u[1]])]
            most = len(nx.max_weight_matching(graph.subgraph(units), weight=None))
            assert most == int(found[3]) < int(found[2]) == sum(owed[name] for name in names)
            named += 1
    assert named > 20


def odd_cycle_market():
    """Each pair of a, b and c is owed a unit, so the linear program gives each half of one."""
    buyers = [agent(name, [1], [value]) for name, value in zip("abc", (2, 3, 4), strict=True)]
    buyers += [agent("owed", [2], [1]), agent("rich", [9], [10])]
    floors = [floor(1, *pair) for pair in combinations("abc", 2)] + [floor(1, "owed")]
    return all_compatible([agent("s", [4], [1])], buyers, floors=floors)


@pytest.mark.slow
def test_rounding_meets_single_floors_always_and_the_program_on_average():
    market = odd_cycle_market()
    instance, draws = Instance.from_dict(market), []
    assert solve(instance).welfare == 14
    for seed in range(400):
        solution = solve(instance, method="rounding", seed=seed)
        welfare, _, bought = oracles.outcome_of(market, solution)
        groups = [sum(bought[b] for b in item["buyers"]) for item in market["floors"][:3]]
        assert bought["owed"] == 1
        assert (solution.status, solution.bound) == (Status.FEASIBLE, pytest.approx(16.5))
        missed = [(miss.floor, miss.units) for miss in solution.missed_floors]
        assert missed == [(instance.floors[n], 0) for n in range(3) if not groups[n]]
        draws.append([welfare, *groups])
    error = np.std(draws, axis=0) / np.sqrt(len(draws))
    assert error[0] > 0
    assert (np.abs(np.mean(draws, axis=0) - [16.5, 1, 1, 1]) <= 3.5 * error + 1e-9).all()


def test_the_bound_of_rounding_is_the_papers_program():
    rounded = 0
    for seed in range(100):
        market = with_floors(random_market(seed, agents=6, values=9), seed, groups=True)
        market["floors"] = [item for item in market["floors"] if len(item["buyers"]) > 1]
        solution, expected = solve(Instance.from_dict(market), method="rounding"), unit_lp(market)
        assert solution.status.has_answer == (expected is not None), seed
        if solution.method == "rounding" and expected is not None:
            assert solution.bound == pytest.approx(expected, rel=1e-9, abs=0), seed
            rounded += 1
    assert rounded > 5


def test_rounding_a_circulation_keeps_balance_and_expectation():
    rng = np.random.default_rng(1)
    cycles = [rng.permutation(6)[: rng.integers(2, 6)] for _ in range(7)]
    tails, heads = np.concatenate(cycles), np.concatenate([np.roll(c, -1) for c in cycles])
    flow = np.repeat(rng.uniform(0, 3, 7), [len(cycle) for cycle in cycles])
    draws = np.array([round_circulation(tails, heads, flow, rng) for _ in range(500)])
    assert ((draws == np.floor(flow)) | (draws == np.ceil(flow))).all()
    for draw in draws:
        assert np.array_equal(np.bincount(tails, draw), np.bincount(heads, draw))
    assert np.abs(draws.mean(axis=0) - flow).max() < 4 * 0.5 / np.sqrt(len(draws))


def test_leximin_gives_a_tie_to_the_smaller_need():
    market = all_compatible([agent("s", [1], [0])], [agent("1", [2], [9]), agent("2", [1], [1])])
    assert bought_by(market, objective="leximin") == {"1": 0, "2": 1}


def test_leximin_with_one_seller_and_compatibility_by_unit():
    pairs = [[unit, "a"] for unit in "1234"] + [["1", "b"], ["1", "c"], ["2", "c"]]
    buyers = [agent("a", [4], [1]), agent("b", [2], [1]), agent("c", [2], [1])]
    market = {"sellers": [agent(u, [1], [0]) for u in "1234"], "buyers": buyers, "pairs": pairs}
    assert bought_by(market, objective="leximin") == {"a": 2, "b": 1, "c": 1}


def test_leximin_equals_serving_one_unit_at_a_time():
    for seed in range(40):
        market = random_market(seed, agents=8, lots=3, units=7, values=30, reaches=12)
        graph, served = oracles.unit_graph(market), {buyer["id"]: 0 for buyer in market["buyers"]}
        needs = {buyer["id"]: sum(buyer["units"]) for buyer in market["buyers"]}
        turns = sorted((Fraction(k, n), n, name, k) for name, n in needs.items() for k in range(n))
        partner = {}
        for *_, name, k in turns:
            served[name] += oracles.augment(graph, partner, ("b", name, k))
        ours = bought_by(market, objective="leximin")
        assert oracles.satisfactions(market, ours) == oracles.satisfactions(market, served), seed


def test_leximin_raises_levels_in_bulk_and_exactly():
    needs = {"a": 60_000_001, "b": 60_000_000, "c": 3}
    buyers = [agent(name, [need], [1]) for name, need in needs.items()]
    instance = Instance.from_dict(all_compatible([agent("s", [60_000_003], [0])], buyers))
    # At 30 million each, a is just under a half and b exactly at it, so a gets the last unit.
    assert solve(instance, "leximin").trades.units.tolist() == [30_000_001, 30_000_000, 2]
    huge = replace(instance, buyers=replace(instance.buyers, units=instance.buyers.units * 2))
    with pytest.raises(LimitError, match="for leximin the limit is 67,108,864"):
        solve(huge, "leximin")


@pytest.mark.parametrize(
    ("values", "floors", "options", "message"),
    [
        ([1, 2], [], {"objective": "leximin"}, 'Leximin needs monotone values.* "a"'),
        ([1, 2], [], {"method": "rounding"}, "Rounding needs monotone values"),
        ([2, 1], [floor(1, "a", "b")], {"objective": "leximin"}, "not for groups"),
        ([2, 1], [], {"objective": "leximin", "method": "rounding"}, "Rounding is for the welfare"),
    ],
)
def test_combinations_that_are_refused(values, floors, options, message):
    buyers = [agent("a", [1, 1], values), agent("b", [1], [1])]
    with pytest.raises(InputError, match=message):
        bought_by(all_compatible([agent("s", [1], [0])], buyers, floors=floors), **options)
