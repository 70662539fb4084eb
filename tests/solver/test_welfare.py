import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from tests.solver import oracles
from tests.solver.markets import agent, all_compatible, figure_one, random_market
from wrgeo.errors import InputError
from wrgeo.solver import Instance, compatible_pairs, solve


def solved(market, **options):
    return solve(Instance.from_dict(market), **options).to_dict()


def test_figure_one_of_the_paper():
    answer = solved(figure_one())
    assert (answer["status"], answer["welfare"]) == ("optimal", 26)
    assert sum(trade["units"] for trade in answer["trades"]) == 3
    assert len(compatible_pairs(Instance.from_dict(figure_one()))) == 7


@pytest.mark.slow
def test_welfare_equals_the_papers_algorithm_one():
    trading = 0
    for seed in range(120):
        market = random_market(seed, agents=9, lots=3, units=3, reaches=14)
        welfare = solved(market)["welfare"]
        assert welfare == oracles.algorithm_one(market), seed
        trading += welfare > 0
    assert trading > 90


def test_unit_counts_in_the_billions_scale_the_answer():
    market = figure_one()
    for member in market["sellers"] + market["buyers"]:
        member["units"] = [units * 10**11 for units in member["units"]]
    assert solved(market)["welfare"] == 26 * 10**11


def test_values_one_float_apart_are_told_apart():
    market = all_compatible([agent("s", [1], [0.3])], [agent("b", [1], [0.1 + 0.2])])
    assert solved(market)["welfare"] == 0.1 + 0.2 - 0.3


def test_ties_go_by_priority_then_by_id_as_a_number():
    buyer = [agent("b", [1], [5])]
    sellers = [agent(name, [1], [1]) for name in ("10", "9", "A")]
    assert solved(all_compatible(sellers, buyer))["trades"][0]["seller"] == "9"
    sellers = [{**s, "priority": p} for s, p in zip(sellers, (2, 2, 1), strict=True)]
    assert solved(all_compatible(sellers, buyer))["trades"][0]["seller"] == "A"


def test_equal_neighbouring_lots_are_used_in_listed_order():
    market = all_compatible([agent("s", [2, 2], [1, 1])], [agent("b", [1, 2], [5, 5])])
    trades = solve(Instance.from_dict(market)).trades
    rows = np.column_stack([trades.seller_lot, trades.buyer_lot, trades.units])
    assert rows.tolist() == [[0, 0, 1], [0, 1, 1], [1, 1, 1]]


def test_a_right_on_both_sides_never_trades_with_itself():
    market = all_compatible(
        [agent("both", [2], [5]), agent("cheap", [1], [1])],
        [agent("both", [2], [5]), agent("dear", [2], [9])],
    )
    pairs = [(trade["seller"], trade["buyer"]) for trade in solved(market)["trades"]]
    assert pairs == [("both", "dear"), ("cheap", "dear")]


def test_downstream_only_stops_water_moving_up():
    market = figure_one()
    market["river"]["direction"] = "downstream"
    # Seller 1 is on the stem, so it can serve only buyer 5: 8 + 10 + 6 + 2.
    trades = [(t["seller"], t["buyer"]) for t in solved(market)["trades"]]
    assert trades == [("1", "5"), ("2", "6"), ("3", "4"), ("3", "4")]


def test_the_buyer_pays_the_cost_on_top_of_the_price():
    market = all_compatible(
        [agent("s", [1, 1], [10, 20])], [agent("b", [1, 1], [30, 24])], unit_af=2, cost_usd_per_af=3
    )
    answer = solved(market)
    # Net of the cost of 6 the bids are 24 and 18, so any price from 18 to 20 clears.
    assert (answer["welfare"], [trade["price"] for trade in answer["trades"]]) == (14, [19])


@pytest.mark.parametrize("objective", ["welfare", "leximin"])
def test_a_gain_equal_to_the_cost_to_the_cent_does_not_trade(objective):
    rng = np.random.default_rng(0)
    ask_cents = rng.integers(0, 10**9, 400).tolist()
    for extra_cent, traded in ((0, 0), (1, 400)):
        market = {
            "sellers": [agent(str(n), [1], [c / 100]) for n, c in enumerate(ask_cents)],
            "buyers": [
                agent(str(n), [1], [(c + 33 + extra_cent) / 100]) for n, c in enumerate(ask_cents)
            ],
            "pairs": [[str(n), str(n)] for n in range(400)],
            "unit_af": 3,
            "cost_usd_per_af": 0.11,
        }
        assert len(solved(market, objective=objective)["trades"]) == traded


def price_limits(market, answer):
    """Each agent's own range, and arcs (a, b) that mean price a <= price b."""
    outcome = oracles.outcome_of(market, answer)
    cost, ranges = oracles.unit_cost(market), {}
    for seller in market["sellers"]:
        values = [-np.inf, *oracles.unit_values(seller), np.inf]
        ranges["s", seller["id"]] = values[outcome[1][seller["id"]] :][:2]
    for buyer in market["buyers"]:
        values = [np.inf, *(value - cost for value in oracles.unit_values(buyer)), -np.inf]
        ranges["b", buyer["id"]] = values[outcome[2][buyer["id"]] :][:2][::-1]
    order = nx.DiGraph([(("b", b), ("s", s)) for s, b in oracles.compatible(market)])
    order.add_edges_from(
        (("s", t["seller"]), ("b", t["buyer"])) for t in answer.to_dict()["trades"]
    )
    return ranges, order


def test_each_price_is_the_midpoint_of_the_range_that_clears():
    ranged = 0
    for seed in range(200):
        market = random_market(seed, agents=6, values=20, reaches=9)
        solution = solve(Instance.from_dict(market))
        ranges, order = price_limits(market, solution)
        for trade in solution.to_dict()["trades"]:
            node = "s", trade["seller"]
            low = max(ranges[other][0] for other in nx.ancestors(order, node) | {node})
            high = min(ranges[other][1] for other in nx.descendants(order, node) | {node})
            assert low <= trade["price"] == (low + high) / 2 <= high, seed
            ranged += low < high
    assert ranged > 100


def test_no_compatible_pair_would_rather_trade_with_each_other():
    for seed in range(200):
        market = random_market(seed, agents=6, values=20, reaches=9)
        solution, cost = solve(Instance.from_dict(market)), oracles.unit_cost(market)
        _, sold, bought = oracles.outcome_of(market, solution)
        price = {}
        for trade in solution.to_dict()["trades"]:
            assert trade["seller_value"] <= trade["price"] <= trade["buyer_value"] - cost
            for role in ("seller", "buyer"):
                assert price.setdefault((role, trade[role]), trade["price"]) == trade["price"]

        def surplus(role, member, unit, counts, price=price, cost=cost):
            if unit >= counts[member["id"]]:
                return 0
            margin = price[role, member["id"]] - oracles.unit_values(member)[unit]
            return margin if role == "seller" else -margin - cost

        sellers, buyers = ({m["id"]: m for m in market[side]} for side in ("sellers", "buyers"))
        for *ends, gain in oracles.unit_graph(market).edges(data="weight"):
            (_, buyer, j), (_, seller, i) = sorted(ends)
            now = surplus("seller", sellers[seller], i, sold)
            assert now + surplus("buyer", buyers[buyer], j, bought) >= gain, seed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "leximn"}, 'Did you mean "leximin"'),
        ({"method": "fast"}, 'method must be "exact" or "rounding"'),
        ({"seed": -1}, "seed must be a whole number"),
        ({"time_limit_s": 0}, "time_limit_s must be a number above 0"),
        ({"time_limit_s": float("nan")}, "time_limit_s must be a number above 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        solved(figure_one(), **options)


def test_solving_imports_no_table_or_map_library():
    script = f"""
import sys
from wrgeo.solver import Instance, solve
assert not {{"scipy", "ortools"}} & set(sys.modules)
assert solve(Instance.from_dict({figure_one()})).welfare == 26
heavy = {{"pandas", "pyarrow", "geopandas", "shapely", "pyproj", "pyogrio", "rasterio", "dask"}}
assert not (heavy | {{"scipy.optimize"}}) & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
