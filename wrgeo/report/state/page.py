"""Write one page for many basins, in the style of a basin's own."""

from pathlib import Path
from urllib.parse import quote

from wrgeo.cautions import ranked
from wrgeo.report.about import About
from wrgeo.report.page.render import render
from wrgeo.report.state.layers import MAPPED, by_scenario
from wrgeo.report.state.map_data import MAP_SCRIPTS, map_data
from wrgeo.report.state.totals import StateResults
from wrgeo.report.state.words import COUNTING, drought_of, findings


def write_state_page(state: StateResults, about: About, path: Path) -> None:
    """Write the state's report.html: totals, a map of the watersheds, and links to the basins."""
    grids = {figure: by_scenario(state, figure) for figure in MAPPED}
    told, watersheds = findings(state, about), state.watersheds
    scenarios = []
    for total in state.totals.to_dict("records"):
        name = total["scenario"]
        headline, story = told[name].headline, told[name].story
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
        "map": map_data(watersheds.geometry),
    }
    basins = watersheds.drop_duplicates("basin")
    render(
        path,
        template="state.html",
        scripts=["common", *MAP_SCRIPTS, "state"],
        content=content,
        about=about,
        cautions=[caution.text for caution in ranked(about.cautions)],
        counting=COUNTING,
        failed=list(basins[basins.status == "failed"].itertuples()),
    )
