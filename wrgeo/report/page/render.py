"""Put the data, the scripts and the styles into one page."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path

import orjson
import pandas as pd

from wrgeo.etl.basin_tables import BasinTables
from wrgeo.report.about import GENERATED, ON_FLOWS, SCHEMATIC, About
from wrgeo.report.page.data import page_data
from wrgeo.report.page.map_data import MAP_SCRIPTS
from wrgeo.report.page.quality import data_quality
from wrgeo.report.page.river_data import river_data
from wrgeo.report.results import Results
from wrgeo.report.templates import templates_of

_SCRIPTS = [
    "common",
    "charts",
    "draws",
    "plots",
    "details",
    *MAP_SCRIPTS,
    "doubts",
    "tables",
    "finding",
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
    content = page_data(basin, results, about)
    if water:
        content["river"] = river_data(basin, water, results)
    render(
        path,
        template="report.html",
        scripts=_SCRIPTS,
        content=content,
        about=about,
        quality=data_quality(basin, results, about),
        river=bool(water),
    )


def render(
    path: Path, *, template: str, scripts: list[str], content: object, **variables: object
) -> None:
    """Write a page that holds its own scripts and styles.

    The scripts read `content`, as JSON, and the template reads `variables`.
    """
    data = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in scripts)])
    layout = templates_of("wrgeo.report.page").get_template(template)
    page = layout.render(
        **variables,
        generated=GENERATED,
        schematic=SCHEMATIC,
        on_flows=ON_FLOWS,
        style=_asset("report.css") + _asset("map.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" in it, a user's text cannot end the element that holds the data.
        data=data.replace(b"<", rb"\u003c").decode(),
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def _asset(name: str) -> str:
    return (files("wrgeo.report.page") / "assets" / name).read_text(encoding="utf-8")
