"""Check a solution against its instance, using none of the solver's graphs or flows."""

from collections.abc import Sequence

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, fill_in_order, run_heads, totals
from wrgeo.errors import WrgeoError, some_of
from wrgeo.solver.model.compatibility import are_compatible
from wrgeo.solver.model.instance import FLOAT_DUST, Instance
from wrgeo.solver.model.parts import River, Side
from wrgeo.solver.model.solution import MissedFloor, Solution, Status, Trades


class InvalidSolutionError(WrgeoError):
    """A solution breaks a rule of its instance."""


def check_solution(instance: Instance, solution: Solution) -> None:
    """Raise InvalidSolutionError unless the trades are valid and add up to the stated welfare.

    Checks compatibility, each agent's order, the value rule, headroom, floors and prices; not
    optimality.
    """
    trades = solution.trades
    if not solution.status.has_answer:
        if len(trades) or solution.welfare or not solution.cause:
            raise InvalidSolutionError(f"Status {solution.status} needs a cause and no trades.")
        return
    _require(trades.units > 0, "has no units")
    sellers, buyers = instance.sellers, instance.buyers
    _check_order("seller", sellers, trades.seller, trades.seller_lot, trades.seller_value, trades)
    _check_order("buyer", buyers, trades.buyer, trades.buyer_lot, trades.buyer_value, trades)
    new_pair = run_heads(trades.seller) | run_heads(trades.buyer)
    compatible = are_compatible(instance, trades.seller[new_pair], trades.buyer[new_pair])
    _require(compatible[np.cumsum(new_pair) - 1], "joins agents that are not compatible")
    gain = trades.buyer_value - trades.seller_value - instance.unit_cost_usd
    if instance.value_rule and instance.unit_cost_usd:
        _require(gain > trades.buyer_value * FLOAT_DUST / 2, "gains no more than the cost")
    elif instance.value_rule:
        _require(gain >= 0, "is worth less to the buyer than to the seller")
    _check_welfare(solution.welfare, gain * trades.units)
    _check_floors(instance, solution)
    is_held_back = np.zeros(len(trades), dtype=bool)
    if instance.river is not None and instance.river.has_headroom:
        is_held_back = _check_headroom(instance, instance.river, solution)
    if trades.price is not None:
        _check_prices(instance, trades, trades.price, is_held_back)


def missed_floors(instance: Instance, trades: Trades) -> tuple[MissedFloor, ...]:
    """List the floors that these trades do not meet."""
    if not instance.floors:
        return ()
    position = instance.buyers.position
    bought = totals(trades.buyer, trades.units, len(position)).tolist()
    received = ((f, sum(bought[position[buyer]] for buyer in f.buyers)) for f in instance.floors)
    return tuple(MissedFloor(floor, units) for floor, units in received if units < floor.units)


def spare_room(instance: Instance, river: River, trades: Trades) -> Ints:
    """Count the units that could still move up into each node; negative where too many do."""
    top, foot = _climbs(instance, river, trades)
    used = river.network.ordered_paths.sum_between(trades.units, upper=top, lower=foot)
    return river.room_into - used


def _climbs(instance: Instance, river: River, trades: Trades) -> tuple[Ints, Ints]:
    """Find the nodes to which, and from which, each trade moves water up; equal if it does not."""
    node = river.network.order.node_of_reach
    selling = node[instance.sellers.reaches][trades.seller]
    buying = node[instance.buyers.reaches][trades.buyer]
    return buying, river.network.ordered_paths.junction(selling, buying)


def _require(holds: Bools, problem: str) -> None:
    """Raise InvalidSolutionError, naming a few trades, unless something holds for all of them."""
    if not holds.all():
        raise InvalidSolutionError(f"Trade {some_of(np.flatnonzero(~holds))} {problem}.")


def _check_order(
    role: str, side: Side, agent: Ints, lot: Ints, value: Floats, trades: Trades
) -> None:
    """Check that one side's agents trade their own first units, at the values that they state."""
    _require((lot >= 0) & (lot < len(side.units)), f"names an unknown {role} lot")
    _require(side.lot_agent[lot] == agent, f"names a lot that is not its {role}'s")
    _require(side.values[lot] == value, f"misstates its {role}'s value")
    traded = totals(agent, trades.units, len(side.ids))
    first_units = fill_in_order(side.lot_agent, side.units, traded)
    wrong = totals(lot, trades.units, len(side.units)) != first_units
    if wrong.any():
        name = side.ids[side.lot_agent[wrong][0]]
        raise InvalidSolutionError(f'The {role} "{name}" does not trade its first units, in order.')


def _check_welfare(stated: float, gains: Floats) -> None:
    if not abs(gains.sum() - stated) <= 1e-9 * np.abs(gains).sum():
        raise InvalidSolutionError(f"Welfare is {stated}, but the trades gain {gains.sum()}.")


def _check_floors(instance: Instance, solution: Solution) -> None:
    """Check that every floor is met, except group floors that the solution lists as missed."""
    missed = missed_floors(instance, solution.trades)
    excused = set(solution.missed_floors) if solution.status is Status.FEASIBLE else set()
    for miss in missed:
        buyers: Sequence[str] = miss.floor.buyers
        if miss not in excused or len(buyers) == 1:
            raise InvalidSolutionError(
                f"The floor of {miss.floor.units} for {some_of(buyers)} gets {miss.units} units."
            )
    if set(solution.missed_floors) - set(missed):
        raise InvalidSolutionError("A floor is listed as missed, but the trades say otherwise.")


def _check_headroom(instance: Instance, river: River, solution: Solution) -> Bools:
    """Check the headroom and the links' values, and mark the trades that climb a full link."""
    trades, paths = solution.trades, river.network.ordered_paths
    spare = spare_room(instance, river, trades)
    faults = {"More units move up into {} than its headroom.": spare[river.link_node] < 0}
    if (values := solution.link_values) is not None:
        if values.shape != (len(river.links),) or not (np.isfinite(values) & (values >= 0)).all():
            raise InvalidSolutionError("Each link needs one finite value, of 0 or more.")
        is_idle = spare[river.link_node] > 0
        faults["The link from {} has a value, but is not full."] = is_idle & (values > 0)
    for fault, links in faults.items():
        if links.any():
            names = (f'"{river.names[reach]}"' for reach in river.network.upstream[links])
            raise InvalidSolutionError(fault.format(some_of(names)))
    top, foot = _climbs(instance, river, trades)
    full_below = paths.tree.sum_below((spare == 0).astype(float))
    return full_below[top] > full_below[foot]


def _check_prices(instance: Instance, trades: Trades, price: Floats, is_held_back: Bools) -> None:
    """Check that each agent has one price, which leaves it no worse off than not trading."""
    received = price if trades.seller_price is None else trades.seller_price
    offered = price if trades.buyer_price is None else trades.buyer_price
    dust = trades.buyer_value * FLOAT_DUST if instance.unit_cost_usd else 0
    _require(received >= trades.seller_value, "is priced below the seller's value")
    paid = offered + instance.unit_cost_usd
    _require(paid <= trades.buyer_value + dust, "is priced above the buyer's value")
    _require(price == (received + offered) / 2, "is not priced midway between its clearing prices")
    _require(received <= offered, "has a seller's price above the buyer's")
    _require(is_held_back | (received == offered), "has two prices, but crosses no full link")
    for agent, side, own in (
        (trades.seller, instance.sellers, received),
        (trades.buyer, instance.buyers, offered),
    ):
        agent_price = np.zeros(len(side.ids))
        agent_price[agent] = own
        _require(agent_price[agent] == own, "gives an agent a second price")
