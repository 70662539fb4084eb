"""Turn a flow into a solution: trades between lots."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

import numpy as np

from wrgeo.arrays import Floats, Ints, match_up, run_heads, stable_order, totals
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.solution import Solution, Status, Trades


def answer(
    lots: Lots, clearing: Clearing, method: str, lot_price: Floats | None = None
) -> Solution:
    """An optimal solution. A method that has not proven it so replaces the status."""
    trades = _pair_lots(lots, clearing, lot_price)
    gains = trades.buyer_value - trades.seller_value - lots.instance.unit_cost_usd
    welfare = float((gains * trades.units).sum())
    return Solution(lots.instance, "welfare", Status.OPTIMAL, method, welfare, trades)


def no_answer(lots: Lots, status: Status, method: str, cause: str) -> Solution:
    instance = lots.instance
    return Solution(instance, "welfare", status, method, 0.0, Trades.none(instance), cause=cause)


def _pair_lots(lots: Lots, clearing: Clearing, lot_price: Floats | None) -> Trades:
    """Say who sells to whom. Rows are in the sellers' order, then the buyers'."""
    node, traded = clearing.graph.lot_node, clearing.traded
    active = np.flatnonzero(traded)
    active = active[np.argsort(node[active] << 32 | active)]
    sold, bought = active[active < lots.selling], active[active >= lots.selling]
    supply = totals(node[sold], traded[sold], clearing.graph.nodes)
    target, units = _deliveries(clearing, supply)

    delivery, which, units = match_up(units, traded[sold])
    seller, target = sold[which], target[delivery]
    order = np.argsort(target << 32 | seller)
    piece, which, units = match_up(units[order], traded[bought])
    seller, buyer = seller[order][piece], bought[which]
    if clearing.graph.climbs is not None and not lots.is_in_order(traded):
        first_units = lots.first_units(lots.by_agent(traded))
        seller, buyer, units = _moved_to(first_units[: lots.selling], seller, buyer, units)
        buyer, seller, units = _moved_to(first_units * lots.is_buying, buyer, seller, units)
        keys, row = np.unique(seller << 32 | buyer, return_inverse=True)
        seller, buyer, units = keys >> 32, keys & 0xFFFFFFFF, totals(row, units, len(keys))

    order = np.argsort(seller << 32 | buyer)
    seller, buyer, units = seller[order], buyer[order], units[order]
    prices: tuple[Floats, ...] = ()
    if lot_price is not None:
        prices = (lot_price[seller] + lot_price[buyer]) / 2, lot_price[seller], lot_price[buyer]
    position = lots.position
    return Trades.between(lots.instance, position[seller], position[buyer], units, *prices)


def _moved_to(first_units: Ints, own: Ints, other: Ints, units: Ints) -> tuple[Ints, Ints, Ints]:
    """Move one side's trades to each agent's first units, which keeps them valid if monotone.

    Where arcs share headroom, a flow may not be free to do so, since each lot has its own arcs.
    """
    order = np.argsort(own << 32 | other)
    row, lot, units = match_up(units[order], first_units)
    return lot, other[order][row], units


def _deliveries(clearing: Clearing, supply: Ints) -> tuple[Ints, Ints]:
    """The buyers' nodes that each sellers' node supplies, as (target, units), by source."""
    graph = clearing.graph
    used = np.flatnonzero(clearing.flow)
    # A node's largest arc comes last and takes its whole pile, so few parcels move one by one.
    used = used[stable_order(clearing.flow[used])]
    used = used[stable_order(graph.tails[used])]
    tails, heads, flow = graph.tails[used], graph.heads[used], clearing.flow[used]
    first = supply[tails] > 0
    is_last = run_heads(tails[::-1])[::-1]
    source, size = tails[first].tolist(), flow[first].tolist()
    piles: dict[int, list[int]] = defaultdict(list)
    for parcel, head in enumerate(heads[first].tolist()):
        piles[head].append(parcel)
    moves = (column[~first].tolist() for column in (tails, heads, np.where(is_last, 0, flow)))
    _move_parcels(zip(*moves, strict=True), piles, source, size)

    parcels = np.fromiter(chain.from_iterable(piles.values()), dtype=np.int64, count=len(size))
    target = np.repeat(np.array(list(piles), dtype=np.int64), list(map(len, piles.values())))
    keys = np.array(source, dtype=np.int64)[parcels] << 32 | target
    keys, pair = np.unique(keys, return_inverse=True)
    return keys & 0xFFFFFFFF, totals(pair, np.array(size, dtype=np.int64)[parcels], len(keys))


def _move_parcels(
    moves: Iterable[tuple[int, ...]],
    piles: dict[int, list[int]],
    source: list[int],
    size: list[int],
) -> None:
    """Make each move (tail, head, units), splitting parcels as needed; 0 units means all.

    Parcels are positions in `source` and `size`, and a pile lists those waiting at a node.
    """
    for tail, head, units in moves:
        there = piles[head]
        if not units:
            pile = piles.pop(tail)
            if len(pile) > len(there):
                pile, there = there, pile
                piles[head] = there
            there += pile
            continue
        pile = piles[tail]
        while units >= size[pile[-1]]:
            units -= size[pile[-1]]
            there.append(pile.pop())
        if units:
            size[pile[-1]] -= units
            there.append(len(size))
            source.append(source[pile[-1]])
            size.append(units)
