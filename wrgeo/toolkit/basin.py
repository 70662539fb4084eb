"""A basin's rights, uses and river, as frames."""

from typing import Any

import geopandas as gpd
import pandas as pd

from wrgeo.cautions import ranked
from wrgeo.config.reading import with_section
from wrgeo.errors import InputError
from wrgeo.etl.ledger import verdicts_first
from wrgeo.market.scenarios import scenarios_of
from wrgeo.report.maps import MapLayers, Mapped
from wrgeo.report.notebook import notebook_view
from wrgeo.text import counted, number
from wrgeo.toolkit.held import HeldBasin
from wrgeo.toolkit.market import Market
from wrgeo.water.tables import reach_flows_table, water_tables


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

    def __init__(self, held: HeldBasin, notes: list[str]) -> None:
        self._held, self._tables, self._valued = held, held.tables, held.valued
        self.notes = [*(caution.text for caution in ranked(held.valued.cautions)), *notes]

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
            `unit_af` is 10. A basin with flows takes a year, as `years=2015`, and its unit is 1.
            So is that of a basin with `bids`.

        Returns
        -------
        Market

        Examples
        --------
        >>> basin = wrgeo.build_basin(**wrgeo.example_inputs())
        >>> basin.market(availability=0.75, unit_af=5).instance.buyers.ids
        ('4',)
        """
        is_share = bool({"availability", "proration"} & options.keys())
        on_flows = "flow_share" in options or (self._held.pipeline.has_flows and not is_share)
        usual = {} if on_flows else {"unit_af": 10, "availability": () if is_share else 0.5}
        if self._held.book:
            usual["unit_af"] = 1
        pipeline = with_section(self._held.pipeline, "market", usual | options, "Basin.market")
        supply = self._held.supply(pipeline) if on_flows or pipeline.market.years else None
        scenario, *others = scenarios_of(pipeline.market, supply.periods if supply else ())
        if others:
            raise InputError(
                f"Basin.market makes one scenario, and these options ask for {len(others) + 1}. "
                "Give one availability, or one of the years; or give the lists to wrgeo.run."
            )
        return Market(self._held, pipeline, scenario, supply)

    def water(self, table: str = "shortages", **options: Any) -> pd.DataFrame:
        """Allocate the river's flows by priority, in every year, before any trade.

        Rights come before an instream rule of the same date.

        Parameters
        ----------
        table : {"shortages", "allocations", "instream", "reach_flows"}
            As the run's files of those names. Shortages are a GeoDataFrame, a row a right.
        **options
            `years`, `months`, `need_by_month`, `flow_share` and `curtailment`, as in `[market]`.

        Returns
        -------
        DataFrame
            `attrs["notes"]` says what was left out or assumed.

        Examples
        --------
        >>> import pandas as pd
        >>> flows = pd.DataFrame({"date": ["2015-07", "2016-07"], "mouth": [100, 500]})
        >>> basin = wrgeo.build_basin(
        ...     **wrgeo.example_inputs(),
        ...     flows={"path": flows, "kind": "natural", "unit": "af"},
        ...     gauges=pd.DataFrame({"gauge": ["mouth"], "reach_id": ["stem"]}),
        ... )
        >>> basin.water(need_by_month={7: 1}).why_at_worst.iloc[-1]
        'in 2015, senior use on East Fork in July'
        """
        pipeline = with_section(self._held.pipeline, "market", options, "Basin.water")
        supply = self._held.supply(pipeline)
        flows = supply.flows
        tables = {"reach_flows": reach_flows_table(flows)} | water_tables(supply)
        if table not in tables:
            raise InputError(f'Basin.water has no table "{table}". It has {", ".join(tables)}.')
        found = self._tables.located(tables[table]) if table == "shortages" else tables[table]
        found.attrs["notes"] = [*(caution.text for caution in ranked(flows.cautions)), *flows.notes]
        return found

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
