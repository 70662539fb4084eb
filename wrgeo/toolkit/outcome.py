"""A solved market, as frames."""

from functools import cached_property

import geopandas as gpd
import pandas as pd

from wrgeo.bank.runs import preamble_of, steps_of
from wrgeo.bank.statements import statements_of
from wrgeo.etl.tables import BasinTables
from wrgeo.report.accounts import Account
from wrgeo.report.geopackage import rights_layer, streams_layer
from wrgeo.report.maps import MapLayers, Mapped, trade_layers, trade_lines
from wrgeo.report.narrative import Narrative
from wrgeo.report.notebook import notebook_view
from wrgeo.report.tables import Results, tabulate
from wrgeo.solver import Solution


class Outcome(Mapped):
    """Who leases to whom, at what price and for what gain. `Market.solve` makes one.

    Attributes
    ----------
    welfare_usd : float
        The gain from trade; NaN if floors cannot be met.
    headline : str
        The result in a sentence or two.
    cautions : list of str
        What could change it, the most water first.
    summary : Series
        The scenario's row of summary.csv.
    trades, parties, crop_changes, floors : DataFrame
        As the CSV files of those names.
    rule_flows, limiting_reaches : DataFrame
        Likewise, for a market on the river's flows; else empty.
    trade_lines : GeoDataFrame
        The trades, each as a line from its seller to its buyer.
    rights : GeoDataFrame
        Those in the market, with `curtailed_af`, `net_af` (bought less sold) and
        `price_usd_per_af`.
    streams : GeoDataFrame
        With `change_af`, the water that trades add to each reach.
    watersheds : GeoDataFrame
        With the columns of watersheds.csv.
    steps : DataFrame
        With a book, what became of each of its rows, as in steps.csv; else empty.
    statements : dict
        With a book, each participant's statement as HTML; else empty.
    solution : Solution

    Examples
    --------
    >>> outcome = wrgeo.build_basin(**wrgeo.example_inputs()).market().solve()
    >>> outcome.trades[["seller", "buyer", "volume_af", "price_usd_per_af"]]
      seller buyer  volume_af  price_usd_per_af
    0      1     3       40.0             550.0
    1      2     4       40.0             650.0
    """

    def __init__(self, basin: BasinTables, account: Account, narrative: Narrative) -> None:
        self._basin, self._account = basin, account
        self.headline = narrative.headline
        self.cautions = [caution.text for caution in narrative.cautions]

    @property
    def solution(self) -> Solution:
        return self._account.solution

    @property
    def welfare_usd(self) -> float:
        return round(self.solution.welfare, 4) if self._account.is_solved else float("nan")

    @property
    def summary(self) -> pd.Series:
        return self._results.summary.iloc[0]

    @property
    def trades(self) -> pd.DataFrame:
        return _as_text(self._results.trades)

    @property
    def parties(self) -> pd.DataFrame:
        return _as_text(self._results.parties)

    @property
    def crop_changes(self) -> pd.DataFrame:
        return _as_text(self._results.crop_changes)

    @property
    def floors(self) -> pd.DataFrame:
        return _as_text(self._results.floors)

    @property
    def rule_flows(self) -> pd.DataFrame:
        return _as_text(self._results.rule_flows)

    @property
    def limiting_reaches(self) -> pd.DataFrame:
        return _as_text(self._results.limiting_reaches)

    @property
    def steps(self) -> pd.DataFrame:
        if self._basin.book is None:
            return pd.DataFrame()
        return steps_of(self._account).sort_values("row", ignore_index=True)

    @property
    def statements(self) -> dict[str, str]:
        if self._basin.book is None:
            return {}
        return statements_of(steps_of(self._account), [preamble_of(self._account)])

    @property
    def trade_lines(self) -> gpd.GeoDataFrame:
        return trade_lines(self.trades, self._traders)

    @property
    def rights(self) -> gpd.GeoDataFrame:
        return self._traders[~self._basin.is_instream]

    @property
    def streams(self) -> gpd.GeoDataFrame:
        layer = streams_layer(self._basin, self._results).to_crs(self._basin.diversions.crs)
        return self._unsuffixed(layer)

    @property
    def watersheds(self) -> gpd.GeoDataFrame:
        shapes = self._basin.watersheds[["watershed", "geometry"]]
        return shapes.merge(_as_text(self._results.watersheds), how="right")

    @cached_property
    def _results(self) -> Results:
        return tabulate(self._basin, [self._account])

    @property
    def _traders(self) -> gpd.GeoDataFrame:
        return self._unsuffixed(rights_layer(self._basin, self._results.parties))

    def _unsuffixed(self, layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        suffix = f"_{self._account.market.scenario.name.replace('.', '_')}"
        return layer.rename(columns=lambda name: name.removesuffix(suffix))

    def _map_layers(self) -> MapLayers:
        return trade_layers(self._basin.watersheds, self.streams, self._traders, self.trades)

    def __repr__(self) -> str:
        return f"<Outcome: {self.headline}>"

    def _repr_html_(self) -> str:
        columns = ["seller", "seller_crop", "buyer", "buyer_crop", "volume_af", "price_usd_per_af"]
        largest = self.trades.nlargest(8, "volume_af")[columns]
        return notebook_view(self.headline, self.cautions, largest)


def _as_text(table: pd.DataFrame | None) -> pd.DataFrame:
    if table is None:
        return pd.DataFrame()
    return table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
