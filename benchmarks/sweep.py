"""A notebook's sweep of 27 scenarios beside their bare solves, in CPU seconds."""

import time
from pathlib import Path

import wrgeo
from benchmarks.measuring import Row, in_new_process, peak_mb, slower
from wrgeo.config.options import MarketOptions
from wrgeo.config.reading import read_pipeline

REPEATS = 3


def sweep_rows(path: Path) -> list[Row]:
    sweep_s, bare_s, mb = in_new_process(_sweep, path)
    name = "27 calls of `market(...).solve().trades`"
    return [slower(name, sweep_s, mb, "27 bare solves", bare_s, 6)]


def _sweep(path: Path) -> tuple[float, float, float]:
    """Time the best of a few sweeps. Each has a new basin, and so contracts and routes again."""
    pipeline, usual = read_pipeline(path), MarketOptions()
    inputs = {name: spec.model_dump(exclude={"key"}) for name, spec in pipeline.inputs if spec}
    for name in ("flows", "gauges", "instream"):
        inputs.pop(name, None)
    sweeps_s, bare_s = [], []
    for _ in range(REPEATS):
        basin = wrgeo.build_basin(**inputs, **dict(pipeline.etl))
        started = time.process_time()
        outcomes = [
            basin.market(availability=availability, unit_af=unit_af).solve()
            for unit_af in usual.unit_af
            for availability in usual.availability
        ]
        tables_usd = sum(outcome.trades.welfare_usd.sum() for outcome in outcomes)
        sweeps_s.append(time.process_time() - started)

        started = time.process_time()
        bare_usd = sum(wrgeo.solve(outcome.solution.instance).welfare for outcome in outcomes)
        bare_s.append(time.process_time() - started)
        if abs(tables_usd - bare_usd) > 1e-6 * bare_usd:
            raise AssertionError("The tables of trades do not add up to the solver's welfare")
    return min(sweeps_s), min(bare_s), peak_mb()
