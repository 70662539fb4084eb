"""Options that are too large to mean anything are refused with their limit."""

import pytest

import wrgeo
from tests.bank.books import STREAMS, book_of

BOOK = book_of(("1", "offer", 10, 100, "west"), ("3", "bid", 10, 400, "stem"))


@pytest.mark.parametrize(
    ("option", "limit"), [("cost_usd_per_af", "1,?000,?000"), ("unit_af", "10,?000,?000")]
)
def test_a_huge_cost_or_unit_is_refused_with_a_book_alone_or_in_a_basin(basin, option, limit):
    with pytest.raises(wrgeo.InputError, match=limit):
        wrgeo.clear_book(BOOK, STREAMS, **{option: 1e30})
    with pytest.raises(wrgeo.InputError, match=limit):
        basin.build(bids=BOOK).market(**{option: 1e30})


def test_the_highest_cost_clears_to_no_trade():
    assert wrgeo.clear_book(BOOK, STREAMS, cost_usd_per_af=1e6).steps.traded_af.tolist() == [0, 0]


def test_a_huge_share_of_mean_flow_is_refused(basin):
    with pytest.raises(wrgeo.InputError, match=r"flow_share.*1,?000"):
        basin.build().market(flow_share=1e30)


def test_draws_times_scenarios_have_a_limit(basin):
    market = {"unit_af": [5, 10, 20], "availability": [0.2, 0.4, 0.6, 0.8]}
    with pytest.raises(wrgeo.InputError, match="12 scenarios make 1,200,000, and the limit is"):
        basin.run(market=market, uncertainty={"draws": 100_000})
