"""Array operations on runs of items and on lists of arcs. SciPy is loaded only when needed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

ITEMS_AT_ONCE = 2_000_000


def owners(starts: Ints) -> Ints:
    """The run that each item is in, given where runs start (and the last one ends)."""
    return np.repeat(np.arange(len(starts) - 1), starts[1:] - starts[:-1])


def starts_of(counts: Ints | list[int]) -> Ints:
    """Where runs of these lengths start, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def spread(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Every number in each range `first[i]:end[i]`, as (i, number)."""
    counts = end - first
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (end - np.cumsum(counts))[which]


def blocks(sizes: Ints) -> Iterator[slice]:
    """Slices whose sizes add up to `ITEMS_AT_ONCE` at most, or that hold one item; at least one."""
    before, first = starts_of(sizes), 0
    while before[-1] - before[first] > ITEMS_AT_ONCE and first < len(sizes) - 1:
        fitting = int(np.searchsorted(before, before[first] + ITEMS_AT_ONCE, "right")) - 1
        end = max(fitting, first + 1)
        yield slice(first, end)
        first = end
    yield slice(first, len(sizes))


def totals(group: Ints, units: Ints, groups: int) -> Ints:
    """Units by group. The limit on an instance's units keeps these float sums exact."""
    return np.bincount(group, weights=units, minlength=groups).astype(np.int64)


def units_before(group: Ints, units: Ints) -> Ints:
    """For items sorted by group: the units of the same group's earlier items."""
    before = np.cumsum(units) - units
    return before - np.maximum.accumulate(np.where(run_heads(group), before, 0))


def fill_in_order(group: Ints, units: Ints, wanted: Ints) -> Ints:
    """Take `wanted[g]` units from group g's items, first to last. Items are sorted by group."""
    return np.minimum(np.maximum(wanted[group] - units_before(group, units), 0), units)


def run_heads(items: NDArray[Any]) -> Bools:
    """Which items differ from the one before."""
    heads = np.ones(len(items), dtype=bool)
    heads[1:] = items[1:] != items[:-1]
    return heads


def distinct(numbers: Ints) -> Ints:
    """Sorted, without repeats; several times faster than np.unique."""
    numbers = np.sort(numbers)
    return numbers[run_heads(numbers)]


def stable_order(items: NDArray[Any]) -> Ints:
    """As np.argsort with kind="stable", by way of NumPy's much faster unstable sorts."""
    order = np.argsort(items)
    return np.sort(np.cumsum(run_heads(items[order])) << 32 | order) & 0xFFFFFFFF


def distinct_arcs(tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """Sorted by tail and head, without repeats or loops."""
    keys = distinct((tails << 32 | heads)[tails != heads])
    return keys >> 32, keys & 0xFFFFFFFF


def inverse(order: Ints) -> Ints:
    """The place of each item in `order`."""
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.arange(len(order))
    return place


def match_up(left_units: Ints, right_units: Ints) -> tuple[Ints, Ints, Ints]:
    """Lay two lists with one total side by side, and return their overlaps: (left, right, units).

    >>> [part.tolist() for part in match_up(np.array([3, 1]), np.array([2, 2]))]
    [[0, 0, 1], [0, 1, 1], [2, 1, 1]]
    """
    left_ends, right_ends = np.cumsum(left_units), np.cumsum(right_units)
    cuts = distinct(np.concatenate([[0], left_ends, right_ends]))
    ends = cuts[1:]
    return np.searchsorted(left_ends, ends), np.searchsorted(right_ends, ends), ends - cuts[:-1]


def sparse_graph(nodes: int, tails: Ints, heads: Ints, weights: Floats | None = None) -> Any:
    """A SciPy graph from arcs that are sorted by tail."""
    from scipy.sparse import csr_array

    starts = starts_of(np.bincount(tails, minlength=nodes)).astype(np.int32)
    data = np.ones(len(tails)) if weights is None else weights
    return csr_array((data, heads.astype(np.int32), starts), shape=(nodes, nodes))


def components(nodes: int, tails: Ints, heads: Ints, connection: str = "weak") -> tuple[int, Ints]:
    """The number of connected components, and each node's. Arcs are sorted by tail."""
    from scipy.sparse.csgraph import connected_components

    if not len(tails):
        return nodes, np.arange(nodes)
    count, labels = connected_components(sparse_graph(nodes, tails, heads), connection=connection)
    return count, labels.astype(np.int64)


def rooted_graph(
    starts: Ints, nodes: int, tails: Ints, heads: Ints, weights: Floats | None = None
) -> Any:
    """A SciPy graph with one more node, `nodes`, that has an arc to each start.

    One search from it covers all the starts. `weights` are those of the arcs, then of the starts.
    """
    tails, heads = np.append(tails, np.full(len(starts), nodes)), np.append(heads, starts)
    if heads.min(initial=0) < 0:
        raise IndexError("A node is negative, as when an id was not found.")  # SciPy would crash.
    order = np.argsort(tails, kind="stable")
    weights = None if weights is None else weights[order]
    return sparse_graph(nodes + 1, tails[order], heads[order], weights)


def reached_from(starts: Ints, nodes: int, tails: Ints, heads: Ints) -> Ints:
    """The starts and all that they lead to, nearest first."""
    from scipy.sparse.csgraph import breadth_first_order

    graph = rooted_graph(starts, nodes, tails, heads)
    return breadth_first_order(graph, nodes, return_predecessors=False)[1:].astype(np.int64)
