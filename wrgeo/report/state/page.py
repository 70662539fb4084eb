"""Write one page for many basins, in the style of a basin's own."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

import geopandas as gpd
import numpy as np
import shapely

from wrgeo.cautions import ranked
from wrgeo.report.about import About
from wrgeo.report.page.render import render
from wrgeo.report.state.layers import MAPPED, by_scenario
from wrgeo.report.state.totals import StateResults
from wrgeo.report.state.words import COUNTING, drought_of, findings
from wrgeo.report.svg import SvgFrame

MAP_CELLS = 2_400


def write_state_page(state: StateResults, about: About, path: Path) -> None:
    """Write the state's report.html: totals, a map of the watersheds, and links to the basins."""
    grids = {figure: by_scenario(state, figure) for figure in MAPPED}
    told, watersheds = findings(state, about), state.watersheds
    scenarios = []
    for total in state.totals.to_dict("records"):
        name = total["scenario"]
        headline, story = told[name]
        by_watershed = {figure: grid.loc[name].tolist() for figure, grid in grids.items()}
        scenario = state.scenarios[name]
        words = {"headline": headline, "story": story, "drought": drought_of(scenario)}
        scenarios.append(
            total | words | {"drought_key": scenario.drought, "by_watershed": by_watershed}
        )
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
        template="state.html",
        scripts=["common", "state"],
        content=content,
        about=about,
        cautions=[caution.text for caution in ranked(about.cautions)],
        counting=COUNTING,
        failed=list(basins[basins.status == "failed"].itertuples()),
    )


def _map(watersheds: gpd.GeoSeries) -> dict[str, Any]:
    """Lay out each watershed's outline and the place of its label."""
    corners = shapely.bounds(watersheds.array)
    corners = corners[np.isfinite(corners).all(axis=1)]
    bounds = np.append(corners[:, :2].min(axis=0), corners[:, 2:].max(axis=0))
    frame = SvgFrame.around(bounds, cells=MAP_CELLS)
    inside = watersheds.representative_point()
    return {
        "width": frame.width,
        "height": frame.height,
        "path": frame.paths(watersheds.boundary, tolerance_cells=1),
        "label": frame.nearest_cells(np.column_stack([inside.x, inside.y])).tolist(),
    }
