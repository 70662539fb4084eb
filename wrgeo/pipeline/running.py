"""Run a pipeline file into a folder."""

from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path

from wrgeo.config.options import STAGES, Pipeline, Stage
from wrgeo.config.reading import input_specs, read_pipeline
from wrgeo.errors import InputError
from wrgeo.pipeline.cache import StageCache, key_of
from wrgeo.pipeline.folder import (
    STAGE_FOLDER,
    folder_name,
    is_intact,
    locked,
    read_manifest,
)
from wrgeo.pipeline.inputs import InputHashes
from wrgeo.pipeline.progress import Progress
from wrgeo.pipeline.publishing import publish
from wrgeo.pipeline.result import Run, open_run
from wrgeo.pipeline.scheduling import check_scheduler, open_scheduler
from wrgeo.pipeline.workshop import Workshop

DEFAULT_PARENT = Path("data_processed")


def run(
    path: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    through: Stage = "summarize",
    scheduler: str = "threads",
    workers: int | None = None,
) -> Run:
    """Run a pipeline file, up to and including the stage `through`.

    Results go to `out`, by default data_processed/<name>. Only stages whose inputs or options
    have changed are redone. `scheduler` is "threads", "processes" or a Dask scheduler's address.
    Bad input raises `InputError` and leaves earlier results as they were; infeasible floors do
    not raise, and show in `Run.unsolved`.
    """
    pipeline = read_pipeline(Path(path))
    folder = DEFAULT_PARENT / folder_name(pipeline.name) if out is None else Path(out)
    return run_pipeline(pipeline, folder, through, scheduler, workers, Progress())


def run_pipeline(
    pipeline: Pipeline,
    folder: Path,
    through: Stage,
    scheduler: str,
    workers: int | None,
    progress: Progress,
) -> Run:
    if through not in STAGES:
        raise InputError(f'through = "{through}" is not one of {", ".join(STAGES)}.')
    check_scheduler(scheduler, workers)
    hashes, today, target = InputHashes(pipeline), date.today(), folder.absolute()
    _protect_inputs(pipeline, target)
    fingerprint = key_of(pipeline, hashes.described(), today)
    notes: list[str] = []
    with locked(target):
        if not _is_up_to_date(target, fingerprint, through):
            with (
                open_scheduler(scheduler, workers, target / STAGE_FOLDER) as chosen,
                open_scheduler("threads", workers, target) as threads,
            ):
                shop = Workshop(hashes, chosen, threads, progress, today)
                notes = _refresh(pipeline, target, through, shop, fingerprint)
        finished = open_run(folder)
    return replace(finished, notes=(*finished.notes, *notes))


def _protect_inputs(pipeline: Pipeline, folder: Path) -> None:
    root = folder.resolve()
    results = {root / name for name in (read_manifest(folder) or {}).get("files", ())}
    for spec in input_specs(pipeline):
        if root.is_relative_to(spec.path.resolve()):
            raise InputError(f"{folder} lies inside the input {spec.key}. Choose another --out.")
        if spec.path.resolve() in results:
            raise InputError(
                f"{spec.key} is {spec.path}, a result that this run would replace. Use a copy of "
                "it, or choose another --out."
            )


def _is_up_to_date(folder: Path, fingerprint: str, through: Stage) -> bool:
    manifest = read_manifest(folder)
    return bool(
        manifest
        and manifest.get("fingerprint") == fingerprint
        and STAGES.index(manifest["stage"]) >= STAGES.index(through)
        # A basin may have failed for a passing cause, so it is tried again.
        and not any(basin["error"] for basin in manifest.get("basins", {}).values())
        and is_intact(folder)
    )


def _refresh(
    pipeline: Pipeline, folder: Path, through: Stage, shop: Workshop, fingerprint: str
) -> list[str]:
    # Imported only now: loading these libraries is most of the time of an unchanged rerun.
    from wrgeo.pipeline.edition import edition_of
    from wrgeo.pipeline.several import edition_of_basins
    from wrgeo.pipeline.stages import BasinStages, Sources

    cache = StageCache(folder / STAGE_FOLDER)
    sources = Sources(pipeline, cache, shop)
    if pipeline.basin.is_several:
        edition, basin_caches = edition_of_basins(sources, folder, through)
    else:
        stages = BasinStages(pipeline, cache, sources, is_alone=True)
        edition, basin_caches = edition_of(stages, through), []
    edition.facts["fingerprint"] = fingerprint
    notes = publish(folder, edition)
    for used in (cache, *basin_caches):
        used.prune()
    return notes
