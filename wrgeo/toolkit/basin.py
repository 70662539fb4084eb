"""A basin's rights, uses and river, as frames."""

from typing import Any

import geopandas as gpd
import pandas as pd

from wrgeo.config.options import Pipeline
from wrgeo.config.reading import with_section
from wrgeo.errors import InputError
from wrgeo.etl.ledger import verdicts_first
from wrgeo.etl.tables import BasinTables
from wrgeo.etl.valuation import Valuation
from wrgeo.market.scenarios import scenarios_of
from wrgeo.report.maps import MapLayers, Mapped
from wrgeo.report.narrative import ranked
from wrgeo.report.notebook import notebook_view
from wrgeo.text import counted, number
from wrgeo.toolkit.market import Market

_USUAL_SCENARIO = {"unit_af": 10, "availability": 0.5}


class Basin(Mapped):
    """Rights on their river, with the value of their water. `build_basin` makes one.

    Layers are in the CRS that areas were measured in. Each frame is a copy: to change a right,
    build the basin again with `corrections`.

    Attributes
    ----------
    rights : GeoDataFrame
        Every right, in or out, by seniority and at its first diversion, as in rights.csv.
    uses : DataFrame
        A row for each right and crop, as in uses.csv.
    doubts : GeoDataFrame
        A row for each right and reason to doubt it, largest volume first.
    diversions, streams, watersheds : GeoDataFrame
    pieces : DataFrame
        The acres of each field that each right takes.
    notes : list of str
        Whatever was left out or assumed. What can change an answer comes first.

    Examples
    --------
    >>> basin = wrgeo.build_basin(**wrgeo.example_inputs())
    >>> basin
    <Basin: 4 of 4 rights in the market, needing 160 acre-feet; 0 in doubt>
    >>> basin.rights.watershed.tolist()
    ['1', '1', '2', '1']
    """

    def __init__(
        self,
        pipeline: Pipeline,
        records: pd.DataFrame,
        tables: BasinTables,
        valued: Valuation,
        notes: list[str],
    ) -> None:
        self._pipeline, self._records, self._tables, self._valued = (
            pipeline,
            records,
            tables,
            valued,
        )
        self.notes = [*(caution.text for caution in ranked(valued.cautions)), *notes]

    @property
    def rights(self) -> gpd.GeoDataFrame:
        return self._tables.located(verdicts_first(self._tables.ledger))

    @property
    def uses(self) -> pd.DataFrame:
        return self._tables.uses.copy()

    @property
    def doubts(self) -> gpd.GeoDataFrame:
        return self._tables.located(self._tables.doubts)

    @property
    def diversions(self) -> gpd.GeoDataFrame:
        return self._tables.diversions.copy()

    @property
    def streams(self) -> gpd.GeoDataFrame:
        return self._tables.reaches.to_crs(self._tables.diversions.crs)

    @property
    def watersheds(self) -> gpd.GeoDataFrame:
        return self._tables.watersheds.copy()

    @property
    def pieces(self) -> pd.DataFrame:
        return self._valued.pieces.copy()

    def market(self, **options: Any) -> Market:
        """Curtail the rights for one drought, and cut their water into units.

        Parameters
        ----------
        **options
            Any key of `[market]`, with one value each. By default `availability` is 0.5 and
            `unit_af` is 10.

        Returns
        -------
        Market

        Examples
        --------
        >>> basin = wrgeo.build_basin(**wrgeo.example_inputs())
        >>> basin.market(availability=0.75, unit_af=5).instance.buyers.ids
        ('4',)
        """
        usual = _USUAL_SCENARIO | ({"availability": ()} if "proration" in options else {})
        pipeline = with_section(self._pipeline, "market", usual | options, "Basin.market")
        scenario, *others = scenarios_of(pipeline.market)
        if others:
            raise InputError(
                f"Basin.market makes one scenario, and these options ask for {len(others) + 1}. "
                "Call it in a loop, or give the lists to wrgeo.run."
            )
        return Market(pipeline, self._records, self._tables, self._valued.cautions, scenario)

    def _map_layers(self) -> MapLayers:
        rights = self.rights.dropna(subset="geometry")
        rights["shown"] = pd.Series("In the market", rights.index).case_when(
            [(~rights.included, "Left out"), (rights.doubtful, "In doubt")]
        )
        columns = ["shown", "right_id", "priority_date", "reason", "volume_af", "geometry"]
        return MapLayers(self.watersheds, self.streams, rights[columns], "volume_af")

    def __repr__(self) -> str:
        rights = self._tables.rights
        return (
            f"<Basin: {len(rights):,} of {counted(len(self._tables.ledger), 'right')} in the "
            f"market, needing {number(rights.volume_af.sum(), 0)} acre-feet; "
            f"{rights.doubtful.sum():,} in doubt>"
        )

    def _repr_html_(self) -> str:
        crops = self._tables.uses.groupby("crop", as_index=False)[["area_acres", "volume_af"]].sum()
        cautions = [caution.text for caution in ranked(self._valued.cautions)]
        return notebook_view(repr(self)[1:-1], cautions, crops.nlargest(8, "volume_af"))
