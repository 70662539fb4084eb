"""A scenario's draws beside as many bare solves, in CPU seconds."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import wrgeo
from benchmarks.measuring import Row, in_new_process, peak_mb, slower
from wrgeo.config.options import Pipeline
from wrgeo.config.reading import read_pipeline, with_section
from wrgeo.pipeline.running import run_pipeline
from wrgeo.pipeline.scheduling.progress import Progress

# Every grower takes part, since a draw with fewer is a smaller market and quicker to solve.
SPREADS = {"crop_value_spread": 0.25, "grower_value_spread": 0.25}


def draw_rows(path: Path, draws: int = 1000) -> list[Row]:
    """The draws are timed as a run makes them, with their tasks, cache and tables."""
    market = {"unit_af": 5, "availability": 0.5}
    pipeline = with_section(read_pipeline(path), "market", market, str(path))
    with TemporaryDirectory() as scratch:
        out = Path(scratch)
        in_new_process(_run, pipeline, out)
        (few_s, few_mb, _), (all_s, all_mb, bare_s) = (
            in_new_process(_draws, pipeline, out, count) for count in (draws // 10, draws)
        )
    name, growth = f"{draws:,} draws", all_mb / few_mb
    fewer = f"{draws // 10:,} draws, {few_mb:,.0f} MB"
    return [
        slower(name, all_s, all_mb, f"{draws:,} bare solves", bare_s, 1.5),
        Row(f"{name}, memory", all_s, fewer, few_s, growth, "<= 1.05", growth <= 1.05, all_mb),
    ]


def _run(pipeline: Pipeline, out: Path) -> None:
    run_pipeline(pipeline, out, "solve", "threads", 1, Progress())


def _draws(pipeline: Pipeline, out: Path, count: int) -> tuple[float, float, float]:
    """Their seconds and megabytes, and the seconds of bare solves. Half of those come before and
    half after, since a shared machine's speed drifts."""

    def drawing(draws: int) -> Pipeline:
        # With a seed of its own, no count finds another's draws in the cache.
        keys = SPREADS | {"draws": draws, "seed": draws}
        return with_section(pipeline, "uncertainty", keys, "benchmark")

    _run(drawing(1), out)  # Loads the libraries.
    instance = out / "instances" / "u5_a050.json"
    before_s, started = _solves(instance, count // 2), time.process_time()
    _run(drawing(count), out)
    return (
        time.process_time() - started,
        peak_mb(),
        before_s + _solves(instance, count - count // 2),
    )


def _solves(path: Path, count: int) -> float:
    instance = wrgeo.read_instance(path)
    wrgeo.solve(instance)
    started = time.process_time()
    for _ in range(count):
        wrgeo.solve(instance)
    return time.process_time() - started
