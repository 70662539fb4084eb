"""Estimate natural flow from observed flow, by adding back the use that really happened.

What a right diverts depends on the natural flow, which depends on what is added back. So wrgeo adds
back a first guess, allocates, adds back what the rights then got, and repeats until the two agree.
At that point the flow left at each gauge equals its record.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.river.allocation import Claims, allocate_steps
from wrgeo.river.gains import Spreading
from wrgeo.water.season import Steps, is_met

MOST_ROUNDS = 80
# Shares of a gauge's flow. Rounds go on to the first, and a step is named if it misses the second.
_SETTLED = 1e-8
NEARLY_SETTLED = 1e-3
_MOST_GROWTH_OF_A_STRIDE = 3


class AddedBack(NamedTuple):
    """One year's observed record, with the use above its gauges."""

    natural_af: Floats
    """By gauge and step."""
    is_unsettled: Bools
    """By gauge and step: the use that was added back is not the use that it leads to."""


@dataclass(frozen=True, eq=False)
class ObservedYear:
    """What the gauges measured in one year, on a river whose rights and rules are known."""

    claims: Claims
    spreading: Spreading
    steps: Steps
    record_af: Floats
    """By gauge and step."""
    required_af: Floats
    """By rule and step."""

    @property
    def gauge_reach(self) -> Ints:
        """By gauge: its reach in the claims' tree, or -1 if no right or rule is above it."""
        return self.spreading.gauged_among_wanted

    @property
    def binding_af(self) -> Floats:
        """By rule and step: what each rule keeps from its juniors.

        A rule at a gauge is known to have been met or not. If it was met it shut nobody off, and
        if not it kept all that was left. Any other rule keeps its own flow.
        """
        is_gauged = np.isin(self.claims.rule_reach, self.gauge_reach)
        return np.where(is_gauged[:, None], self._all_or_nothing_af(), self.required_af)

    def with_use_added_back(self) -> AddedBack:
        """Find the natural flow at each gauge whose allocation leaves just the record there."""
        steps, binding_af = self.steps, self.binding_af
        ample_af = np.tile(2 * self.claims.need_af.sum() * steps.need_share, (self._reach_count, 1))
        added_af = self._local_use_af(ample_af, self._all_or_nothing_af(), steps.need_share)
        most_af = self._local_use_af(ample_af, 0 * self.required_af, steps.need_share)
        missed_af, stride = np.zeros_like(added_af), np.ones_like(added_af)
        is_open = np.ones(len(steps.month), dtype=bool)
        for round_number in range(MOST_ROUNDS):
            natural_af = self.record_af + self.spreading.summed_down(added_af)
            flow_af = self.spreading.flow_af(natural_af[:, is_open], steps.month[is_open])
            used_af = added_af.copy()
            used_af[:, is_open] = self._local_use_af(
                flow_af, binding_af[:, is_open], steps.need_share[is_open]
            )
            missed_af, missed_before_af = used_af - added_af, missed_af
            is_off = np.abs(missed_af) > _SETTLED * (self.record_af + most_af)
            # The days of a month share its gain, so they settle together.
            is_open = np.isin(steps.month, steps.month[is_off.any(axis=0)])
            if not is_open.any():
                break
            stride = _next_stride(stride, missed_af, missed_before_af)
            # The last rounds are plain ones, which are slow but cannot overshoot.
            if round_number >= MOST_ROUNDS * 3 // 4:
                stride[:] = 1
            added_af = np.clip(added_af + stride * missed_af * is_open, 0, most_af)
        off_af = np.abs(self.spreading.summed_down(missed_af))
        slack_af = NEARLY_SETTLED * self.record_af + 2 * _SETTLED * natural_af + 1e-6
        return AddedBack(natural_af, is_unsettled=off_af > slack_af)

    @property
    def _reach_count(self) -> int:
        return len(self.claims.tree.below)

    def _all_or_nothing_af(self) -> Floats:
        """Give each rule all the water where the observed flow is under it, and else none."""
        observed_af = self.spreading.flow_af(self.record_af, self.steps.month)
        return np.where(is_met(observed_af[self.claims.rule_reach], self.required_af), 0, np.inf)

    def _local_use_af(self, natural_af: Floats, required_af: Floats, need_share: Floats) -> Floats:
        """Allocate, and give by gauge and step the use between it and the gauges above it."""
        use_af = allocate_steps(
            self.claims, natural_af=natural_af, required_af=required_af, need_share=need_share
        ).use_af
        above_af = np.where(self.gauge_reach[:, None] >= 0, use_af[self.gauge_reach], 0)
        return np.maximum(self.spreading.gained(above_af), 0)


def _next_stride(stride: Floats, missed_af: Floats, missed_before_af: Floats) -> Floats:
    """Choose how many times its miss each guess moves by, from how the last move changed it.

    This is the secant method. Where a creek carries 99% of a gauge's flow, a plain round mends only
    1% of the miss, so it takes a stride of 100 to mend it all. A stride grows by steps, since the
    rate changes wherever a right runs dry.

    >>> _next_stride(np.ones(3), np.array([5.0, 9.9, 0.0]), np.array([10.0, 10.0, 10.0])).tolist()
    [2.0, 3.0, 1.0]
    """
    left = np.divide(
        missed_af, missed_before_af, out=np.zeros_like(stride), where=missed_before_af != 0
    )
    growth = 1 / np.maximum(1 - left, 1 / _MOST_GROWTH_OF_A_STRIDE)
    # A miss that has grown was moved by another gauge or day, and says nothing of this stride.
    return np.where((left > 1 + 1e-3) | (left == 0), 1, np.maximum(stride * growth, 1))
