import numpy as np
import pytest

from wrgeo.errors import InputError
from wrgeo.market.synthetic import draw_high_valued, synthetic_market
from wrgeo.solver import count_unit_edges, solve


@pytest.mark.parametrize("tenths", range(11))
def test_the_cut_between_buyers_and_sellers_is_exact(tenths):
    market = synthetic_market([True] * 10, tenths / 10, 0.7)
    assert market.sellers.ids == tuple(str(i) for i in range(max(10 - tenths, 1), 11))
    assert len(market.buyers.ids) == 10 - len(market.sellers.ids)


def test_a_hand_worked_market():
    # The seller asks 0.1, 0.2, 0.3; the buyers bid 2.7, 1.8, 0.9 and 0.3, 0.2, 0.1.
    market = synthetic_market([True, False, False], 0, 0.9, units_each=3)
    assert solve(market).welfare == pytest.approx(5.4 - 0.6)
    assert count_unit_edges(market) == 9 + 6


@pytest.mark.parametrize(
    ("bias", "chances"), [(1, [0.25, 0.5, 0.75, 1]), (0, [0.75, 0.5, 0.25, 0]), (0.5, [0.5] * 4)]
)
def test_the_chance_of_a_high_value(bias, chances):
    rng = np.random.default_rng(0)
    draws = [draw_high_valued(rng, bias, agents=4) for _ in range(2000)]
    assert np.mean(draws, axis=0) == pytest.approx(chances, abs=0.04)


def test_a_percentage_is_refused():
    with pytest.raises(InputError, match="availability must be between 0 and 1"):
        synthetic_market([True], 50, 0.7)
