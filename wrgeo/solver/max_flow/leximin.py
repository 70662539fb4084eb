"""Serve the least satisfied buyers first."""

from functools import partial

import numpy as np

from wrgeo.arrays import Ints, fill_in_order, totals
from wrgeo.errors import LimitError
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing, Offers, clear
from wrgeo.solver.max_flow.lot_graph import LotGraph
from wrgeo.solver.model.lots import Lots

# Up to this denominator, two fractions are equal as floats only if they are equal.
MAX_NEED_UNITS = 2**26


def leximin(graph: LotGraph, lots: Lots, owed: Ints) -> Clearing:
    """Find the leximin trades that include the `owed` units, from the cheapest sellers.

    Greedy serves a buyer's unit k (from 0) in the order of k / need, then of need, then of value
    from the highest, then of seniority. Clearing reaches the same answer from the other end: it
    takes every seller's offer before any buyer goes without, and drops units in reverse order.
    """
    need = lots.by_agent(lots.units)[lots.agent]
    most = int(need[lots.selling :].max(initial=1))
    if most > MAX_NEED_UNITS:
        raise LimitError(
            f"A buyer needs {most:,} units; for leximin the limit is {MAX_NEED_UNITS:,}. "
            "Use a larger unit."
        )
    order = lots.by_value[np.argsort(lots.is_buying[lots.by_value], kind="stable")]
    choose = partial(_sellers_then_best_served, lots, need, most.bit_length())
    return clear(graph, lots, order, most=lots.units, least=owed, choose=choose)


def _sellers_then_best_served(
    lots: Lots, need: Ints, bits: int, offers: Offers, demand: Ints
) -> Ints:
    """Meet each part's demand from its sellers, and let the best served buyers forgo the rest."""
    buying = lots.is_buying[offers.lot]
    taken = fill_in_order(offers.part, np.where(buying, 0, offers.units), demand)
    excess = demand - totals(offers.part, taken, len(demand))
    lot = offers.lot[buying]
    end = lots.first_unit[lot] + lots.units[lot] - offers.accepted_before[buying]
    taken[buying] = _best_served(
        offers.part[buying], end, offers.units[buying], need[lot], excess, bits
    )
    return taken


def _best_served(part: Ints, end: Ints, units: Ints, need: Ints, excess: Ints, bits: int) -> Ints:
    """Pick each part's `excess` units that would be served last, and count them by lot.

    A lot's open units are numbered `end - units:end` among those of its buyer, who needs `need`.
    Units are never listed. A binary search, for all parts at once, finds the level of k / need
    above which just too few of them lie, and the last few are then ranked exactly.

    Buyers who need 4 and 2 units must give up 3. Their units stand at 0, 1/4, 2/4, 3/4 and at
    0, 1/2, so the three highest are two of the first buyer's and one of the second's:

    >>> need = np.array([4, 2])
    >>> _best_served(np.array([0, 0]), need, units=need, need=need, excess=np.array([3]), bits=3)
    array([2, 1])
    """

    def at_or_above(level: Ints) -> Ints:
        """Count the units of each lot with k / need >= level / 2**bits."""
        first = -((-level[part] * need) >> bits)  # Negating twice makes the shift round up.
        return np.minimum(np.maximum(end - first, 0), units)

    level = np.zeros(len(excess), dtype=np.int64)
    for bit in reversed(range(bits)):
        trial = level + (1 << bit)
        level = np.where(totals(part, at_or_above(trial), len(excess)) >= excess, trial, level)
    taken = at_or_above(level + 1)
    # One step of level holds at most one unit of a buyer. Those units are ranked exactly.
    edge = np.flatnonzero(at_or_above(level) > taken)
    satisfaction = (end - taken - 1)[edge] / need[edge]
    edge = edge[np.lexsort((-need[edge], -satisfaction, part[edge]))]
    left = excess - totals(part, taken, len(excess))
    taken[edge] += fill_in_order(part[edge], np.ones_like(edge), left)
    return taken
