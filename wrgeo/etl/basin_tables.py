"""What the ETL knows about a basin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from wrgeo.arrays import Bools
from wrgeo.etl.network import network_of, part_of
from wrgeo.ids import is_among
from wrgeo.sources.tidy import Streams


def within_basin(reaches: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Leave out the reaches that `to_the_outlets` adds, which can run far beyond the basin."""
    return reaches[reaches.in_basin] if "in_basin" in reaches else reaches


@dataclass(frozen=True)
class BasinTables:
    """A basin's rights, uses and streams. `Selection` and `Valuation` describe the tables."""

    ledger: pd.DataFrame
    uses: pd.DataFrame
    doubts: pd.DataFrame
    diversions: gpd.GeoDataFrame
    reaches: gpd.GeoDataFrame
    links: pd.DataFrame
    watersheds: gpd.GeoDataFrame
    book_sites: gpd.GeoDataFrame | None = None
    """The places of a book's participants that hold no right, such as buyers of instream flow.
    They follow the rights in `rights` and `sites`."""

    @classmethod
    def without_rights(cls, streams: Streams, crs: pyproj.CRS) -> "BasinTables":
        """Make an empty basin, for a book that is cleared alone to add its sites to."""
        return cls(
            ledger=_empty(
                right_id="str",
                holder="str",
                watershed="str",
                correction="str",
                priority_date="datetime64[s]",
                included=bool,
                estimated=bool,
                shares_ground=bool,
                doubtful=bool,
            ),
            uses=_empty(
                right_id="str",
                crop="str",
                area_acres=float,
                volume_af=float,
                value_usd_per_af=float,
            ),
            doubts=_empty(right_id="str"),
            diversions=gpd.GeoDataFrame(_empty(right_id="str", is_used=bool), geometry=[], crs=crs),
            reaches=streams.reaches.iloc[:0],
            links=streams.links.iloc[:0],
            watersheds=gpd.GeoDataFrame(_empty(watershed="str", name="str"), geometry=[], crs=crs),
        )

    def to_the_outlets(self, streams: Streams, also: Sequence[str] = ()) -> "BasinTables":
        """Add every reach below a site, since forks may meet outside the basin."""
        network = network_of(streams.reaches, streams.links)
        is_kept = network.at_or_below(network.reach_ids.get_indexer(self.sites.reach_id))
        is_kept[network.reach_ids.get_indexer(pd.Index([*self.reaches.reach_id, *also]))] = True
        reaches, links = part_of(streams, network, is_kept)
        own_ids = within_basin(self.reaches).reach_id
        reaches = reaches.assign(in_basin=is_among(reaches.reach_id, own_ids))
        return replace(self, reaches=reaches, links=links)

    def located(self, table: pd.DataFrame) -> gpd.GeoDataFrame:
        """Put each row of a table at its right's first diversion, if it has one."""
        points = self.diversions.drop_duplicates("right_id").set_index("right_id").geometry
        return gpd.GeoDataFrame(table.copy(), geometry=points.reindex(table.right_id).array)

    @cached_property
    def rights(self) -> pd.DataFrame:
        """The rights in the market; a row's number is the right's rank in seniority."""
        rights = self.ledger[self.ledger.included].reset_index(drop=True)
        if self.book_sites is None:
            return rights
        blanks = dict.fromkeys(rights.select_dtypes("str"), "")
        blanks |= {
            name: column.dtype.type(0)
            for name, column in rights.select_dtypes(["number", "bool"]).items()
        }
        others = self.book_sites[["right_id", "watershed"]]
        return pd.concat([rights, others.assign(**blanks | dict(others))], ignore_index=True)

    @property
    def is_right(self) -> Bools:
        """By row of `rights`: false for the book's sites."""
        return np.arange(len(self.rights)) < self.ledger.included.sum()

    @property
    def is_instream(self) -> Bools:
        """By row of `rights`: true for the sites of buyers of flow."""
        is_instream = np.zeros(len(self.rights), dtype=bool)
        if self.book_sites is not None:
            is_instream[~self.is_right] = self.book_sites.is_instream
        return is_instream

    @property
    def book_reach_ids(self) -> pd.Series:
        """The main channel that each of the book's sites counts on, on real flows."""
        return pd.Series(dtype="str") if self.book_sites is None else self.book_sites.main_reach_id

    @cached_property
    def corrections(self) -> pd.DataFrame:
        columns = ["right_id", "document_number", "correction", "correction_reason"]
        return self.ledger.loc[self.ledger.correction != "", [*columns, "included", "volume_af"]]

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """The diversions that those rights trade from, by rank, each right's first one first."""
        sites = self.diversions[self.diversions.is_used]
        if self.book_sites is not None:
            sites = pd.concat([sites, self.book_sites], ignore_index=True)
        rank = pd.Index(self.rights.right_id).get_indexer(sites.right_id)
        sites = sites.assign(rank=rank)[rank >= 0]
        return sites.sort_values("rank", kind="stable", ignore_index=True)


def _empty(**dtypes: str | type) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()})
