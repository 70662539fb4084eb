"""Floors and values in any order within headroom, against every valid assignment."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from tests.solver import oracles
from tests.solver.markets import agent, limited_market, shuffled, with_floors
from tests.solver.test_against_brute_force import assert_best_or_infeasible
from wrgeo.errors import InputError, LimitError
from wrgeo.solver import Instance, Status, lower_floors, lowering, solve
from wrgeo.solver.programs.program import Program


def crowded(seed, **sizes):
    """Few reaches and many values, so that trades of different values meet on one link."""
    return limited_market(seed, reaches=4, values=12, **sizes)


def tight(seed):
    """Ten agents a side, a small limit on every link, and a floor for every buyer."""
    rng = random.Random(seed)
    reaches = rng.randint(3, 8)
    links = [
        [str(n), str(rng.randrange(max(0, n - 2), n)), rng.randint(1, 3)] for n in range(1, reaches)
    ]

    def member(name, buying):
        values = sorted(
            (rng.randint(0, 40) + 6 * buying for _ in range(rng.randint(1, 2))), reverse=buying
        )
        return agent(str(name), [1] * len(values), values, [str(rng.randrange(reaches))])

    return {
        "sellers": [member(name, False) for name in range(10)],
        "buyers": [member(name, True) for name in range(10)],
        "river": {"links": links, "direction": ["both", "any"][seed % 2]},
        "floors": [{"buyers": [str(name)], "units": rng.randint(1, 2)} for name in range(10)],
    }


def swap(headroom):
    """Pairing within each reach would lose on one trade, so both floors need an exchange."""
    return {
        "sellers": [agent("1", [1], [90], ["creek"]), agent("2", [2], [10], ["stem"])],
        "buyers": [
            agent("3", [1], [20], ["creek"]),
            agent("4", [1], [95], ["stem"]),
            agent("5", [1], [15], ["creek"]),
        ],
        "river": {"links": [["creek", "stem", headroom]]},
        "floors": [{"buyers": [name], "units": 1} for name in "345"],
    }


def test_the_value_rule_can_need_headroom_that_the_net_flow_does_not():
    assert solve(Instance.from_dict(swap(2))).welfare == 20
    assert solve(Instance.from_dict(swap(1) | {"value_rule": False})).welfare == 20
    refused = solve(Instance.from_dict(swap(1)))
    assert refused.status is Status.INFEASIBLE
    assert "headroom" in refused.cause
    assert [f.units for f in lower_floors(Instance.from_dict(swap(1)))[0].floors] == [1, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("monotone", "floors"), [(True, "single"), (True, "groups"), (False, None), (False, "groups")]
)
def test_the_best_outcome_with_the_fewest_units(monotone, floors):
    seen = Counter()
    for seed in range(200):
        market = crowded(seed, monotone=monotone)
        if floors:
            market = with_floors(market, seed, groups=floors == "groups", most=1 + seed % 2)
        solution = solve(Instance.from_dict(market))
        seen[solution.status, solution.method] += 1
        assert_best_or_infeasible(market, solution, seed)
    assert seen[Status.OPTIMAL, "flow"] > 30


@pytest.mark.slow
@pytest.mark.parametrize(("monotone", "groups"), [(True, False), (True, True), (False, True)])
def test_each_lowered_floor_keeps_the_most_it_can(monotone, groups):
    for seed in range(120):
        market = with_floors(crowded(seed, monotone=monotone), seed, groups=groups, most=3)
        expected = oracles.lowered_floors(market)
        lowered = lower_floors(Instance.from_dict(market))[0]
        assert lowered.to_dict().get("floors", []) == expected, seed


@pytest.mark.slow
def test_larger_markets_equal_a_program_on_pairs_of_lots_in_any_order_of_rows():
    programs = 0
    # The first guess at the floors is wrong on 71 and 142, and HiGHS's presolve loops on 490.
    for seed in [*range(20), 71, 142, 490]:
        market = tight(seed)
        first, second = (
            solve(lower_floors(Instance.from_dict(rows))[0])
            for rows in (market, shuffled(market, seed))
        )
        assert first.to_dict() == second.to_dict(), seed
        kept, welfare = oracles.lowered_singles(market)
        assert {floor.buyers[0]: floor.units for floor in first.instance.floors} == kept, seed
        assert first.welfare == pytest.approx(welfare, rel=1e-9, abs=0), seed
        programs += first.method == "integer program"
    assert programs >= 10


def test_floors_that_only_divided_units_could_meet_are_settled_in_whole_ones(monkeypatch):
    monkeypatch.setattr(lowering, "most_in_turn", lambda program, asked, first_open: (asked, False))
    for seed in range(1, 6):
        market = tight(seed)
        kept, _ = oracles.lowered_singles(market)
        market["floors"] += [{"buyers": [name], "units": 1} for name in kept]
        floors = lower_floors(Instance.from_dict(market))[0].floors
        assert [f.units for f in floors] == [*kept.values(), *(min(n, 1) for n in kept.values())]


def test_running_out_of_time_is_an_error_in_lowering_and_a_valid_answer_in_solving(monkeypatch):
    with pytest.raises(LimitError, match="time limit passed while lowering"):
        lower_floors(Instance.from_dict(tight(1)), time_limit_s=1e-9)
    markets = [tight(seed) for seed in range(30)]
    for market in markets:
        market["floors"] = lower_floors(Instance.from_dict(market))[0].to_dict()["floors"][:8]
    maximize = Program.maximize

    def worst_point(program, score, floors):
        return replace(maximize(program, -score, floors), optimal=False, bound=float("inf"))

    monkeypatch.setattr(Program, "maximize", worst_point)
    statuses = Counter()
    for market in markets:
        solution = solve(Instance.from_dict(market))
        statuses[solution.status] += 1
        bought = Counter(solution.to_frame().groupby("buyer").units.sum().to_dict())
        assert oracles.meets(market["floors"], bought)
        assert solution.welfare <= oracles.lp_welfare(market) + 1e-9
    assert statuses[Status.FEASIBLE] >= 3


@pytest.mark.slow
def test_leximin_and_rounding_work_without_the_value_rule_and_refuse_with_it():
    for seed in range(80):
        market = crowded(seed) | {"value_rule": False}
        welfare, _, bought = oracles.outcome_of(
            market, solve(Instance.from_dict(market), "leximin")
        )
        best = max(
            (oracles.satisfactions(market, o[2]), o[0]) for o in oracles.valid_outcomes(market)
        )
        assert (oracles.satisfactions(market, bought), welfare) == best, seed
        market = with_floors(market, seed, groups=True, most=1)
        rounded = solve(Instance.from_dict(market), method="rounding")
        if outcomes := oracles.outcomes_meeting_floors(market):
            assert oracles.outcome_of(market, rounded) in list(oracles.valid_outcomes(market))
            assert rounded.bound >= max(outcome[0] for outcome in outcomes) - 1e-9 * abs(
                rounded.bound
            )
    for options in ({"objective": "leximin"}, {"method": "rounding"}):
        with pytest.raises(InputError, match="cannot keep to the river's headroom"):
            solve(Instance.from_dict(swap(2)), **options)
