"""The streams as a tree of main channels, and the reach on it that stands for each line."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Ints, run_heads
from wrgeo.etl.network import network_of
from wrgeo.river import Network, Tree
from wrgeo.sources.tidy import Streams


@dataclass(frozen=True, eq=False)
class Channels:
    """Reaches are positions in `reaches`."""

    reaches: gpd.GeoDataFrame
    network: Network
    tree: Tree
    counts_on: Ints
    """By reach: itself, or for one on a minor branch the reach above the split."""

    @classmethod
    def of(cls, streams: Streams) -> "Channels":
        reaches = streams.reaches.reset_index(drop=True)
        network = network_of(reaches, streams.links)
        return cls(reaches, network, network.main_channels, _counts_on(reaches, network))

    def positions(self, reach_ids: pd.Series) -> Ints:
        """Where these count; -1 for an unknown id."""
        return np.append(self.counts_on, -1)[self.network.reach_ids.get_indexer(reach_ids)]

    def outlets(self, reaches: Ints) -> Ints:
        return self.tree.first_at_or_below(self.tree.below < 0)[reaches]

    def describe(self, reach: int) -> str:
        line = self.reaches.iloc[reach]
        return f"reach {line.reach_id} ({line['name'] or 'no name'})"


def _counts_on(reaches: pd.DataFrame, network: Network) -> Ints:
    """A minor branch runs from its split until water from a headwater joins it."""
    count = len(reaches)
    is_headwater = np.bincount(network.downstream, minlength=count) == 0
    is_main = network.main_channels.at_or_below(
        np.flatnonzero(is_headwater & reaches.is_natural.to_numpy())
    )
    # From each minor reach, step up to the largest stream that is linked into it.
    size_cfs = reaches.mean_flow_cfs.fillna(0).to_numpy()[network.upstream]
    is_dry_canal = (~is_main & ~reaches.is_natural.to_numpy())[network.upstream]
    links = np.lexsort((network.upstream, -size_cfs, is_dry_canal, network.downstream))
    links = links[run_heads(network.downstream[links]) & ~is_main[network.downstream[links]]]
    above = np.full(count, -1)
    above[network.downstream[links]] = network.upstream[links]
    split = Tree.of(above).first_at_or_below(is_main)
    return np.where(split >= 0, split, np.arange(count))
