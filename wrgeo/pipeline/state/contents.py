"""What a run of many basins puts in its folder."""

from functools import partial
from pathlib import Path
from typing import Any

from wrgeo.cautions import Caution
from wrgeo.config.options import BasinOptions, Stage
from wrgeo.errors import InputError
from wrgeo.pipeline.one_basin import noted, require_prorated_rights
from wrgeo.pipeline.stages.plan import BasinStages, SharedLayers
from wrgeo.pipeline.state.combining import store_combined
from wrgeo.pipeline.state.members import Member, computed_members
from wrgeo.pipeline.store.cache import StageCache
from wrgeo.pipeline.store.folder import manifest_head
from wrgeo.pipeline.store.publishing import FolderContents, outputs_of
from wrgeo.report.state.words import merged_cautions


def contents_of_basins(
    sources: SharedLayers, folder: Path, through: Stage
) -> tuple[FolderContents, list[StageCache]]:
    """Compute every basin, and what goes beside them. Also gives each basin's cache."""
    basins = computed_members(sources, folder, through)
    if not any(basin.status == "finished" for basin in basins):
        if failed := next((basin for basin in basins if basin.error), None):
            raise InputError(
                f"No basin has results. The first to fail, {failed.name}: {failed.error}"
            )
        # Taken as one basin, the layers say why.
        whole = BasinOptions(watersheds=sum((b.pipeline.basin.watersheds for b in basins), ()))
        pipeline = sources.pipeline.model_copy(update={"basin": whole})
        BasinStages(pipeline, sources.cache, sources, is_alone=True).require_a_market()
    if all(basin.contents for basin in basins):
        require_prorated_rights(sources.pipeline, [b.contents.info for b in basins if b.contents])
    return _combined(basins, sources, through), [basin.cache for basin in basins if basin.contents]


def _combined(basins: list[Member], sources: SharedLayers, through: Stage) -> FolderContents:
    """Build the stage that combines the basins, and the manifest of the whole run."""
    basin_contents = {basin.name: basin.contents for basin in basins if basin.contents}
    cautions = merged_cautions(
        {
            name: [Caution(**caution) for caution in contents.info["cautions"]]
            for name, contents in basin_contents.items()
        }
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
    state = [
        [
            b.name,
            b.pipeline.name,
            b.pipeline.basin,
            b.error,
            b.places,
            b.contents and [o.sha256 for o in b.contents.outputs.values()],
        ]
        for b in basins
    ]
    target = sources.cache.folder_for("combined", state, cautions, sources.entries, info["options"])
    entry = sources.runner.stage(
        target, "Combining the basins", partial(store_combined, basins, cautions, sources)
    )
    info |= entry.info | noted(cautions, entry.info["notes"])
    return FolderContents(outputs_of(entry), info, basin_contents)
