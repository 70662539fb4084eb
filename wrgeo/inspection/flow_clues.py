"""Tell from the figures in a record of flows what its file does not state."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.sources.flows.headings import AF_PER_CFS_DAY
from wrgeo.sources.spec import FlowUnit
from wrgeo.sources.tidy import Flows

_CFS_PER_UNIT: dict[FlowUnit, float] = {"cfs": 1, "cms": 1 / 0.3048**3}
_LEAST_FLOWS_TO_JUDGE = 100
_LEAST_MONTHS_TO_JUDGE = 60
_NEAR_STREAM_M = 250
# A day's acre-feet are twice its cfs, so the match must be much closer than that.
_MOST_RATIO = 1.25


class UnitClue(NamedTuple):
    unit: FlowUnit
    ratio: float
    """The record's mean flow in that unit over the streams' own, at the median gauge."""


def is_rounded_as_gauged(flows: Flows) -> bool | None:
    """Say whether daily flows have three significant figures, as USGS publishes a gauge's.

    A record that was modelled or naturalised has more. Only flows of 1,000 cfs and over can show
    it, since smaller ones have three figures in any table of whole numbers. With too few such
    flows, the answer is None.
    """
    cfs = flows.daily.volume_af.to_numpy(float) / AF_PER_CFS_DAY
    large = np.unique(cfs[cfs >= 1000].round(3))
    third_figure = 10 ** (np.floor(np.log10(large)) - 2)
    is_rounded = np.isclose(large, np.round(large / third_figure) * third_figure, rtol=1e-6)
    return bool(is_rounded.mean() > 0.99) if len(large) >= _LEAST_FLOWS_TO_JUDGE else None


def unit_by_streams(
    flows: Flows, gauges: gpd.GeoDataFrame, reaches: gpd.GeoDataFrame
) -> UnitClue | None:
    """Find the unit in which a record's means match the mean flows that the streams state.

    `flows` were read as if in cfs. Acre-feet are never inferred: a record in cfs would pass for
    them wherever the streams' figure is half of the truth, as it may be on a small stream.
    """
    ratios = (_mean_cfs(flows) / _stated_mean_cfs(gauges, reaches)).dropna()
    for unit, cfs in _CFS_PER_UNIT.items():
        if len(ratios) and 1 / _MOST_RATIO < (ratio := ratios.median() * cfs) < _MOST_RATIO:
            return UnitClue(unit, float(ratio))
    return None


def _mean_cfs(flows: Flows) -> pd.Series:
    """Give the mean flow of each gauge whose record is long, and has every month of the year."""
    monthly = flows.monthly
    is_long = monthly.groupby("gauge").month.transform("size") >= _LEAST_MONTHS_TO_JUDGE
    by_month = monthly[is_long].groupby(["gauge", "month"]).volume_af.mean()
    return by_month.groupby("gauge").sum(min_count=12) / (365.25 * AF_PER_CFS_DAY)


def _stated_mean_cfs(gauges: gpd.GeoDataFrame, reaches: gpd.GeoDataFrame) -> pd.Series:
    """Give each gauge the mean flow of the reach that it names, or else of the nearest one."""
    reaches = reaches[reaches.mean_flow_cfs > 0]
    gauges = gauges.drop_duplicates("gauge").set_index("gauge")
    stated_cfs = gauges.reach_id.map(reaches.set_index("reach_id").mean_flow_cfs).astype(float)
    points = gauges.geometry[gauges.reach_id == ""].dropna()
    if points.empty or reaches.empty:
        return stated_cfs
    crs = reaches.estimate_utm_crs()
    point, line = reaches.to_crs(crs).sindex.nearest(
        points.to_crs(crs), return_all=False, max_distance=_NEAR_STREAM_M
    )
    stated_cfs[points.index[point]] = reaches.mean_flow_cfs.to_numpy()[line]
    return stated_cfs
