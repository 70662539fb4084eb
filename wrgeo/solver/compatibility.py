"""Who can trade with whom."""

from collections.abc import Iterator
from operator import mul
from typing import Any, Literal

import numpy as np

from wrgeo.errors import InputError
from wrgeo.solver.arrays import Bools, Ints, distinct, owners, spread, starts_of
from wrgeo.solver.instance import Instance, River, Side

# Buyers are taken in blocks, so that even one long stream keeps this many pairs in memory at most.
_PAIRS_AT_ONCE = 8_000_000


def are_compatible(instance: Instance, seller: Ints, buyer: Ints) -> Bools:
    """Whether each of these sellers may trade with the buyer beside it."""
    river = instance.river
    if river is None:
        listed = _listed_pairs(instance)
        return np.isin(seller << 32 | buyer, listed[:, 0] << 32 | listed[:, 1])
    pair, source = _diversions(river, instance.sellers, seller)
    which, target = _diversions(river, instance.buyers, buyer[pair])
    pair, source = pair[which], source[which]
    joined = river.drainage.upstream.flows_to(source, target)
    if river.direction == "both":
        joined |= river.drainage.upstream.flows_to(target, source)
    return np.bincount(pair[joined], minlength=len(seller)) > 0


def partners(instance: Instance, side: Literal["seller", "buyer"], position: int) -> Ints:
    """The positions of the agents on the other side that this one may trade with."""
    if side not in ("seller", "buyer"):
        raise InputError(f'side must be "seller" or "buyer", not "{side}".')
    others = np.arange(len((instance.buyers if side == "seller" else instance.sellers).ids))
    own = np.full_like(others, position)
    seller, buyer = (own, others) if side == "seller" else (others, own)
    return others[are_compatible(instance, seller, buyer)]


def compatible_pairs(instance: Instance) -> Ints:
    """Sorted rows of [seller, buyer] positions. Values play no part."""
    keys = [np.zeros(0, dtype=np.int64)]
    for buyers, matrix in _sellers_by_buyer(instance):
        row, seller = matrix.nonzero()
        keys.append(seller.astype(np.int64) << 32 | buyers[row])
    pairs = distinct(np.concatenate(keys))
    return np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF])


def count_unit_edges(instance: Instance) -> int:
    """The number of pairs of a seller's unit and a buyer's unit that may trade."""
    from scipy.sparse import csr_array

    sellers, buyers = instance.sellers, instance.buyers
    asks, level = np.unique(sellers.values, return_inverse=True)
    bids = instance.bids if instance.value_rule else np.full(len(buyers.units), np.inf)
    affordable_levels = np.searchsorted(asks, bids, side="right")
    offers = csr_array((sellers.units, level, sellers.lot_start), (len(sellers.ids), len(asks)))
    edges = 0
    for block, matrix in _sellers_by_buyer(instance):
        supply = matrix @ offers
        supply.sort_indices()
        keys = owners(supply.indptr) << 32 | supply.indices
        row, lot = spread(buyers.lot_start[block], buyers.lot_start[block + 1])
        before = starts_of(supply.data)
        end = np.searchsorted(keys, row << 32 | affordable_levels[lot])
        affordable = before[end] - before[supply.indptr[row]]
        edges += sum(map(mul, affordable.tolist(), buyers.units[lot].tolist()))
    return edges


def _listed_pairs(instance: Instance) -> Ints:
    return np.asarray(instance.pairs, dtype=np.int64).reshape(-1, 2)


def _diversions(river: River, side: Side, agents: Ints) -> tuple[Ints, Ints]:
    """Every diversion of these agents, as (position in `agents`, drainage node)."""
    which, diversion = spread(side.reach_start[agents], side.reach_start[agents + 1])
    return which, river.drainage.node_of_reach[side.reaches[diversion]]


def _sellers_by_buyer(instance: Instance) -> Iterator[tuple[Ints, Any]]:
    """Blocks of buyers, each with a sparse boolean matrix of its buyers by all sellers."""
    sellers, buyers = np.arange(len(instance.sellers.ids)), np.arange(len(instance.buyers.ids))
    river = instance.river
    if not len(sellers) or not len(buyers):
        return
    if river is None:
        listed = _listed_pairs(instance)
        listed = listed[np.argsort(listed[:, 1])]
        matrix = _boolean_matrix(listed[:, 1], listed[:, 0], (len(buyers), len(sellers)))
        matrix.sum_duplicates()
        yield buyers, matrix
        return
    selling = _diversions(river, instance.sellers, sellers)
    size = max(_PAIRS_AT_ONCE // len(sellers), 1)
    for first in range(0, len(buyers), size):
        block = buyers[first : first + size]
        buying = _diversions(river, instance.buyers, block)
        matrix = _at_or_above(river, buying, selling, (len(block), len(sellers)))
        if river.direction == "both":
            matrix = matrix + _at_or_above(river, selling, buying, (len(sellers), len(block))).T
        else:
            matrix.sum_duplicates()
        yield block, matrix


def _at_or_above(
    river: River, lower: tuple[Ints, Ints], upper: tuple[Ints, Ints], shape: tuple[int, int]
) -> Any:
    """For each lower agent, the upper agents at or above one of its diversions, with repeats."""
    upstream = river.drainage.upstream
    (lower_agent, lower_node), (upper_agent, upper_node) = lower, upper
    places = upstream.place[upper_node]
    by_place = np.argsort(places)
    before = starts_of(np.bincount(places, minlength=len(upstream.place)))
    diversion, span = spread(upstream.start[lower_node], upstream.start[lower_node + 1])
    which, found = spread(before[upstream.first[span]], before[upstream.end[span]])
    return _boolean_matrix(lower_agent[diversion][which], upper_agent[by_place][found], shape)


def _boolean_matrix(sorted_rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array

    starts = np.searchsorted(sorted_rows, np.arange(shape[0] + 1))
    return csr_array((np.ones(len(columns), dtype=bool), columns.copy(), starts), shape)
