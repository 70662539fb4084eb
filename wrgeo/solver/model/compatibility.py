"""Tell which sellers and buyers may trade, by the river or by the listed pairs."""

from collections.abc import Iterator
from operator import mul
from typing import Any, Literal

import numpy as np

from wrgeo.arrays import (
    Bools,
    Ints,
    blocks,
    distinct,
    high_half,
    low_half,
    owners,
    pack,
    spread,
    starts_of,
    unpack,
)
from wrgeo.errors import InputError
from wrgeo.river import Spans
from wrgeo.solver.model.instance import Instance
from wrgeo.solver.model.parts import River, Side


def are_compatible(instance: Instance, seller: Ints, buyer: Ints) -> Bools:
    """Tell whether each of these sellers may trade with the buyer beside it, headroom aside."""
    river = instance.river
    if river is None:
        listed = _listed_pairs(instance)
        return np.isin(pack(seller, buyer), pack(listed[:, 0], listed[:, 1]))
    sellers, buyers = instance.sellers, instance.buyers
    joined = _is_at_or_above(sellers, seller, _sources(river, buyers), buyer)
    if river.direction == "both":
        is_above = _is_at_or_above(buyers, buyer, _above(river, sellers), seller)
        joined |= is_above & ~buyers.is_instream[buyer]
    return joined


def partners(instance: Instance, side: Literal["seller", "buyer"], position: int) -> Ints:
    """List the positions of the agents on the other side that this one may trade with."""
    if side not in ("seller", "buyer"):
        raise InputError(f'side must be "seller" or "buyer", not "{side}".')
    others = np.arange(len((instance.buyers if side == "seller" else instance.sellers).ids))
    own = np.full_like(others, position)
    seller, buyer = (own, others) if side == "seller" else (others, own)
    return others[are_compatible(instance, seller, buyer)]


def compatible_pairs(instance: Instance) -> Ints:
    """List the [seller, buyer] positions that may trade, whatever the values and headroom.

    The rows are sorted.
    """
    keys = [np.zeros(0, dtype=np.int64)]
    for buyers, matrix in _sellers_by_buyer(instance, len(instance.sellers.ids)):
        row, seller = matrix.nonzero()
        keys.append(pack(seller, buyers[row]))
    pairs = distinct(np.concatenate(keys))
    return np.column_stack(unpack(pairs))


def count_pairs(instance: Instance) -> int:
    """Count the `compatible_pairs` without listing them."""
    return sum(matrix.nnz for _, matrix in _sellers_by_buyer(instance, len(instance.sellers.ids)))


def count_unit_edges(instance: Instance) -> int:
    """Count the pairs of a seller's unit and a buyer's unit that may trade.

    No pair is listed. One product of sparse matrices gives each buyer the units that its sellers
    offer at each value, and a running total of those gives what each of its lots can afford. Here
    the unit at $90 can afford all 3, and the two at $50 can each afford 2:

    >>> instance = wrgeo.Instance.from_dict({
    ...     "sellers": [{"id": "hay", "units": [2, 1], "values": [20, 60]}],
    ...     "buyers": [{"id": "hops", "units": [1, 2], "values": [90, 50]}],
    ...     "pairs": [["hay", "hops"]],
    ... })
    >>> count_unit_edges(instance)
    7
    """
    from scipy.sparse import csr_array

    sellers, buyers = instance.sellers, instance.buyers
    asks, level = np.unique(sellers.values, return_inverse=True)
    bids = instance.bids if instance.value_rule else np.full(len(buyers.units), np.inf)
    affordable_levels = np.searchsorted(asks, bids, side="right")
    offers = csr_array((sellers.units, level, sellers.lot_start), (len(sellers.ids), len(asks)))
    edges = 0
    for block, matrix in _sellers_by_buyer(instance, max(len(sellers.ids), len(asks))):
        supply = matrix @ offers
        supply.sort_indices()
        keys = pack(owners(supply.indptr), supply.indices)
        row, lot = spread(buyers.lot_start[block], buyers.lot_start[block + 1])
        before = starts_of(supply.data)
        end = np.searchsorted(keys, pack(row, affordable_levels[lot]))
        affordable = before[end] - before[supply.indptr[row]]
        edges += sum(map(mul, affordable.tolist(), buyers.units[lot].tolist()))
    return edges


def _listed_pairs(instance: Instance) -> Ints:
    return np.asarray(instance.pairs, dtype=np.int64).reshape(-1, 2)


def _above(river: River, side: Side) -> Spans:
    """Find what lies at or above each agent.

    Merging an agent's diversions spares trying every two of them.
    """
    return river.network.above_groups(side.reach_start, side.reaches)


def _sources(river: River, buyers: Side) -> Spans:
    """Find what lies at or above each buyer or, if it may draw on other forks, its outlets."""
    if river.direction != "any":
        return _above(river, buyers)
    buyer = owners(buyers.reach_start)
    stays = buyers.is_instream[buyer]
    which, outlet = river.network.outlets_below(buyers.reaches[~stays])
    keys = distinct(
        np.append(pack(buyer[stays], buyers.reaches[stays]), pack(buyer[~stays][which], outlet))
    )
    start = np.searchsorted(high_half(keys), np.arange(len(buyers.ids) + 1))
    return river.network.above_groups(start, low_half(keys))


def _diversions(side: Side, agents: Ints) -> tuple[Ints, Ints]:
    """List every diversion of these agents, as (position in `agents`, reach)."""
    which, diversion = spread(side.reach_start[agents], side.reach_start[agents + 1])
    return which, side.reaches[diversion]


def _is_at_or_above(side: Side, upper: Ints, above: Spans, lower: Ints) -> Bools:
    """Tell whether each `upper` agent of `side` diverts within the spans of the `lower` by it."""
    joined = np.zeros(len(upper), dtype=bool)
    for block in blocks(np.diff(side.reach_start)[upper]):
        pair, reach = _diversions(side, upper[block])
        joined[block][pair[above.is_at_or_above(reach, lower[block][pair])]] = True
    return joined


def _sellers_by_buyer(instance: Instance, most_a_buyer: int) -> Iterator[tuple[Ints, Any]]:
    """Yield blocks of buyers, each with a sparse boolean matrix of its buyers by all sellers.

    Blocks are small enough for the caller to hold `most_a_buyer` items for each buyer, and never
    more than one for each lot of its sellers.
    """
    sellers, buyers = np.arange(len(instance.sellers.ids)), np.arange(len(instance.buyers.ids))
    river = instance.river
    if river is None:
        listed = _listed_pairs(instance)
        listed = listed[np.argsort(listed[:, 1])]
        matrix = _boolean_matrix(listed[:, 1], listed[:, 0], (len(buyers), len(sellers)))
        for block in blocks(np.minimum(matrix @ np.diff(instance.sellers.lot_start), most_a_buyer)):
            yield buyers[block], matrix[block]
        return
    selling = _diversions(instance.sellers, sellers)
    above_sellers, above_buyers = _above(river, instance.sellers), _sources(river, instance.buyers)
    for block in blocks(np.full(len(buyers), most_a_buyer)):
        some = buyers[block]
        matrix = _agents_above(above_buyers, some, selling, len(sellers))
        if river.direction == "both":
            row, reach = _diversions(instance.buyers, some)
            diverts = ~instance.buyers.is_instream[some[row]]
            buying = row[diverts], reach[diverts]
            matrix = matrix + _agents_above(above_sellers, sellers, buying, len(some)).T
        yield some, matrix


def _agents_above(above: Spans, lower: Ints, upper: tuple[Ints, Ints], uppers: int) -> Any:
    """Make a matrix that marks, for each lower agent, the upper agents that divert at or above it.

    `upper` is (agent, reach) for each diversion. Sorted by their places on the river's line, the
    diversions within any span are one slice. If they are at the places 1, 1 and 3, then `before` is
    0, 0, 2, 2, 3, and the span 1:3 holds those from `before[1]` to `before[3]`: the first two.
    """
    upper_agent, upper_reach = upper
    places = above.place[upper_reach]
    upper_agent = upper_agent[np.argsort(places)]
    before = starts_of(np.bincount(places, minlength=len(above.place)))
    row, span = spread(above.start[lower], above.start[lower + 1])
    first, end = before[above.first[span]], before[above.end[span]]
    matrix = None
    for block in blocks(end - first):
        which, found = spread(first[block], end[block])
        part = _boolean_matrix(row[block][which], upper_agent[found], (len(lower), uppers))
        matrix = part if matrix is None else matrix + part
    return matrix


def _boolean_matrix(sorted_rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    """Make a sparse matrix that is True at these cells, which may repeat."""
    from scipy.sparse import csr_array

    starts = np.searchsorted(sorted_rows, np.arange(shape[0] + 1))
    matrix = csr_array((np.ones(len(columns), dtype=bool), columns.copy(), starts), shape)
    matrix.sum_duplicates()
    return matrix
