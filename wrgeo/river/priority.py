"""Serve rights in order from the water of a tree, in many periods at once.

Serving one right at a time costs a step for each reach on each right's path. The same answer
comes from giving every right its need and then going down the river once: wherever more is
claimed than a reach has, the most junior rights above it give up the excess. Only reaches that
are overdrawn cost a step, and one step serves all periods.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wrgeo.arrays import Floats, Ints
from wrgeo.river.tree import Tree

# Float error, as a share of all the water that went into a sum.
ROUNDING = 1e-12


class Cause(IntEnum):
    """A cause says why a right is short of water."""

    NONE = 0
    LOW_FLOW = 1
    SENIOR_USE = 2
    INSTREAM_RULE = 3


class Served(NamedTuple):
    """This holds what `serve` gave each right, and what that takes from each reach."""

    allocated_af: Floats
    """By right and period."""
    limiting_reach: Ints
    """By right and period: the first dry reach on the path of a short right; else -1."""
    use_af: Floats
    """By reach and period: all that is allocated at or above it."""


def serve(
    tree: Tree, free_af: Floats, reach: Ints, need_af: Floats, turn: Ints | None = None
) -> Served:
    """Give each right in order the least of its need and what is left on its path.

    Parameters
    ----------
    free_af
        By reach and period: the water that may be used at or above the reach. Not negative.
    reach, need_af
        By right, the most senior first.
    turn
        By right, never falling. Rights of one turn get the same share of their need, which
        rises for each until its own path is dry. By default each right has its own turn.

    Examples
    --------
    >>> tree = Tree.of(np.array([1, -1]))
    >>> served = serve(tree, np.array([[4.0], [9.0]]), np.array([0, 1]), np.array([6.0, 6.0]))
    >>> served.allocated_af.tolist(), served.limiting_reach.tolist()
    ([[4.0], [5.0]], [[0], [1]])
    """
    # In the order of the tree's line, the rights at or above a reach are `by_place[first:end]`.
    by_place = np.argsort(tree.place[reach], kind="stable")
    first, end = np.searchsorted(tree.place[reach][by_place], [tree.place, tree.end])
    wanted_af = tree.sum_above(np.bincount(reach, need_af, len(free_af)))
    # Only a reach that is overdrawn in its driest period can hold anyone back.
    is_tight = wanted_af > free_af.min(axis=1, initial=np.inf)
    tight = tree.upstream_first[is_tight[tree.upstream_first]]
    next_tight = tree.first_below(is_tight)[tight]

    allocated_af = np.repeat(need_af[:, None], free_af.shape[1], axis=1)
    excess_af = wanted_af[:, None] - free_af
    # What the rights above each reach have given up so far. The last row stands for the sea.
    given_up_af = np.zeros((len(free_af) + 1, free_af.shape[1]))
    for at, below, start, stop in np.c_[tight, next_tight, first[tight], end[tight]].tolist():
        periods = (excess_af[at] > given_up_af[at]).nonzero()[0]
        if len(periods):
            rights = np.sort(by_place[start:stop])
            cells, room_af = (rights[:, None], periods), free_af[at][periods]
            allocated_af[cells] = (
                _seniors_first(allocated_af[cells], room_af)
                if turn is None
                else _prorated(allocated_af[cells], room_af, need_af[rights], turn[rights])
            )
        given_up_af[below] += np.maximum(excess_af[at], given_up_af[at])

    running_af = np.zeros((len(reach) + 1, free_af.shape[1]))
    np.cumsum(allocated_af[by_place], axis=0, out=running_af[1:])
    use_af = running_af[end] - running_af[first]
    error_af = ROUNDING * need_af.sum()
    is_short = allocated_af < (1 - 1e-9) * need_af[:, None]
    allocated_af[allocated_af <= error_af] = 0
    # Nothing is served above a reach once it is dry. So the first reach on a short right's path
    # that is dry in the end was dry after that right's own turn.
    first_dry = tree.first_at_or_below(free_af - use_af <= error_af)
    return Served(
        np.where(is_short, allocated_af, need_af[:, None]),
        np.where(is_short, first_dry[reach], -1),
        use_af,
    )


def main_cause(need_af: Floats, allocated_af: Floats, natural_af: Floats, use_af: Floats) -> Ints:
    """Name the `Cause` of the largest part of each shortfall.

    `natural_af` and `use_af` are those of the limiting reach.

    The stream answers for what a right would lack if it were alone, other rights for what it
    would lack beyond that with no rule, and the rule for the rest.

    A right needs 10 and gets 1, on a stream of 8 from which others take 5. The stream answers
    for 2, the others for 5, and a rule for the last 2:

    >>> need_af, allocated_af, natural_af, use_af = np.array([[10.0], [1.0], [8.0], [6.0]])
    >>> Cause(main_cause(need_af, allocated_af, natural_af, use_af)[0]).name
    'SENIOR_USE'
    """
    if_alone_af = np.minimum(need_af, natural_af)
    with_no_rule_af = np.clip(natural_af - (use_af - allocated_af), 0, need_af)
    stream, seniors = need_af - if_alone_af, if_alone_af - with_no_rule_af
    cause = np.where(stream >= seniors, Cause.LOW_FLOW, Cause.SENIOR_USE)
    is_rule = with_no_rule_af - allocated_af > np.maximum(stream, seniors)
    return np.where(is_rule, Cause.INSTREAM_RULE, cause)


def _seniors_first(held_af: Floats, room_af: Floats) -> Floats:
    """Cut what rights hold down to the room, from the most junior. Each column is a period.

    >>> _seniors_first(np.array([[4.0], [4.0], [4.0]]), room_af=np.array([6.0])).ravel()
    array([4., 2., 0.])
    """
    left_af = room_af - held_af.cumsum(axis=0) + held_af
    return np.minimum(held_af, np.maximum(left_af, 0))


def _prorated(held_af: Floats, room_af: Floats, need_af: Floats, turn: Ints) -> Floats:
    """Cut as `_seniors_first` does, but let the turn in which the water runs out share it.

    Three rights of one turn need 10 each, and there is room for 12. A reach further up already
    holds the first to 2, which is less than a third, so the others share the remaining 10:

    >>> held_af, one_turn = np.array([[2.0], [10.0], [10.0]]), np.zeros(3, dtype=int)
    >>> _prorated(held_af, np.array([12.0]), need_af=np.full(3, 10.0), turn=one_turn).ravel()
    array([2., 5., 5.])
    """
    kept_af = _seniors_first(held_af, room_af)
    is_sharing = turn[:, None] == turn[(held_af.cumsum(axis=0) > room_af).argmax(axis=0)]
    pool_af = (kept_af * is_sharing).sum(axis=0)
    is_rising = is_sharing & (held_af > 0)
    while True:
        # Rights that a reach further up holds below the common share leave more for the others.
        rising_af = need_af @ is_rising
        rest_af = pool_af - (held_af * (is_sharing & ~is_rising)).sum(axis=0)
        share = np.divide(rest_af, rising_af, out=np.zeros_like(rest_af), where=rising_af > 0)
        level_af = need_af[:, None] * np.maximum(share, 0)
        is_held = is_rising & (held_af < level_af)
        if not is_held.any():
            return np.where(is_rising, level_af, np.where(is_sharing, held_af, kept_af))
        is_rising &= ~is_held
