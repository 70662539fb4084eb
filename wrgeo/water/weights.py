"""How much water each reach carries beside the others, from the best figure that streams have."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.etl.geometry import reprojected
from wrgeo.river import Tree
from wrgeo.river.gains import gains_of
from wrgeo.sources.tidy import WEIGHT_COLUMNS
from wrgeo.water.channels import Channels

MONTHLY = "NHDPlus's monthly flows"


class Weights(NamedTuple):
    """The relative size of each reach, by which a gauge's flow is shared among them."""

    by_month: Floats
    """By reach and month of the year; 0 off the rivers that were asked for."""
    gain: Floats
    """The same, for what each reach adds."""
    source: str
    is_estimated: Bools
    """By reach: it lacks that figure."""


def weights_of(channels: Channels, on: Ints, crs: pyproj.CRS) -> Weights:
    """Weigh the reaches of the rivers that hold the reaches `on`.

    The weight is monthly flow, or else mean flow, drainage area or length upstream, in that
    order. A figure that a few reaches lack is estimated for them.
    """
    is_used = channels.tree.at_or_above(np.unique(channels.outlets(on)))
    lines, tree = channels.reaches[is_used], channels.tree.part(is_used)
    length = reprojected(lines.geometry, crs).length.to_numpy()
    length = tree.sum_above(np.where(lines.is_natural & np.isfinite(length), length, 0))
    area_km2 = _figures(lines, ["drainage_km2"])
    choices = {
        MONTHLY: _figures(lines, WEIGHT_COLUMNS),
        "mean flow": _figures(lines, ["mean_flow_cfs"]),
        "drainage area": area_km2,
    }
    source = next((name for name, own in choices.items() if (own > 0).any()), "length upstream")
    given = choices.get(source, length[:, None])

    # A 0 all year below a flowing reach is a gap in the figures, and no sink.
    has_water = (given > 0).any(axis=1)
    is_gap = np.isnan(given).any(axis=1) | (
        ~has_water & tree.at_or_below(np.flatnonzero(has_water))
    )
    by_month, is_estimated = np.zeros((len(is_used), 12)), np.zeros_like(is_used)
    by_month[is_used] = _filled(tree, given, is_gap, area_km2[:, 0], length)
    is_estimated[is_used] = is_gap
    network = channels.network
    # A published figure for a minor branch may repeat its river's. The lengths here do not.
    is_counted = (channels.tree.below[network.upstream] == network.downstream) | (source in choices)
    gain = gains_of(by_month, network.upstream[is_counted], network.downstream[is_counted])
    return Weights(by_month, gain, source, is_estimated)


def _figures(lines: pd.DataFrame, columns: list[str]) -> Floats:
    figures = lines.reindex(columns=columns).to_numpy(float)
    return np.where(figures >= 0, figures, np.nan)


def _filled(tree: Tree, given: Floats, is_gap: Bools, area_km2: Floats, length: Floats) -> Floats:
    """Estimate the weights of the reaches that lack one.

    Such a reach takes its part of the next figure down, by area or else length upstream, and no
    less than what flows into it. So one that drains 20 of the 80 km2 of a reach with 100 cfs gets
    25. With no figure above or below, it is like the median reach for its length.
    """
    model = tree.first_at_or_below(~is_gap)
    with np.errstate(divide="ignore", invalid="ignore"):
        part = area_km2 / area_km2[model]
        part = np.where(np.isfinite(part) & (part > 0), part, length / length[model])
    part = np.where(model >= 0, np.nan_to_num(part).clip(0, 1), 0)
    weight = np.where(is_gap[:, None], part[:, None] * np.nan_to_num(given[model]), given)
    is_apart = (model < 0) & ~tree.at_or_below(np.flatnonzero(~is_gap))
    if (is_sample := ~is_gap & (length > 0)).any():
        usual = np.median(given[is_sample] / length[is_sample, None], axis=0)
        weight[is_apart] = length[is_apart, None] * usual
    # The extra last row takes what leaves the outlets, whose reach below is -1.
    entering = np.zeros((len(weight) + 1, weight.shape[1]))
    np.add.at(entering, tree.below[~is_gap], weight[~is_gap])
    for reach in tree.upstream_first[is_gap[tree.upstream_first]].tolist():
        weight[reach] = np.maximum(weight[reach], entering[reach])
        entering[tree.below[reach]] += weight[reach]
    return weight
