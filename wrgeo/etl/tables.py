"""What the ETL knows about a basin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import pandas as pd

from wrgeo.etl.network import network_of, part_of
from wrgeo.ids import is_among
from wrgeo.sources.tidy import Streams


def within_basin(reaches: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Without those that `to_the_outlets` adds, which can run far beyond a map of the basin."""
    return reaches[reaches.in_basin] if "in_basin" in reaches else reaches


@dataclass(frozen=True)
class BasinTables:
    """See `Selection` and `Valuation` for the tables."""

    ledger: pd.DataFrame
    uses: pd.DataFrame
    doubts: pd.DataFrame
    diversions: gpd.GeoDataFrame
    reaches: gpd.GeoDataFrame
    links: pd.DataFrame
    watersheds: gpd.GeoDataFrame

    def to_the_outlets(self, streams: Streams, also: Sequence[str] = ()) -> "BasinTables":
        """With every reach below a diversion, since forks may meet outside the basin."""
        network = network_of(streams.reaches, streams.links)
        is_kept = network.at_or_below(network.reach_ids.get_indexer(self.sites.reach_id))
        is_kept[network.reach_ids.get_indexer(pd.Index([*self.reaches.reach_id, *also]))] = True
        reaches, links = part_of(streams, network, is_kept)
        reaches = reaches.assign(in_basin=is_among(reaches.reach_id, self.reaches.reach_id))
        return replace(self, reaches=reaches, links=links)

    def located(self, table: pd.DataFrame) -> gpd.GeoDataFrame:
        """Each row at its right's first diversion, if it has one."""
        points = self.diversions.drop_duplicates("right_id").set_index("right_id").geometry
        return gpd.GeoDataFrame(table.copy(), geometry=points.reindex(table.right_id).array)

    @cached_property
    def rights(self) -> pd.DataFrame:
        """The rights in the market; a row's number is the right's rank in seniority."""
        return self.ledger[self.ledger.included].reset_index(drop=True)

    @cached_property
    def corrections(self) -> pd.DataFrame:
        columns = ["right_id", "document_number", "correction", "correction_reason"]
        return self.ledger.loc[self.ledger.correction != "", [*columns, "included", "volume_af"]]

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """The diversions that those rights trade from, by rank, each right's first one first."""
        rank = pd.Index(self.rights.right_id).get_indexer(self.diversions.right_id)
        sites = self.diversions.assign(rank=rank)[(rank >= 0) & self.diversions.is_used]
        return sites.sort_values("rank", kind="stable", ignore_index=True)
