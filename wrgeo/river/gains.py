"""Spread the flow at a few gauges over every reach of a tree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wrgeo.arrays import Floats, Ints
from wrgeo.river.tree import Tree


def gains_of(weight: Floats, upstream: Ints, downstream: Ints) -> Floats:
    """Find what each reach adds: its weight less the weights of those linked into it, at least 0.

    Weights are by reach and month. With minor links among the links, a side channel that repeats
    its river's drainage area does not count that area twice. Here forks of 3 and 4 join as 9:

    >>> gains_of(np.array([[3.0], [4.0], [9.0]]), np.array([0, 1]), np.array([2, 2])).ravel()
    array([3., 4., 2.])
    """
    entering = np.zeros_like(weight)
    np.add.at(entering, downstream, weight[upstream])
    return np.maximum(weight - entering, 0)


def holding_gauges(tree: Tree, gauged: Ints) -> Ints:
    """Find the first gauge at or below each reach, as a position in `gauged`, or -1.

    >>> holding_gauges(Tree.of(np.array([2, 2, 4, 4, -1])), gauged=np.array([2, 0]))
    array([ 1,  0,  0, -1, -1])
    """
    gauge_on = np.full(len(tree.below) + 1, -1)
    gauge_on[gauged] = np.arange(len(gauged))
    return gauge_on[tree.first_at_or_below(gauge_on[:-1] >= 0)]


@dataclass(frozen=True, eq=False)
class Spreading:
    """How the flows of some gauges are spread over a tree. It serves any number of years.

    What a gauge gains in a month is spread over the reaches that it holds, by their own gains, and
    over the days in the pattern of the gauge's flow. Whatever is then over or under the gauge's
    record falls on its own reach. So flow at a gauge equals the record in every step.

    Here a creek adds 3 parts, a gauge's reach 1, and the river below it 2. The gauge has 30 on one
    day and 10 on the next:

    >>> spreading = Spreading(
    ...     Tree.of(np.array([1, 2, -1])),
    ...     gain=np.array([[3.0], [1.0], [2.0]]),
    ...     gauged=np.array([1]),
    ...     like=np.zeros(3, dtype=int),
    ...     wanted=np.arange(3),
    ... )
    >>> spreading.flow_af(np.array([[30.0, 10.0]]), step_month=np.array([0, 0])).tolist()
    [[22.5, 7.5], [30.0, 10.0], [45.0, 15.0]]
    """

    tree: Tree
    gain: Floats
    """By reach and month, in any unit."""
    gauged: Ints
    """The gauges' reaches, all different."""
    like: Ints
    """By reach: the gauge whose flow for each unit of gain it takes, if no gauge holds it."""
    wanted: Ints
    """The reaches whose flow is given."""

    def flow_af(self, record_af: Floats, step_month: Ints) -> Floats:
        """Work out the wanted reaches' flow by step, from the record by gauge and step.

        `step_month` is each step's month, as a position in `gain`. Each month must be whole.
        """
        in_month = step_month[:, None] == np.arange(self.gain.shape[1])
        monthly_af = record_af @ in_month
        pattern = _ratio(record_af, monthly_af[:, step_month])
        held_gain = self._held_gain
        held_rate = (
            _ratio(np.maximum(self.gained(monthly_af), 0), held_gain)[:, step_month] * pattern
        )
        scaled_rate = _ratio(record_af, self._gain_above[:, step_month])
        # Row g holds the rate of the reaches that gauge g holds, and row g + count that of those
        # that are like it.
        rates = np.concatenate([held_rate, scaled_rate])
        row = np.where(self.holder >= 0, self.holder, len(self.gauged) + self.like)
        inflow_af = self.gain[:, step_month] * rates[row]
        inflow_af[self.gauged] += self.gained(record_af) - held_rate * held_gain[:, step_month]
        passing_af = np.maximum(self.tree.sum_above(inflow_af), 0)
        passing_af[self.gauged] = record_af  # To the last bit.
        return passing_af[self.wanted]

    def gained(self, at_gauges: Floats) -> Floats:
        """Take from each gauge's amounts those of the gauges just above it."""
        is_just_above = self._next_gauge == np.arange(len(self.gauged))[:, None]
        return at_gauges - is_just_above @ at_gauges

    def summed_down(self, gained: Floats) -> Floats:
        """Add to each gauge's amounts those of all the gauges above it, which undoes `gained`."""
        return self.tree.drains_to(upper=self.gauged, lower=self.gauged[:, None]) @ gained

    @cached_property
    def holder(self) -> Ints:
        """By reach: the first gauge at or below it, or -1."""
        return holding_gauges(self.tree, self.gauged)

    @cached_property
    def gauged_among_wanted(self) -> Ints:
        """By gauge: its reach's position among the wanted ones, or -1."""
        position = np.full(len(self.gain), -1)
        position[self.wanted] = np.arange(len(self.wanted))
        return position[self.gauged]

    @cached_property
    def _next_gauge(self) -> Ints:
        return np.append(self.holder, -1)[self.tree.below[self.gauged]]

    @cached_property
    def _held_gain(self) -> Floats:
        """By gauge and month: the gain of the reaches that it holds."""
        # The extra last row takes the reaches that no gauge holds.
        held_gain = np.zeros((len(self.gauged) + 1, self.gain.shape[1]))
        np.add.at(held_gain, self.holder, self.gain)
        return held_gain[:-1]

    @cached_property
    def _gain_above(self) -> Floats:
        return self.tree.sum_above(self.gain)[self.gauged]


def _ratio(flow_af: Floats, gain: Floats) -> Floats:
    return np.divide(flow_af, gain, out=np.zeros_like(flow_af), where=gain > 0)
