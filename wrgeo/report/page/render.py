"""Put the data, the scripts and the styles into one page."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

import orjson
import pandas as pd

from wrgeo.etl.basin_tables import BasinTables
from wrgeo.report.about import GENERATED, SCHEMATIC, About
from wrgeo.report.frontier import frontier_section
from wrgeo.report.mapping.briefs import basin_brief_map
from wrgeo.report.page.data import abridge, page_data
from wrgeo.report.page.findings import basin_brief, findings_of
from wrgeo.report.page.map_data import MAP_SCRIPTS
from wrgeo.report.page.quality import data_quality
from wrgeo.report.page.river_data import river_data
from wrgeo.report.results import Results
from wrgeo.report.templates import templates_of

BRIEF_MAP_PX = (400, 360)
WORKBOOK = ("results.xlsx", "the workbook (Excel)")
LAYERS = "the map's layers (QGIS or ArcGIS)"
_SCRIPTS = [
    "charts",
    "draws",
    "plots",
    "details",
    *MAP_SCRIPTS,
    "doubts",
    "tables",
    "river",
    "shortages",
    "main",
]


def write_page(
    basin: BasinTables,
    results: Results,
    about: About,
    path: Path,
    water: dict[str, pd.DataFrame] | None = None,
) -> None:
    """Write a basin's report.html.

    `water` is from `water_tables`, for a run on the river's flows.
    """
    findings = findings_of(results, about)
    content = page_data(basin, results, about, findings)
    if water:
        content["river"] = river_data(basin, water, results)
    abridge(content)
    leading = results.leading_scenario
    # Of many basins, only some may have a workbook and layers.
    files = [WORKBOOK, ("basin.gpkg", LAYERS)] if about.pipeline.basin.extras_for is None else []
    files += [("summary.csv", "the summary (CSV)"), ("trades.csv", "the trades (CSV)")]
    map_svg = basin_brief_map(results, BRIEF_MAP_PX)
    render(
        path,
        template="report.html",
        scripts=_SCRIPTS,
        content=content,
        about=about,
        brief=basin_brief(basin, results, findings[leading], map_svg),
        files=files,
        frontier=frontier_section(results),
        quality=data_quality(basin, about),
        river=bool(water),
    )


def render(
    path: Path,
    *,
    template: str,
    scripts: list[str],
    content: dict[str, Any],
    about: About,
    **variables: object,
) -> None:
    """Write a page that holds its own scripts and styles.

    The scripts read `content`, as JSON, and the template reads `variables`. Where scripts are
    blocked, the page keeps the words of the leading scenario.
    """
    gain_title = "Crop revenue saved" if about.gains_crop_revenue else "Gain from trade"
    data = orjson.dumps(content | {"gain_title": gain_title}, option=orjson.OPT_SERIALIZE_NUMPY)
    scripts = ["common", "scenario", *scripts]
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in scripts)])
    words = {scenario["scenario"]: scenario["words"] for scenario in content["scenarios"]}
    layout = templates_of("wrgeo.report.page").get_template(template)
    page = layout.render(
        **variables,
        generated=GENERATED,
        schematic=SCHEMATIC,
        about=about,
        leading=words[content["leading_scenario"]],
        sentences=content["sentences"],
        gain_title=gain_title,
        style=_asset("report.css") + _asset("brief.css") + _asset("map.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" in it, a user's text cannot end the element that holds the data.
        data=data.replace(b"<", rb"\u003c").decode(),
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def _asset(name: str) -> str:
    return (resources.files("wrgeo.report.page") / "assets" / name).read_text(encoding="utf-8")
