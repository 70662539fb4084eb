import random
from itertools import combinations

import networkx as nx
import pytest
import scipy.optimize

from tests.solver import oracles
from tests.solver.markets import agent, all_compatible, random_market, with_floors
from wrgeo.errors import LimitError
from wrgeo.solver import Instance, Status, lower_floors, solve
from wrgeo.solver.programs import integer

NO_TIME_S = 1e-12


def exact_cover_market(triples):
    """Elements sell one unit each, and a triple's buyer gains 1 only with all three of its own."""
    return {
        "sellers": [agent(str(element), [1], [0]) for element in range(9)],
        "buyers": [agent(str(n), [2, 1], [0, 1]) for n in range(len(triples))],
        "pairs": [[str(element), str(n)] for n, triple in enumerate(triples) for element in triple],
    }


def vertex_cover_market(graph, size):
    """Vertices buy one unit each from a stock of `size`, and each edge is owed one."""
    buyers = [agent(str(vertex), [1], [1]) for vertex in graph]
    floors = [{"buyers": [str(u), str(v)], "units": 1} for u, v in graph.edges]
    return all_compatible([agent("stock", [size], [0])], buyers, floors=floors)


@pytest.mark.slow
def test_exact_cover():
    answers = set()
    for seed in range(30):
        triples = random.Random(seed).sample(list(combinations(range(9), 3)), 12)
        covered = any(len(set().union(*three)) == 9 for three in combinations(triples, 3))
        solution = solve(Instance.from_dict(exact_cover_market(triples)))
        assert (solution.status, solution.gap) == (Status.OPTIMAL, 0)
        assert (solution.welfare == 3) == covered
        answers.add(covered)
    assert answers == {True, False}


@pytest.mark.parametrize(
    ("graph", "smallest"),
    [(nx.cycle_graph(5), 3), (nx.complete_graph(5), 4), (nx.petersen_graph(), 6)],
)
def test_vertex_cover(graph, smallest):
    enough, too_few = (Instance.from_dict(vertex_cover_market(graph, smallest - n)) for n in (0, 1))
    assert solve(enough).status is Status.OPTIMAL
    assert solve(too_few).status is Status.INFEASIBLE


def all_or_nothing_market(**more):
    buyers = [
        agent("big", [2, 1], [0, 30]),
        agent("small", [1, 1], [0, 22]),
        agent("any", [1], [7]),
    ]
    return all_compatible([agent("s", [3], [2])], buyers, **more)


def test_all_or_nothing_buyers_need_the_value_rule_dropped():
    assert solve(Instance.from_dict(all_or_nothing_market())).welfare == 7 - 2
    solution = solve(Instance.from_dict(all_or_nothing_market(value_rule=False)))
    assert (solution.welfare, solution.method) == (30 - 3 * 2, "integer program")
    assert solution.trades.price is None


def test_without_time_there_is_still_an_answer_with_a_bound():
    instance = Instance.from_dict(all_or_nothing_market(value_rule=False))
    answer = solve(instance, time_limit_s=NO_TIME_S).to_dict()
    assert (answer["status"], answer["welfare"], answer["bound"]) == ("feasible", 23, 53)
    assert answer["gap"] == 30 / 53


def test_without_time_the_best_welfare_lies_between_the_answer_and_its_bound():
    unproven = 0
    for seed in range(150):
        market = random_market(seed, monotone=False, values=9)
        solution = solve(Instance.from_dict(market), time_limit_s=NO_TIME_S)
        best = max(outcome[0] for outcome in oracles.valid_outcomes(market))
        bound = solution.welfare if solution.status is Status.OPTIMAL else solution.bound
        assert 0 <= oracles.outcome_of(market, solution)[0] <= best <= bound, seed
        unproven += solution.status is Status.FEASIBLE
    assert unproven > 10


def test_an_answer_that_highs_has_not_proven_is_not_called_optimal(monkeypatch):
    milp = scipy.optimize.milp

    def stopped_early(*args, **options):
        result = milp(*args, **options)
        result.update(status=1, mip_dual_bound=result.fun * 1.25)
        return result

    monkeypatch.setattr(scipy.optimize, "milp", stopped_early)
    solution = solve(Instance.from_dict(all_or_nothing_market(value_rule=False)))
    assert (solution.status, solution.welfare) == (Status.FEASIBLE, 24)
    assert (solution.bound, solution.gap) == pytest.approx((30, 0.2))


@pytest.mark.parametrize("method", ["exact", "rounding"])
def test_running_out_of_time_is_not_infeasibility(method):
    instance = Instance.from_dict(vertex_cover_market(nx.petersen_graph(), 6))
    solution = solve(instance, method=method, time_limit_s=NO_TIME_S)
    assert (solution.status, len(solution.trades), solution.gap) == (Status.UNKNOWN, 0, None)
    assert "time limit" in solution.cause


def test_lowering_floors_out_of_time_is_an_error():
    instance = Instance.from_dict(vertex_cover_market(nx.petersen_graph(), 5))
    with pytest.raises(LimitError, match="time limit passed while lowering floors"):
        lower_floors(instance, time_limit_s=NO_TIME_S)


def test_large_markets_get_the_best_welfare_without_the_search_among_ties(monkeypatch):
    monkeypatch.setattr(integer, "_TIE_BREAK_LOTS", 0)
    for seed in range(300, 420):
        market = with_floors(random_market(seed, monotone=seed % 3 == 0), seed, groups=True, most=1)
        if outcomes := oracles.outcomes_meeting_floors(market):
            solution = solve(Instance.from_dict(market))
            assert solution.status is Status.OPTIMAL
            assert solution.welfare == max(outcome[0] for outcome in outcomes), seed


def test_lots_too_large_to_count_are_refused():
    market = all_or_nothing_market(value_rule=False)
    market["sellers"][0]["units"] = [10**10]
    with pytest.raises(LimitError, match="largest lot has 10,000,000,000 units"):
        solve(Instance.from_dict(market))
