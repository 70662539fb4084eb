"""Many basins from one pipeline file: a folder for each, and tables that combine them."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wrgeo.config.options import BasinOptions, Pipeline, Stage
from wrgeo.csv_files import read_csv, write_csv
from wrgeo.errors import InputError, OutputError, WrgeoError
from wrgeo.etl.cautions import Caution
from wrgeo.etl.ordering import by_seniority, sorted_ids
from wrgeo.ids import is_among
from wrgeo.pipeline.one_basin import contents_of, noted
from wrgeo.pipeline.stages.plan import BasinStages, SharedLayers
from wrgeo.pipeline.store.cache import StageCache, StageInfo
from wrgeo.pipeline.store.folder import (
    BASINS,
    STAGE_FOLDER,
    folder_name,
    locked,
    manifest_head,
)
from wrgeo.pipeline.store.frames import read_frame
from wrgeo.pipeline.store.publishing import FolderContents, outputs_of
from wrgeo.sources.watersheds import matching_ids


@dataclass(frozen=True)
class _Member:
    name: str
    pipeline: Pipeline
    cache: StageCache
    contents: FolderContents | None = None
    error: str = ""

    @property
    def status(self) -> str:
        if not self.contents:
            return "failed"
        return "finished" if self.contents.info["counts"]["rights_included"] else "no rights"


def contents_of_basins(
    sources: SharedLayers, folder: Path, through: Stage
) -> tuple[FolderContents, list[StageCache]]:
    """Compute every basin, and what goes beside them. Also gives each basin's cache."""
    members = _members(sources)
    basins = []
    with sources.runner.progress.step("Basins", len(members)) as advance:
        for name, pipeline in members.items():
            basins.append(_compute(name, pipeline, sources, folder, through))
            advance()
    if not any(basin.status == "finished" for basin in basins):
        if failed := next((basin for basin in basins if basin.error), None):
            raise InputError(
                f"No basin has results. The first to fail, {failed.name}: {failed.error}"
            )
        # Taken as one basin, the layers say why.
        whole = BasinOptions(watersheds=sum((b.pipeline.basin.watersheds for b in basins), ()))
        pipeline = sources.pipeline.model_copy(update={"basin": whole})
        BasinStages(pipeline, sources.cache, sources, is_alone=True).require_a_market()
    return _combined(basins, sources, through), [basin.cache for basin in basins if basin.contents]


def _members(sources: SharedLayers) -> dict[str, Pipeline]:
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
    members: dict[str, Pipeline] = {}
    for name, watersheds in groups:
        if folder_name(name).lower() in map(str.lower, members):
            raise InputError(
                f'Two basins would share the folder "{folder_name(name)}". Rename one in '
                "basin.groups."
            )
        only = BasinOptions(watersheds=tuple(watersheds))
        members[folder_name(name)] = pipeline.model_copy(
            update={"name": f"{pipeline.name}: {titles.get(name) or name}", "basin": only}
        )
    return members


def _compute(
    name: str, pipeline: Pipeline, sources: SharedLayers, folder: Path, through: Stage
) -> _Member:
    cache = StageCache(folder / BASINS / name / STAGE_FOLDER)
    try:
        with locked(folder / BASINS / name):
            return _Member(
                name,
                pipeline,
                cache,
                contents_of(BasinStages(pipeline, cache, sources, is_alone=False), through),
            )
    except OutputError:
        raise
    except Exception as error:  # Whatever one basin's data set off, the others must still run.
        cause = str(error) if isinstance(error, WrgeoError) else f"{type(error).__name__}: {error}"
        return _Member(name, pipeline, cache, error=cause)


def _combined(basins: list[_Member], sources: SharedLayers, through: Stage) -> FolderContents:
    state = [
        [
            b.name,
            b.pipeline.basin,
            b.error,
            b.contents and [o.sha256 for o in b.contents.outputs.values()],
        ]
        for b in basins
    ]
    target = sources.cache.folder_for("combined", state, sources.entries)
    entry = sources.runner.stage(
        target, "Combining the basins", partial(_store_combined, basins, sources)
    )
    info: dict[str, Any] = manifest_head(sources.pipeline) | {
        "stage": through,
        "inputs": sources.runner.hashes.described(),
        "scenarios": {},
        "basins": {
            b.name: {"name": b.pipeline.name, "status": b.status, "error": b.error}
            | {k: b.contents.info[k] for k in ("counts", "scenarios") if b.contents}
            for b in basins
        },
    }
    basin_contents = {basin.name: basin.contents for basin in basins if basin.contents}
    cautions = [
        Caution(caution["volume_af"], f"Basin {name}: {caution['text']}")
        for name, contents in basin_contents.items()
        for caution in contents.info["cautions"]
    ]
    info |= entry.info | noted(cautions, entry.info["notes"])
    return FolderContents(outputs_of(entry), info, basin_contents)


def _store_combined(basins: list[_Member], sources: SharedLayers, folder: Path) -> StageInfo:
    outputs = {basin.name: basin.contents.outputs for basin in basins if basin.contents}

    def stacked(file: str) -> pd.DataFrame:
        tables = {
            name: read_csv(files[file].path) for name, files in outputs.items() if file in files
        }
        filled = {name: table for name, table in tables.items() if len(table)}
        return pd.concat(filled or tables, names=["basin"]).reset_index("basin")

    for file in ("summary.csv", "watersheds.csv", "ranges.csv", "chances.csv"):
        if any(file in files for files in outputs.values()):
            write_csv(stacked(file), folder / file)
    doubts = stacked("doubts.csv").sort_values("volume_af", ascending=False, kind="stable")
    write_csv(doubts, folder / "doubts.csv")
    ledgers = stacked("rights.csv")
    included = ledgers[ledgers.included]
    shared = included[included.right_id.duplicated(keep=False)]
    counts, shared_counts = Counter(included.basin), Counter(shared.basin)
    write_csv(
        pd.DataFrame({
            "basin": basin.name,
            "watershed": " ".join(basin.pipeline.basin.watersheds),
            "status": basin.status,
            "rights_included": counts[basin.name] if basin.contents else None,
            "rights_also_in_another_basin": shared_counts[basin.name] if basin.contents else None,
            "cause": basin.error,
        } for basin in basins),
        folder / "basins.csv",
    )  # fmt: skip
    records = read_frame(sources.entries["rights"] / "records.parquet")
    unlisted = by_seniority(records[~is_among(records.right_id, ledgers.right_id)])
    write_csv(unlisted, folder / "rights_in_no_basin.csv")
    notes = [note for entry in sources.entries.values() for note in entry.info["notes"]]
    if len(unlisted):
        notes.append(
            f"{len(unlisted):,} rights, with a Qa of {unlisted.qa_af.sum():,.0f} acre-feet, "
            "have no location, lie outside the basins, or lie in one that failed: see "
            "rights_in_no_basin.csv."
        )
    if len(shared):
        notes.append(
            f"{shared.right_id.nunique():,} rights divert in more than one basin and count in "
            "each, so a sum over basins counts them again: see basins.csv."
        )
    return {
        "notes": notes,
        "counts": {"rights_read": len(records), "rights_in_no_basin": len(unlisted)},
    }
