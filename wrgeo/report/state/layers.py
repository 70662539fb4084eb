"""Write the state's map as GeoPackage layers, with a column for each scenario."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from wrgeo.report.geopackage import (
    led_by,
    of_scenario,
    scenario_columns,
    with_columns,
    with_results,
    write_layers,
)
from wrgeo.report.mapping.marks import results_in_words
from wrgeo.report.state.totals import Stacked, StateResults

MAPPED = ("welfare_usd", "leased_af", "price_mean_usd_per_af", "short_af")


def write_state_layers(state: StateResults, stacked: Stacked, path: Path) -> None:
    """Write the watersheds and rights of all the basins with their results, and the main rivers."""
    watersheds = state.watersheds
    for figure in MAPPED:
        grid = by_scenario(state, figure)
        watersheds = with_columns(watersheds, scenario_columns(figure, grid.index, grid.to_numpy()))
    leading = state.leading_scenario
    rights = _rights(state, stacked)
    words = results_in_words(of_scenario(rights, leading).net_af.to_numpy(), None)
    layers = {
        "watersheds": led_by(watersheds, leading, ["watershed", "name"]),
        "rights": with_results(rights, leading, words),
    }
    if state.streams is not None:
        layers["streams"] = state.streams
    write_layers(layers, path)


def by_scenario(state: StateResults, figure: str) -> pd.DataFrame:
    """Lay one figure out as scenarios by watersheds, with NaN where a basin has no such result."""
    grid = state.figures.pivot(index="scenario", columns="watershed", values=figure)
    return grid.reindex(state.totals.scenario, columns=state.watersheds.watershed).astype(float)


def _rights(state: StateResults, stacked: Stacked) -> gpd.GeoDataFrame:
    """Place each right once, at its first diversion in the first of its basins."""
    by_right = state.rights.groupby("right_id", sort=False)
    rights = (
        by_right[["basin", "document_number", "priority_date"]]
        .first()
        .assign(
            basins=(state.rights.basin + " ").groupby(state.rights.right_id).sum().str.rstrip(),
            area_acres=by_right.counted_acres.sum(),
            volume_af=by_right.counted_af.sum(),
            estimated=by_right.estimated.all(),
            doubtful=by_right.doubtful.any(),
        )
    )
    points = stacked("diversions.csv", ["right_id", "lon", "lat"])
    rights = rights.reset_index().merge(points.drop_duplicates(["basin", "right_id"]), how="left")
    shapes = gpd.points_from_xy(rights.pop("lon"), rights.pop("lat"), crs=4326)
    layer = gpd.GeoDataFrame(rights.drop(columns="basin"), geometry=shapes)
    net_af = state.net_af[rights.right_id]
    columns = scenario_columns("net_af", net_af.index, net_af.to_numpy())
    return with_columns(layer.to_crs(state.watersheds.crs), columns)
