"""wrgeo's pipeline beside a bare read, beside tuned overlays, and beside itself at larger sizes.

Times are wall seconds, the best of a few runs, each in a new process and an empty folder.
"""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil

import wrgeo
from benchmarks.measuring import Row, faster, in_new_process, peak_mb, slower
from benchmarks.pipeline_padding import write_padded
from benchmarks.pipeline_peers import THREADS, bare_read_s, duckdb_overlay, shapely_overlay
from wrgeo.config.reading import read_pipeline
from wrgeo.pipeline.running import run_pipeline
from wrgeo.pipeline.scheduling.progress import Progress
from wrgeo.pipeline.stages.plan import LABELS
from wrgeo.pipeline.store.stored_tables import read_crs

REPEATS = 3
SLACK_ACRES = 1e-4


class EtlRun(NamedTuple):
    seconds: float
    peak_mb: float
    steps_s: dict[str, float]


class _Stopwatch(Progress):
    """A step lasts from the end of the one before it, so the overlay's includes its planning."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = time.perf_counter()

    @contextmanager
    def step(self, label: str, total: int = 1) -> Iterator[Callable[[], None]]:
        yield lambda: None
        self.seconds[label] = time.perf_counter() - self._last
        self._last += self.seconds[label]


def etl_rows(pipeline: Path, out: Path) -> tuple[list[Row], dict[str, float]]:
    """The rows, and the seconds of each step of the ETL. Contenders take turns."""
    inputs = read_pipeline(pipeline).inputs
    layers = [
        x.path for x in (inputs.rights, inputs.fields, inputs.streams, inputs.watersheds) if x
    ]
    peers = {"Tuned Shapely script": shapely_overlay}
    if find_spec("duckdb_extension_spatial"):
        peers["DuckDB spatial, an easier job"] = duckdb_overlay
    else:
        print('DuckDB is left out. To add it: pip install ".[benchmark]"', file=sys.stderr)
    runs, reads_s = [], []
    peers_s: dict[str, list[float]] = {name: [] for name in peers}
    for _ in range(REPEATS):
        runs.append(in_new_process(_etl, pipeline, out))
        reads_s.append(in_new_process(bare_read_s, layers))
        fields, places, covers = (
            next(out.glob(f"stages/{stage}-*/*.parquet"))
            for stage in ("fields", "places", "overlay")
        )
        planes = read_crs(fields).to_string(), read_crs(places).to_string()
        for name, peer in peers.items():
            seconds, theirs = in_new_process(peer, fields, places, *planes)
            require_same_acres(pd.read_parquet(covers), theirs, name)
            peers_s[name].append(seconds)
    etl = min(runs, key=lambda run: run.seconds)
    overlay_s = min(run.steps_s[LABELS["overlay"]] for run in runs)
    bare = "GeoPandas reading every layer"
    return [
        slower("ETL, imports aside", etl.seconds, etl.peak_mb, bare, min(reads_s), 8),
        *(
            faster("Overlay", overlay_s, etl.peak_mb, name, min(s), 1)
            for name, s in peers_s.items()
        ),
    ], etl.steps_s


def require_same_acres(ours: pd.DataFrame, theirs: pd.DataFrame, peer: str) -> None:
    """By field and set of rights; or by field and right, for a peer that gives no parts."""

    def acres(covers: pd.DataFrame) -> pd.Series:
        if "part" in theirs:
            parts = covers.assign(right_id=covers.right_id + " ").sort_values("right_id")
            by_part = parts.groupby(["field_id", "part"], as_index=False)
            covers = by_part.agg({"right_id": "sum", "area_acres": "first"})
        return covers.groupby(["field_id", "right_id"]).area_acres.sum()

    gaps = acres(ours).sub(acres(theirs), fill_value=0).abs()
    if gaps.max() > SLACK_ACRES:
        raise AssertionError(f"{peer} differs by {gaps.max():g} acres at {gaps.idxmax()}")


def padded_rows(pipeline: Path, out: Path, scratch: Path) -> tuple[list[Row], float]:
    """What a state's records add to a whole run, and the seconds of that run without them.
    Leaves it in `out`."""
    padded = in_new_process(write_padded, pipeline, scratch / "padded")
    plain_s, reads_s, runs = [], [], []
    for _ in range(REPEATS):
        plain_s.append(whole_run(pipeline, out)[0])
        runs.append(whole_run(padded, scratch / "padded run"))
        own_s, all_s = (
            in_new_process(bare_read_s, [read_pipeline(path).inputs.rights.path])
            for path in (pipeline, padded)
        )
        reads_s.append(all_s - own_s)
    uses = [wrgeo.open_run(folder).table("uses") for folder in (out, scratch / "padded run")]
    pd.testing.assert_frame_equal(*uses)
    (padded_s, mb), bare = min(runs), "GeoPandas reading those records"
    name = "Added to a whole run by a state's records"
    return [slower(name, padded_s - min(plain_s), mb, bare, min(reads_s), 2)], min(plain_s)


def state_rows(state_pipeline: Path, out: Path, basin_s: float) -> list[Row]:
    first_s, first_mb = whole_run(state_pipeline, out)
    again_s, again_mb = whole_run(state_pipeline, out, is_fresh=False)
    return [
        slower("Whole run, ten basins' data", first_s, first_mb, "wrgeo, one basin", basin_s, 12),
        slower("The same again, unchanged", again_s, again_mb, "wrgeo, first run", first_s, 0.1),
    ]


def _etl(pipeline: Path, out: Path) -> EtlRun:
    for module in ("wrgeo.pipeline.one_basin", "wrgeo.pipeline.state.contents", "dask.threaded"):
        import_module(module)
    shutil.rmtree(out, ignore_errors=True)
    stopwatch, started = _Stopwatch(), time.perf_counter()
    run_pipeline(read_pipeline(pipeline), out, "etl", "threads", THREADS, stopwatch)
    return EtlRun(time.perf_counter() - started, peak_mb(), stopwatch.seconds)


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
