"""Which way each trade's water goes, and how that changes the flow of each reach.

Water sold downstream stays in the river between seller and buyer; water sold upstream is
missing from it between buyer and seller. Across forks, the seller's gains down to the junction,
and the buyer's loses. A change is counted at a reach's lower end.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Bools, Ints, totals
from wrgeo.etl.basin_tables import BasinTables
from wrgeo.etl.geometry import metres_per_unit, reprojected
from wrgeo.etl.network import network_of
from wrgeo.market.solved import SolvedMarket
from wrgeo.market.traders import Traders
from wrgeo.river import Direction, Network, Router
from wrgeo.water import Supply

WAYS = ("downstream", "upstream", "across forks")


class Routed(NamedTuple):
    """What a scenario's trades do on the river."""

    change_units: Ints
    """By reach of the basin: the units that trades add to it."""
    way: Ints
    """By trade: a position in `WAYS`."""


@dataclass(frozen=True, eq=False)
class Routes:
    """The ways between a basin's agents, which are worked out once for all its scenarios."""

    basin: BasinTables
    direction: Direction
    _latest: dict[bytes, Router] = field(default_factory=dict)
    """The last router, by its agents and the sites that could sell. Most scenarios share them."""

    def of(self, solved: SolvedMarket) -> Routed:
        """Follow each trade from its seller to its buyer."""
        if supply := solved.traders.supply:
            return self._on_main_channels(solved, supply)
        agent, units = solved.traders.agent, solved.trades.units
        can_sell = solved.traders.can_sell_from(solved.market.holdings.kept_share)
        as_buyer = agent + len(solved.traders.agent_ids)
        router = self._router(solved.traders, can_sell)
        change, way = router.route(agent[solved.seller], as_buyer[solved.buyer], units)
        if solved.traders.is_instream.any():
            change = change + self._kept_instream(solved)
        return Routed(change, way)

    @cached_property
    def _network(self) -> Network:
        return network_of(self.basin.reaches, self.basin.links)

    def _router(self, traders: Traders, can_sell: Bools) -> Router:
        """Give a router that has each agent twice: as a seller, and after all those as a buyer."""
        agent = traders.agent[traders.sites.right]
        assert traders.sites.row is not None
        key = np.concatenate([agent, traders.sites.row, can_sell]).tobytes()
        if router := self._latest.get(key):
            return router
        sites = self.basin.sites.iloc[traders.sites.row][["reach_id", "position_m", "geometry"]]
        selling = sites.assign(agent=agent)[can_sell]
        buying = sites.assign(agent=agent + len(traders.agent_ids))
        router = router_between(
            pd.concat([selling, buying]), self.basin.reaches, self._network, self.direction
        )
        self._latest.clear()
        self._latest[key] = router
        return router

    def _kept_instream(self, solved: SolvedMarket) -> Ints:
        """Find, by reach, the units that instream buyers leave to flow on from their places."""
        sites = self.basin.sites[self.basin.is_instream[self.basin.sites["rank"]]]
        reach = self._network.reach_ids.get_indexer(sites.reach_id)
        units = solved.bought_units[sites["rank"]].astype(np.int64)
        return self._network.main_channels.sum_above(totals(reach, units, len(self.basin.reaches)))

    def _on_main_channels(self, solved: SolvedMarket, supply: Supply) -> Routed:
        """Route the trades on real flows, where each right has one reach of a tree."""
        tree, is_instream = supply.tree, solved.traders.is_instream
        # A holder's own moves change the flow as leases do.
        moves = solved.all_moves
        net_units = (moves.sold_units - moves.bought_units)[solved.traders.is_right]
        left_units = np.bincount(supply.reach, net_units, len(tree.below)).round().astype(np.int64)
        change = np.zeros(len(self.basin.reaches), dtype=np.int64)
        change[self._network.reach_ids.get_indexer(supply.reach_ids)] = tree.sum_above(left_units)
        # What an instream buyer takes stays in the river, and so moves down from its seller.
        taker = np.where(is_instream[solved.buyer], solved.seller, solved.buyer)
        seller, buyer = supply.reach[solved.seller], supply.reach[taker]
        goes_down, goes_up = tree.drains_to(seller, buyer), tree.drains_to(buyer, seller)
        return Routed(change, np.select([goes_down, goes_up], [0, 1], 2))


def router_between(
    sites: gpd.GeoDataFrame, reaches: gpd.GeoDataFrame, network: Network, direction: Direction
) -> Router:
    """Make a router for sites that have an agent, a reach_id, and a position_m in their own CRS."""
    sites = sites.sort_values("agent", kind="stable")
    lengths = reprojected(reaches.geometry, sites.crs).length.to_numpy()
    length_m = np.nan_to_num(lengths, posinf=0) * metres_per_unit(sites.crs)
    points = network.reach_ids.get_indexer(sites.reach_id), sites.position_m.to_numpy(float)
    return Router(network, length_m, sites.agent.to_numpy(np.int64), points, direction)
