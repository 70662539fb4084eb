"""Allocation and the spreading of flows, against plain loops and a linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from wrgeo.river import Tree
from wrgeo.river.allocation import Rule, allocate_seasons
from wrgeo.river.gains import gains_of, spread_by_gain
from wrgeo.river.priority import Cause, serve


def random_tree(rng):
    count = rng.integers(1, 25)
    below = np.arange(count) - rng.geometric(0.4, count)
    order = rng.permutation(count)
    shuffled = np.empty(count, dtype=int)
    shuffled[order] = np.where(below >= 0, order[below.clip(0)], -1)
    return Tree.of(shuffled)


def path(tree, reach):
    return [] if reach < 0 else [reach, *path(tree, tree.below[reach])]


def amounts(rng, most, shape):
    """Half the time small whole numbers, which make ties and zeros."""
    drawn = rng.uniform(0, most, shape)
    return drawn.round() if rng.random() < 0.5 else drawn


def rise_together(tree, free, share, reach, need):
    """Progressive filling. `free` is by reach and month, and is used up."""
    got, rising = np.zeros(len(need)), {at for at in range(len(need)) if need[at] > 0}
    while rising:
        rate = np.zeros(len(free))
        for at in rising:
            rate[path(tree, reach[at])] += need[at]
        step = min(
            *(1 - got[at] / need[at] for at in rising),
            *(firm(free[r], share) / rate[r] for r in np.flatnonzero(rate)),
        )
        free -= step * rate[:, None] * share
        for at in sorted(rising):
            got[at] += step * need[at]
            if (
                min(need[at] - got[at], *(firm(free[r], share) for r in path(tree, reach[at])))
                < 1e-9
            ):
                rising.remove(at)
    return got


def firm(flow, share):
    return max(0, min(af / part for af, part in zip(flow, share, strict=True) if part))


@pytest.mark.parametrize("prorate", [False, True])
def test_seasons_match_plain_loops(prorate):
    causes = set()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        tree, count = random_tree(rng), rng.integers(0, 20)
        reaches, share = len(tree.below), rng.permutation([0, 0.25, 0.25, 0.5])
        natural = amounts(rng, 12, (2, reaches, 4))
        reach, need = rng.integers(reaches, size=count), amounts(rng, 8, count)
        day, rule_days = np.sort(rng.integers(5, size=count)), np.sort(rng.integers(-1, 6, size=4))
        rules = [
            Rule(rng.integers(min(reaches, 4)), (day <= own).sum(), amounts(rng, 10, (2, 4)))
            for own in rule_days
        ]
        found = allocate_seasons(tree, natural, share, reach, need, rules, day if prorate else None)
        causes |= set(found.cause.ravel())

        for period in range(2):
            free, held = natural[period].copy(), np.zeros((reaches, 4))
            for today in range(-1, 6):
                own = np.flatnonzero(day == today)
                for group in [own] if prorate else own[:, None]:
                    got = rise_together(tree, free, share, reach[group], need[group])
                    assert found.allocated_af[period, group] == pytest.approx(got, abs=1e-8)
                    for at in group:
                        dry = [r for r in path(tree, reach[at]) if firm(free[r], share) < 1e-8]
                        is_short = found.allocated_af[period, at] < need[at]
                        assert found.limiting_reach[period, at] == (dry[0] if is_short else -1)
                        assert (found.cause[period, at] != Cause.NONE) == is_short
                        month = found.limiting_month[period, at]
                        assert not is_short or (share[month] > 0 and free[dry[0], month] < 1e-8)
                        if found.cause[period, at] == Cause.INSTREAM_RULE:
                            rule = rules[found.limiting_rule[period, at]]
                            assert rule.reach == dry[0] and rule.seniors <= at
                            assert rule.required_af[period, month] >= held[dry[0], month] - 1e-9 > 0
                for number in np.flatnonzero(rule_days == today):
                    at, _, required = rules[number]
                    more = np.clip(required[period] - held[at], 0, free[at].clip(0))
                    held[at] += more
                    free[at] -= more
            left = [firm(flow, share) for flow in free]
            assert found.firm_left_af[period] == pytest.approx(left, abs=1e-8)
    assert causes == set(Cause)


def test_priority_is_the_optimum_of_a_linear_program():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        tree = random_tree(rng)
        free = amounts(rng, 30, (len(tree.below), 1))
        reach, need = rng.integers(len(free), size=30), amounts(rng, 6, 30)
        passes = [[r in path(tree, own) for own in reach] for r in range(len(free))]
        best = linprog(np.arange(-30, 0), passes, free[:, 0], bounds=np.c_[0 * need, need]).x
        assert serve(tree, free, reach, need).allocated_af[:, 0] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize(
    ("natural", "senior", "required", "got", "cause"),
    [
        (10, 1, 0, 9, Cause.LOW_FLOW),
        (110, 90, 5, 15, Cause.SENIOR_USE),
        (110, 20, 200, 0, Cause.INSTREAM_RULE),
        (0, 20, 200, 0, Cause.LOW_FLOW),
    ],
)
def test_the_cause_is_that_of_most_of_the_shortfall(natural, senior, required, got, cause):
    found = allocate_seasons(
        Tree.of(np.array([-1])),
        np.full((1, 1, 1), float(natural)),
        np.ones(1),
        np.zeros(2, dtype=int),
        np.array([senior, 100.0]),
        [Rule(0, 1, np.full((1, 1), required))],
    )
    assert (found.allocated_af[0, 1], found.cause[0, 1]) == (got, cause)


def test_float_error_makes_no_right_short_and_leaves_no_crumbs():
    need = np.array([0.1, 0.2, 0.7])
    served = serve(Tree.of(np.array([-1])), np.array([[0.3]]), np.zeros(3, dtype=int), need)
    assert served.allocated_af.ravel().tolist() == [0.1, 0.2, 0]
    assert served.limiting_reach.ravel().tolist() == [-1, -1, 0]


def test_spreading_matches_plain_loops():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        tree = random_tree(rng)
        every = np.arange(len(tree.below))
        gain, gauged = amounts(rng, 2, (len(every), 1)), rng.permutation(every)[:4]
        record, like = amounts(rng, 50, len(gauged)), rng.integers(len(gauged), size=len(every))
        at_gauge = dict(zip(gauged, record, strict=True))
        holder = [next((r for r in path(tree, own) if r in at_gauge), -1) for own in every]
        flow = np.zeros(len(every))
        for reach in tree.upstream_first:
            if (gauge := holder[reach]) >= 0:
                above = [g for g in gauged if tree.below[g] >= 0 and holder[tree.below[g]] == gauge]
                water = max(0, at_gauge[gauge] - sum(at_gauge[g] for g in above))
                among = [r for r in every if holder[r] == gauge]
            else:
                water = record[like[reach]]
                among = [r for r in every if gauged[like[reach]] in path(tree, r)]
            own = water * gain[reach, 0] / gain[among].sum() if gain[among].any() else 0
            flow[reach] = at_gauge.get(reach, own + flow[tree.below == reach].sum())
        found = spread_by_gain(tree, gain, gauged, record[None, :, None], like, every).ravel()
        assert found == pytest.approx(flow, abs=1e-9)
        assert found[gauged].tolist() == record.tolist()


def test_a_side_channel_does_not_count_its_rivers_area_again():
    area = np.array([[100.0], [101], [102], [104]])
    gain = gains_of(area, np.array([0, 0, 1, 2]), np.array([1, 2, 3, 3]))
    assert gain.ravel().tolist() == [100, 1, 2, 0]
