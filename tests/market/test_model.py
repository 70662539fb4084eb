"""The model builds each part once, and is the same under the toolkit, a run and the bank."""

import copy
import pickle
from collections import Counter

import pandas as pd
import pytest

import wrgeo
from tests.bank.books import book_of
from tests.basins import TinyBasin
from tests.rivers import SEASON, built, run_on_flows, three_rights
from wrgeo.market import model, routes, traders
from wrgeo.report import results


@pytest.fixture
def calls(monkeypatch):
    """Count the calls of the steps that take long."""
    counts = Counter()

    def count(module, name):
        step = getattr(module, name)

        def counted(*arguments, **keywords):
            counts[name] += 1
            return step(*arguments, **keywords)

        monkeypatch.setattr(module, name, counted)

    count(traders, "market_river")
    count(routes, "router_between")
    count(model, "supply_of")
    count(results, "grouped_figures")
    return counts


def test_a_sweep_contracts_and_routes_once_and_builds_only_its_trades(basin, calls):
    sweep = basin.build()
    outcomes = [
        sweep.market(availability=share, cost_usd_per_af=cost_usd).solve()
        for share in (0.25, 0.5)
        for cost_usd in (0, 250)
    ]
    # At a quarter, right 1 can sell only to right 3: 20 at a gain of 900, and 20 at 200.
    assert [outcome.trades.welfare_usd.sum() for outcome in outcomes] == pytest.approx(
        [22_000, 13_000, 54_000, 35_000]
    )
    assert calls == {"market_river": 1, "router_between": 1}


def test_an_outcome_keeps_its_own_options_when_the_basin_has_moved_on(tmp_path, calls):
    basin = built(three_rights(tmp_path))
    dry = basin.market(**SEASON, years=2015, direction="any").solve()
    basin.market(**SEASON, years=2015, direction="both", cost_usd_per_af=5).solve()
    assert calls["supply_of"] == 1
    basin.market(**SEASON, years=2016).solve()
    basin.market(availability=0.34).solve()
    assert dry.trades[["seller", "volume_af", "water_moves"]].to_numpy().tolist() == [
        ["2", 20, "across forks"]
    ]
    assert calls["supply_of"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("copied", [copy.deepcopy, lambda kept: pickle.loads(pickle.dumps(kept))])
def test_a_copy_keeps_the_book_that_was_read(basin, copied):
    book = book_of(("1", "offer", 30, 100, "west"), ("3", "bid", 20, 400, "stem"))
    built_basin, cleared = basin.build(bids=book), wrgeo.clear_book(book, basin.frames()["streams"])
    book["price_usd_per_af"] = [1, 9000]
    assert copied(built_basin).market().solve().welfare_usd == 6000
    assert copied(built_basin.market().solve()).trades.volume_af.tolist() == [20]
    assert copied(cleared).supply_curve("west").cumulative_af.tolist() == [10, 30]


@pytest.mark.slow
def test_a_floor_for_each_buyer_binds_a_holder_on_each_of_its_reaches(tmp_path):
    """The stem's right takes all the water, so that the holder lacks 40 on each fork."""
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 20})
    basin.add("2", "west", {"Cherry": 10}, holder="H").add("3", "east", {"Cherry": 10}, holder="H")
    run = run_on_flows(basin, market={"years": 2015}, solve={"floors": [{"units": 1}]})
    outcome = built(basin).market(**SEASON, years=2015).solve(floors={"units": 1})
    for floors in (run.table("floors"), outcome.floors):
        assert floors.floor.tolist() == ["H at west", "H at east"]


def test_a_book_gives_the_same_trades_alone_and_among_rights_that_cover_it(basin):
    book = book_of(
        ("1", "offer", 30, 120, "west"),
        ("2", "offer", 25, 200, "east"),
        ("3", "bid", 40, 500, "stem"),
        ("trust", "instream", 10, 260, "east"),
    )
    alone = wrgeo.clear_book(book, basin.frames()["streams"], cost_usd_per_af=10).trades
    among = basin.build(bids=book).market(cost_usd_per_af=10).solve().trades
    for trades in (alone, among):
        by_pair = trades.groupby(["seller", "buyer"]).welfare_usd.sum()
        assert by_pair.to_dict() == {("1", "3"): 11_100, ("2", "3"): 2900, ("2", "trust"): 500}


@pytest.mark.slow
def test_a_readers_warning_leads_in_the_toolkit_in_a_run_and_in_the_bank(basin, cli):
    streams = basin.frames()["streams"]
    backwards = streams.set_geometry(streams.reverse())
    words = 'drawn = "upstream"'
    assert words in basin.build(streams=backwards).market().solve().cautions[0]
    book = book_of(("a", "offer", 1, 1, "west"), ("b", "bid", 1, 9, "stem"))
    assert words in wrgeo.clear_book(book, backwards).notes[0]

    pipeline = basin.pipeline()
    backwards.to_file(basin.folder / "streams.gpkg")
    assert words in " ".join(
        cli("run", pipeline, "--out", basin.out)[2].split("Warning:")[1].split()
    )
    first = wrgeo.open_run(basin.out).manifest["cautions"][0]
    assert pd.Series(first)[["kind", "leads"]].tolist() == ["streams_run_backwards", True]
