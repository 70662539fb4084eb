"""What the ETL knows about a basin."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd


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
