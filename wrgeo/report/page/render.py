"""Put the data, the scripts and the styles into one page."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path

import jinja2
import orjson
import pandas as pd

from wrgeo.etl.tables import BasinTables
from wrgeo.report.about import CAUTION, GENERATED, ON_FLOWS, SCHEMATIC, About
from wrgeo.report.accounts import Account
from wrgeo.report.page.data import page_data
from wrgeo.report.page.draws import with_ranges
from wrgeo.report.page.quality import data_quality
from wrgeo.report.page.river import river_data
from wrgeo.report.tables import Results
from wrgeo.version import __version__

_SCRIPTS = [
    "common",
    "charts",
    "draws",
    "plots",
    "details",
    "map",
    "doubts",
    "tables",
    "finding",
    "river",
    "shortages",
    "main",
]


def write_page(
    basin: BasinTables,
    accounts: list[Account],
    results: Results,
    about: About,
    path: Path,
    water: dict[str, pd.DataFrame] | None = None,
) -> None:
    """`water` is from `water_tables`, for a run on the river's flows."""
    river = {"river": river_data(basin, accounts, water, results)} if water else {}
    data = with_ranges(page_data(basin, accounts, results, about), results, about) | river
    quality = data_quality(basin, results, about)
    render(path, "report.html", _SCRIPTS, data, about=about, quality=quality, river=bool(water))


def render(path: Path, template: str, scripts: list[str], content: object, **named: object) -> None:
    data = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in scripts)])
    page = (
        _templates()
        .get_template(template)
        .render(
            **named,
            generated=GENERATED,
            schematic=SCHEMATIC,
            caution=CAUTION,
            on_flows=ON_FLOWS,
            version=__version__,
            style=_asset("report.css"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            # With no "<" in it, a user's text cannot end the element that holds the data.
            data=data.replace(b"<", rb"\u003c").decode(),
        )
    )
    path.write_text(page, encoding="utf-8", newline="\n")


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["number"] = lambda number: f"{number:,.0f}"
    return environment


def _asset(name: str) -> str:
    return (files("wrgeo.report.page") / "assets" / name).read_text(encoding="utf-8")
