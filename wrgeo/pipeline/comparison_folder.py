"""Write a comparison's page and tables into a folder of their own."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import geopandas as gpd

from wrgeo.comparison.change_map import Backdrop
from wrgeo.comparison.page import comparison_page
from wrgeo.comparison.result import Comparison
from wrgeo.csv_files import write_csv
from wrgeo.errors import InputError, OutputError
from wrgeo.pipeline.result import open_run
from wrgeo.pipeline.store.cache import StageInfo
from wrgeo.pipeline.store.folder import STAGE_FOLDER, read_manifest
from wrgeo.pipeline.store.publishing import publish_built, refuse_foreign_files, written_before
from wrgeo.version import __version__

_STAGE = "compare"
_TABLES = ("summary", "watersheds", "rights")
_FILES = ["report.html", *(f"{name}.csv" for name in _TABLES)]


def write_comparison(comparison: Comparison, runs: Sequence[Path], folder: Path) -> list[str]:
    """Write the comparison of the runs in these folders. Gives notes on edited files set aside."""
    _protect_runs_and_inputs(comparison, runs, folder)
    page = comparison_page(comparison, _backdrop(runs))

    def build(scratch: Path) -> StageInfo:
        for name in _TABLES:
            write_csv(getattr(comparison, name), scratch / f"{name}.csv")
        (scratch / "report.html").write_text(page, "utf-8", newline="\n")
        return {}

    info = {
        "wrgeo_version": __version__,
        "name": "comparison",
        "stage": _STAGE,
        "before": comparison.before.origin,
        "after": comparison.after.origin,
        "headline": comparison.headline,
        "differences": comparison.differences.to_dict("records"),
        "unpaired": comparison.unpaired,
        "notes": comparison.cautions,
    }
    return publish_built(folder, _STAGE, build, info)


def _protect_runs_and_inputs(comparison: Comparison, runs: Sequence[Path], folder: Path) -> None:
    """Refuse a folder in which the comparison would change a run or an input."""
    root, manifest = folder.resolve(), read_manifest(folder)
    # A run that was killed has no manifest, but its journal names its files.
    own_files, _ = written_before(folder)
    if (manifest and manifest["stage"] != _STAGE) or not set(own_files) <= set(_FILES):
        raise OutputError(f"{folder} holds a run's results. Choose another --out.")
    if any(root.is_relative_to(run.resolve() / STAGE_FOLDER) for run in runs):
        raise OutputError(f"{folder} lies inside a run's cache. Choose another --out.")
    for side in (comparison.before, comparison.after):
        for role, facts in side.manifest["inputs"].items():
            path = Path(facts["path"])
            if root.is_relative_to(path) or (path.parent == root and path.name in _FILES):
                raise InputError(
                    f"Writing to {folder} would change the input {role}, {path}. Choose another "
                    "--out."
                )
    refuse_foreign_files(folder, [name for name in _FILES if name not in own_files])


def _backdrop(runs: Sequence[Path]) -> Backdrop | None:
    """Read the watersheds and streams of the run with more watersheds, or else the later one."""
    found = []
    for run in map(open_run, dict.fromkeys(reversed(runs))):
        # A run that stopped early has no layers, and one of many basins may have no streams.
        with suppress(InputError):
            found.append((run, run.layer("watersheds")))
    if not found:
        return None
    run, watersheds = max(found, key=lambda each: len(each[1]))
    streams: gpd.GeoDataFrame | None = None
    with suppress(InputError):
        streams = run.layer("streams")
    return Backdrop(watersheds, streams)
