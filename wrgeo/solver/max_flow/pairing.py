"""Turn a clearing's flow into a solution, whose trades are between lots."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

import numpy as np

from wrgeo.arrays import (
    Floats,
    Ints,
    low_half,
    match_up,
    pack,
    run_heads,
    stable_order,
    totals,
    unpack,
)
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing
from wrgeo.solver.model.lots import Lots
from wrgeo.solver.model.solution import Solution, Status, Trades


def answer(
    lots: Lots, clearing: Clearing, method: str, lot_price: Floats | None = None
) -> Solution:
    """Make a clearing into a solution, marked as optimal.

    A method that has not proven it so replaces the status.
    """
    trades = _pair_lots(lots, clearing, lot_price)
    gains = trades.buyer_value - trades.seller_value - lots.instance.unit_cost_usd
    welfare = float((gains * trades.units).sum())
    return Solution(
        instance=lots.instance,
        objective="welfare",
        status=Status.OPTIMAL,
        method=method,
        welfare=welfare,
        trades=trades,
    )


def no_answer(lots: Lots, status: Status, method: str, cause: str) -> Solution:
    """Make a solution with no trades, whose `cause` says why."""
    return Solution(
        instance=lots.instance,
        objective="welfare",
        status=status,
        method=method,
        welfare=0.0,
        trades=Trades.none(lots.instance),
        cause=cause,
    )


def _pair_lots(lots: Lots, clearing: Clearing, lot_price: Floats | None) -> Trades:
    """Say who sells to whom. Rows are in the sellers' order, then the buyers'.

    The flow gives deliveries from node to node, and several lots may share a node. So the
    deliveries are matched up with the lots that sell, and then, in order of target, with the lots
    that buy.
    """
    node, traded = clearing.graph.lot_node, clearing.traded
    active = np.flatnonzero(traded)
    active = active[np.argsort(pack(node[active], active))]
    sold, bought = active[active < lots.selling], active[active >= lots.selling]
    supply = totals(node[sold], traded[sold], clearing.graph.nodes)
    target, units = _deliveries(clearing, supply)

    delivery, which, units = match_up(units, traded[sold])
    seller, target = sold[which], target[delivery]
    order = np.argsort(pack(target, seller))
    piece, which, units = match_up(units[order], traded[bought])
    seller, buyer = seller[order][piece], bought[which]
    if clearing.graph.climbs is not None and not lots.is_in_order(traded):
        first_units = lots.first_units(lots.by_agent(traded))
        seller, buyer, units = _moved_to(first_units[: lots.selling], seller, buyer, units)
        buyer, seller, units = _moved_to(first_units * lots.is_buying, buyer, seller, units)
        keys, row = np.unique(pack(seller, buyer), return_inverse=True)
        seller, buyer = unpack(keys)
        units = totals(row, units, len(keys))

    order = np.argsort(pack(seller, buyer))
    seller, buyer, units = seller[order], buyer[order], units[order]
    seller_lot, buyer_lot = lots.position[seller], lots.position[buyer]
    if lot_price is None:
        return Trades.between(lots.instance, seller_lot, buyer_lot, units)
    seller_price, buyer_price = lot_price[seller], lot_price[buyer]
    return Trades.between(
        lots.instance,
        seller_lot,
        buyer_lot,
        units,
        price=(seller_price + buyer_price) / 2,
        seller_price=seller_price,
        buyer_price=buyer_price,
    )


def _moved_to(first_units: Ints, own: Ints, other: Ints, units: Ints) -> tuple[Ints, Ints, Ints]:
    """Move one side's trades to each agent's first units, which keeps them valid if monotone.

    Where arcs share headroom, a flow may not be free to do so, since each lot has its own arcs.
    """
    order = np.argsort(pack(own, other))
    row, lot, units = match_up(units[order], first_units)
    return lot, other[order][row], units


def _deliveries(clearing: Clearing, supply: Ints) -> tuple[Ints, Ints]:
    """Follow the flow from each sellers' node to the buyers' nodes that it supplies.

    Returns (target, units), in order of source. Each arc out of a sellers' node starts a parcel.
    Arcs lead to higher nodes, so in order of tail every parcel is there before it must move on.
    """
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
    units = np.where(is_last, 0, flow)[~first]
    moves = zip(tails[~first].tolist(), heads[~first].tolist(), units.tolist(), strict=True)
    _move_parcels(moves, piles, source, size)

    parcels = np.fromiter(chain.from_iterable(piles.values()), dtype=np.int64, count=len(size))
    target = np.repeat(np.array(list(piles), dtype=np.int64), list(map(len, piles.values())))
    keys = pack(np.array(source, dtype=np.int64)[parcels], target)
    keys, pair = np.unique(keys, return_inverse=True)
    return low_half(keys), totals(pair, np.array(size, dtype=np.int64)[parcels], len(keys))


def _move_parcels(
    moves: Iterable[tuple[int, int, int]],
    piles: dict[int, list[int]],
    source: list[int],
    size: list[int],
) -> None:
    """Make each move (tail, head, units), splitting parcels as needed; 0 units means all.

    Parcels are positions in `source` and `size`, and a pile lists those waiting at a node.

    Parcels of 3 and 2 units, from the sellers 0 and 1, wait at node 5. One unit goes to node 6,
    which splits the top parcel, and all the rest go to node 7:

    >>> piles, source, size = defaultdict(list, {5: [0, 1]}), [0, 1], [3, 2]
    >>> _move_parcels([(5, 6, 1), (5, 7, 0)], piles, source, size)
    >>> dict(piles), source, size
    ({6: [2], 7: [0, 1]}, [0, 1, 1], [3, 1, 1])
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
