"""Write a run's summaries in every form."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from wrgeo.csv_files import write_csv
from wrgeo.etl.tables import BasinTables
from wrgeo.pipeline.stages.draw_steps import with_draws
from wrgeo.pipeline.store.cache import StageInfo, StageResult
from wrgeo.report.about import About
from wrgeo.report.accounts import Account
from wrgeo.report.figures import draw_market_figure, draw_satisfaction_figure
from wrgeo.report.geopackage import write_geopackage
from wrgeo.report.page import write_page
from wrgeo.report.summaries import is_on_flows
from wrgeo.report.tables import Results, tabulate
from wrgeo.report.workbook import write_workbook
from wrgeo.water.tables import water_tables

_SHEETS = [
    "summary",
    "watersheds",
    "ranges",
    "chances",
    "crop_changes",
    "trades",
    "floors",
    "unit_sizes",
    "rule_flows",
    "limiting_reaches",
]


def store_report(
    basin: BasinTables,
    accounts: list[Account],
    about: About,
    run: Callable[[list[Callable[[], None]]], object],
    folder: Path,
    drawn: StageResult | None,
) -> StageInfo:
    results = tabulate(basin, accounts)
    if drawn:
        results = with_draws(results, drawn)
    basin = replace(basin, reaches=basin.reaches.to_crs(basin.diversions.crs))
    tables = results.by_name()
    if not about.pipeline.solve.floors:
        del tables["floors"]
    sheets = {"about": about.as_table()} | {
        name: tables[name] for name in _SHEETS if name in tables
    }
    supply = accounts[-1].traders.supply
    water = water_tables(supply) if supply else {}
    if water:
        sheets["shortages"] = water["shortages"]
    sheets["doubts"] = basin.doubts
    if len(basin.corrections):
        sheets["corrections"] = basin.corrections
    extras: list[Callable[[], None]] = [
        partial(write_geopackage, basin, results, folder / "basin.gpkg", water.get("shortages")),
        partial(write_workbook, sheets, folder / "results.xlsx"),
        partial(_draw_figures, results, about.title, folder / "figures"),
    ]
    run([
        *(extras if about.pipeline.basin.extras_for is None else []),
        *(partial(write_csv, table, folder / f"{name}.csv") for name, table in tables.items()),
        partial(write_page, basin, accounts, results, about, folder / "report.html", water),
    ])  # fmt: skip
    return {}


def _draw_figures(results: Results, title: str, folder: Path) -> None:
    """The paper's figures take one share of water for the whole basin, which a year has not."""
    summary, parties = (table[~is_on_flows(table)] for table in (results.summary, results.parties))
    if summary.empty:
        return
    draw_market_figure(summary, title, folder / "figure3_market.png")
    draw_satisfaction_figure(parties, summary, title, folder / "figure5_satisfaction.png")
