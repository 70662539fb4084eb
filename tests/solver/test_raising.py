"""Floors that rise together, and agents that may take only one role, against a plain loop."""

import random
from fractions import Fraction

import pytest

from tests.solver import oracles
from tests.solver.markets import agent, all_compatible, limited_market, random_market, with_floors
from wrgeo import InputError
from wrgeo.solver import Instance, best_selling, lower_floors, solve, units_kept

KINDS = {
    "plain": random_market,
    "headroom": limited_market,
    "any order": lambda seed: random_market(seed, monotone=False),
}


def with_agents_on_both_sides(market, seed):
    """Give most sellers a buyer's id."""
    rng, buyers, new = random.Random(seed), market["buyers"], {}
    for at, seller in enumerate(market["sellers"]):
        is_shared = at < len(buyers) and rng.random() < 0.8
        new[seller["id"]] = buyers[at]["id"] if is_shared else str(100 + at)
        seller["id"] = new[seller["id"]]
    if "pairs" in market:
        market["pairs"] = [[new[seller], buyer] for seller, buyer in market["pairs"]]
    return market


def by_the_loop(market, purchases, *, together):
    rank = {buyer["id"]: n for n, buyer in enumerate(oracles.by_seniority(market["buyers"]))}
    floors = market["floors"]
    kept, rising = [0] * len(floors), {at for at, floor in enumerate(floors) if floor["units"]}

    def turn(at):
        buyers, asked = floors[at]["buyers"], floors[at]["units"]
        share = Fraction(kept[at], asked) * together
        return share, len(buyers) > 1, sorted(map(rank.get, buyers)), asked

    while rising:
        at = min(rising, key=turn)
        left = [p for p in purchases if sum(p[buyer] for buyer in floors[at]["buyers"]) > kept[at]]
        if left:
            purchases, kept[at] = left, kept[at] + 1
        if not left or kept[at] == floors[at]["units"]:
            rising.remove(at)
    return kept


@pytest.mark.parametrize("kind", KINDS)
def test_lowering_and_roles_equal_a_loop_over_every_outcome(kind, capfd):
    differ = roles_matter = 0
    for seed in range(30):
        market = with_agents_on_both_sides(KINDS[kind](seed), seed)
        each = [
            {"buyers": [buyer["id"]], "units": sum(buyer["units"])} for buyer in market["buyers"]
        ]
        market = with_floors(market, seed, groups=seed % 2, most=3)
        market["floors"] += each * (seed % 3 > 0)
        instance, outcomes = Instance.from_dict(market), list(oracles.valid_outcomes(market))
        in_one_role = [o for o in outcomes if not any(o[1].get(b) and o[2][b] for b in o[2])]
        together = [floor.units for floor in lower_floors(instance, together=True)[0].floors]
        assert together == by_the_loop(market, [o[2] for o in outcomes], together=True), seed
        found = {}
        for how in (False, True):
            found[how] = units_kept(instance, together=how, time_limit_s=60, one_role=True)
            assert found[how] == by_the_loop(market, [o[2] for o in in_one_role], together=how), (
                seed
            )
        differ += found[False] != found[True]
        roles_matter += found[True] != together

        market["floors"] = [
            f | {"units": n} for f, n in zip(market["floors"], found[True], strict=True)
        ]
        if any(found[True]):
            best = max(o[0] for o in in_one_role if oracles.meets(market["floors"], o[2]))
            selling = best_selling(Instance.from_dict(market), time_limit_s=60)
            assert (selling.welfare, selling.is_proven) == (pytest.approx(best), True), seed
    assert differ and roles_matter
    assert "Highs" not in capfd.readouterr().out


def test_floors_that_the_plain_answer_meets_leave_its_trades_and_prices():
    for seed in range(45):
        market = list(KINDS.values())[seed % 3](seed)
        plain = solve(Instance.from_dict(market))
        bought = plain.to_frame().groupby("buyer").units.sum()
        floors = [{"buyers": [buyer], "units": int(units)} for buyer, units in bought.items()]
        assert solve(Instance.from_dict(market | {"floors": floors})).to_dict() == plain.to_dict()


def test_too_many_units_to_raise_one_by_one_are_refused():
    market = all_compatible([agent("s", [5], [1])], [agent("b", [10**9], [2])])
    instance = Instance.from_dict(market | {"floors": [{"buyers": ["b"], "units": 10**9}]})
    with pytest.raises(InputError, match="Use a larger unit"):
        lower_floors(instance, together=True)
