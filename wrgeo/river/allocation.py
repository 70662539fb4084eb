"""Allocate whole seasons among rights and instream rules, by date."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wrgeo.arrays import Floats, Ints
from wrgeo.river.priority import ROUNDING, Cause, main_cause, serve
from wrgeo.river.tree import Tree


class Rule(NamedTuple):
    """A rule keeps a flow in one reach, ahead of the rights that are junior to it."""

    reach: int
    seniors: int
    """How many of the rights are served before it."""
    required_af: Floats
    """By period and month."""


@dataclass(frozen=True, eq=False)
class Allocation:
    """An allocation says what each right gets in each period, and what holds it back.

    Each array is by period, then by right or by reach.

    Attributes
    ----------
    allocated_af
        By right.
    limiting_reach, limiting_month, limiting_rule
        By right, as positions; -1 for a right that is not short, or that no rule limits.
    cause
        By right: a `Cause`.
    use_af, firm_left_af
        By reach: all that is allocated at or above it, and the firm water that nobody claims.
    """

    allocated_af: Floats
    limiting_reach: Ints
    limiting_month: Ints
    limiting_rule: Ints
    cause: Ints
    use_af: Floats
    firm_left_af: Floats


def firm_water(flow_af: Floats, need_share: Floats) -> Floats:
    """Find the largest season's need that flows can carry. Months are their last axis.

    If three quarters of the need fall in a month with 30 acre-feet, the season can have 40:

    >>> firm_water(np.array([0.0, 30.0, 20.0]), np.array([0, 0.75, 0.25])).item()
    40.0
    """
    has_need = need_share > 0
    return np.maximum((flow_af[..., has_need] / need_share[has_need]).min(axis=-1), 0)


def allocate_seasons(
    tree: Tree,
    natural_af: Floats,
    need_share: Floats,
    reach: Ints,
    need_af: Floats,
    rules: list[Rule],
    turn: Ints | None = None,
) -> Allocation:
    """Give each right what its path can carry in every month, and each rule what is left for it.

    `natural_af` is by period, reach and month, and `rules` are in order of date. The rights are
    as for `serve`; no rule may stand between two of one turn.

    Examples
    --------
    A reach has 10 acre-feet in its one month. A rule for 3 stands between two rights of 6 each:

    >>> found = allocate_seasons(
    ...     Tree.of(np.array([-1])),
    ...     natural_af=np.array([[[10.0]]]),
    ...     need_share=np.array([1.0]),
    ...     reach=np.array([0, 0]),
    ...     need_af=np.array([6.0, 6.0]),
    ...     rules=[Rule(reach=0, seniors=1, required_af=np.array([[3.0]]))],
    ... )
    >>> found.allocated_af, Cause(found.cause[0, 1]).name
    (array([[6., 1.]]), 'INSTREAM_RULE')
    """
    months = np.flatnonzero(need_share > 0)
    natural_af, share = natural_af[..., months], need_share[months]
    shape = (len(natural_af), len(reach))
    allocated_af, cause = np.zeros(shape), np.full(shape, Cause.NONE.value)
    limiting_reach, limiting_month, limiting_rule = np.full((3, *shape), -1)
    reserved_af, reserved_by = np.zeros(natural_af.shape), np.full(natural_af.shape, -1, np.int32)
    firm_af, use_af = firm_water(natural_af, share), np.zeros(natural_af.shape[:2])

    def serve_rights(rights: slice) -> None:
        """Serve the rights between two rules from what is still free, and note their limits."""
        free_af = np.ascontiguousarray(np.maximum(firm_af - use_af, 0).T)
        turns = None if turn is None else turn[rights]
        served = serve(tree, free_af, reach[rights], need_af[rights], turns)
        allocated_af[:, rights] = served.allocated_af.T
        limiting_reach[:, rights] = served.limiting_reach.T
        use_af[:] += served.use_af.T

        right, period = np.nonzero(served.limiting_reach >= 0)
        short, dry = (period, rights.start + right), (period, served.limiting_reach[right, period])
        month = _driest_month(natural_af[dry] / share, reserved_af[dry] / share)
        carried_af = natural_af[*dry, month] / share[month]
        why = main_cause(need_af[short[1]], allocated_af[short], carried_af, use_af[dry])
        cause[short], limiting_month[short] = why, months[month]
        limiting_rule[short] = np.where(why == Cause.INSTREAM_RULE, reserved_by[*dry, month], -1)

    done = 0
    for number, (at, seniors, required_af) in enumerate(rules):
        if seniors > done:
            serve_rights(slice(done, seniors))
            done = seniors
        claim_af = np.minimum(required_af[:, months], natural_af[:, at] - use_af[:, [at]] * share)
        reserved_by[:, at][claim_af > reserved_af[:, at] * (1 + ROUNDING)] = number
        reserved_af[:, at] = np.maximum(reserved_af[:, at], claim_af)
        firm_af[:, at] = firm_water(natural_af[:, at] - reserved_af[:, at], share)
    serve_rights(slice(done, len(reach)))
    left_af = np.maximum(firm_af - use_af, 0)
    return Allocation(
        allocated_af=allocated_af,
        limiting_reach=limiting_reach,
        limiting_month=limiting_month,
        limiting_rule=limiting_rule,
        cause=cause,
        use_af=use_af,
        firm_left_af=left_af,
    )


def _driest_month(natural_af: Floats, reserved_af: Floats) -> Ints:
    """Find the month with the least free water in each row.

    Unmet rules leave months equally dry; of those, it is the one with the least natural water.

    >>> _driest_month(np.array([[9.0, 5.0, 4.0]]), reserved_af=np.array([[9.0, 5.0, 0.0]]))
    array([1])
    """
    free_af = natural_af - reserved_af
    error_af = ROUNDING * natural_af.max(axis=1, keepdims=True)
    is_dry = free_af <= free_af.min(axis=1, keepdims=True) + error_af
    return np.where(is_dry, natural_af, np.inf).argmin(axis=1)
