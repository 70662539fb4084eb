"""Run the overlay as tasks. Shapes are stored in spatial chunks, and each worker reads its own."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from wrgeo.config.options import Inputs
from wrgeo.etl.extents import require_fields_near
from wrgeo.etl.geometry import envelopes_in, overlaps_extent
from wrgeo.etl.ground import extent_to_read, irrigated, market_places
from wrgeo.etl.overlay import Cut, cut_fields
from wrgeo.pipeline.store.cache import StageInfo, StageResult
from wrgeo.pipeline.store.stored_tables import (
    read_bounds,
    read_crs,
    read_frame,
    read_matching,
    read_rows,
    write_chunked,
    write_frame,
)
from wrgeo.sources.fields import read_fields

FIELDS_PER_CHUNK = 500
PLACES_PER_CHUNK = 50
PAIRS_PER_TASK = 20_000
Task = Callable[[], Cut]


def store_places(
    rights: StageResult, selection: StageResult, inputs: Inputs, folder: Path
) -> StageInfo:
    """Save one place of use for each right that is still in, and give the extent of them all."""
    ledger = read_frame(selection / "ledger.parquet", columns=["right_id", "reason"])
    drawn = read_matching(rights / "places.parquet", ledger.right_id[ledger.reason == ""])
    places, notes = market_places(drawn, ledger, _diversions(selection), inputs)
    write_chunked(places.assign(rank=places.index), folder / "places.parquet", PLACES_PER_CHUNK)
    extent = None if places.empty else [extent_to_read(places).item().wkt, places.crs.to_wkt()]
    return {"notes": notes, "extent": extent}


def store_fields(inputs: Inputs, extent: list[str] | None, folder: Path) -> StageInfo:
    """Read the irrigated fields within an extent, or all of them, and save them in chunks."""
    assert inputs.fields
    source = read_fields(inputs.fields, _extent_from_wkt(extent) if extent else None)
    fields, notes = irrigated(source, inputs)
    write_chunked(fields, folder / "fields.parquet", FIELDS_PER_CHUNK)
    return {
        "layout": source.layout,
        "columns": source.columns,
        "notes": notes,
        "warnings": source.warnings,
    }


def store_covers(
    selection: StageResult | None,
    places: StageResult,
    fields: StageResult | None,
    inputs: Inputs,
    workers: int,
    run: Callable[[list[Task]], list[Cut]],
    folder: Path,
) -> StageInfo:
    """Cut the fields by the places of use, and save which rights cover each part.

    With a `selection`, a layer of fields that lies far from it is refused.
    """
    cut, notes = Cut.joined([]), []
    if fields and places.info["extent"]:
        cut = Cut.joined(
            run(_planned_tasks(fields / "fields.parquet", places / "places.parquet", workers))
        )
        notes = cut.notes
        if cut.covers.empty and selection:
            require_fields_near(
                _extent_from_wkt(places.info["extent"]), _diversions(selection), inputs
            )
    write_frame(cut.covers, folder / "covers.parquet")
    return {"notes": notes, "unmapped_acres": 0}


def _diversions(selection: StageResult) -> gpd.GeoDataFrame:
    return read_frame(selection / "diversions.parquet", ["geometry"])


def _planned_tasks(fields_path: Path, places_path: Path, workers: int) -> list[Task]:
    """Divide the overlay into tasks of about equal work, from bounding boxes alone.

    A field is decoded and reprojected only if its box meets a place's, or that of such a field.
    """
    crs, bounds = _field_boxes(fields_path)
    place_boxes = envelopes_in(read_bounds(places_path), read_crs(places_path), crs)
    near = np.flatnonzero(overlaps_extent(bounds, gpd.GeoSeries(place_boxes)))
    boxes = shapely.box(*bounds[near].T)
    field, place = shapely.STRtree(place_boxes).query(boxes)
    # More tasks than workers evens out their loads.
    count = max(1 if workers == 1 else 2 * workers, len(field) // PAIRS_PER_TASK)
    # A field's pairs all go to the task of its first pair. The pairs of fields 0, 0, 0, 1, 1, 2
    # have their first at 0, 0, 0, 3, 3, 5, which makes two tasks of 0, 0, 0, 1, 1, 1.
    task = np.searchsorted(field, field) * count // max(len(field), 1)
    tree, tasks = shapely.STRtree(boxes), []
    for number in np.unique(task):
        own = np.unique(field[task == number])
        rows = np.unique(tree.query(boxes[own])[1])
        is_own, place_rows = np.isin(rows, own), np.unique(place[task == number])
        tasks.append(
            partial(
                _cut_stored,
                fields_path=fields_path,
                rows=near[rows],
                is_own=is_own,
                places_path=places_path,
                place_rows=place_rows,
            )
        )
    return list(tasks)


@lru_cache(maxsize=1)
def _field_boxes(path: Path) -> tuple[pyproj.CRS, np.ndarray]:
    """Read the stored fields' CRS and bounding boxes, once for all the basins of a run.

    The path is a safe key, because a stage's path changes with its content.
    """
    return read_crs(path), read_bounds(path)


def _cut_stored(
    fields_path: Path,
    rows: np.ndarray,
    is_own: np.ndarray,
    places_path: Path,
    place_rows: np.ndarray,
) -> Cut:
    """Read one task's rows of the stored fields and places, and cut them."""
    places = read_rows(places_path, place_rows).sort_values("rank")
    return cut_fields(read_rows(fields_path, rows), places, is_own)


def _extent_from_wkt(extent: list[str]) -> gpd.GeoSeries:
    """Rebuild an extent from the [shape, CRS] that a stage keeps as text."""
    wkt, crs = extent
    return gpd.GeoSeries.from_wkt([wkt], crs=crs)
