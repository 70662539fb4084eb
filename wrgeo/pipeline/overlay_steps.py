"""The overlay as tasks. Shapes are stored in spatial chunks, and each worker reads its own."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from wrgeo.config.options import Inputs
from wrgeo.etl import extents
from wrgeo.etl.geometry import envelopes_in, extent_of, overlaps_extent, reprojected
from wrgeo.etl.overlay import Cut, cut_fields, irrigated, merged_places
from wrgeo.files.spec import InputSpec
from wrgeo.pipeline.cache import Entry, Facts
from wrgeo.pipeline.storage import (
    read_bounds,
    read_crs,
    read_frame,
    read_matching,
    read_rows,
    write_chunked,
    write_frame,
)
from wrgeo.sources.fields import read_fields
from wrgeo.sources.spec import RightsSpec

FIELDS_PER_CHUNK = 500
PLACES_PER_CHUNK = 50
PAIRS_PER_TASK = 20_000
Task = Callable[[], Cut]


def store_places(rights: Entry, selection: Entry, spec: RightsSpec, folder: Path) -> Facts:
    """The market's places of use, one a right."""
    ledger = read_frame(selection / "ledger.parquet", columns=["right_id", "reason"])
    market = ledger.right_id[ledger.reason == ""]
    diversions = read_frame(selection / "diversions.parquet", ["geometry"])
    drawn = read_matching(rights / "places.parquet", market)
    extents.require_places_near(drawn, diversions, spec)
    places, notes = merged_places(drawn, market, diversions.crs)
    write_chunked(places.assign(rank=places.index), folder / "places.parquet", PLACES_PER_CHUNK)
    if places.empty:
        return {"notes": notes, "extent": None}
    extent = extent_of(places.geometry, 500).item().wkt
    return {"notes": notes, "extent": [extent, places.crs.to_wkt()]}


def store_fields(spec: InputSpec, extent: list[str] | None, folder: Path) -> Facts:
    source = read_fields(spec, _as_series(extent) if extent else None)
    fields, notes = irrigated(source.fields)
    write_chunked(fields, folder / "fields.parquet", FIELDS_PER_CHUNK)
    return {"layout": source.layout, "columns": source.columns, "notes": source.notes + notes}


def store_covers(
    selection: Entry | None,
    places: Entry,
    fields: Entry | None,
    inputs: Inputs,
    workers: int,
    run: Callable[[list[Task]], list[Cut]],
    folder: Path,
) -> Facts:
    """Cut the fields. With a `selection`, refuse fields that lie far from it."""
    cut, notes = Cut.joined([]), []
    if fields and inputs.fields and places.facts["extent"]:
        stored, extent = fields / "fields.parquet", _as_series(places.facts["extent"])
        cut = Cut.joined(run(_plan(stored, places / "places.parquet", workers)))
        if cut.covers.empty:
            notes.append(f"No irrigated field of {inputs.fields.path.name} lies in a place of use.")
            if selection and not extents.spans(
                read_bounds(stored), extent.to_crs(read_crs(stored))
            ):
                diversions = read_frame(selection / "diversions.parquet", ["geometry"])
                whole = read_fields(inputs.fields).fields
                extents.require_fields_near(whole, extent, diversions, inputs.fields, inputs.rights)
    write_frame(cut.covers, folder / "covers.parquet")
    return {"notes": cut.notes + notes}


def _plan(fields_path: Path, places_path: Path, workers: int) -> list[Task]:
    """Tasks of about equal work, from bounding boxes alone. A field that no place's box meets,
    nor that of such a field, is never decoded or reprojected."""
    crs, bounds = read_crs(fields_path), read_bounds(fields_path)
    place_boxes = envelopes_in(read_bounds(places_path), read_crs(places_path), crs)
    near = np.flatnonzero(overlaps_extent(bounds, gpd.GeoSeries(place_boxes)))
    boxes = shapely.box(*bounds[near].T)
    field, place = shapely.STRtree(place_boxes).query(boxes)
    # More tasks than workers evens out their loads. A field's pairs all go to one task.
    count = max(1 if workers == 1 else 2 * workers, len(field) // PAIRS_PER_TASK)
    task = np.searchsorted(field, field) * count // max(len(field), 1)
    tree, tasks = shapely.STRtree(boxes), []
    for number in np.unique(task):
        own = np.unique(field[task == number])
        rows = np.unique(tree.query(boxes[own])[1])
        is_own, place_rows = np.isin(rows, own), np.unique(place[task == number])
        tasks.append(partial(_cut, fields_path, near[rows], is_own, places_path, place_rows))
    return list(tasks)


def _cut(
    fields_path: Path,
    rows: np.ndarray,
    is_own: np.ndarray,
    places_path: Path,
    place_rows: np.ndarray,
) -> Cut:
    places = read_rows(places_path, place_rows).sort_values("rank")
    return cut_fields(reprojected(read_rows(fields_path, rows), places.crs), places, is_own)


def _as_series(extent: list[str]) -> gpd.GeoSeries:
    wkt, crs = extent
    return gpd.GeoSeries.from_wkt([wkt], crs=crs)
