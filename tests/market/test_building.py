from fractions import Fraction

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from wrgeo.market import curtailment
from wrgeo.market.contracted_river import market_river
from wrgeo.market.holdings import apportioned

volumes = st.lists(st.integers(1, 30), min_size=1, max_size=12)


@given(volumes, st.integers(0, 100))
def test_curtailment_equals_a_walk_in_exact_arithmetic(tenths, percent):
    expected = [
        sum(tenths[: n + 1]) <= Fraction(percent, 100) * sum(tenths) for n in range(len(tenths))
    ]
    assert curtailment.seniors_first(np.array(tenths) / 10, percent / 100).tolist() == expected


@given(volumes, st.integers(0, 100), st.randoms())
def test_proration_hands_out_just_what_is_available_and_treats_a_date_alike(needs, percent, random):
    days = np.sort([random.randrange(4) for _ in needs])
    kept = curtailment.prorated(np.array(needs, float), days.astype("datetime64[D]"), percent / 100)
    assert np.isclose(kept @ needs, percent / 100 * sum(needs))
    assert (np.diff(kept) <= 0).all()
    assert (np.diff(kept)[np.diff(days) == 0] == 0).all()
    assert len(set(days[(kept > 0) & (kept < 1)])) <= 1


@given(st.lists(st.tuples(st.floats(0, 50), st.integers(0, 3)), min_size=1))
def test_apportioned_units_keep_each_entry_and_each_sum(entries):
    quota, group = map(np.array, zip(*entries, strict=True))
    units = apportioned(quota, group)
    assert (abs(units - quota) < 1).all()
    assert (abs(np.bincount(group, units - quota)) <= 0.5 + 1e-6).all()


def test_downstream_sites_are_chained_by_position_and_equal_positions_are_one():
    sites = pd.DataFrame({"reach_id": ["a", "a", "a", "c"], "position_m": [100, 20, 20, 0]})
    river, at = market_river(
        sites, pd.DataFrame({"upstream": ["a", "b"], "downstream": ["b", "c"]}), "downstream"
    )
    assert at[1] == at[2]
    assert sorted(river.links.tolist()) == sorted([[at[1], at[0]], [at[0], at[3]]])
