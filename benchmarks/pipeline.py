"""wrgeo's pipeline beside the plain GeoPandas script, and beside itself at a larger size.

Times are wall seconds, the best of a few runs, each in a new process and an empty folder.
"""

import math
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil
import shapely
from distributed import LocalCluster

import wrgeo
from benchmarks.measuring import Row, faster, in_new_process, peak_mb, slower
from benchmarks.pipeline_peer import covered_acres, plain_overlay
from wrgeo.config.reading import read_pipeline
from wrgeo.pipeline.running import run_pipeline
from wrgeo.pipeline.scheduling.progress import Progress

REPEATS = 3
OVERLAY_STEP = "Handing fields to rights"


class _Stopwatch(Progress):
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def step(self, label: str, total: int = 1) -> Iterator[Callable[[], None]]:
        started = time.perf_counter()
        yield lambda: None
        self.seconds[label] = time.perf_counter() - started


def basin_rows(pipeline: Path, out: Path) -> tuple[list[Row], dict[str, float]]:
    """The rows, and the seconds of each step of the ETL. Leaves a whole run in `out`."""
    two, one = (
        [in_new_process(_etl, pipeline, out, workers) for _ in range(REPEATS)] for workers in (2, 1)
    )
    etl_s, etl_mb, steps = min(two, key=lambda run: run[0])
    overlay_s, alone_s = (min(run[2][OVERLAY_STEP] for run in runs) for runs in (two, one))
    cluster_s, one_worker_s = (_overlay_on_cluster(pipeline, out, workers) for workers in (2, 1))
    whole_s, whole_mb = min(whole_run(pipeline, out) for _ in range(REPEATS))
    reading_s, peer_overlay_s = _run_peer(pipeline, wrgeo.open_run(out))
    script = "GeoPandas script"
    rows = [
        faster("ETL, imports aside", etl_s, etl_mb, script, reading_s + peer_overlay_s, 10),
        faster("Overlay, two threads", overlay_s, etl_mb, "wrgeo, one thread", alone_s, 1.5),
        faster(
            "Overlay, two cluster workers",
            cluster_s,
            math.nan,
            "wrgeo, one worker",
            one_worker_s,
            1.5,
        ),
        slower(
            "Whole run, as a process", whole_s, whole_mb, f"{script}'s overlay", peer_overlay_s, 0.5
        ),
    ]
    return rows, steps


def state_rows(state_pipeline: Path, out: Path, basin_s: float) -> list[Row]:
    first_s, first_mb = whole_run(state_pipeline, out)
    again_s, again_mb = whole_run(state_pipeline, out, is_fresh=False)
    return [
        slower("Whole run, ten basins' data", first_s, first_mb, "wrgeo, one basin", basin_s, 12),
        slower("The same again, unchanged", again_s, again_mb, "wrgeo, first run", first_s, 0.1),
    ]


def _etl(
    pipeline: Path, out: Path, workers: int, scheduler: str = "threads"
) -> tuple[float, float, dict[str, float]]:
    for module in ("wrgeo.pipeline.one_basin", "wrgeo.pipeline.many_basins", "dask.threaded"):
        import_module(module)
    shutil.rmtree(out, ignore_errors=True)
    stopwatch, started = _Stopwatch(), time.perf_counter()
    run_pipeline(read_pipeline(pipeline), out, "etl", scheduler, workers, stopwatch)
    return time.perf_counter() - started, peak_mb(), stopwatch.seconds


def _overlay_on_cluster(pipeline: Path, out: Path, workers: int) -> float:
    """A cluster stays up between runs, so its first, which imports the libraries, is one more."""
    options = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=workers, host="127.0.0.1", **options) as cluster:
        runs = [_etl(pipeline, out, workers, cluster.scheduler_address) for _ in range(REPEATS + 1)]
    return min(steps[OVERLAY_STEP] for _, _, steps in runs)


def two_thread_ceiling() -> float:
    """How much faster two threads are on this machine at GEOS work that shares nothing."""
    halves = [
        shapely.buffer(shapely.points(np.full((20_000, 2), 0.5)), 1, quad_segs=16) for _ in range(2)
    ]

    def seconds(threads: int) -> float:
        started = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda half: shapely.difference(half, shapely.box(0, 0, 5, 5)), halves))
        return time.perf_counter() - started

    return float(np.median([seconds(1) / seconds(2) for _ in range(5)]))


def whole_run(pipeline: Path, out: Path, *, is_fresh: bool = True) -> tuple[float, float]:
    if is_fresh:
        shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-m", "wrgeo", "run", pipeline, "--out", out]
    started, most_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            most_bytes = max(most_bytes, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started, most_bytes / 1e6


def _run_peer(pipeline: Path, run: wrgeo.Run) -> tuple[float, float]:
    ledger = run.table("rights")
    market = ledger.right_id[ledger.reason.isin(["", "no_fields"])].astype(int).tolist()
    runs = [plain_overlay(read_pipeline(pipeline).inputs, market) for _ in range(REPEATS)]
    best = min(runs, key=lambda peer: peer.reading_s + peer.overlay_s)
    # A right's piece of a field lists all that it covers, however much of it the right takes.
    ours = run.table("field_pieces").set_index(["right_id", "field_id"]).covered_acres
    theirs = covered_acres(best.pieces).reindex(ours.index, fill_value=0)
    if not np.allclose(ours, theirs, rtol=1e-6, atol=1e-3):
        raise AssertionError(f"Acres differ for right {(ours - theirs).abs().idxmax()}")
    return best.reading_s, best.overlay_s
