"""One page for many basins, in the style of a basin's own."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

import geopandas as gpd
import numpy as np
import shapely

from wrgeo.report.about import About
from wrgeo.report.narrative import ranked
from wrgeo.report.page.data import svg_paths
from wrgeo.report.page.render import render
from wrgeo.report.state.layers import MAPPED, by_scenario
from wrgeo.report.state.totals import StateResults
from wrgeo.report.state.words import COUNTING, drought_of, findings

MAP_CELLS = 2_400


def write_state_page(state: StateResults, about: About, path: Path) -> None:
    grids = {figure: by_scenario(state, figure) for figure in MAPPED}
    told, watersheds = findings(state, about), state.watersheds
    scenarios = [
        total
        | dict(zip(("headline", "story"), told[name := total["scenario"]], strict=True))
        | {
            "drought": drought_of(name),
            "by_watershed": {figure: grid.loc[name].tolist() for figure, grid in grids.items()},
        }
        for total in state.totals.to_dict("records")
    ]
    pages = [
        f"basins/{quote(row.basin)}/report.html" if row.status == "finished" else None
        for row in watersheds.itertuples()
    ]
    described = watersheds.drop(columns="geometry").rename(columns={"watershed": "id"})
    content = {
        "scenarios": scenarios,
        "leading_scenario": state.leading_scenario,
        "watersheds": described.to_dict("list") | {"page": pages},
        "counts": about.counts,
        "map": _map(watersheds.geometry),
    }
    basins = watersheds.drop_duplicates("basin")
    render(
        path,
        "state.html",
        ["common", "state"],
        content,
        about=about,
        cautions=[caution.text for caution in ranked(about.cautions)],
        counting=COUNTING,
        failed=list(basins[basins.status == "failed"].itertuples()),
    )


def _map(shapes: gpd.GeoSeries) -> dict[str, Any]:
    """On a grid of whole numbers with y pointing down, as SVG has it."""
    corners = shapely.bounds(shapes.array)
    corners = corners[np.isfinite(corners).all(axis=1)]
    (west, south), (east, north) = corners[:, :2].min(axis=0), corners[:, 2:].max(axis=0)
    cell = max(east - west, north - south, 1) / MAP_CELLS

    def on_grid(points: np.ndarray) -> np.ndarray:
        return np.round((np.nan_to_num(points) - [west, north]) / [cell, -cell]).astype(np.int64)

    outlines = shapely.simplify(shapes.boundary.array, cell, preserve_topology=False)
    lines, owner = shapely.get_parts(outlines, return_index=True)
    points, line = shapely.get_coordinates(lines, return_index=True)
    inside = shapes.representative_point()
    return {
        "width": round((east - west) / cell),
        "height": round((north - south) / cell),
        "path": svg_paths(on_grid(points), line, owner[line], len(shapes)),
        "label": on_grid(np.c_[inside.x, inside.y]).tolist(),
    }
