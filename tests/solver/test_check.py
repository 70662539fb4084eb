"""The check must refuse each way in which a solution can be wrong."""

from dataclasses import replace

import numpy as np
import pytest

from tests.solver.markets import agent, all_compatible, figure_one
from wrgeo.solver import (
    Instance,
    InvalidSolutionError,
    MissedFloor,
    Solution,
    Status,
    Trades,
    check_solution,
    solve,
)


def claimed(instance, rows, price=None):
    """A solution from rows of (seller lot, buyer lot, units), with welfare to match."""
    trades = Trades.between(instance, *np.array(rows).T, price and np.array(price, dtype=float))
    gain = trades.buyer_value - trades.seller_value - instance.unit_cost_usd
    return Solution(instance, "welfare", Status.FEASIBLE, "flow", gain @ trades.units, trades)


@pytest.mark.parametrize(
    ("changes", "rows", "price", "message"),
    [
        ({}, [[1, 0, 1]], None, "not compatible"),
        ({}, [[3, 0, 1]], None, 'seller "3" does not trade its first units'),
        ({}, [[2, 1, 1]], None, 'buyer "4" does not trade its first units'),
        ({}, [[0, 2, 1], [0, 3, 1]], None, 'seller "1" does not trade its first units'),
        ({}, [[0, 2, 0]], None, "has no units"),
        ({"cost_usd_per_af": 8}, [[0, 2, 1]], None, "gains no more than the cost"),
        ({"floors": [{"buyers": ["6"], "units": 1}]}, [[0, 2, 1]], None, "floor of 1 for 6 gets 0"),
        ({}, [[0, 2, 1]], [14], "below the seller's value"),
        ({"cost_usd_per_af": 2}, [[0, 2, 1]], [22], "above the buyer's value"),
        ({}, [[0, 0, 1], [2, 1, 1]], [22, 23], "a second price"),
    ],
)
def test_wrong_trades(changes, rows, price, message):
    instance = Instance.from_dict(figure_one() | changes)
    with pytest.raises(InvalidSolutionError, match=message):
        check_solution(instance, claimed(instance, rows, price))


def test_a_losing_trade_passes_only_without_the_value_rule():
    instance = Instance.from_dict(all_compatible([agent("s", [1], [2])], [agent("b", [1], [1])]))
    solution = claimed(instance, [[0, 0, 1]])
    check_solution(replace(instance, value_rule=False), solution)
    with pytest.raises(InvalidSolutionError, match="worth less to the buyer"):
        check_solution(instance, solution)


def test_wrong_claims_about_right_trades():
    instance = Instance.from_dict(figure_one() | {"floors": [{"buyers": ["4", "6"], "units": 1}]})
    solution = solve(instance)
    trades = solution.trades
    for change, message in [
        ({"welfare": 26.01}, "Welfare is 26.01"),
        ({"welfare": float("nan")}, "Welfare is nan"),
        ({"status": Status.INFEASIBLE, "cause": "none"}, "no trades"),
        ({"missed_floors": (MissedFloor(instance.floors[0], 0),)}, "listed as missed"),
        ({"trades": replace(trades, buyer_value=trades.buyer_value + 1)}, "misstates"),
        ({"trades": replace(trades, seller=trades.seller[::-1])}, "not its seller's"),
        ({"trades": replace(trades, buyer_lot=trades.buyer_lot + 9)}, "unknown buyer lot"),
    ]:
        with pytest.raises(InvalidSolutionError, match=message):
            check_solution(instance, replace(solution, **change))
