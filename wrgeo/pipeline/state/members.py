"""The basins of a run, and computing them side by side."""

import uuid
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from wrgeo.config.options import BasinOptions, Pipeline, Stage
from wrgeo.errors import InputError, OutputError, WrgeoError, some_of
from wrgeo.etl.ordering import sorted_ids
from wrgeo.pipeline.one_basin import contents_of
from wrgeo.pipeline.scheduling.progress import Progress
from wrgeo.pipeline.scheduling.runner import StageRunner
from wrgeo.pipeline.scheduling.schedulers import InTurn
from wrgeo.pipeline.stages.plan import BasinStages, SharedLayers
from wrgeo.pipeline.store.cache import StageCache, StageResult
from wrgeo.pipeline.store.folder import BASINS, folder_name, locked
from wrgeo.pipeline.store.frames import read_frame
from wrgeo.pipeline.store.publishing import FolderContents, cache_of
from wrgeo.sources.watersheds import matching_ids

# With more workers than this for each basin, they are better used on its scenarios and chunks.
MOST_WORKERS_A_BASIN = 2


@dataclass(frozen=True)
class Member:
    name: str
    """Of its folder."""
    pipeline: Pipeline
    cache: StageCache
    contents: FolderContents | None = None
    places: StageResult | None = None
    error: str = ""

    @property
    def status(self) -> str:
        if not self.contents:
            return "failed"
        return "finished" if self.contents.info["counts"]["rights_included"] else "no rights"


def computed_members(sources: SharedLayers, folder: Path, through: Stage) -> list[Member]:
    pipelines, runner = _pipelines(sources), sources.runner
    outer, inner = runner.scheduler, _in_turn(runner)
    are_few = len(pipelines) == 1 or outer.workers > MOST_WORKERS_A_BASIN * len(pipelines)
    # A whole basin reads input files, which a cluster's workers may not have.
    if are_few or not outer.passes_everywhere(runner.hashes.require_unchanged):
        outer, inner = runner.threads, runner
    stored = sources.pipeline, sources.cache, sources.entries
    layers = _LayersOfTasks(*stored, inner, uuid.uuid4().hex)
    # Libraries change the warning filters for a while, which threads can leave changed.
    with ExitStack() as held, warnings.catch_warnings():
        tasks = []
        for name, pipeline in pipelines.items():
            held.enter_context(locked(folder / BASINS / name))
            member = Member(name, pipeline, cache_of(folder / BASINS / name))
            tasks.append(partial(_compute, member, layers, through))
        return runner.run("Basins", outer, tasks)


def _pipelines(sources: SharedLayers) -> dict[str, Pipeline]:
    """A pipeline for each group, then for each other watershed, by the name of its folder."""
    pipeline, basin = sources.pipeline, sources.pipeline.basin
    layer = read_frame(sources.entries["watersheds"] / "polygons.parquet", ["watershed", "name"])
    ids, titles = layer.watershed, dict(zip(layer.watershed, layer.name, strict=True))
    matching = partial(matching_ids, ids, file=pipeline.inputs.watersheds.path.name)
    groups = [(name, matching(members)) for name, members in basin.groups.items()]
    if basin.each_watershed:
        grouped = {watershed for _, members in groups for watershed in members}
        rest = set(matching(basin.watersheds) if basin.watersheds else ids) - grouped
        groups += [(watershed, [watershed]) for watershed in sorted_ids(rest)]
    names = [name for name, _ in groups]
    if unknown := [name for name in basin.extras_for or () if name not in names]:
        raise InputError(
            f"basin.extras_for names {some_of(unknown)}, which is no basin of this run. Give a "
            f"group's name, or the id of a watershed that is in no group: {some_of(names)}."
        )
    members: dict[str, Pipeline] = {}
    for name, watersheds in groups:
        if folder_name(name).lower() in map(str.lower, members):
            raise InputError(
                f'Two basins would share the folder "{folder_name(name)}". Rename one in '
                "basin.groups."
            )
        only = BasinOptions(watersheds=tuple(watersheds))
        if basin.extras_for is not None and name not in basin.extras_for:
            only = only.model_copy(update={"extras_for": ()})
        members[folder_name(name)] = pipeline.model_copy(
            update={"name": f"{pipeline.name}: {titles.get(name) or name}", "basin": only}
        )
    return members


class _LayersOfTasks(SharedLayers):
    """Layers that are stored already. A worker is sent where, and loads them once for a run."""

    def __init__(
        self,
        pipeline: Pipeline,
        cache: StageCache,
        entries: dict[str, StageResult],
        runner: StageRunner,
        run_id: str,
    ) -> None:
        super().__init__(pipeline, cache, replace(runner, progress=Progress()))
        vars(self)["entries"], self._run_id = entries, run_id

    def __reduce__(self) -> tuple[Any, ...]:
        runner = _in_turn(self.runner)
        return _on_worker, (self.pipeline, self.cache, self.entries, runner, self._run_id)


_latest_run: dict[str, _LayersOfTasks] = {}


def _on_worker(*parts: Any) -> _LayersOfTasks:
    if not (layers := _latest_run.get(run_id := parts[-1])):
        _latest_run.clear()
        layers = _latest_run[run_id] = _LayersOfTasks(*parts)
    return layers


def _in_turn(runner: StageRunner) -> StageRunner:
    return replace(runner, scheduler=InTurn(), threads=InTurn())


def _compute(member: Member, layers: SharedLayers, through: Stage) -> Member:
    try:
        stages = BasinStages(member.pipeline, member.cache, layers, is_alone=False)
        return replace(member, contents=contents_of(stages, through), places=stages.places)
    except OutputError:
        raise
    except Exception as error:  # Whatever one basin's data set off, the others must still run.
        cause = str(error) if isinstance(error, WrgeoError) else f"{type(error).__name__}: {error}"
        return replace(member, error=cause)
