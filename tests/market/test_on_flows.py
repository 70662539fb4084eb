"""The market on a year's water, against values worked by hand in tests/rivers.py."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from shapely.ops import substring

import wrgeo
from tests.basins import CRS, REACHES, TinyBasin, X, Y, on
from tests.rivers import GAUGES, SEASON, built, flows, rule, three_rights
from wrgeo.errors import InputError

IN_2015 = SEASON | {"years": 2015}


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    return built(three_rights(tmp_path_factory.mktemp("river")))


def rows(table, *columns):
    return table[list(columns)].to_numpy().tolist()


def lots(side):
    return [
        (side.ids[a], u, v) for a, u, v in zip(side.lot_agent, side.units, side.values, strict=True)
    ]


def test_a_years_lots_and_headroom(river):
    instance = river.market(**IN_2015).instance
    assert lots(instance.sellers) == [("1", 4, 3000), ("2", 4, 1000)]
    assert lots(instance.buyers) == [("3", 4, 5000)]
    upper = [instance.river.names[at] for at in instance.river.links[:, 0]]
    assert dict(zip(upper, instance.river.headroom, strict=True)) == {"west": 0, "east": 2}


def test_what_a_right_holds_and_what_it_lacks_are_each_rounded_down(tmp_path):
    # Right 3 gets 15 acre-feet and lacks 25.
    instance = built(three_rights(tmp_path), flows(stem=47.5)).market(**IN_2015).instance
    assert [instance.sellers.total_units[-1], instance.buyers.total_units[-1]] == [1, 2]


@pytest.mark.parametrize(
    ("direction", "trade", "gain", "worth", "changes"),
    [
        ("both", ["1", "3", 20, 400, "upstream"], 4000, 200, {"east": -20}),
        ("any", ["2", "3", 20, 300, "across forks"], 8000, 400, {"east": -20, "west": 20}),
    ],
)
def test_the_east_fork_limits_trade(river, direction, trade, gain, worth, changes):
    outcome = river.market(**IN_2015, direction=direction).solve()
    columns = ["seller", "buyer", "volume_af", "price_usd_per_af", "water_moves"]
    assert rows(outcome.trades, *columns) == [trade]
    assert (outcome.welfare_usd, outcome.summary.welfare_unlimited_usd) == (gain, 2 * gain)
    limits = rows(outcome.limiting_reaches, "reach_id", "headroom_af", "value_usd_per_af")
    assert limits == [["east", 25, worth]]
    assert dict(rows(outcome.streams.query("change_af != 0"), "reach_id", "change_af")) == changes


def test_no_trade_downstream_or_in_a_wet_year(river):
    outcome = river.market(**IN_2015, direction="downstream").solve()
    assert (outcome.welfare_usd, len(outcome.limiting_reaches)) == (0, 0)
    assert river.market(**SEASON, years=2016).solve().headline == "In 2016, no right is short."


def test_part_of_the_season_is_that_part_of_each_need(river):
    july, august = (river.market(**IN_2015, months=month).solve() for month in (7, 8))
    assert july.summary[["need_af", "leased_af", "welfare_usd"]].tolist() == pytest.approx(
        [60, 10, 7000]
    )
    assert (august.summary.rights_short, august.welfare_usd) == (0, 0)
    assert july.headline.startswith("In July 2015, when rights get 66.7% of their need, leasing 10")
    assert august.headline == "In August 2015, no right is short."
    assert "Between the two droughts" in wrgeo.compare(july, august).headline
    # Every month with a need is the whole season.
    assert river.market(**IN_2015, months=[6, 7, 8]).solve().headline.startswith("In 2015, when")


def test_a_rule_takes_headroom_and_is_still_met(tmp_path):
    outcome = built(three_rights(tmp_path), instream=rule()).market(**IN_2015).solve()
    assert outcome.welfare_usd == 2000
    assert rows(outcome.rule_flows, "required_af", "flow_before_af", "flow_after_af") == [
        [6.1488, 12.5, 7.5],
        [6.1488, 80, 75],
    ]


def test_rights_of_one_date_share_the_stem_and_leave_less_headroom(tmp_path):
    basin = built(three_rights(tmp_path, third={"priority_date": "1901-06-01"}))
    outcome = basin.market(**IN_2015 | {"unit_af": 5}, curtailment="prorate").solve()
    assert outcome.rights.curtailed_af.tolist() == [0, 10, 10]
    assert rows(outcome.trades, "seller", "buyer", "volume_af", "welfare_usd") == [
        ["1", "3", 5, 1000]
    ]


def test_a_floor_beyond_the_headroom_fails_or_is_lowered_to_it(river):
    market = river.market(**IN_2015)
    assert "cannot be met" in market.solve(floors={"share": 1}).headline
    outcome = market.solve(floors={"share": 1}, lower_floors=True)
    assert rows(outcome.floors, "asked_units", "floor_units", "bought_units") == [[4, 2, 2]]
    assert (outcome.welfare_usd, outcome.summary.river_allows_share) == (4000, 0.5)


def test_a_holder_on_one_reach_waters_its_best_crop_without_a_trade(tmp_path):
    basin = three_rights(tmp_path, {"at": "east", "holder": "H"}, {"holder": "H"})
    outcome = built(basin, flows(west=12.5, east=22.5)).market(**IN_2015).solve()
    assert (outcome.welfare_usd, outcome.summary.value_before_trade_usd) == (
        0,
        12_000 + 40_000 + 2000,
    )


def test_a_holder_on_two_reaches_moves_only_what_the_river_carries(tmp_path):
    basin = built(three_rights(tmp_path, {"holder": "H"}, {"holder": "H"}))
    market = basin.market(**IN_2015, direction="any")
    assert market.instance.buyers.ids == ("H at east",)
    outcome = market.solve()
    assert rows(outcome.own_moves, "from_right_id", "to_right_id", "volume_af") == [["2", "3", 20]]
    assert (outcome.welfare_usd, outcome.rights.net_af.tolist()) == (0, [0, 0, 0])
    assert any("several reaches" in caution for caution in outcome.cautions)


def test_a_share_of_mean_flow(tmp_path):
    basin = three_rights(tmp_path)
    cfs = [2 * af / (31 * 86_400 / 43_560) for af in (22.5, 12.5, 40)]
    streams = basin.frames()["streams"].assign(**{f"qc_{m:02}": cfs for m in range(1, 13)})
    outcome = basin.build(streams=streams).market(**SEASON, flow_share=0.5).solve()
    assert (outcome.summary.scenario, outcome.welfare_usd) == ("u10_f050", 14_000)
    assert "the flows are rough" in outcome.headline


def test_without_flows_forks_trade_though_they_meet_outside_the_basin(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "west", {"Pasture": 10}).add("2", "east", {"Cherry": 10})
    heads = shapely.box(X - 3e4, Y + 8000, X + 3e4, Y + 4e4)
    watersheds = gpd.GeoDataFrame({"watershed": ["1"], "name": "Heads"}, geometry=[heads], crs=CRS)
    basin = basin.build(watersheds=watersheds, within="1")
    assert "stem" not in set(basin.streams.reach_id)
    assert basin.market(direction="both").solve().welfare_usd == 0
    outcome = basin.market(direction="any").solve()
    assert outcome.welfare_usd == 36_000
    assert sorted(rows(outcome.streams, "reach_id", "change_af", "in_basin")) == [
        ["east", -40, True],
        ["stem", 0, False],
        ["west", 40, True],
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"years": 1999}, "1999"),
        ({"years": []}, "one of the years"),
        ({"months": 1}, "No water is needed"),
        ({"months": 13}, "months"),
        ({"need_by_month": {7: 0.5}}, "adds up to 0.5"),
        ({"flow_share": 0.5}, "either `flows` or"),
        ({"availability": 0.5}, "makes one scenario"),
    ],
)
def test_bad_options(river, options, words):
    with pytest.raises(InputError, match=words):
        river.market(**IN_2015 | options)


def test_options_that_do_not_go_with_flows_or_without_them(river, tmp_path):
    with pytest.raises(InputError, match="leximin cannot"):
        river.market(**IN_2015).solve(objective="leximin")
    with pytest.raises(InputError, match="`years` needs `flows`"):
        three_rights(tmp_path).build().market(years=2015)


def test_a_basin_with_flows_still_has_the_papers_market(river):
    # Right 1 keeps its water, and can reach right 3.
    market = river.market(availability=0.34)
    assert market.solve().welfare_usd == 28_000
    assert market.solve(objective="leximin").summary.leased_af == 40


@pytest.mark.slow
@pytest.mark.parametrize(("rule_date", "natural_af"), [("1902-06-01", 50), ("1902-05-31", 30)])
def test_a_right_of_the_same_day_as_a_rule_is_added_back_to_observed_flow(
    tmp_path, rule_date, natural_af
):
    """The gauge saw 30 acre-feet in July, under the rule's 61. So right 3, which needs 20, was
    diverting only if it comes before the rule."""
    basin = three_rights(tmp_path).build(
        flows={"path": flows(east=30, stem=100), "kind": "observed", "unit": "af"},
        gauges=GAUGES,
        instream=rule(min_cfs=1).assign(priority_date=rule_date),
    )
    natural = basin.water("reach_flows", need_by_month=SEASON["need_by_month"], years=2015)
    assert natural.query("reach_id == 'east' and month == 7").natural_af.item() == natural_af


def test_rounding_that_hides_the_shortage_is_in_the_headline(river):
    # Right 3 lacks 40 acre-feet, which is one unit of 30 and a part that cannot be bid for.
    outcome = river.market(**IN_2015 | {"unit_af": 30}).solve()
    assert "units leaves 25% of the shortage out of the market" in outcome.headline
    assert outcome.summary.short_af == 20


@pytest.mark.slow
@pytest.mark.parametrize(("middle_af", "needs_room_above"), [(10, True), (9, False)])
def test_a_limiting_reach_needs_room_above_if_the_next_is_full_too(
    tmp_path, middle_af, needs_room_above
):
    basin = (
        TinyBasin(tmp_path)
        .add("1", "stem", {"Pasture": 10})
        .add("2", on("east", 0.2), {"Cherry": 10})
    )
    halves = [substring(REACHES["east"], at, at + 0.5, normalized=True) for at in (0, 0.5)]
    ids = ["upper", "middle", "stem"]
    streams = gpd.GeoDataFrame({"reach_id": ids}, geometry=[*halves, REACHES["stem"]], crs=CRS)
    record = pd.DataFrame([["2015-07", 10, middle_af, 100]], columns=["date", *ids])
    basin = basin.build(
        streams=streams,
        flows={"path": record, "kind": "natural", "unit": "af"},
        gauges=pd.DataFrame({"gauge": ids, "reach_id": ids}),
    )
    limits = basin.market(need_by_month={7: 1}).solve().limiting_reaches
    assert rows(limits, "reach_id", "value_usd_per_af", "needs_room_above") == [
        ["middle", 900, needs_room_above]
    ]


@pytest.mark.parametrize(("held_by", "warned_usd"), [({"holder": "H"}, ["$8,000"]), ({}, [])])
def test_a_lease_in_place_of_an_own_move_is_warned_of(tmp_path, held_by, warned_usd):
    # Right 0 sells right 3 the 20 acre-feet that its holder could have moved from right 2.
    basin = TinyBasin(tmp_path).add("0", "west", {"Pasture": 5})
    basin.add("1", "stem", {"Barley": 20}).add("2", "west", {"Pasture": 5}, **held_by)
    basin.add("3", "east", {"Cherry": 10}, **held_by)
    outcome = built(basin).market(**IN_2015, direction="any").solve()
    assert (outcome.welfare_usd, outcome.trades.seller.tolist()) == (8000, ["0"])
    assert [text.split()[2] for text in outcome.cautions if "no market" in text] == warned_usd
    assert ("up to 100% of the gain may need no market" in outcome.headline) == bool(held_by)
