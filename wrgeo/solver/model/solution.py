"""The answer to an instance."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

import numpy as np
import orjson

from wrgeo.arrays import Floats, Ints
from wrgeo.solver.model.instance import Instance
from wrgeo.solver.model.json_input import FORMAT_VERSION
from wrgeo.solver.model.parts import Floor

FORMAT = "wrgeo-solution"
Objective = Literal["welfare", "leximin"]


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    """An answer that is not proven best; see `bound`."""
    INFEASIBLE = "infeasible"
    """The floors are proven impossible; see `cause`."""
    UNKNOWN = "unknown"
    """Time ran out before any answer met the floors; see `cause`. There are no trades."""

    @property
    def has_answer(self) -> bool:
        return self in (Status.OPTIMAL, Status.FEASIBLE)


@dataclass(frozen=True, eq=False)
class Trades:
    """A row for each seller lot and buyer lot that trade, by seller from the most senior."""

    seller: Ints
    """Positions in the instance's sellers; `buyer` likewise."""
    buyer: Ints
    seller_lot: Ints
    """Positions in the sellers' `units` and `values`; `buyer_lot` likewise."""
    buyer_lot: Ints
    units: Ints
    seller_value: Floats
    buyer_value: Floats
    price: Floats | None = None
    """Dollars a unit that the seller receives. The buyer pays this and any cost."""

    def __len__(self) -> int:
        return len(self.units)

    @classmethod
    def between(
        cls,
        instance: Instance,
        seller_lot: Ints,
        buyer_lot: Ints,
        units: Ints,
        price: Floats | None = None,
    ) -> "Trades":
        sellers, buyers = instance.sellers, instance.buyers
        return cls(
            seller=sellers.lot_agent[seller_lot],
            buyer=buyers.lot_agent[buyer_lot],
            seller_lot=seller_lot,
            buyer_lot=buyer_lot,
            units=units,
            seller_value=sellers.values[seller_lot],
            buyer_value=buyers.values[buyer_lot],
            price=price,
        )

    @classmethod
    def none(cls, instance: Instance) -> "Trades":
        nothing = np.zeros(0, dtype=np.int64)
        return cls.between(instance, nothing, nothing, nothing)


@dataclass(frozen=True)
class MissedFloor:
    """A group floor that rounding did not meet, and the units that the group got."""

    floor: Floor
    units: int


@dataclass(frozen=True, eq=False)
class Solution:
    instance: Instance = field(repr=False)
    objective: Objective
    status: Status
    method: str
    """The algorithm used: "flow", "integer program" or "rounding"."""
    welfare: float
    """Dollars gained, net of any cost; 0 when there is no answer."""
    trades: Trades = field(repr=False)
    bound: float | None = None
    """From the integer program or rounding: no valid assignment has more welfare than this."""
    cause: str | None = None
    """Why there is no answer."""
    missed_floors: tuple[MissedFloor, ...] = ()

    @property
    def gap(self) -> float | None:
        """The share of the bound by which welfare may fall short of the best."""
        if self.bound is None or not self.status.has_answer:
            return None
        short = self.bound - self.welfare
        return short / max(abs(self.bound), abs(self.welfare)) if short > 0 else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        missed = [{"floor": m.floor.to_dict(), "units": m.units} for m in self.missed_floors]
        data = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "objective": self.objective,
            "status": self.status.value,
            "method": self.method,
            "welfare": self.welfare,
            "bound": self.bound,
            "gap": self.gap,
            "cause": self.cause,
            "missed_floors": missed or None,
            "trades": _trade_rows(self.instance, self.trades),
        }
        return {key: value for key, value in data.items() if value is not None}


def solution_json(solution: Solution) -> bytes:
    """The content of a solution file."""
    return orjson.dumps(solution.to_dict(), option=orjson.OPT_APPEND_NEWLINE)


def _trade_rows(instance: Instance, trades: Trades) -> list[dict[str, Any]]:
    sellers, buyers = instance.sellers.ids, instance.buyers.ids
    columns = (trades.seller, trades.buyer, trades.units, trades.seller_value, trades.buyer_value)
    rows = [
        {"seller": sellers[s], "buyer": buyers[b], "units": n, "seller_value": v, "buyer_value": w}
        for s, b, n, v, w in zip(*(column.tolist() for column in columns), strict=True)
    ]
    if trades.price is not None:
        for row, price in zip(rows, trades.price.tolist(), strict=True):
            row["price"] = price
    return rows
