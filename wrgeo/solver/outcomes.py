"""Wrap what a method found as a Solution."""

from wrgeo.arrays import Floats
from wrgeo.solver.clearing import Allocation
from wrgeo.solver.lots import Lots
from wrgeo.solver.pairing import pair_lots
from wrgeo.solver.solution import Solution, Status, Trades


def answer(
    lots: Lots, allocation: Allocation, method: str, lot_price: Floats | None = None
) -> Solution:
    """An optimal solution. A method that has not proven it so replaces the status."""
    trades = pair_lots(lots, allocation, lot_price)
    gains = trades.buyer_value - trades.seller_value - lots.instance.unit_cost_usd
    welfare = float((gains * trades.units).sum())
    return Solution(lots.instance, "welfare", Status.OPTIMAL, method, welfare, trades)


def no_answer(lots: Lots, status: Status, method: str, cause: str) -> Solution:
    instance = lots.instance
    return Solution(instance, "welfare", status, method, 0.0, Trades.none(instance), cause=cause)
