"""What the report's frontier adds to a run, in CPU seconds."""

import time
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from benchmarks.measuring import Row, in_new_process, peak_mb, slower
from wrgeo.config.options import BasinOptions
from wrgeo.config.reading import read_pipeline
from wrgeo.market.frontier import frontier_by_flows
from wrgeo.market.solved import SolvedMarket
from wrgeo.pipeline.running import run_pipeline
from wrgeo.pipeline.scheduling.progress import Progress

MOST = 1.1


def frontier_rows(path: Path, scratch: Path) -> list[Row]:
    basins = {
        "A run of one basin": BasinOptions(),
        "A run of each watershed, with no extras": BasinOptions(each_watershed=True, extras_for=()),
    }
    rows = []
    for at, (name, basin) in enumerate(basins.items()):
        run_s, frontier_s, mb = in_new_process(_run, path, basin, scratch / f"run {at}")
        rows.append(slower(name, run_s, mb, "Less its frontiers", run_s - frontier_s, MOST))
    return rows


def _run(path: Path, basin: BasinOptions, out: Path) -> tuple[float, float, float]:
    """Time one run and the frontiers inside it, since two runs differ by more than those take."""
    frontiers_s = []

    def timed(solved: SolvedMarket) -> pd.DataFrame | None:
        started = time.thread_time()
        table = frontier_by_flows(solved)
        frontiers_s.append(time.thread_time() - started)
        return table

    pipeline = read_pipeline(path).model_copy(update={"basin": basin})
    started = time.process_time()
    with patch("wrgeo.pipeline.stages.plan.frontier_by_flows", timed):
        run_pipeline(pipeline, out, "summarize", "threads", None, Progress())
    if not any(out.rglob("frontier.csv")):
        raise AssertionError("The run has no frontier")
    return time.process_time() - started, sum(frontiers_s), peak_mb()
