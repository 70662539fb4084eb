"""Every method against an enumeration of all valid assignments."""

from collections import Counter

import pytest

from tests.solver import oracles
from tests.solver.markets import random_market, shuffled, with_floors
from wrgeo.solver import Instance, Status, lower_floors, solve

pytestmark = pytest.mark.slow

SEEDS = range(150)


def most_preferred(market, outcomes):
    """Most welfare, then fewest units, then the most for senior buyers and senior sellers."""
    sellers, buyers = (oracles.by_seniority(market[side]) for side in ("sellers", "buyers"))

    def merit(outcome):
        welfare, sold, bought = outcome
        shares = [bought[b["id"]] for b in buyers] + [sold[s["id"]] for s in sellers]
        return welfare, -sum(sold.values()), shares

    return max(outcomes, key=merit)


@pytest.mark.parametrize("floors", [False, True])
def test_flow_finds_the_best_outcome_and_follows_the_tie_rules(floors):
    statuses = Counter()
    for seed in SEEDS:
        market = with_floors(random_market(seed), seed) if floors else random_market(seed)
        solution = solve(Instance.from_dict(market))
        statuses[solution.status] += 1
        assert solution.method == "flow"
        if outcomes := oracles.outcomes_meeting_floors(market):
            assert solution.status is Status.OPTIMAL, seed
            assert oracles.outcome_of(market, solution) == most_preferred(market, outcomes), seed
        else:
            assert solution.status is Status.INFEASIBLE, seed
    assert statuses[Status.OPTIMAL] > 100
    assert (statuses[Status.INFEASIBLE] > 30) == floors


def assert_best_or_infeasible(market, solution, seed):
    if outcomes := oracles.outcomes_meeting_floors(market):
        assert solution.status is Status.OPTIMAL, seed
        welfare, sold, _ = oracles.outcome_of(market, solution)
        best_welfare, best_sold, _ = most_preferred(market, outcomes)
        assert (welfare, sum(sold.values())) == (best_welfare, sum(best_sold.values())), seed
    else:
        assert solution.status is Status.INFEASIBLE, seed


@pytest.mark.parametrize(("monotone", "floors"), [(True, True), (False, False), (False, True)])
def test_group_floors_and_values_in_any_order(monotone, floors, capfd):
    programs = 0
    for seed in SEEDS:
        market = random_market(seed, monotone=monotone, lots=2 + (not floors), values=9)
        if floors:
            market = with_floors(market, seed, groups=True, most=1 + monotone * (seed % 2))
        solution = solve(Instance.from_dict(market))
        programs += solution.method == "integer program"
        assert_best_or_infeasible(market, solution, seed)
    assert programs >= 15
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("floors", [False, True])
def test_leximin_is_fairest_and_then_has_the_most_welfare(floors):
    for seed in SEEDS:
        market = random_market(seed, units=3 if seed % 4 == 0 else 2)
        market = with_floors(market, seed) if floors else market
        solution = solve(Instance.from_dict(market), "leximin")
        outcomes = oracles.outcomes_meeting_floors(market)
        assert solution.status is (Status.OPTIMAL if outcomes else Status.INFEASIBLE), seed
        if outcomes:
            welfare, _, bought = oracles.outcome_of(market, solution)
            best = max((oracles.satisfactions(market, o[2]), o[0]) for o in outcomes)
            assert (oracles.satisfactions(market, bought), welfare) == best, seed


@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("groups", [False, True])
def test_each_lowered_floor_keeps_the_most_it_can_beside_more_senior_ones(monotone, groups):
    changed = 0
    for seed in SEEDS[:150] if groups else SEEDS:
        market = random_market(seed, monotone=monotone, agents=3 + (seed % 5 == 0))
        market = with_floors(market, seed, groups=groups, most=3)
        expected = oracles.lowered_floors(market)

        asked = Instance.from_dict(market)
        instance, lowered = lower_floors(asked)
        assert instance.to_dict().get("floors", []) == expected, seed
        assert [(item.floor, item.units) for item in lowered] == [
            (floor, kept["units"])
            for floor, kept in zip(asked.floors, expected, strict=True)
            if kept["units"] < floor.units
        ]
        changed += bool(lowered)
    assert changed > 50


@pytest.mark.parametrize(
    ("monotone", "floors", "options"),
    [
        (True, None, {}),
        (True, None, {"objective": "leximin"}),
        (True, "single", {}),
        (True, "groups", {}),
        (True, "groups", {"method": "rounding", "seed": 3}),
        (False, None, {}),
    ],
)
def test_the_order_of_rows_changes_nothing(monotone, floors, options):
    for seed in range(30):
        market = random_market(seed, agents=9, values=3, reaches=12, monotone=monotone)
        if floors:
            market = with_floors(market, seed, groups=floors == "groups", most=1)
        first, second = (
            solve(Instance.from_dict(rows), **options) for rows in (market, shuffled(market, seed))
        )
        assert (first.to_dict()["trades"], first.cause) == (
            second.to_dict()["trades"],
            second.cause,
        )
