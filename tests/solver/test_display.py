from dataclasses import replace
from xml.etree import ElementTree

from tests.solver.markets import agent
from wrgeo.solver import Floor, Instance, solve

HOSTILE = '<img src="x">&'


def market(buyers=1, **changes):
    return Instance.from_dict(
        {
            "sellers": [agent(HOSTILE, [2_000], [10], ["fork"])],
            "buyers": [agent(f"0{n}", [2], [50], ["stem"]) for n in range(buyers)],
            "river": {"links": [["fork", "stem"]]},
            "unit_af": 5,
        }
        | changes
    )


def cells(html):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(html).iter("tr")]


def test_a_large_market_is_described_in_a_line():
    instance = market(1_500)
    solution = solve(instance)
    assert list(
        map(repr, [instance, instance.buyers, instance.river, solution, solution.trades])
    ) == [
        "<Instance: sellers 1 (2,000 units), buyers 1,500 (3,000 units), unit 5 af, "
        "direction both>",
        "<Side: agents 1,500, lots 1,500, units 3,000>",
        "<River: reaches 2, links 1, direction both>",
        "<Solution: objective welfare, status optimal, welfare $80,000.00, "
        "trades 1,000 (2,000 units)>",
        "<Trades: rows 1,000, units 2,000, with prices>",
    ]
    assert len(cells(solution._repr_html_())) == 11
    assert "and 990 more" in solution._repr_html_()


def test_a_notebook_shows_ids_and_causes_as_text():
    instance = market()
    assert cells(instance._repr_html_())[1:] == [["seller", HOSTILE, "2000"], ["buyer", "00", "2"]]
    assert cells(solve(instance)._repr_html_())[1] == [
        HOSTILE,
        "00",
        "2",
        "$10.00",
        "$50.00",
        "$10.00",
    ]
    refused = solve(replace(instance, floors=(Floor("00", 3, HOSTILE),)))
    assert HOSTILE in ElementTree.fromstring(refused._repr_html_()).findtext("p")


def test_trades_as_a_frame():
    frame = solve(market(cost_usd_per_af=1)).to_frame()
    row = {"seller": HOSTILE, "buyer": "00", "units": 2, "volume_af": 10, "seller_value": 10}
    assert frame.to_dict("records") == [row | {"buyer_value": 50, "price": 10, "welfare_usd": 70}]
    assert solve(market(), "leximin").to_frame().price.isna().tolist() == [True]
    empty = solve(market(buyers=0)).to_frame()
    assert (len(empty), empty.dtypes.to_dict()) == (0, frame.dtypes.to_dict())
