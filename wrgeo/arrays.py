"""Work on runs of items, packed keys and lists of arcs, with whole arrays at a time.

A list of lists is held as one flat array of items, and the `starts` of its runs: [[a, b], [], [c]]
is the items [a, b, c] with starts [0, 2, 2, 3]. A graph is held as the `tails` and `heads` of its
arcs, on nodes that are numbered from 0. SciPy is loaded only when needed.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

ITEMS_AT_ONCE = 2_000_000


def pack(high: Ints | int, low: Ints | int) -> Ints:
    """Join two numbers into one key that sorts by `high`, and then by `low`.

    NumPy sorts, searches and removes repeats from such keys far faster than from pairs. Neither
    number may be negative; `high` must be below 2**31, and `low` below 2**32.

    >>> keys = np.sort(pack(np.array([2, 1, 2]), np.array([7, 9, 3])))
    >>> unpack(keys)
    (array([1, 2, 2]), array([9, 3, 7]))
    """
    return np.left_shift(high, 32, dtype=np.int64) | low


def unpack(keys: Ints) -> tuple[Ints, Ints]:
    """Split keys into the two numbers that `pack` joined."""
    return high_half(keys), low_half(keys)


def high_half(keys: Ints) -> Ints:
    return keys >> 32


def low_half(keys: Ints) -> Ints:
    return keys & 0xFFFFFFFF


def owners(starts: Ints) -> Ints:
    """Find the run that each item is in, given where the runs start and the last one ends.

    >>> owners(np.array([0, 2, 2, 3]))
    array([0, 0, 2])
    """
    return np.repeat(np.arange(len(starts) - 1), starts[1:] - starts[:-1])


def starts_of(counts: Ints | list[int]) -> Ints:
    """Find where runs of these lengths start, and where the last one ends.

    >>> starts_of([2, 0, 1])
    array([0, 2, 2, 3])
    """
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def spread(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """List every number in each range `first[i]:end[i]`, as (i, number).

    This is a loop within a loop, done at once. The ranges 5:7 and 20:23 give:

    >>> spread(np.array([5, 20]), np.array([7, 23]))
    (array([0, 0, 1, 1, 1]), array([ 5,  6, 20, 21, 22]))
    """
    counts = end - first
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (end - np.cumsum(counts))[which]


def blocks(sizes: Ints) -> Iterator[slice]:
    """Cut items into slices whose sizes add up to `ITEMS_AT_ONCE` at most, to bound memory.

    An item that is larger gets a slice of its own. There is always at least one slice.

    >>> list(blocks(np.array([900_000, 900_000, 5_000_000, 10])))
    [slice(0, 2, None), slice(2, 3, None), slice(3, 4, None)]
    """
    before, first = starts_of(sizes), 0
    while before[-1] - before[first] > ITEMS_AT_ONCE and first < len(sizes) - 1:
        fitting = int(np.searchsorted(before, before[first] + ITEMS_AT_ONCE, "right")) - 1
        end = max(fitting, first + 1)
        yield slice(first, end)
        first = end
    yield slice(first, len(sizes))


def totals(group: Ints, units: Ints, groups: int) -> Ints:
    """Add up the units of each group.

    NumPy adds them as floats, which the limit on an instance's units keeps exact.

    >>> totals(np.array([0, 2, 0]), np.array([5, 1, 3]), groups=4)
    array([8, 0, 1, 0])
    """
    return np.bincount(group, weights=units, minlength=groups).astype(np.int64)


def units_before(group: Ints, units: Ints) -> Ints:
    """Add up, for each item, the units of its group's earlier items. Items are sorted by group.

    This is one running total over all items, less its value where the item's group began.

    >>> units_before(np.array([0, 0, 0, 1, 1]), np.array([5, 3, 2, 4, 6]))
    array([0, 5, 8, 0, 4])
    """
    before = np.cumsum(units) - units
    return before - np.maximum.accumulate(np.where(run_heads(group), before, 0))


def fill_in_order(group: Ints, units: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Take `wanted[g]` units from group g's items, first to last. Items are sorted by group.

    >>> fill_in_order(np.array([0, 0, 0, 1]), np.array([5, 3, 2, 4]), wanted=np.array([6, 9]))
    array([5, 1, 0, 4])
    """
    return np.minimum(np.maximum(wanted[group] - units_before(group, units), 0), units)


def run_heads(items: NDArray[Any]) -> Bools:
    """Mark the first item of each run of equal items.

    >>> run_heads(np.array([7, 7, 2, 7])).tolist()
    [True, False, True, True]
    """
    heads = np.ones(len(items), dtype=bool)
    heads[1:] = items[1:] != items[:-1]
    return heads


def distinct(numbers: Ints) -> Ints:
    """Sort the numbers and drop repeats, several times faster than `np.unique`."""
    numbers = np.sort(numbers)
    return numbers[run_heads(numbers)]


def stable_order(items: NDArray[Any]) -> Ints:
    """Give the order that sorts the items, with equal items left as they were.

    This is `np.argsort(kind="stable")` by way of NumPy's much faster unstable sorts. The first
    sort finds each item's rank. The second sorts keys of (rank, position), which have no ties.

    >>> stable_order(np.array([0.5, 0.2, 0.5, 0.2]))
    array([1, 3, 0, 2])
    """
    order = np.argsort(items)
    return low_half(np.sort(pack(np.cumsum(run_heads(items[order])), order)))


def distinct_arcs(tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """Sort arcs by tail and then head, and drop repeats and loops.

    >>> distinct_arcs(tails=np.array([2, 0, 1, 2]), heads=np.array([3, 1, 1, 3]))
    (array([0, 2]), array([1, 3]))
    """
    keys = distinct(pack(tails, heads)[tails != heads])
    return unpack(keys)


def inverse(order: Ints) -> Ints:
    """Find the place of each item in `order`.

    >>> inverse(np.array([2, 0, 1]))
    array([1, 2, 0])
    """
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.arange(len(order))
    return place


def match_up(left_units: Ints, right_units: Ints) -> tuple[Ints, Ints, Ints]:
    """Lay two lists with one total side by side, and return their overlaps: (left, right, units).

    Sellers of 3 and 1 units meet buyers of 2 and 2. The first seller gives 2 units to the first
    buyer and 1 to the second, who gets 1 more from the second seller:

    >>> [part.tolist() for part in match_up(np.array([3, 1]), np.array([2, 2]))]
    [[0, 0, 1], [0, 1, 1], [2, 1, 1]]
    """
    left_ends, right_ends = np.cumsum(left_units), np.cumsum(right_units)
    cuts = distinct(np.concatenate([[0], left_ends, right_ends]))
    ends = cuts[1:]
    return np.searchsorted(left_ends, ends), np.searchsorted(right_ends, ends), ends - cuts[:-1]


def sparse_graph(nodes: int, tails: Ints, heads: Ints, weights: Floats | None = None) -> Any:
    """Make a SciPy graph from arcs that are sorted by tail."""
    from scipy.sparse import csr_array

    starts = starts_of(np.bincount(tails, minlength=nodes)).astype(np.int32)
    data = np.ones(len(tails)) if weights is None else weights
    return csr_array((data, heads.astype(np.int32), starts), shape=(nodes, nodes))


def components(nodes: int, tails: Ints, heads: Ints, connection: str = "weak") -> tuple[int, Ints]:
    """Count the connected components, and number each node's. Arcs are sorted by tail."""
    from scipy.sparse.csgraph import connected_components

    if not len(tails):
        return nodes, np.arange(nodes)
    count, labels = connected_components(sparse_graph(nodes, tails, heads), connection=connection)
    return count, labels.astype(np.int64)


def rooted_graph(
    starts: Ints, nodes: int, tails: Ints, heads: Ints, weights: Floats | None = None
) -> Any:
    """Make a SciPy graph with one more node, numbered `nodes`, that has an arc to each start.

    One search from it covers all the starts. `weights` are those of the arcs, then of the starts.
    """
    tails, heads = np.append(tails, np.full(len(starts), nodes)), np.append(heads, starts)
    if heads.min(initial=0) < 0:
        raise IndexError("A node is negative, as when an id was not found.")  # SciPy would crash.
    order = np.argsort(tails, kind="stable")
    weights = None if weights is None else weights[order]
    return sparse_graph(nodes + 1, tails[order], heads[order], weights)


def reached_from(starts: Ints, nodes: int, tails: Ints, heads: Ints) -> Ints:
    """List the starts and all the nodes that they lead to, nearest first.

    >>> reached_from(np.array([3]), nodes=4, tails=np.array([0, 1, 3]), heads=np.array([1, 2, 1]))
    array([3, 1, 2])
    """
    from scipy.sparse.csgraph import breadth_first_order

    graph = rooted_graph(starts, nodes, tails, heads)
    return breadth_first_order(graph, nodes, return_predecessors=False)[1:].astype(np.int64)
