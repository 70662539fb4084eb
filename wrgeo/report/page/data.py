"""Gather the numbers and shapes that the page's scripts draw, as columns to keep it small."""

from typing import Any

import numpy as np
import orjson
import pandas as pd

from wrgeo.etl.basin_tables import BasinTables
from wrgeo.market.scenario_market import ScenarioMarket
from wrgeo.report.about import About
from wrgeo.report.page.findings import ScenarioFinding, streams_of
from wrgeo.report.page.map_data import map_data
from wrgeo.report.page.scenario_words import ScenarioWords
from wrgeo.report.page.shortages import Shortages
from wrgeo.report.ranges import basin_ranges
from wrgeo.report.results import Results

CURVE_STEPS = 150
# This leaves room for the markup, the scripts and the brief's map in a page of 10 MB.
MAX_DATA_BYTES = 8_500_000
_DETAILS = ("trades", "parties", "flows", "short")
_TRADE_COLUMNS = [
    "seller",
    "seller_crop",
    "buyer",
    "buyer_crop",
    "units",
    "price_usd_per_af",
]
_PARTY_COLUMNS = ["right_id", "role", "units", "units_traded", "gain_usd"]
_WATERSHED_COLUMNS = [
    "watershed",
    "rights",
    "sellers",
    "buyers",
    "welfare_usd",
    "leased_af",
    "sold_af",
    "imported_af",
    "exported_af",
    "price_min_usd_per_af",
    "price_max_usd_per_af",
    "fallowed_acres",
    "saved_acres",
]


def page_data(
    basin: BasinTables, results: Results, about: About, findings: dict[str, ScenarioFinding]
) -> dict[str, Any]:
    """Gather what the page's scripts know as `data`.

    Rights, watersheds, crops and reaches are named by their position in the lists here.
    """
    by_crop = results.crop_changes.groupby(["scenario", "crop"], observed=True, as_index=False)
    crop_totals = by_crop[["curtailed_acres", "fallowed_acres", "saved_acres"]].sum(min_count=1)
    parts = {
        "trades": _by_scenario(results.trades, _TRADE_COLUMNS),
        "parties": _by_scenario(results.parties, _PARTY_COLUMNS),
        "by_watershed": _by_scenario(results.watersheds, _WATERSHED_COLUMNS),
        "flows": _by_scenario(results.flow_changes, ["reach_id", "change_af"]),
        "crops": _by_scenario(crop_totals, list(crop_totals.columns[1:])),
    }
    words = ScenarioWords(about)
    scenarios = results.summary.to_dict("records")
    for at, (row, solved) in enumerate(zip(scenarios, results.solved, strict=True)):
        scenario = solved.scenario
        row |= {name: tables[at] for name, tables in parts.items()}
        row |= {
            "drought_key": scenario.drought,
            "proration": scenario.share if scenario.kind == "proration" else None,
            "words": _words(findings[scenario.name], words),
            "short": _short(findings[scenario.name].shortages),
            "supply": _curve(solved.market, is_demand=False),
            "demand": _curve(solved.market, is_demand=True),
        }
    _add_draws(scenarios, results)
    watershed_ids = results.watersheds.watershed.cat.categories
    names = basin.watersheds.set_index("watershed").name.reindex(watershed_ids, fill_value="")
    return {
        "scenarios": scenarios,
        "sentences": words.sentences,
        "rights": _rights(basin, watershed_ids),
        "watersheds": {"id": watershed_ids.tolist(), "name": names.tolist()},
        "crops": results.trades.seller_crop.cat.categories.tolist(),
        "map": map_data(basin, watershed_ids, results),
        "doubts": basin.doubts.fillna({"volume_af": 0}).to_dict("list"),
        "demand_noun": results.solved[0].market.demand_noun,
        "leading_scenario": results.leading_scenario,
    }


def abridge(content: dict[str, Any]) -> None:
    """Drop the rights and trades of as many scenarios as it takes to fit `MAX_DATA_BYTES`.

    Their totals and words stay. The largest units go first, then the wettest droughts, and the
    leading scenario never does.
    """

    def size(part: object) -> int:
        return len(orjson.dumps(part, option=orjson.OPT_SERIALIZE_NUMPY))

    excess = size(content) - MAX_DATA_BYTES
    others = [one for one in content["scenarios"] if one["scenario"] != content["leading_scenario"]]
    for scenario in sorted(others, key=lambda one: (-one["unit_af"], -one["availability"])):
        if excess <= 0:
            return
        excess -= size(scenario)
        scenario |= {name: {column: [] for column in scenario[name]} for name in _DETAILS}
        scenario["is_abridged"] = True
        excess += size(scenario)


def _words(finding: ScenarioFinding, words: ScenarioWords) -> dict[str, Any]:
    shortages = finding.shortages
    return words.of(
        finding.solved.scenario,
        finding.narrative,
        doubts=finding.doubts,
        figures=finding.figures,
        price_warning=finding.price_warning,
        cautions=finding.cautions,
    ) | {"shortage": f"{shortages.sentence} {shortages.note}".strip()}


def _short(shortages: Shortages) -> dict[str, np.ndarray]:
    columns = {
        "right": shortages.right,
        "rights": shortages.rights,
        "short_af": shortages.short_af.round(2),
        "share": (shortages.short_af / shortages.need_af).round(3),
        "bought_af": shortages.bought_af.round(4),
    }
    return {name: _compact(pd.Series(column)) for name, column in columns.items()}


def _add_draws(scenarios: list[dict[str, Any]], results: Results) -> None:
    """Add the ranges and each right's chance of trading to the scenarios that have draws."""
    if results.ranges is None or results.chances is None:
        return
    ranges, chances = (table.groupby("scenario") for table in (results.ranges, results.chances))
    for scenario in scenarios:
        if not scenario["draws"]:
            continue
        own = ranges.get_group(scenario["scenario"])
        scenario["ranges"] = {
            name: [row.p05, row.p50, row.p95] for name, row in basin_ranges(own).items()
        }
        of_rights = chances.get_group(scenario["scenario"])
        scenario["chances"] = of_rights[["chance_sells", "chance_buys"]].to_dict("list")


def _by_scenario(table: pd.DataFrame, names: list[str]) -> list[dict[str, np.ndarray]]:
    """Cut these columns of a table into one set for each scenario. Rows are sorted by scenario."""
    count = len(table.scenario.cat.categories)
    ends = np.searchsorted(table.scenario.cat.codes.to_numpy(), np.arange(1, count))
    columns = {name: np.split(_compact(table[name]), ends) for name in names}
    return [{name: parts[at] for name, parts in columns.items()} for at in range(count)]


def _compact(column: pd.Series) -> np.ndarray:
    """Shorten a column for JSON: categories become their codes, and whole floats become ints."""
    is_text = isinstance(column.dtype, pd.CategoricalDtype)
    values = np.ascontiguousarray(column.cat.codes if is_text else column)
    return values.astype(np.int64) if (values == np.round(values)).all() else values


def _curve(market: ScenarioMarket, *, is_demand: bool) -> list[list[float]]:
    """List the steps of supply or demand, as [acre-feet so far, dollars an acre-foot].

    They are in the order in which they trade, and a long curve is thinned to `CURVE_STEPS`.
    """
    units, unit_usd = market.curve_lots(is_demand=is_demand)
    sign, unit_af = -1 if is_demand else 1, market.scenario.unit_af
    values, lot = np.unique(sign * unit_usd[units > 0], return_inverse=True)
    running_af = np.cumsum(np.bincount(lot, units[units > 0])) * unit_af
    steps = np.c_[running_af, np.round(sign * values / unit_af, 2)]
    if len(steps) > CURVE_STEPS:
        marks = np.linspace(0, running_af[-1], CURVE_STEPS)
        steps = steps[np.unique(np.searchsorted(running_af, marks))]
    return steps.tolist()


def _rights(basin: BasinTables, watershed_ids: pd.Index) -> dict[str, Any]:
    """List what the page says of each right, whatever the scenario."""
    rights = basin.rights
    largest = basin.uses.sort_values("volume_af", kind="stable").drop_duplicates(
        "right_id", keep="last"
    )
    return {
        "id": rights.right_id.tolist(),
        "document": rights.document_number.tolist(),
        "date": rights.priority_date.dt.strftime("%Y-%m-%d").fillna("").tolist(),
        "watershed": watershed_ids.get_indexer(rights.watershed),
        "volume_af": rights.volume_af.round(2).tolist(),
        "acres": rights.area_acres.round(1).tolist(),
        "main_crop": rights.right_id.map(largest.set_index("right_id").crop).tolist(),
        "estimated": rights.estimated.astype(int).tolist(),
        "stream": streams_of(basin).tolist(),
        "holder": rights.holder.tolist(),
        "instream": basin.is_instream.astype(int).tolist(),
        "correction": rights.correction.tolist(),
    }
