"""Spread the flow at a few gauges over every reach of a tree."""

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


def flow_gained(tree: Tree, gauged: Ints, record_af: Floats) -> Floats:
    """Take from each gauge's flow that of the gauges just above it; by period, gauge and month.

    >>> tree = Tree.of(np.array([2, 2, 4, 4, -1]))
    >>> flow_gained(tree, np.array([0, 3, 4]), np.array([[[10.0], [20.0], [45.0]]])).ravel()
    array([10., 20., 15.])
    """
    next_gauge = np.append(holding_gauges(tree, gauged), -1)[tree.below[gauged]]
    gained_af, has_next = record_af.copy(), next_gauge >= 0
    entering_af = record_af[:, has_next].swapaxes(0, 1)
    np.subtract.at(gained_af.swapaxes(0, 1), next_gauge[has_next], entering_af)
    return gained_af


def spread_by_gain(
    tree: Tree, gain: Floats, gauged: Ints, record_af: Floats, like: Ints, wanted: Ints
) -> Floats:
    """Work out the flow of the wanted reaches, by period, reach and month.

    What a gauge gains is spread over the reaches that it holds. A loss, or a gain with no reach
    to take it, falls on the gauge's own reach. So flow at a gauge equals the record.

    Parameters
    ----------
    gain
        By reach and month, in any unit.
    gauged, record_af
        The gauges' reaches, all different, and their flows by period, gauge and month.
    like
        By reach: the gauge whose flow for each unit of gain it takes, if no gauge holds it.

    Examples
    --------
    >>> tree, gain = Tree.of(np.array([1, 2, -1])), np.array([[3.0], [1.0], [2.0]])
    >>> record_af, like = np.array([[[40.0]]]), np.zeros(3, dtype=int)
    >>> spread_by_gain(tree, gain, np.array([1]), record_af, like, np.arange(3)).ravel().tolist()
    [30.0, 40.0, 60.0]
    """
    holder = holding_gauges(tree, gauged)
    held_gain = np.zeros((len(gauged) + 1, gain.shape[1]))
    np.add.at(held_gain, holder, gain)
    gained_af = flow_gained(tree, gauged, record_af)
    held_rate = _ratio(np.maximum(gained_af, 0), held_gain[:-1])
    rates = np.concatenate([held_rate, _ratio(record_af, tree.sum_above(gain)[gauged])], axis=1)
    rate_of_reach = np.where(holder >= 0, holder, len(gauged) + like)
    flow_af = np.empty((len(record_af), len(wanted), gain.shape[1]))
    for period, rate in enumerate(rates):
        inflow_af = gain * rate[rate_of_reach]
        inflow_af[gauged] += gained_af[period] - held_rate[period] * held_gain[:-1]
        passing_af = np.maximum(tree.sum_above(inflow_af), 0)
        passing_af[gauged] = record_af[period]  # To the last bit.
        flow_af[period] = passing_af[wanted]
    return flow_af


def _ratio(flow_af: Floats, gain: Floats) -> Floats:
    return np.divide(flow_af, gain, out=np.zeros_like(flow_af), where=gain > 0)
