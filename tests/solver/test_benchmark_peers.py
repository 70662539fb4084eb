"""The benchmarks' markets have their stated sizes, and their peers agree with wrgeo."""

import pytest

from benchmarks.solver_markets import branching_river, one_stream, river_with_headroom
from benchmarks.solver_peers import flow_lp_welfare, unit_matching_welfare
from wrgeo.solver import Instance, solve


def test_unit_matching_agrees():
    market = one_stream(rights=12, units=90)
    instance = Instance.from_dict(market)
    assert instance.sellers.units.sum() + instance.buyers.units.sum() == 90
    assert solve(instance).welfare == pytest.approx(unit_matching_welfare(market), rel=1e-12)


@pytest.mark.parametrize("direction", ["both", "downstream"])
def test_the_flow_program_agrees_on_a_large_river(direction):
    market = branching_river(rights=800, lots=5_000, reaches=1_001)
    market["river"]["direction"] = direction
    instance = Instance.from_dict(market)
    assert len(instance.sellers.units) + len(instance.buyers.units) == 5_000
    assert len(instance.river.names) == 1_001 <= len(instance.river.links)
    assert solve(instance).welfare == pytest.approx(flow_lp_welfare(market), rel=1e-10)


@pytest.mark.parametrize("direction", ["both", "any"])
def test_the_flow_program_agrees_where_headroom_binds(direction):
    market = river_with_headroom(rights=800, lots=5_000, reaches=1_001, direction=direction)
    solution = solve(Instance.from_dict(market))
    assert solution.welfare == pytest.approx(flow_lp_welfare(market), rel=1e-10)
    assert (solution.link_values > 0).sum() > 50
