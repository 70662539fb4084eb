"""What the ETL knows about a basin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Bools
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
    book: pd.DataFrame | None = None
    """Steps that replace crop values, each with the `rank` of a right of its participant."""
    instream_sites: gpd.GeoDataFrame | None = None
    """Buyers of flow. They are no rights, but follow those in `rights` and `sites`."""

    def to_the_outlets(self, streams: Streams, also: Sequence[str] = ()) -> "BasinTables":
        """With every reach below a diversion, since forks may meet outside the basin."""
        network = network_of(streams.reaches, streams.links)
        is_kept = network.at_or_below(network.reach_ids.get_indexer(self.sites.reach_id))
        is_kept[network.reach_ids.get_indexer(pd.Index([*self.reaches.reach_id, *also]))] = True
        reaches, links = part_of(streams, network, is_kept)
        own_ids = within_basin(self.reaches).reach_id
        reaches = reaches.assign(in_basin=is_among(reaches.reach_id, own_ids))
        return replace(self, reaches=reaches, links=links)

    def located(self, table: pd.DataFrame) -> gpd.GeoDataFrame:
        """Each row at its right's first diversion, if it has one."""
        points = self.diversions.drop_duplicates("right_id").set_index("right_id").geometry
        return gpd.GeoDataFrame(table.copy(), geometry=points.reindex(table.right_id).array)

    @cached_property
    def rights(self) -> pd.DataFrame:
        """The rights in the market; a row's number is the right's rank in seniority."""
        rights = self.ledger[self.ledger.included].reset_index(drop=True)
        if self.instream_sites is None:
            return rights
        blanks = dict.fromkeys(rights.select_dtypes("str"), "")
        blanks |= {
            name: column.dtype.type(0)
            for name, column in rights.select_dtypes(["number", "bool"]).items()
        }
        buyers = self.instream_sites[["right_id", "watershed"]]
        return pd.concat([rights, buyers.assign(**blanks | dict(buyers))], ignore_index=True)

    @property
    def is_instream(self) -> Bools:
        """By row of `rights`."""
        return np.arange(len(self.rights)) >= self.ledger.included.sum()

    @cached_property
    def corrections(self) -> pd.DataFrame:
        columns = ["right_id", "document_number", "correction", "correction_reason"]
        return self.ledger.loc[self.ledger.correction != "", [*columns, "included", "volume_af"]]

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """The diversions that those rights trade from, by rank, each right's first one first."""
        sites = self.diversions[self.diversions.is_used]
        if self.instream_sites is not None:
            sites = pd.concat([sites, self.instream_sites], ignore_index=True)
        rank = pd.Index(self.rights.right_id).get_indexer(sites.right_id)
        sites = sites.assign(rank=rank)[rank >= 0]
        return sites.sort_values("rank", kind="stable", ignore_index=True)
