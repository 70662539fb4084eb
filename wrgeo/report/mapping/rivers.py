"""Work out which rivers are larger, and which of them a map draws and names."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.arrays import Floats, Ints
from wrgeo.etl.network import network_of

SIZE = "size_percentile"
"""The column in which a layer of streams keeps its sizes, so that a map of it needs no links."""
CLASS_FLOORS = (0, 60, 80, 90, 96)
WIDTHS_PX = (0.5, 0.9, 1.4, 2.1, 3.0)
"""The least percentile, and the width on a map, of each class. `palette` has their colours."""
FEW_REACHES = 200


def size_percentiles(reaches: gpd.GeoDataFrame, links: pd.DataFrame | None = None) -> Floats:
    """Give each reach the percentage of the network's length that is smaller than it.

    Size is mean flow. Where that is unknown it is estimated from the length of stream above the
    reach, which needs the links. Canals and pipelines are the smallest.
    """
    if SIZE in reaches:
        return np.asarray(reaches[SIZE], float)
    lengths = _lengths(reaches.geometry)
    size = np.asarray(reaches.get("mean_flow_cfs", np.full(len(reaches), np.nan)), float)
    if links is not None and np.isnan(size).any():
        above = network_of(reaches, links).main_channels.sum_above(lengths)
        is_known = (size > 0) & (above > 0)
        flow_a_length = np.median(size[is_known] / above[is_known]) if is_known.any() else 1
        size = np.where(np.isnan(size), above * flow_a_length, size)
    size = np.nan_to_num(size)
    if "is_natural" in reaches:
        size = np.where(reaches.is_natural, size, -1)
    return _percentiles(size, lengths)


def class_widths_px(reach_count: int) -> Floats:
    """Give each class its width. Hairlines are for a crowded map, so a sparse one has none."""
    return np.add(WIDTHS_PX, 0.7 if reach_count < FEW_REACHES else 0)


@dataclass(frozen=True, eq=False)
class Rivers:
    """These are the streams of one map, by reach.

    Examples
    --------
    A creek of 10 km joins a river of 30 km:

    >>> lines = shapely.linestrings([[(0, 0), (0, 10_000)], [(0, 10_000), (30_000, 10_000)]])
    >>> columns = {"name": ["Mill Creek", "Long River"], "mean_flow_cfs": [5, 900]}
    >>> rivers = Rivers.of(gpd.GeoDataFrame(columns, geometry=lines))
    >>> rivers.percentile.tolist(), rivers.ranked_names
    ([12.5, 62.5], ['Long River', 'Mill Creek'])
    """

    lines: gpd.GeoSeries
    names: pd.Series
    percentile: Floats

    @classmethod
    def of(cls, reaches: gpd.GeoDataFrame, links: pd.DataFrame | None = None) -> "Rivers":
        """Size a layer of reaches, which has a `name` column and may have `mean_flow_cfs`."""
        lines, names = reaches.geometry, reaches["name"].fillna("").str.strip()
        sizes = size_percentiles(reaches, links)
        return cls(lines.reset_index(drop=True), names.reset_index(drop=True), sizes)

    def largest(self, total_length: float) -> Ints:
        """Find the largest reaches, up to about this length. Those of one size go together."""
        largest_first = np.argsort(-self.percentile, kind="stable")
        fitting = np.searchsorted(np.cumsum(_lengths(self.lines)[largest_first]), total_length)
        least = self.percentile[largest_first[fitting:]].max(initial=-1)
        return np.flatnonzero(self.percentile >= least)

    def only(self, reaches: Ints) -> "Rivers":
        """Keep the reaches at these positions, and size them among themselves."""
        lines = self.lines.iloc[reaches].reset_index(drop=True)
        percentile = _percentiles(self.percentile[reaches], _lengths(lines))
        return Rivers(lines, self.names.iloc[reaches].reset_index(drop=True), percentile)

    def stressing(self, reaches: Ints) -> "Rivers":
        """Size these reaches among themselves, and put the rest in the smallest class."""
        percentile = self.percentile / 100
        percentile[reaches] = np.maximum(self.only(reaches).percentile, percentile[reaches])
        return Rivers(self.lines, self.names, percentile)

    @property
    def size_class(self) -> Ints:
        """Put each reach in a class, from 0 for the smallest."""
        return np.searchsorted(CLASS_FLOORS, self.percentile, side="right") - 1

    @property
    def widths_px(self) -> Floats:
        """Give the width of each class on this map."""
        return class_widths_px(len(self.lines))

    @cached_property
    def ranked_names(self) -> list[str]:
        """List the names, from that of the river that a reader would look for first.

        Length counts as well as size, so that a basin's own river comes before a greater one that
        only touches its edge.
        """
        weights = pd.Series(_lengths(self.lines) / (105 - self.percentile))
        by_name = weights.groupby(self.names).sum().drop("", errors="ignore")
        return list(by_name.sort_values(ascending=False, kind="stable").index)

    def course(self, name: str) -> shapely.Geometry:
        """Join the reaches of one name into as few lines as they make."""
        if name not in self._courses:
            self._courses[name] = joined(self._shapes[self._reaches_by_name[name]])
        return self._courses[name]

    @property
    def main_lines(self) -> shapely.Geometry:
        """Give the lines of the two largest classes."""
        return shapely.multilinestrings(shapely.get_parts(self.by_class.array[-2:]))

    @cached_property
    def by_class(self) -> gpd.GeoSeries:
        """Join the reaches of each class, which takes far fewer points to draw."""
        classes = self.size_class
        return gpd.GeoSeries([joined(self._shapes[classes == at]) for at in range(len(WIDTHS_PX))])

    @cached_property
    def _shapes(self) -> np.ndarray:
        return np.asarray(self.lines.array)

    @cached_property
    def _reaches_by_name(self) -> dict[str, Ints]:
        return dict(self.names.groupby(self.names).indices)

    @cached_property
    def _courses(self) -> dict[str, shapely.Geometry]:
        return {}


def joined(lines: np.ndarray) -> shapely.Geometry:
    """Join lines wherever just two meet end to end."""
    return shapely.line_merge(shapely.multilinestrings(shapely.get_parts(lines)))


def _lengths(lines: gpd.GeoSeries) -> Floats:
    """Measure lines in the unit of their CRS. One that is missing or off the plane has none."""
    return np.nan_to_num(shapely.length(lines.array), posinf=0)


def _percentiles(sizes: Floats, lengths: Floats) -> Floats:
    """Rank sizes by length. Those that are equal take the middle of the span that they fill."""
    _, step = np.unique(sizes, return_inverse=True)
    of_step = np.bincount(step, lengths)
    below = np.cumsum(of_step) - of_step / 2
    return np.asarray(100 * below[step] / (lengths.sum() or 1))
