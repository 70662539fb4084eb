"""Split a run into its basins, and compute them side by side."""

import pickle
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from wrgeo.config.options import BasinOptions, Pipeline, Stage
from wrgeo.errors import InputError, OutputError, WrgeoError, some_of
from wrgeo.etl.ordering import sorted_ids
from wrgeo.pipeline.one_basin import contents_of
from wrgeo.pipeline.scheduling.progress import Progress
from wrgeo.pipeline.scheduling.runner import StageRunner
from wrgeo.pipeline.scheduling.schedulers import InTurn, WorkersLostError
from wrgeo.pipeline.stages.plan import BasinStages, SharedLayers
from wrgeo.pipeline.store.cache import StageCache, StageResult
from wrgeo.pipeline.store.folder import BASINS, folder_name, require_free
from wrgeo.pipeline.store.publishing import FolderContents, cache_of
from wrgeo.pipeline.store.stored_tables import read_frame
from wrgeo.sources.watersheds import as_watershed_ids, watershed_ids

# With more workers than this for each basin, they are better used on its scenarios and chunks.
MOST_WORKERS_A_BASIN = 2
# One core's time, rounded down from the benchmark of 40,000 rights as one market and as 30 basins.
WORK_A_BASIN_S = 1.0
WORK_A_RIGHT_S = 0.001


@dataclass(frozen=True)
class Member:
    """One basin of a run of many, with its results or the reason that it has none."""

    name: str
    """The name of its folder."""
    pipeline: Pipeline
    cache: StageCache
    contents: FolderContents | None = None
    places: StageResult | None = None
    error: str = ""

    @property
    def status(self) -> str:
        """Say how the basin ended: "finished", "no rights" or "failed"."""
        if not self.contents:
            return "failed"
        return "finished" if self.contents.info["counts"]["rights_included"] else "no rights"


@dataclass(frozen=True)
class _BasinJob:
    """What sets one basin apart from the rest of its run.

    It holds no pipeline, because a pipeline's frames are known by identity. A worker must take
    them from the one copy that it has, which came with their hashes.
    """

    name: str
    title: str
    options: BasinOptions
    cache: StageCache

    def pipeline_within(self, whole: Pipeline) -> Pipeline:
        """Narrow the whole run's pipeline to this basin."""
        return whole.model_copy(update={"name": self.title, "basin": self.options})


@dataclass(frozen=True)
class _BasinAnswer:
    """What a worker sends back. The cache comes too, since it knows which stages were used."""

    cache: StageCache
    contents: FolderContents | None = None
    places: StageResult | None = None
    error: str = ""


@dataclass(frozen=True)
class _StoredLayers:
    """All that is needed to use the layers that a run has stored, but none of their tables."""

    pipeline: Pipeline
    cache: StageCache
    entries: dict[str, StageResult]
    runner: StageRunner

    def opened(self) -> SharedLayers:
        """Return layers that read the stored tables when a basin first asks for them."""
        layers = SharedLayers(self.pipeline, self.cache, self.runner)
        layers.entries = self.entries
        return layers


def computed_members(sources: SharedLayers, folder: Path, through: Stage) -> list[Member]:
    """Compute every basin up to the stage `through`, each as one task where that is quicker.

    The caller holds the lock of `folder`. A basin that fails does not stop the others.
    """
    jobs, runner = _jobs(sources, folder), sources.runner
    work_s = _estimated_work_s(sources, len(jobs))
    with runner.scheduler.suited_to(task_count=len(jobs), work_s=work_s) as scheduler:
        within_basin = replace(runner, progress=Progress())
        are_few = len(jobs) == 1 or scheduler.workers > MOST_WORKERS_A_BASIN * len(jobs)
        # A whole basin reads input files, which a cluster's workers may not have.
        if are_few or not scheduler.passes_everywhere(runner.hashes.require_unchanged):
            among_basins = runner.threads
        else:
            among_basins = scheduler
            within_basin = replace(within_basin, scheduler=InTurn(), threads=InTurn())
        stored = _StoredLayers(sources.pipeline, sources.cache, sources.entries, within_basin)
        if among_basins.shares_memory:
            compute = partial(_compute, layers=stored.opened(), through=through)
        else:
            compute = partial(_compute_on_worker, pickled=pickle.dumps(stored), through=through)
        # Libraries change the warning filters for a while, which threads can leave changed.
        with warnings.catch_warnings():
            answers = runner.run("Basins", among_basins, [partial(compute, job) for job in jobs])
    return [
        Member(
            name=job.name,
            pipeline=job.pipeline_within(sources.pipeline),
            cache=answer.cache,
            contents=answer.contents,
            places=answer.places,
            error=answer.error,
        )
        for job, answer in zip(jobs, answers, strict=True)
    ]


def _estimated_work_s(sources: SharedLayers, basin_count: int) -> float:
    """Estimate how long the basins would take on one core. No result depends on it."""
    right_count: int = pq.read_metadata(sources.entries["rights"] / "records.parquet").num_rows
    return basin_count * WORK_A_BASIN_S + right_count * WORK_A_RIGHT_S


def _jobs(sources: SharedLayers, folder: Path) -> list[_BasinJob]:
    """List the run's basins: one for each group, then one for each other watershed."""
    pipeline, basin = sources.pipeline, sources.pipeline.basin
    layer = read_frame(sources.entries["watersheds"] / "polygons.parquet", ["watershed", "name"])
    ids, titles = layer.watershed, dict(zip(layer.watershed, layer.name, strict=True))
    matching = partial(watershed_ids, layer, file=pipeline.inputs.watersheds.path.name)
    groups = [(name, matching(members)) for name, members in basin.groups.items()]
    grouped = pd.Series([each for _, members in groups for each in set(members)], dtype="str")
    # One group may give a watershed by its id, and another by its name.
    if len(twice := grouped[grouped.duplicated()]):
        raise InputError(f"Watershed {some_of(twice)} is in two of basin.groups. Keep it in one.")
    if basin.each_watershed:
        rest = set(matching(basin.watersheds) if basin.watersheds else ids) - set(grouped)
        groups += [(watershed, [watershed]) for watershed in sorted_ids(rest)]
    names = [name for name, _ in groups]
    asked = pd.Series(basin.extras_for or (), dtype="str")
    extras = asked.where(asked.isin(names), as_watershed_ids(asked, layer)).tolist()
    if unknown := [name for name in extras if name not in names]:
        raise InputError(
            f"basin.extras_for names {some_of(unknown)}, which is no basin of this run. Give a "
            f"group's name, or the id of a watershed that is in no group: {some_of(names)}."
        )
    jobs: dict[str, _BasinJob] = {}
    for name, watersheds in groups:
        own_folder = folder / BASINS / folder_name(name)
        # On Windows and macOS, names that differ only in case are one folder.
        if own_folder.name.lower() in jobs:
            raise InputError(
                f'Two basins would share the folder "{own_folder.name}". Rename one in '
                "basin.groups."
            )
        require_free(own_folder)
        options = BasinOptions(watersheds=tuple(watersheds))
        if basin.extras_for is not None and name not in extras:
            options = options.model_copy(update={"extras_for": ()})
        jobs[own_folder.name.lower()] = _BasinJob(
            name=own_folder.name,
            title=f"{pipeline.name}: {titles.get(name) or name}",
            options=options,
            cache=cache_of(own_folder),
        )
    return list(jobs.values())


def _compute_on_worker(job: _BasinJob, pickled: bytes, through: Stage) -> _BasinAnswer:
    return _compute(job, _opened_once(pickled), through)


@lru_cache(maxsize=1)
def _opened_once(pickled: bytes) -> SharedLayers:
    """Open the stored layers, once for each worker: every task of a run sends the same bytes."""
    stored: _StoredLayers = pickle.loads(pickled)
    return stored.opened()


def _compute(job: _BasinJob, layers: SharedLayers, through: Stage) -> _BasinAnswer:
    """Build one basin's stages, and turn a failure of its own into part of the answer."""
    try:
        pipeline = job.pipeline_within(layers.pipeline)
        stages = BasinStages(pipeline, job.cache, layers, is_alone=False)
        return _BasinAnswer(job.cache, contents_of(stages, through), stages.places)
    except (OutputError, WorkersLostError):
        raise
    except Exception as error:  # Whatever one basin's data set off, the others must still run.
        cause = str(error) if isinstance(error, WrgeoError) else f"{type(error).__name__}: {error}"
        return _BasinAnswer(job.cache, error=cause)
