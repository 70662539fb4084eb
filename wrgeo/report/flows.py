"""How trades change the flow of each reach.

Water sold downstream stays in the river between seller and buyer; water sold upstream is
missing from it between buyer and seller. Across forks, the seller's gains down to the junction,
and the buyer's loses. A change is counted at a reach's lower end.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, Ints, totals
from wrgeo.etl.geometry import metres_per_unit, reprojected
from wrgeo.etl.network import network_of
from wrgeo.etl.tables import BasinTables
from wrgeo.river import Direction, Router


def kept_instream(basin: BasinTables, bought_units: Floats) -> Ints:
    """By reach: what instream buyers leave to flow on from their places, given by right."""
    assert basin.instream_sites is not None
    network = network_of(basin.reaches, basin.links)
    reach = network.reach_ids.get_indexer(basin.instream_sites.reach_id)
    units = bought_units[basin.is_instream].astype(np.int64)
    return network.main_channels.sum_above(totals(reach, units, len(basin.reaches)))


def flow_router(
    reaches: gpd.GeoDataFrame, links: pd.DataFrame, sites: gpd.GeoDataFrame, direction: Direction
) -> Router:
    """`sites` has rank (sorted), reach_id, and position_m as measured in its CRS."""
    network = network_of(reaches, links)
    lengths = reprojected(reaches.geometry, sites.crs).length.to_numpy()
    length_m = np.nan_to_num(lengths, posinf=0) * metres_per_unit(sites.crs)
    points = network.reach_ids.get_indexer(sites.reach_id), sites.position_m.to_numpy(float)
    return Router(network, length_m, sites["rank"].to_numpy(np.int64), points, direction)
