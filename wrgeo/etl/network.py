"""Turn the tables of reaches and links into a network, and parts of a network back into tables."""

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Bools
from wrgeo.etl.ordering import id_rank
from wrgeo.river import Network
from wrgeo.sources.tidy import Streams

_REACH_COLUMNS = ["reach_id", "name", "is_natural", "mean_flow_cfs", "geometry"]


def network_of(reaches: pd.DataFrame, links: pd.DataFrame) -> Network:
    """Build the network of these reaches and links.

    Its positions are the rows of `reaches`, and its `reach_ids` is a pandas Index.
    """
    ids = pd.Index(reaches.reach_id)
    is_minor = links.is_minor.to_numpy(bool) if "is_minor" in links else None
    upstream, downstream = ids.get_indexer(links.upstream), ids.get_indexer(links.downstream)
    return Network(ids, upstream, downstream, is_minor)


def part_of(
    streams: Streams, network: Network, is_kept: Bools
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Take some of the reaches, and the links among them, in order of id."""
    reaches = streams.reaches.loc[is_kept, _REACH_COLUMNS]
    links = streams.links[is_kept[network.upstream] & is_kept[network.downstream]]
    return (
        reaches.iloc[np.argsort(id_rank(reaches.reach_id))].reset_index(drop=True),
        links.sort_values(["upstream", "downstream"], ignore_index=True),
    )
