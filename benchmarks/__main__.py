"""Run wrgeo and its peers side by side, check that they agree, and print a Markdown table."""

import argparse
import compileall
from pathlib import Path
from tempfile import TemporaryDirectory

import wrgeo
from benchmarks import allocation, draws, frontier, pipeline, solver, sweep, years
from benchmarks.measuring import Row
from benchmarks.state import many_basin_rows
from wrgeo.example import write_example
from wrgeo.text import number

YAKIMA_SCALE = 10


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--basin", type=Path, help="a folder with a pipeline.toml; else generated")
    parser.add_argument("--state", type=Path, help="the same with ten times the data")
    parser.add_argument(
        "--only",
        choices=[
            "solver",
            "allocation",
            "draws",
            "sweep",
            "years",
            "frontier",
            "pipeline",
            "state",
        ],
    )
    arguments = parser.parse_args()
    # An installed package has its bytecode, which a checkout may lack.
    compileall.compile_dir(Path(wrgeo.__file__).parent, quiet=1)
    print("| wrgeo | Seconds | Peak MB | Beside | Seconds | Ratio | Target | Met |")
    print("|---|--:|--:|---|--:|--:|---|---|", flush=True)
    if arguments.only in (None, "solver"):
        _show([*solver.paper_method_rows(), *solver.scaling_rows(), *solver.headroom_rows()])
    if arguments.only in (None, "allocation"):
        _show(allocation.allocation_rows())
    if arguments.only in (None, "draws"):
        with TemporaryDirectory() as scratch:
            basin = arguments.basin or write_example(Path(scratch), scale=YAKIMA_SCALE).parent
            _show(draws.draw_rows(basin / "pipeline.toml"))
    if arguments.only in (None, "sweep"):
        with TemporaryDirectory() as scratch:
            _show(sweep.sweep_rows(_inputs(arguments.basin, YAKIMA_SCALE, Path(scratch))))
    if arguments.only in (None, "years"):
        with TemporaryDirectory() as scratch:
            inputs = _inputs(arguments.basin, YAKIMA_SCALE, Path(scratch))
            _show(years.years_rows(inputs, Path(scratch)))
    if arguments.only in (None, "frontier"):
        with TemporaryDirectory() as scratch:
            inputs = _inputs(arguments.basin, YAKIMA_SCALE, Path(scratch))
            _show(frontier.frontier_rows(inputs, Path(scratch)))
    if arguments.only in (None, "pipeline"):
        with TemporaryDirectory() as scratch:
            _pipeline(arguments.basin, arguments.state, Path(scratch))
    if arguments.only == "state" or (arguments.state and not arguments.only):
        with TemporaryDirectory() as scratch:
            inputs = _inputs(arguments.state, 10 * YAKIMA_SCALE, Path(scratch))
            _show(many_basin_rows(inputs, Path(scratch)))


def _inputs(given: Path | None, scale: int, scratch: Path) -> Path:
    return given / "pipeline.toml" if given else write_example(scratch / str(scale), scale=scale)


def _pipeline(basin: Path | None, state: Path | None, scratch: Path) -> None:
    one = _inputs(basin, YAKIMA_SCALE, scratch)
    rows, steps = pipeline.etl_rows(one, scratch / "basin")
    padded, basin_s = pipeline.padded_rows(one, scratch / "basin", scratch)
    _show([*solver.fairness_rows(scratch / "basin/instances/u5_a050.json"), *rows, *padded])
    if state or not basin:
        larger = _inputs(state, 10 * YAKIMA_SCALE, scratch)
        _show(pipeline.state_rows(larger, scratch / "state", basin_s))
    profile = "; ".join(f"{label.lower()} {seconds:.2f} s" for label, seconds in steps.items())
    print(f"\nSteps of the ETL: {profile}.")


def _show(rows: list[Row]) -> None:
    for row in rows:
        ratio = f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"
        cells = [
            row.name,
            f"{row.wrgeo_s:.3g}",
            number(row.peak_mb, 0),
            row.peer,
            f"{row.peer_s:.3g}",
        ]
        print(
            "|",
            " | ".join([*cells, ratio, row.target, "yes" if row.is_met else "no"]),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main()
