import numpy as np
import pytest

from wrgeo.market.contracted_river import limited_river
from wrgeo.river import Paths, Tree


def forest(seed):
    """A shuffled forest, and each reach's way to its outlet."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 40))
    name, below = rng.permutation(count), np.full(count, -1)
    for at in range(1, count):
        if rng.random() < 0.95:
            below[name[at]] = name[rng.integers(max(at - 1 - seed % 4, 0), at)]
    ways = [[reach] for reach in range(count)]
    for way in ways:
        while below[way[-1]] >= 0:
            way.append(int(below[way[-1]]))
    return rng, Tree.of(below), ways


def junction(ways, one, other):
    return next((reach for reach in ways[one] if reach in ways[other]), -1)


@pytest.mark.parametrize("seed", range(20))
def test_junctions_sums_and_least_amounts_equal_a_walk(seed):
    rng, tree, ways = forest(seed)
    paths, amounts = Paths.of(tree), rng.integers(0, 4, len(ways))
    one, other = rng.integers(len(ways), size=(2, 60))
    assert paths.junction(one, other).tolist() == [
        junction(ways, *p) for p in zip(one, other, strict=True)
    ]
    stretches = [ways[reach][: rng.integers(len(ways[reach])) + 1] for reach in one]
    lower = np.array([stretch.pop() for stretch in stretches])
    assert paths.least_between(amounts, one, lower).tolist() == [
        min(stretch[::-1], key=amounts.__getitem__, default=-1) for stretch in stretches
    ]
    assert paths.sum_between(other, one, lower).tolist() == [
        sum(units for units, stretch in zip(other, stretches, strict=True) if reach in stretch)
        for reach in range(len(ways))
    ]


@pytest.mark.parametrize("seed", range(20))
def test_a_limited_river_keeps_sites_junctions_and_the_least_headroom_between(seed):
    rng, tree, ways = forest(seed)
    sites = rng.integers(len(ways), size=seed % 7)
    basin = limited_river(tree, [str(reach) for reach in range(len(ways))], sites, "downstream")
    kept = {junction(ways, one, other) for one in sites for other in sites} - {-1}
    for headroom in rng.integers(-1, 4, (2, len(ways))):
        river, bottleneck, *_ = basin.within(headroom)
        reach = np.array(river.names, dtype=int)
        assert sorted(reach) == sorted(kept)
        assert reach[basin.site_position].tolist() == sites.tolist()
        assert river.network is basin.unlimited.network
        assert len(river.links) == sum(bool(kept & set(ways[upper][1:])) for upper in kept)
        for link, (upper, lower) in enumerate(reach[river.links]):
            stretch = ways[upper][: ways[upper].index(lower)]
            assert kept & set(stretch) == {upper}
            tightest = min(stretch[::-1], key=lambda r: headroom[r] if headroom[r] >= 0 else np.inf)
            assert (bottleneck[link], river.headroom[link]) == (tightest, headroom[tightest])
