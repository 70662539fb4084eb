"""Every watershed as a basin of its own, beside the same data as one market.

Each run is made once, in a new process and an empty folder, and the one market has all its files.
"""

import gc
import shutil
import time
from pathlib import Path
from typing import Any

from benchmarks.measuring import Row, in_new_process, peak_mb, slower
from wrgeo.config.options import BasinOptions
from wrgeo.config.reading import read_pipeline
from wrgeo.pipeline.running import run_pipeline
from wrgeo.pipeline.scheduling.progress import Progress

FORMS: dict[str, dict[str, Any]] = {
    "every file": {"each_watershed": True},
    "lean": {"each_watershed": True, "extras_for": [], "keep_layers": False},
}
MOST_MB = 3_000
# What ten generated basins left on disk while each published file was in the cache too.
EARLIER_FOLDER_MB = 1_700


def many_basin_rows(pipeline: Path, scratch: Path) -> list[Row]:
    market_s, _, _ = in_new_process(_run, pipeline, {}, scratch / "out")
    rows = []
    for form, keys in FORMS.items():
        seconds, mb, folder_mb = in_new_process(_run, pipeline, keys, scratch / "out")
        name = f"Each watershed, {form}"
        rows += [
            slower(name, seconds, mb, "wrgeo, one market", market_s, 1.3),
            slower(f"{name}: peak MB, not seconds", mb, mb, "the limit", MOST_MB, 1),
            slower(
                f"{name}: folder MB, not seconds", folder_mb, mb, "before", EARLIER_FOLDER_MB, 0.5
            ),
        ]
    return rows


def _run(pipeline: Path, keys: dict[str, Any], out: Path) -> tuple[float, float, float]:
    # As the `wrgeo` program has it.
    gc.set_threshold(1_000_000)
    chosen = read_pipeline(pipeline).model_copy(update={"basin": BasinOptions(**keys)})
    started = time.perf_counter()
    run = run_pipeline(chosen, out, "summarize", "threads", None, Progress())
    seconds = time.perf_counter() - started
    if run.failed_basins:
        raise AssertionError(f"Basins failed: {run.failed_basins}")
    folder_mb = sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / 1e6
    shutil.rmtree(out)
    return seconds, peak_mb(), folder_mb
