"""Add the draws to the page's data."""

from typing import Any

from wrgeo.report.about import About
from wrgeo.report.ranges import basin_ranges, range_sentence
from wrgeo.report.tables import Results


def with_ranges(data: dict[str, Any], results: Results, about: About) -> dict[str, Any]:
    options = about.pipeline.uncertainty
    if not options or results.ranges is None or results.chances is None:
        return data
    ranges, chances = (table.groupby("scenario") for table in (results.ranges, results.chances))
    for scenario in data["scenarios"]:
        if not scenario["draws"]:
            continue
        own = ranges.get_group(scenario["scenario"])
        sentence = range_sentence(own, options, scenario["draws_unproven"])
        scenario["finding"]["headline"] += f" {sentence}"
        scenario["ranges"] = {
            name: [row.p05, row.p50, row.p95] for name, row in basin_ranges(own).items()
        }
        of_rights = chances.get_group(scenario["scenario"])
        scenario["chances"] = of_rights[["chance_sells", "chance_buys"]].to_dict("list")
    return data
