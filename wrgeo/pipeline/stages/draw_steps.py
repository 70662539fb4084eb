"""The steps of `[uncertainty]`: batches of draws, which can run on a worker, then their tables."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from wrgeo.config.options import UncertaintyOptions
from wrgeo.csv_files import read_csv, write_csv
from wrgeo.market.draws import Tally, merged, tally_of
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.pipeline.scheduling.runner import Build, StageRunner
from wrgeo.pipeline.store.cache import StageCache, StageInfo, StageResult
from wrgeo.report.ranges import chances_table, range_sentence, ranges_table
from wrgeo.report.results import DrawnTables

DRAWS_A_TASK = 100
_ARRAYS = ("figures", "times", "units")


def ranges_stage(
    runner: StageRunner,
    cache: StageCache,
    options: UncertaintyOptions,
    depends_on: dict[Scenario, object],
    traders_in: Callable[[Scenario], Traders],
) -> StageResult:
    """Solve the scenarios' draws in batches, and write their ranges and chances.

    Each batch is cached, so a stopped run resumes, and more draws add to those that are done.
    """
    tasks = [
        (scenario, range(first, min(first + DRAWS_A_TASK, options.draws)))
        for scenario in depends_on
        for first in range(0, options.draws, DRAWS_A_TASK)
    ]
    luck = options.model_dump(exclude={"draws", "scenarios"})
    targets = [cache.folder_for("draws", depends_on[task[0]], task, luck) for task in tasks]

    def builds(at: int) -> Build:
        scenario, numbers = tasks[at]
        return partial(_store_tally, traders_in(scenario), scenario, options, numbers)

    batches = runner.stages("Drawing values and growers", runner.scheduler, targets, builds)

    batches_of: dict[Scenario, list[StageResult]] = {scenario: [] for scenario in depends_on}
    for (scenario, _), batch in zip(tasks, batches, strict=True):
        batches_of[scenario].append(batch)

    def build(folder: Path) -> StageInfo:
        ranges, chances, info = [], [], {}
        for scenario, own in batches_of.items():
            tally = merged(map(_load_tally, own))
            ranges.append(ranges_table(traders_in(scenario), scenario, tally))
            chances.append(chances_table(traders_in(scenario), scenario, tally))
            info[scenario.name] = {
                "draws": options.draws,
                "draws_unproven": tally.unproven,
                "range": range_sentence(ranges[-1], options, tally.unproven),
            }
        write_csv(pd.concat(ranges), folder / "ranges.csv")
        write_csv(pd.concat(chances), folder / "chances.csv")
        return info

    target = cache.folder_for("ranges", [target.folder.name for target in targets])
    return runner.stage(target, "Tallying the draws", build)


def add_ranges(scenarios: StageInfo, drawn: StageResult) -> None:
    """Add their draws' ranges to the headlines of a manifest's solved scenarios."""
    for name, info in drawn.info.items():
        headline = f"{scenarios[name]['headline']} {info['range']}"
        scenarios[name] |= {"draws": info["draws"], "headline": headline}


def load_drawn_tables(drawn: StageResult) -> DrawnTables:
    """Read what `ranges_stage` wrote, for the report."""
    return DrawnTables(read_csv(drawn / "ranges.csv"), read_csv(drawn / "chances.csv"), drawn.info)


def _store_tally(
    traders: Traders, scenario: Scenario, options: UncertaintyOptions, numbers: range, folder: Path
) -> StageInfo:
    tally = tally_of(traders, scenario, options, numbers)
    for name in _ARRAYS:
        np.save(folder / f"{name}.npy", getattr(tally, name))
    return {"unproven": tally.unproven}


def _load_tally(batch: StageResult) -> Tally:
    return Tally(**{name: np.load(batch / f"{name}.npy") for name in _ARRAYS}, **batch.info)
