"""Markets with headroom, exchanges between forks and instream buyers, against plain oracles."""

import gc
import importlib.util
import weakref
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from tests.shared_data import SHARED, needs_shared
from tests.solver import oracles
from tests.solver.markets import agent, limited_market, random_market, shuffled, with_version_2
from tests.solver.test_against_brute_force import most_preferred
from wrgeo.solver import Instance, solve
from wrgeo.solver.max_flow.prices import joint_link_values


def larger(seed):
    return limited_market(seed, agents=8, lots=3, units=5, values=30, reaches=14, most=8)


def braided(seed, **sizes):
    return with_version_2(random_market(seed, **sizes), seed)


def two_forks(direction="any", west=2):
    return {
        "sellers": [agent("hay", [5], [10], ["east"]), agent("corn", [2], [40], ["west"])],
        "buyers": [agent("pears", [5], [100], ["west"]), agent("mint", [1], [30], ["stem"])],
        "river": {"links": [["west", "stem", west], ["east", "stem", 0]], "direction": direction},
    }


def test_a_hand_worked_exchange_between_forks():
    solution = solve(Instance.from_dict(two_forks()))
    columns = ["seller", "buyer", "units", "seller_price", "price", "buyer_price"]
    assert solution.to_frame()[columns].to_numpy().tolist() == [
        ["corn", "pears", 2, 100, 100, 100],
        ["hay", "mint", 1, 10, 10, 10],
        ["hay", "pears", 2, 10, 55, 100],
    ]
    assert (solution.welfare, solution.link_values.tolist()) == (320, [90, 0])
    assert solve(Instance.from_dict(two_forks("both"))).welfare == 140


def test_water_moving_down_earns_no_headroom():
    market = {
        "sellers": [agent("high", [1], [1], ["creek"]), agent("low", [1], [1], ["stem"])],
        "buyers": [agent("farm", [1], [5], ["creek"]), agent("fish", [1], [9], ["mid"])],
        "river": {"links": [["creek", "mid", 0], ["mid", "stem", 1]]},
    }
    assert solve(Instance.from_dict(market)).welfare == 12
    market["buyers"][1]["instream"] = True
    assert solve(Instance.from_dict(market)).welfare == 8


@pytest.mark.slow
@pytest.mark.parametrize("make", [limited_market, braided])
def test_the_best_outcome_by_the_tie_rules(make):
    for seed in range(300):
        market = make(seed)
        best = most_preferred(market, oracles.valid_outcomes(market))
        assert oracles.outcome_of(market, solve(Instance.from_dict(market))) == best, seed


@pytest.mark.slow
def test_welfare_equals_a_linear_program_on_pairs_of_lots_in_any_order_of_rows():
    held_back = Counter()
    for seed in range(300):
        market = larger(seed)
        solution = solve(Instance.from_dict(market))
        assert solution.welfare == pytest.approx(oracles.lp_welfare(market), rel=1e-9, abs=0), seed
        assert solve(Instance.from_dict(shuffled(market, seed))).to_dict() == solution.to_dict()
        held_back[market["river"]["direction"]] += solution.link_values.any()
    assert min(held_back["any"], held_back["both"]) > 30
    assert held_back["downstream"] == 0


@pytest.mark.slow
@needs_shared
def test_the_shared_checker_finds_every_answer_valid_and_optimal():
    spec = importlib.util.spec_from_file_location("shared_check", SHARED / "tools" / "check.py")
    check = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(check)
    verdicts = Counter()
    for seed in range(400):
        market = larger(seed) if seed % 4 else braided(seed, agents=8, reaches=14)
        values = [v for m in market["sellers"] + market["buyers"] for v in m["values"] if v]
        # Its linear program has fixed tolerances, so it needs values of an everyday size.
        if values and min(values) > 0.1 and max(values) < 100:
            instance = Instance.from_dict(market)
            verdicts[check.check_solution(instance.to_dict(), solve(instance).to_dict())] += 1
    assert verdicts.keys() == {"valid and optimal"}
    assert verdicts.total() > 200


def test_no_subset_of_the_trades_overdraws_a_link():
    filled = 0
    for seed in range(150):
        market = limited_market(seed, agents=4, units=4, most=4)
        below, room = oracles.at_or_below(market), oracles.headroom(market)
        trades = solve(Instance.from_dict(market)).to_dict()["trades"]
        sellers, buyers = (
            {m["id"]: below(m["reaches"][0]) for m in market[side]}
            for side in ("sellers", "buyers")
        )
        for reach, units in room.items():
            taken = [
                t["units"] * ((reach in buyers[t["buyer"]]) - (reach in sellers[t["seller"]]))
                for t in trades
            ]
            subsets = (some for n in range(len(taken) + 1) for some in combinations(taken, n))
            most = max(map(sum, subsets))
            assert most <= units, seed
            filled += most == units > 0
    assert filled > 20


@pytest.mark.slow
def test_a_link_is_worth_what_one_more_unit_of_its_headroom_adds():
    valued = 0
    for seed in range(100):
        instance = Instance.from_dict(larger(seed))
        solution, river = solve(instance), instance.river
        for link, value in enumerate(solution.link_values):
            more = river.headroom + ((np.arange(len(river.links)) == link) & (river.headroom >= 0))
            wider = solve(replace(instance, river=river.with_headroom(more)))
            assert wider.welfare - solution.welfare == value, seed
            valued += value > 0
    assert valued > 40


def test_of_two_equally_tight_links_in_a_row_only_both_have_a_value():
    def values(upper, lower):
        river = {"links": [["creek", "mid", upper], ["mid", "stem", lower]]}
        sides = {"sellers": [agent("s", [9], [1], ["stem"])]}
        sides["buyers"] = [agent("b", [9], [8], ["creek"])]
        solution = solve(Instance.from_dict(sides | {"river": river}))
        return solution.link_values.tolist(), joint_link_values(solution).tolist()

    assert [values(0, 1)[0], values(3, 2)[0]] == [[7, 0], [0, 7]]
    assert values(2, 2) == ([0, 0], [0, 7])


@pytest.mark.slow
def test_a_joint_value_is_gained_by_room_on_its_link_and_those_above():
    joint_only = 0
    for seed in range(200):
        instance = Instance.from_dict(larger(seed))
        solution, river = solve(instance), instance.river
        tree, node = river.network.ordered_paths.tree, river.link_node
        for link, value in enumerate(joint_link_values(solution)):
            if value:
                widened = tree.at_or_above(node[[link]])[node] & (river.headroom >= 0)
                wider = replace(instance, river=river.with_headroom(river.headroom + widened))
                assert solve(wider).welfare - solution.welfare >= value, seed
                joint_only += not solution.link_values[link]
    assert joint_only > 10


def test_a_gain_equal_to_the_cost_gives_a_link_no_value():
    sides = {"sellers": [agent("s", [1], [0.1], ["b"])], "buyers": [agent("b", [1], [0.8], ["a"])]}
    market = sides | {"river": {"links": [["a", "b", 0]]}, "cost_usd_per_af": 0.7}
    assert 0.8 - 0.7 > 0.1
    assert solve(Instance.from_dict(market)).link_values.tolist() == [0]


def test_no_agent_would_trade_otherwise_at_its_price():
    for seed in range(150):
        market = larger(seed) if seed % 3 else braided(seed, agents=6)
        instance = Instance.from_dict(market)
        trades = solve(instance).trades
        for role, sign, cost in (("seller", 1, 0), ("buyer", -1, instance.unit_cost_usd)):
            party = getattr(trades, role)
            for at, price in zip(party, getattr(trades, f"{role}_price"), strict=True):
                values = oracles.unit_values(market[f"{role}s"][at])
                traded = trades.units[party == at].sum()
                assert all(sign * (price - v + cost) >= 0 for v in values[:traded]), seed
                assert all(sign * (price - v + cost) <= 0 for v in values[traded:]), seed


@pytest.mark.slow
def test_a_price_is_midway_between_what_a_unit_more_and_a_unit_less_would_change():
    def welfare(market, seller, change):
        """With a free unit put first, or with the seller's first unit taken away."""
        sellers = list(market["sellers"])
        values = oracles.unit_values(sellers[seller])
        given_up, values = (values[0], values[1:]) if change < 0 else (0, [0, *values])
        sellers[seller] = sellers[seller] | {"units": [1] * len(values), "values": values}
        return solve(Instance.from_dict(market | {"sellers": sellers})).welfare - given_up

    checked = 0
    for seed in range(60):
        market = larger(seed)
        trades = solve(Instance.from_dict(market)).trades
        for at, price in dict(zip(trades.seller, trades.seller_price, strict=True)).items():
            assert (welfare(market, at, 1) - welfare(market, at, -1)) / 2 == price, seed
            checked += 1
    assert checked > 100


@pytest.mark.slow
def test_solving_again_on_one_river_equals_solving_afresh():
    rng = np.random.default_rng(0)
    for seed in range(40):
        instance = Instance.from_dict(larger(seed) if seed % 2 else braided(seed, agents=6))
        for name in ("units", "reaches", "priority", "instream", "values"):
            solve(instance)
            side = instance.buyers
            changed = {
                "units": rng.integers(side.units + 1),
                "reaches": rng.permutation(side.reaches),
                "priority": rng.permutation(len(side.ids)),
                "instream": None,
                "values": side.values * 2,
            }[name]
            instance = replace(instance, buyers=replace(side, **{name: changed}))
            afresh = Instance.from_dict(instance.to_dict())
            assert solve(instance).to_dict() == solve(afresh).to_dict(), (seed, name)


def test_a_solved_river_is_not_kept_alive():
    instance = Instance.from_dict(two_forks())
    river = weakref.ref(solve(instance).instance.river)
    del instance
    gc.collect()
    assert river() is None
