"""Turn a flow into trades between lots."""

import numpy as np

from wrgeo.solver.arrays import Floats, Ints, match_up, run_heads, totals
from wrgeo.solver.clearing import Allocation
from wrgeo.solver.lots import Lots
from wrgeo.solver.solution import Trades


def pair_lots(lots: Lots, allocation: Allocation, lot_price: Floats | None = None) -> Trades:
    """Say who sells to whom. Rows are in the sellers' order, then the buyers'."""
    node, traded = allocation.network.lot_node, allocation.traded
    active = np.flatnonzero(traded)
    active = active[np.argsort(node[active] << 32 | active)]
    sold, bought = active[active < lots.selling], active[active >= lots.selling]
    supply = totals(node[sold], traded[sold], allocation.network.nodes)
    target, units = _deliveries(allocation, supply)

    delivery, which, units = match_up(units, traded[sold])
    seller, target = sold[which], target[delivery]
    order = np.argsort(target << 32 | seller)
    piece, which, units = match_up(units[order], traded[bought])
    seller, buyer = seller[order][piece], bought[which]

    order = np.argsort(seller << 32 | buyer)
    seller, buyer, units = seller[order], buyer[order], units[order]
    price = None if lot_price is None else lot_price[seller]
    return Trades.between(lots.instance, lots.position[seller], lots.position[buyer], units, price)


def _deliveries(allocation: Allocation, supply: Ints) -> tuple[Ints, Ints]:
    """The buyers' nodes that each sellers' node supplies, as (target, units), by source."""
    network = allocation.network
    used = np.flatnonzero(allocation.flow)
    # A node's largest arc comes last and takes its whole pile, so few parcels move one by one.
    used = used[np.lexsort((allocation.flow[used], network.tails[used]))]
    tails, heads, flow = network.tails[used], network.heads[used], allocation.flow[used]
    from_source = supply[tails] > 0
    is_last = run_heads(tails[::-1])[::-1]

    # Parcels are numbered; a pile lists those waiting at a node.
    source, size = tails[from_source].tolist(), flow[from_source].tolist()
    piles: dict[int, list[int]] = {head: [] for head in heads.tolist()}
    for parcel, head in enumerate(heads[from_source].tolist()):
        piles[head].append(parcel)
    onward = (column[~from_source].tolist() for column in (tails, heads, flow, is_last))
    for tail, head, units, last in zip(*onward, strict=True):
        there = piles[head]
        if last:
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

    target = [0] * len(size)
    for head, pile in piles.items():
        for parcel in pile:
            target[parcel] = head
    keys = np.array(source, dtype=np.int64) << 32 | np.array(target, dtype=np.int64)
    keys, pair = np.unique(keys, return_inverse=True)
    return keys & 0xFFFFFFFF, totals(pair, np.array(size, dtype=np.int64), len(keys))
