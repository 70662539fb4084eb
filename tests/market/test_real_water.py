"""Growers with several crops on a river that runs short for part of the season."""

import numpy as np
import pandas as pd
import pytest

from tests.basins import TinyBasin
from tests.rivers import DAYS, JUNE_AND_JULY, built, daily_inputs, flows
from wrgeo.market.real_water import Levels, RealWater

IN_2015 = JUNE_AND_JULY | {"years": 2015, "unit_af": 1}
DAY_SHARE = np.where(DAYS.month == 6, 0.6 / 30, 0.4 / 31)
USD_PER_AF = {"Cherry": 1000, "Barley": 300, "Pasture": 100}
FEET = {"Cherry": 4, "Barley": 2, "Pasture": 4}


def by_crop(outcome, column):
    return outcome.crop_changes.groupby("crop")[column].sum().to_dict()


def with_two_rules():
    """Rights after 1976 are shut off for a fifth of their need, and those after 1995 for all."""
    inputs = daily_inputs()
    always = inputs["instream"].assign(rule="High", priority_date="1995-01-01", min_cfs=900)
    return inputs | {"instream": pd.concat([inputs["instream"], always])}


def on_a_river_that_carries(basin, firm_af, **options):
    """Each day the stem has `firm_af` times that day's share of the season's need."""
    record = pd.DataFrame({"date": DAYS.strftime("%Y-%m-%d"), "S": firm_af * DAY_SHARE})
    natural = {"path": record, "kind": "natural", "unit": "af"}
    return basin.build(flows=natural, gauges=daily_inputs()["gauges"]).market(**IN_2015 | options)


def crop_usd_by_day(crops, water_af):
    """Give each day's water to the best crops first. `crops` are (dollars, acre-feet)."""
    total_usd = 0
    for left_af, share in zip(water_af, DAY_SHARE, strict=True):
        for usd, need_af in sorted(crops, reverse=True):
            total_usd += min(left_af, need_af) * usd * share
            left_af -= min(left_af, need_af)
    return total_usd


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


def test_half_its_water_every_day_is_not_all_of_it_on_half_the_days(tmp_path):
    basin = TinyBasin(tmp_path).add("pasture", "stem", {"Pasture": 12.5}, holder="H")
    basin.add("orchard", "stem", {"Cherry": 25}, priority_date="1950-01-01", holder="H")
    basin.add("junior", "stem", {"Cherry": 25}, priority_date="1990-01-01")
    market = on_a_river_that_carries(basin, np.where(DAYS.day == 31, 50, 100))
    # The holder's 100 acre-feet just water its orchard, so it has none to spare.
    assert market.instance.sellers.values.tolist() == [1000]
    outcome = market.solve()
    assert outcome.welfare_usd == 0
    assert outcome.summary.value_before_trade_usd == pytest.approx(100_000 - 50_000 * 0.4 / 31)
    assert by_crop(outcome, "curtailed_acres")["Pasture"] == pytest.approx(12.5)


def test_a_lot_is_cut_where_its_value_changes(tmp_path):
    basin = TinyBasin(tmp_path).add("first", "stem", {"Cherry": 25}, holder="H")
    basin.add("pasture", "stem", {"Pasture": 10}, priority_date="1990-01-01", holder="H")
    basin.add("junior", "stem", {"Barley": 50}, priority_date="1999-01-01")
    market = basin.build(**with_two_rules()).market(**IN_2015)
    # All its firm water is on the orchard, but for four fifths of the season the pasture's water
    # can take the place of the first 40 acre-feet that it sells.
    sellers = market.instance.sellers
    assert (sellers.units.tolist(), sellers.values.tolist()) == ([40, 60], [280, 1000])
    outcome = market.solve()
    assert outcome.trades[["seller_crop", "volume_af"]].values.tolist() == [["Pasture", 40]]
    assert outcome.welfare_usd == 40 * (300 - 280)


def test_a_right_alone_bids_by_its_used_share_or_by_its_real_water(tmp_path):
    basin = TinyBasin(tmp_path).add("pasture", "stem", {"Pasture": 12.5})
    basin.add("orchard", "stem", {"Cherry": 25}, priority_date="1990-01-01")
    # The orchard gets half its need in June, but for the first day, and all of it in July.
    firm_af = np.where(DAYS.month == 6, 100, 150) - 50 * (np.arange(len(DAYS)) == 0)
    outcome = on_a_river_that_carries(basin, firm_af).solve()
    assert outcome.welfare_usd == pytest.approx(50 * (1000 * (0.02 + 0.58 / 2) - 100))
    real = on_a_river_that_carries(basin, firm_af, lease_value="real_water").solve()
    assert real.welfare_usd == pytest.approx(50 * (1000 * 0.6 - 100))
    assert outcome._solved.baselines.real_water_usd == real.welfare_usd


def test_water_that_is_less_than_a_unit_still_waters_the_best_crop(tmp_path):
    basin = TinyBasin(tmp_path).add("seller", "stem", {"Pasture": 25})
    basin.add("orchard", "stem", {"Cherry": 25}, priority_date="1950-01-01", holder="H")
    basin.add("pasture", "stem", {"Pasture": 25}, priority_date="1960-01-01", holder="H")
    outcome = on_a_river_that_carries(basin, 199, unit_af=10).solve()
    # The orchard lacks 1 acre-foot, so 9 of the first 10 would go to pasture.
    assert outcome.welfare_usd == pytest.approx(1000 + 9 * 100 - 10 * 100)
    assert by_crop(outcome, "curtailed_acres") == pytest.approx({"Cherry": 0.25, "Pasture": 25})
    assert outcome.summary.value_before_trade_usd == pytest.approx(10_000 + 99_000)


def test_a_unit_that_waters_two_crops_has_a_part_of_each_ones_value(tmp_path):
    basin = TinyBasin(tmp_path).add("orchard", "stem", {"Cherry": 23.5}, holder="H")
    basin.add("pasture", "stem", {"Pasture": 1.5}, holder="H")
    basin.add("alone", "stem", {"Cherry": 1.5, "Pasture": 23.5}, priority_date="1990-01-01")
    market = on_a_river_that_carries(basin, 100, unit_af=10, lease_value="real_water")
    assert market.instance.sellers.values.tolist() == [6 * 100 + 4 * 1000, 10_000]
    assert market.instance.buyers.values.tolist() == [6 * 1000 + 4 * 100, 1000]


def test_an_own_move_has_a_holders_cheapest_water_whoever_else_buys(tmp_path):
    basin = TinyBasin(tmp_path).add("up", "west", {"Pasture": 2.5, "Barley": 5}, holder="H")
    basin.add("down", "stem", {"Cherry": 2.5}, priority_date="1950-01-01", holder="H")
    basin.add("other", "stem", {"Cherry": 2.5}, priority_date="1940-01-01")
    july = {"need_by_month": {"7": 1}, "years": 2015, "unit_af": 10}
    outcome = built(basin, flows(west=20, east=0, stem=20)).market(**july).solve()
    assert outcome.trades.seller_crop.tolist() == ["Barley"]
    assert (outcome.welfare_usd, outcome.summary.own_moves_usd) == (7000, 9000)
    assert outcome.summary.value_before_trade_usd == pytest.approx(3000 + 10_000)


def test_a_holder_with_one_right_on_each_reach_is_valued_on_its_real_water(tmp_path):
    basin = TinyBasin(tmp_path).add("up", "west", {"Barley": 5}, holder="H")
    dry = {"Cherry": 1.5, "Pasture": 3.5}
    basin.add("down", "stem", dry, priority_date="1950-01-01", holder="H")
    july = {"need_by_month": {"7": 1}, "years": 2015, "unit_af": 10}
    summary = built(basin, flows(west=10, east=0, stem=10)).market(**july).solve().summary
    assert (summary.own_moves_usd, summary.value_before_trade_usd) == pytest.approx((3400, 6400))


def test_a_trade_names_the_crop_that_it_waters_longest_whatever_its_fields():
    """The crop of uses 1 and 2 gets the unit for 60% of the season, and that of use 0 for 40%."""
    levels = Levels(np.zeros(3, dtype=int), np.array([0.0, 1, 2]), np.array([0.4, 0.3, 0.3]))
    agent, ones = np.zeros(3, dtype=int), np.ones(3)
    crop, usd = np.array([0, 1, 1]), np.array([9.0, 5, 5])
    water = RealWater(np.arange(3), agent, crop, ones, usd, agent + 1, np.array([0]), levels)
    assert water.use_most_touched(np.array([0]), bought_units=np.array([0.5])).tolist() == [1]


def test_acres_follow_the_real_water_and_not_the_units(tmp_path):
    basin = TinyBasin(tmp_path).add("seller", "stem", {"Pasture": 25})
    basin.add("buyer", "stem", {"Barley": 100}, priority_date="1950-01-01")
    outcome = on_a_river_that_carries(basin, 209, unit_af=10).solve()
    # The barley is short 91 acre-feet and leases 90, at 2 feet an acre.
    assert by_crop(outcome, "curtailed_acres")["Barley"] == pytest.approx(45.5)
    assert by_crop(outcome, "saved_acres")["Barley"] == pytest.approx(45)
    assert by_crop(outcome, "fallowed_acres")["Pasture"] == pytest.approx(22.5)
    assert outcome.summary.value_full_supply_usd == pytest.approx(10_000 + 60_000)


@pytest.mark.parametrize("seed", range(6))
def test_gains_and_values_on_real_water_equal_a_plain_count_of_each_day(tmp_path, seed):
    luck = np.random.default_rng(seed)
    basin, rights = TinyBasin(tmp_path), []
    for rank, holder in enumerate(luck.permutation([*"GGGHHHKL"]).tolist()):
        crop, need_af = str(luck.choice(list(USD_PER_AF))), 20 * int(luck.integers(1, 5))
        acres, date = {crop: need_af / FEET[crop]}, f"{1900 + rank}-01-01"
        basin.add(f"r{rank}", "stem", acres, priority_date=date, holder=holder)
        rights.append((holder, USD_PER_AF[crop], need_af))
    total_af = sum(need_af for *_, need_af in rights)
    river_af = luck.integers(0.3 * total_af, 0.8 * total_af, len(DAYS)).astype(float)
    outcome = on_a_river_that_carries(basin, river_af, lease_value="real_water").solve()

    crops, water_af = {name: [] for name in "GHKL"}, dict.fromkeys("GHKL", 0)
    for holder, usd, need_af in rights:
        crops[holder].append((usd, need_af))
        water_af[holder] = water_af[holder] + np.minimum(river_af, need_af)
        river_af = river_af - np.minimum(river_af, need_af)

    # Firm water goes, an acre-foot at a time, to the holder whose crops gain the most by it.
    before_usd, added_usd, firm_af = 0, [], 0
    for holder, own_af in water_af.items():
        before_usd += crop_usd_by_day(crops[holder], own_af)
        firm_af += int(own_af.min())
        amounts = range(sum(need_af for _, need_af in crops[holder]) + 1)
        usd = [crop_usd_by_day(crops[holder], own_af - own_af.min() + af) for af in amounts]
        added_usd += np.diff(usd).tolist()
        before_usd -= usd[0]
    best_gain_usd = sum(sorted(added_usd, reverse=True)[:firm_af]) - before_usd
    assert outcome.welfare_usd == pytest.approx(best_gain_usd, abs=0.01 * firm_af)
    assert outcome.summary.value_before_trade_usd == pytest.approx(
        sum(crop_usd_by_day(crops[holder], water_af[holder]) for holder in crops)
    )


@pytest.mark.parametrize("seed", range(40))
def test_each_units_ask_and_bid_equal_a_plain_loop_over_days(seed):
    luck = np.random.default_rng(seed)
    need_units = luck.integers(1, 33, size=4) / 4
    unit_usd = np.sort(luck.integers(1, 5, size=4))[::-1] * 100.0
    water_units = luck.integers(need_units.sum(), 4 * need_units.sum() + 1, size=len(DAYS)) / 4
    held, lacking = int(water_units.min()), int(need_units.sum() - water_units.min())
    use_units = luck.multinomial(held + lacking, need_units / need_units.sum())
    crops = list(zip(unit_usd, need_units, strict=True))
    usd = [crop_usd_by_day(crops, water_units + bought) for bought in range(-held, lacking + 1)]

    levels = Levels.of_steps(np.array([0]), water_units[None], DAY_SHARE)
    uses, agent = np.arange(4), np.zeros(4, dtype=int)
    water = RealWater(uses, agent, uses, need_units, unit_usd, use_units, np.array([held]), levels)
    asks, bids = (np.repeat(lots.unit_usd, lots.units) for lots in (water.offers, water.bids))
    assert [*asks[::-1], *bids] == pytest.approx(np.diff(usd), abs=0.006)
    watered_units = water.watered_units(bought_units=np.array([lacking]))
    assert watered_units @ unit_usd == pytest.approx(usd[-1])
