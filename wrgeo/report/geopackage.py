"""Write the report's map as GeoPackage layers, with a column for each scenario."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from wrgeo.etl.basin_tables import BasinTables
from wrgeo.report.mapping.marks import results_of_rights, stations_of
from wrgeo.report.mapping.qgis import STYLES_TABLE, styles_table
from wrgeo.report.mapping.rivers import SIZE, size_percentiles
from wrgeo.report.results import Results

_RIGHT_COLUMNS = [
    "right_id",
    "document_number",
    "priority_date",
    "watershed",
    "area_acres",
    "volume_af",
    "estimated",
    "doubtful",
    "correction",
    "holder",
]


def write_geopackage(
    basin: BasinTables, results: Results, path: Path, water: dict[str, pd.DataFrame]
) -> None:
    """Write a basin's watersheds, streams, diversions, rights and doubts, with their results.

    `basin.reaches` must be in the CRS of the other layers. `water` is from `water_tables`, and
    is empty without flows.
    """
    verdicts = basin.ledger[
        ["right_id", "included", "reason", "estimated", "doubtful", "correction"]
    ]
    leading = results.leading_scenario
    words, _ = results_of_rights(results.leading)
    traders = rights_layer(basin, results)
    layers = {
        "watersheds": led_by(
            _watersheds(basin, results.watersheds), leading, ["watershed", "name"]
        ),
        "streams": led_by(streams_layer(basin, results), leading, ["reach_id", "name"]),
        "diversions": basin.diversions.merge(verdicts, on="right_id"),
        "rights": with_results(traders[basin.is_right], leading, words[basin.is_right]),
        "doubts": basin.located(basin.doubts),
    }
    if water:
        points = basin.sites.drop_duplicates("rank").geometry.array[basin.is_right]
        layers["shortages"] = with_columns(
            gpd.GeoDataFrame(water["shortages"], geometry=points),
            _days_by_year(water["allocations"]),
        )
    if (stations := stations_of(results)) is not None and len(stations):
        layers["gauges_and_rules"] = stations
    if results.solved[0].market.takes_instream_bids:
        layers["instream_bids"] = led_by(traders[basin.is_instream], leading, ["right_id"])
    write_layers(layers, path)


def write_layers(layers: dict[str, gpd.GeoDataFrame], path: Path) -> None:
    """Write layers by name, and their styles. A failure of GDAL's is raised as an OSError."""
    try:
        for name, layer in (layers | {STYLES_TABLE: styles_table(layers)}).items():
            # GDAL cannot tell the type of a layer with no shapes, and only one of points can be so.
            is_bare = isinstance(layer, gpd.GeoDataFrame) and layer.geometry.isna().all()
            # Version 1.2 opens without a warning in older QGIS and ArcGIS.
            pyogrio.write_dataframe(
                layer,
                path,
                layer=name,
                geometry_type="Point" if is_bare else None,
                use_arrow=True,
                dataset_options={"VERSION": "1.2"},
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from error


def scenario_columns(prefix: str, scenarios: pd.Index, grid: np.ndarray) -> dict[str, np.ndarray]:
    """Name each scenario's row of `grid` as a column, with underscores for any dots.

    >>> list(scenario_columns("net_af", pd.Index(["u2.5_a050"]), np.zeros((1, 3))))
    ['net_af_u2_5_a050']
    """
    return {prefix + _suffix(name): row for name, row in zip(scenarios, grid, strict=True)}


def of_scenario(layer: gpd.GeoDataFrame, scenario: str) -> gpd.GeoDataFrame:
    """Give one scenario's columns their plain names, such as `net_af`."""
    plain_names = _plain_names(layer, scenario)
    # A layer that was read from a file has the leading scenario under those names.
    leading = [*plain_names.values(), "result", "scenario"]
    return layer.drop(columns=leading, errors="ignore").rename(columns=plain_names)


def led_by(layer: gpd.GeoDataFrame, scenario: str, first: list[str]) -> gpd.GeoDataFrame:
    """Start a layer with these columns, and then with one scenario's under their plain names."""
    figures = {plain: layer[column] for column, plain in _plain_names(layer, scenario).items()}
    front = [*first, *figures, "scenario"]
    layer = layer.assign(**figures, scenario=scenario)
    return layer[[*front, *layer.columns.drop(front)]]


def with_results(rights: gpd.GeoDataFrame, scenario: str, words: np.ndarray) -> gpd.GeoDataFrame:
    """Start a layer of rights with what became of each in one scenario, in words and figures."""
    first = ["right_id", "document_number", "priority_date", "result"]
    return led_by(rights.assign(result=words), scenario, first)


def _plain_names(layer: gpd.GeoDataFrame, scenario: str) -> dict[str, str]:
    suffix = _suffix(scenario)
    return {column: column.removesuffix(suffix) for column in layer if column.endswith(suffix)}


def _suffix(scenario: str) -> str:
    return f"_{scenario.replace('.', '_')}"


def with_columns(layer: gpd.GeoDataFrame, columns: dict[str, np.ndarray]) -> gpd.GeoDataFrame:
    """Add many columns to a layer in one step."""
    return layer.join(pd.DataFrame(columns, index=layer.index))


def _days_by_year(allocations: pd.DataFrame) -> dict[str, np.ndarray]:
    """Give each right's days short, and the first of them, in each year that has a daily record."""
    columns = {}
    for year, own in allocations.dropna(subset="days_short").groupby("year"):
        columns[f"days_short_{year}"] = own.days_short.to_numpy(np.int64)
        columns[f"first_day_short_{year}"] = own.first_day_short.to_numpy(object)
    return columns


def _watersheds(basin: BasinTables, table: pd.DataFrame) -> gpd.GeoDataFrame:
    """Give each watershed its gain, leased water and mean price in each scenario."""
    columns: dict[str, np.ndarray] = {}
    for figure in ("welfare_usd", "leased_af", "price_mean_usd_per_af"):
        grid = table.pivot(index="scenario", columns="watershed", values=figure)
        columns |= scenario_columns(figure, grid.index, grid[basin.watersheds.watershed].to_numpy())
    return with_columns(basin.watersheds, columns)


def streams_layer(basin: BasinTables, results: Results) -> gpd.GeoDataFrame:
    """Give each reach its change of flow in each scenario, or NaN if that has no answer."""
    flows = results.flow_changes
    scenarios = flows.scenario.cat.categories
    change_af = np.zeros((len(scenarios), len(basin.reaches)))
    change_af[flows.scenario.cat.codes, flows.reach_id.cat.codes] = flows.change_af
    change_af[results.summary.welfare_usd.isna()] = np.nan
    sized = basin.reaches.assign(**{SIZE: size_percentiles(basin.reaches, basin.links).round(2)})
    return with_columns(sized, scenario_columns("change_af", scenarios, change_af))


def rights_layer(basin: BasinTables, results: Results) -> gpd.GeoDataFrame:
    """Place each right at its first diversion, with its shortfall, trade and price by scenario.

    Any instream buyers come last. `net_af` is the water bought less the water sold.
    """
    parties, net_af = results.parties, net_af_by_scenario(results)
    scenarios = parties.scenario.cat.categories
    price = np.full_like(net_af, np.nan)
    np.fmax.at(price, _cells(parties), parties.price_usd_per_af.to_numpy())
    points = basin.sites.drop_duplicates("rank").geometry.array
    layer = gpd.GeoDataFrame(basin.rights[_RIGHT_COLUMNS], geometry=points)
    return with_columns(
        layer.assign(priority_date=layer.priority_date.dt.strftime("%Y-%m-%d")),
        scenario_columns("curtailed_af", scenarios, results.curtailed_af)
        | scenario_columns("net_af", scenarios, net_af)
        | scenario_columns("price_usd_per_af", scenarios, price),
    )


def net_af_by_scenario(results: Results) -> np.ndarray:
    """Lay out the water bought less the water sold, as scenarios by rights."""
    parties = results.parties
    net_af = np.zeros((len(results.scenarios), len(results.basin.rights)))
    signed_af = np.where(parties.role == "buyer", parties.traded_af, -parties.traded_af)
    np.add.at(net_af, _cells(parties), signed_af)
    return net_af


def _cells(parties: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return parties.scenario.cat.codes.to_numpy(), parties.right_id.cat.codes.to_numpy()
