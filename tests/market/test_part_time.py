"""Growers with several crops on a river that runs short for part of the season."""

import numpy as np
import pandas as pd
import pytest

from tests.basins import TinyBasin
from tests.rivers import JUNE_AND_JULY, daily_inputs
from wrgeo.market.part_time import PartTimeWater, levels_of

IN_2015 = JUNE_AND_JULY | {"years": 2015, "unit_af": 1}


def by_crop(outcome, column):
    return outcome.crop_changes.groupby("crop")[column].sum().to_dict()


def with_two_rules():
    """Rights after 1976 are shut off for a fifth of their need, and those after 1995 for all."""
    inputs = daily_inputs()
    always = inputs["instream"].assign(rule="High", priority_date="1995-01-01", min_cfs=900)
    return inputs | {"instream": pd.concat([inputs["instream"], always])}


def test_one_holder_does_not_spread_a_pastures_shortage_over_its_orchard(tmp_path):
    basin = TinyBasin(tmp_path)
    basin.add("orchard", "stem", {"Cherry": 25}, priority_date="1990-01-01", holder="H")
    basin.add("pasture", "stem", {"Pasture": 25}, priority_date="1999-01-01", holder="H")
    market = basin.build(**with_two_rules()).market(**IN_2015)
    # Its first 100 firm units would water the orchard for a fifth, and the pasture for the rest.
    assert market.instance.buyers.values.tolist() == [0.2 * 1000 + 0.8 * 100, 0.2 * 100]
    outcome = market.solve()
    assert outcome.summary.value_before_trade_usd == pytest.approx(0.8 * 100_000)
    assert by_crop(outcome, "curtailed_acres") == pytest.approx({"Cherry": 5, "Pasture": 25})


def test_a_holder_that_is_short_for_ten_days_still_sells_its_pastures_water(tmp_path):
    basin = TinyBasin(tmp_path).add("pasture", "stem", {"Pasture": 25}, holder="H")
    basin.add("orchard", "stem", {"Cherry": 25}, priority_date="1990-01-01", holder="H")
    basin.add("junior", "stem", {"Cherry": 25}, priority_date="1999-01-01")
    outcome = basin.build(**with_two_rules()).market(**IN_2015).solve()
    trade = outcome.trades.iloc[0]
    assert (trade.seller_crop, trade.seller_value_usd_per_af) == ("Pasture", 280)
    assert outcome.welfare_usd == 100 * (1000 - 280)
    assert by_crop(outcome, "fallowed_acres") == pytest.approx({"Cherry": 5, "Pasture": 20})
    assert by_crop(outcome, "saved_acres") == pytest.approx({"Cherry": 25, "Pasture": 0})


def test_two_fields_of_one_crop_are_offered_from_the_lower_ask(tmp_path):
    basin = TinyBasin(tmp_path).add("first", "stem", {"Cherry": 25}, holder="H")
    basin.add("second", "stem", {"Cherry": 25}, holder="H")
    basin.add("pasture", "stem", {"Pasture": 25}, priority_date="1990-01-01", holder="H")
    market = basin.build(**with_two_rules()).market(**IN_2015)
    assert market.instance.sellers.values.tolist() == [0.2 * 1000 + 0.8 * 100, 1000]


@pytest.mark.parametrize("seed", range(40))
def test_asks_and_bids_equal_a_plain_loop_over_days_and_units(seed):
    luck = np.random.default_rng(seed)
    use_units = luck.integers(1, 6, size=4)
    unit_usd = np.sort(luck.integers(1, 5, size=4))[::-1] * 100.0
    firm_units = int(luck.integers(use_units.sum() - 1))
    lacking = use_units.sum() - firm_units
    first = luck.integers(1, lacking)
    rights = [(first, luck.integers(1, 11)), (lacking - first, luck.integers(1, 11))]

    def crop_usd(firm):
        best_first = np.repeat(unit_usd, use_units)
        days = (firm + sum(af for af, off in rights if day >= off) for day in range(10))
        return sum(best_first[:units].sum() for units in days) / 10

    lacking_af, days_off = np.array(rights, dtype=float).T
    extra_units, season_share = levels_of(
        lacking_af=lacking_af, short_af=lacking_af * days_off / 10, lacking_units=lacking
    )
    water = PartTimeWater(np.arange(4), use_units, unit_usd, firm_units, extra_units, season_share)
    for use, end in enumerate(use_units.cumsum()):
        start = end - use_units[use]
        held = min(max(firm_units, start), end)
        if held > start:
            lost_usd = crop_usd(held) - crop_usd(start)
            assert water.ask_usd[use] == pytest.approx(lost_usd / (held - start), abs=0.006)
        if held < end:
            saved_usd = crop_usd(end) - crop_usd(held)
            assert water.bid_usd[use] == pytest.approx(saved_usd / (end - held), abs=0.006)
    assert water.watered_units(bought_units=1) @ unit_usd == pytest.approx(crop_usd(firm_units + 1))
