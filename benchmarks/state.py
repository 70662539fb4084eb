"""Every watershed as a basin of its own, beside the same data as one market.

Each run is made once, in a new process and an empty folder, and the one market has all its files.
The scheduler is the command line's own choice.
"""

import gc
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any

import psutil

from benchmarks.measuring import Row, in_new_process, peak_mb, slower
from wrgeo.config.options import BasinOptions
from wrgeo.config.reading import read_pipeline
from wrgeo.pipeline.running import run_pipeline
from wrgeo.pipeline.scheduling.progress import Progress

EVERY_FILE = {"each_watershed": True}
LEAN = EVERY_FILE | {"extras_for": [], "keep_layers": False}
FORMS = [("with default options", EVERY_FILE), ("lean", LEAN)]
MOST_MB = 3_000
MOST_FOLDER_MB = 850


def many_basin_rows(pipeline: Path, scratch: Path) -> list[Row]:
    market_s, _, _ = in_new_process(_run, pipeline, {}, scratch / "out")
    rows = []
    for form, keys in FORMS:
        seconds, mb, folder_mb = in_new_process(_run, pipeline, keys, scratch / "out")
        name = f"Each watershed, {form}"
        rows += [
            slower(name, seconds, mb, "wrgeo, one market", market_s, 1.3),
            slower(f"{name}: peak MB, not seconds", mb, mb, "the limit", MOST_MB, 1),
            slower(
                f"{name}: folder MB, not seconds", folder_mb, mb, "the limit", MOST_FOLDER_MB, 1
            ),
        ]
    return rows


def _run(pipeline: Path, keys: dict[str, Any], out: Path) -> tuple[float, float, float]:
    # As the `wrgeo` program has it.
    gc.set_threshold(1_000_000)
    chosen = read_pipeline(pipeline).model_copy(update={"basin": BasinOptions(**keys)})
    started = time.perf_counter()
    with ThreadPoolExecutor(1) as watcher:
        is_over = Event()
        summed_mb = watcher.submit(_peak_with_workers_mb, is_over)
        try:
            run = run_pipeline(chosen, out, "summarize", "auto", None, Progress())
        finally:
            is_over.set()
    seconds = time.perf_counter() - started
    if run.failed_basins:
        raise AssertionError(f"Basins failed: {run.failed_basins}")
    folder_mb = sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / 1e6
    shutil.rmtree(out)
    return seconds, max(peak_mb(), summed_mb.result()), folder_mb


def _peak_with_workers_mb(is_over: Event) -> float:
    """Libraries that the processes share are counted in each."""
    own, most = psutil.Process(), 0
    while not is_over.wait(0.5):
        with suppress(psutil.NoSuchProcess):
            most = max(most, sum(each.memory_info().rss for each in [own, *own.children()]))
    return most / 1e6
