"""Solutions to and from JSON."""

import math
from pathlib import Path
from typing import Any, get_args

import numpy as np
import orjson

from wrgeo.arrays import Floats, Ints, fill_in_order, match_up, totals
from wrgeo.errors import InputError
from wrgeo.solver import validation
from wrgeo.solver.check import InvalidSolutionError, check_solution
from wrgeo.solver.instance import Instance, Side
from wrgeo.solver.instance_format import format_floor, parse_floor
from wrgeo.solver.json_input import (
    FORMAT_VERSION,
    as_choice,
    as_list,
    as_name,
    as_number,
    as_object,
    as_whole,
    check_header,
    read_json,
    shown,
)
from wrgeo.solver.lots import Lots
from wrgeo.solver.solution import MissedFloor, Objective, Solution, Status, Trades

FORMAT = "wrgeo-solution"
_TRADE_KEYS = ("seller", "buyer", "units", "seller_value", "buyer_value")
_OPTIONAL_KEYS = ("format", "version", "method", "bound", "gap", "cause", "missed_floors")


def read_solution(path: str | Path, instance: Instance) -> Solution:
    """Read a solution file. Raises InputError unless it is a valid answer to `instance`."""
    return read_json(path, lambda data: _parse_solution(data, instance), validation.check_sizes)


def solution_json(solution: Solution) -> bytes:
    """The content of a solution file."""
    return orjson.dumps(format_solution(solution), option=orjson.OPT_APPEND_NEWLINE)


def format_solution(solution: Solution) -> dict[str, Any]:
    missed = [{"floor": format_floor(m.floor), "units": m.units} for m in solution.missed_floors]
    data = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "objective": solution.objective,
        "status": solution.status.value,
        "method": solution.method,
        "welfare": solution.welfare,
        "bound": solution.bound,
        "gap": solution.gap,
        "cause": solution.cause,
        "missed_floors": missed or None,
        "trades": _format_trades(solution.instance, solution.trades),
    }
    return {key: value for key, value in data.items() if value is not None}


def _format_trades(instance: Instance, trades: Trades) -> list[dict[str, Any]]:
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


def _parse_solution(data: Any, instance: Instance) -> Solution:
    check_header(data, FORMAT)
    required = ("objective", "status", "welfare", "trades")
    data = as_object(data, "the solution", required, _OPTIONAL_KEYS)
    objective = as_choice(data["objective"], "objective", get_args(Objective))
    missed = as_list(data.get("missed_floors", []), "missed_floors", validation.MAX_FLOORS)
    try:
        solution = Solution(
            instance=instance,
            objective=objective,
            status=Status(as_choice(data["status"], "status", list(Status))),
            method=as_name(data.get("method", "unstated"), "method"),
            welfare=as_number(data["welfare"], "welfare", -math.inf),
            trades=_parse_trades(data["trades"], instance, objective),
            bound=as_number(data["bound"], "bound", -math.inf) if "bound" in data else None,
            cause=as_name(data["cause"], "cause") if "cause" in data else None,
            missed_floors=tuple(_parse_missed(entry) for entry in missed),
        )
        check_solution(instance, solution)
    except InvalidSolutionError as error:
        raise InputError(f"{error} Solve the instance again.") from None
    return solution


def _parse_missed(entry: Any) -> MissedFloor:
    missed = as_object(entry, "missed_floors", ("floor", "units"))
    floor = parse_floor(missed["floor"], "missed_floors.floor")
    return MissedFloor(floor, as_whole(missed["units"], "missed_floors.units"))


def _parse_trades(entries: Any, instance: Instance, objective: Objective) -> Trades:
    rows = [
        as_object(entry, f"trades[{number}]", _TRADE_KEYS, ("price",))
        for number, entry in enumerate(as_list(entries, "trades", validation.MAX_TRADES))
    ]

    def column(key: str, parse: Any, dtype: type) -> Any:
        return np.array(
            [parse(r.get(key), f"trades[{n}].{key}") for n, r in enumerate(rows)], dtype
        )

    def agents(role: str, side: Side) -> Ints:
        def position(value: Any, place: str) -> int:
            if (name := as_name(value, place)) not in side.position:
                raise InputError(f"{place}: the instance has no {role} {shown(name)}.")
            return side.position[name]

        return column(role, position, np.int64)

    seller, buyer = agents("seller", instance.sellers), agents("buyer", instance.buyers)
    ask, bid = column("seller_value", as_number, float), column("buyer_value", as_number, float)
    units = column("units", as_whole, np.int64)
    priced = any("price" in row for row in rows) if rows else _has_prices(instance, objective)
    row, seller_lot, units = _find_lots(instance.sellers, "seller", seller, ask, units)
    piece, buyer_lot, units = _find_lots(instance.buyers, "buyer", buyer[row], bid[row], units)
    price = column("price", as_number, float)[row[piece]] if priced else None
    return Trades.between(instance, seller_lot[piece], buyer_lot, units, price)


def _has_prices(instance: Instance, objective: Objective) -> bool:
    has_floors = any(floor.units for floor in instance.floors)
    return objective == "welfare" and not has_floors and not len(Lots.of(instance).out_of_order)


def _find_lots(
    side: Side, role: str, agent: Ints, value: Floats, units: Ints
) -> tuple[Ints, Ints, Ints]:
    """Cut rows where they cross from one of an agent's lots to the next: (row, lot, units)."""
    traded = totals(agent, units, len(side.ids))
    faulty = np.flatnonzero((traded > side.total_units) | (traded < 0))
    if not len(faulty):
        used = fill_in_order(side.lot_agent, side.units, traded)
        rows, lots = np.lexsort((value, agent)), np.lexsort((side.values, side.lot_agent))
        left, right, pieces = match_up(units[rows], used[lots])
        row, lot = rows[left], lots[right]
        faulty = agent[row[value[row] != side.values[lot]]]
    if len(faulty):
        name = shown(side.ids[faulty[0]])
        raise InvalidSolutionError(f"{role} {name} does not trade its first units, in order.")
    order = np.argsort(row, kind="stable")
    return row[order], lot[order], pieces[order]
