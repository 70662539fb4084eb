"""The streams as a tree of main channels, and the reach on it that stands for each line."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Ints, run_heads
from wrgeo.etl.network import network_of
from wrgeo.ids import respelt
from wrgeo.river import Network, Tree
from wrgeo.sources.tidy import Streams


@dataclass(frozen=True, eq=False)
class Channels:
    """A basin's stream lines, their links, and the tree of their main channels.

    Every array gives a reach as its position in `reaches`.
    """

    reaches: gpd.GeoDataFrame
    network: Network
    tree: Tree
    counts_on: Ints
    """By reach: itself, or for one on a minor branch the reach above the split."""

    @classmethod
    def of(cls, streams: Streams) -> "Channels":
        """Link the streams, and find their main channels."""
        reaches = streams.reaches.reset_index(drop=True)
        network = network_of(reaches, streams.links)
        return cls(reaches, network, network.main_channels, _counts_on(reaches, network))

    def positions(self, reach_ids: pd.Series) -> Ints:
        """Find the main-channel reach on which each id counts, or -1 for an unknown id."""
        # An unknown id has the position -1, and so picks the -1 that is put at the end.
        return np.append(self.counts_on, -1)[self.network.reach_ids.get_indexer(reach_ids)]

    def named_by(self, places: gpd.GeoDataFrame) -> pd.DataFrame:
        """Look up the reach_id that each gauge, rule or step of a book gives, if it gives one.

        The result has reach_id as the streams spell it and its `position`, which is -1 for none. It
        marks the three faults: is_unknown, is_canal, and is_nowhere for no reach_id and no point.
        """
        given = respelt(places.reach_id, self.reaches.reach_id)
        position = self.network.reach_ids.get_indexer(given)
        return pd.DataFrame(
            {
                "reach_id": given,
                "position": position,
                "is_unknown": (given != "") & (position < 0),
                "is_canal": (position >= 0) & ~self.reaches.is_natural.to_numpy()[position],
                "is_nowhere": (given == "") & places.geometry.isna(),
            }
        )

    def outlets(self, reaches: Ints) -> Ints:
        """Find the outlet that each of the reaches drains to."""
        return self.tree.first_at_or_below(self.tree.below < 0)[reaches]

    def describe(self, reach: int) -> str:
        """Name a reach for a message, by its id and its stream."""
        line = self.reaches.iloc[reach]
        return f"reach {line.reach_id} ({line['name'] or 'no name'})"


def _counts_on(reaches: pd.DataFrame, network: Network) -> Ints:
    """Move each reach of a minor branch to the reach above its split, and leave the others.

    A minor branch runs from its split until water from a headwater joins it.
    """
    count = len(reaches)
    is_headwater = np.bincount(network.downstream, minlength=count) == 0
    is_main = network.main_channels.at_or_below(
        np.flatnonzero(is_headwater & reaches.is_natural.to_numpy())
    )
    # From each minor reach, step up to the largest stream that is linked into it. Sorted by
    # their lower reach and then best first, the links 5->7 (9 cfs), 6->7 (2 cfs) and 7->8 have
    # the run heads 5->7 and 7->8, so 8 steps up to 7, and 7 to 5.
    size_cfs = reaches.mean_flow_cfs.fillna(0).to_numpy()[network.upstream]
    is_dry_canal = (~is_main & ~reaches.is_natural.to_numpy())[network.upstream]
    links = np.lexsort((network.upstream, -size_cfs, is_dry_canal, network.downstream))
    links = links[run_heads(network.downstream[links]) & ~is_main[network.downstream[links]]]
    above = np.full(count, -1)
    above[network.downstream[links]] = network.upstream[links]
    split = Tree.of(above).first_at_or_below(is_main)
    return np.where(split >= 0, split, np.arange(count))
