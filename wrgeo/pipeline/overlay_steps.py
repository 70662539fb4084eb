"""The overlay as tasks. Shapes are stored in spatial chunks, and each worker reads its own."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from wrgeo.errors import InputError
from wrgeo.etl.geometry import (
    describe_extent,
    envelopes_in,
    extent_of,
    overlaps_extent,
    reprojected,
)
from wrgeo.etl.overlay import cut_fields, merged_places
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
from wrgeo.sources.spec import InputSpec

FIELDS_PER_CHUNK = 500
PLACES_PER_CHUNK = 50
PAIRS_PER_TASK = 20_000
_NO_PIECES = {
    "field_id": "int64", "crop": "str", "irrigation": "str", "right_id": "str",
    "area_acres": "float64",
}  # fmt: skip

Cut = Callable[[], pd.DataFrame]


def store_places(rights: Entry, selection: Entry, folder: Path) -> Facts:
    """The market's places of use, one a right."""
    ledger = read_frame(selection / "ledger.parquet", columns=["right_id", "reason"])
    market = ledger.right_id[ledger.reason == ""]
    crs = read_crs(selection / "diversions.parquet")
    places, repairs = merged_places(read_matching(rights / "places.parquet", market), market, crs)
    write_chunked(places.assign(rank=places.index), folder / "places.parquet", PLACES_PER_CHUNK)
    notes = [f"{repairs:,} places of use were invalid polygons and are repaired."] * bool(repairs)
    if places.empty:
        return {"notes": notes, "extent": None}
    return {"notes": notes, "extent": [extent_of(places.geometry, 500).item().wkt, crs.to_wkt()]}


def store_fields(spec: InputSpec, extent: list[str] | None, folder: Path) -> Facts:
    """The irrigated fields."""
    source = read_fields(spec, _as_series(extent) if extent else None)
    fields = source.fields[source.fields.is_irrigated].drop(columns="is_irrigated")
    write_chunked(fields, folder / "fields.parquet", FIELDS_PER_CHUNK)
    dry_count = len(source.fields) - len(fields)
    dry = [f"{dry_count:,} fields are not irrigated and need no water."] * bool(dry_count)
    return {"layout": source.layout, "columns": source.columns, "notes": source.notes + dry}


def store_pieces(
    places: Entry,
    fields: Entry | None,
    spec: InputSpec | None,
    workers: int,
    run: Callable[[list[Cut]], list[pd.DataFrame]],
    folder: Path,
) -> Facts:
    """Cut the fields. Having no field layer or no place of use gives no pieces."""
    pieces = pd.DataFrame(columns=list(_NO_PIECES)).astype(_NO_PIECES)
    notes = []
    if fields and spec and places.facts["extent"]:
        parts = run(_plan(fields / "fields.parquet", places / "places.parquet", workers))
        if sum(map(len, parts)):
            pieces = pd.concat(parts).sort_values(["right_id", "field_id"])
            if repairs := pieces.field_id[pieces.pop("was_repaired")].nunique():
                notes.append(f"{repairs:,} fields were invalid polygons and are repaired.")
        else:
            _require_overlap(fields / "fields.parquet", spec, _as_series(places.facts["extent"]))
            notes.append(f"No irrigated field of {spec.path.name} lies in a place of use.")
    write_frame(pieces, folder / "pieces.parquet")
    return {"notes": notes}


def _require_overlap(stored: Path, spec: InputSpec, extent: gpd.GeoSeries) -> None:
    """A basin may truly have no field, but then it lies within the span of the whole layer."""

    def spans(bounds: np.ndarray, crs: pyproj.CRS) -> bool:
        span = np.r_[
            bounds[:, :2].min(axis=0, initial=np.inf), bounds[:, 2:].max(axis=0, initial=-np.inf)
        ]
        return bool(overlaps_extent(span[np.newaxis], extent.to_crs(crs))[0])

    if spans(read_bounds(stored), read_crs(stored)):
        return
    whole = read_fields(spec).fields
    if not spans(whole.bounds.to_numpy(), whole.crs):
        raise InputError(
            f"The layers do not overlap: the places of use span {describe_extent(extent)}, and "
            f"the fields of {spec.path.name} span {describe_extent(whole.geometry)}. Check the "
            "file and its CRS (inputs.fields.crs)."
        )


def _plan(fields_path: Path, places_path: Path, workers: int) -> list[Cut]:
    """Tasks of about equal work, from bounding boxes alone. A field that no place's box meets
    is never decoded or reprojected."""
    crs, bounds = read_crs(fields_path), read_bounds(fields_path)
    place_boxes = envelopes_in(read_bounds(places_path), read_crs(places_path), crs)
    near = np.flatnonzero(overlaps_extent(bounds, gpd.GeoSeries(place_boxes)))
    field, place = shapely.STRtree(place_boxes).query(shapely.box(*bounds[near].T))
    # More tasks than workers evens out their loads. A field's pairs all go to one task.
    count = max(1 if workers == 1 else 2 * workers, len(field) // PAIRS_PER_TASK)
    task = np.searchsorted(field, field) * count // max(len(field), 1)
    return [
        partial(
            _cut,
            fields_path,
            near[np.unique(field[task == n])],
            places_path,
            np.unique(place[task == n]),
        )
        for n in np.unique(task)
    ]


def _cut(
    fields_path: Path, field_rows: np.ndarray, places_path: Path, place_rows: np.ndarray
) -> pd.DataFrame:
    places = read_rows(places_path, place_rows).sort_values("rank")
    return cut_fields(reprojected(read_rows(fields_path, field_rows), places.crs), places)


def _as_series(extent: list[str]) -> gpd.GeoSeries:
    wkt, crs = extent
    return gpd.GeoSeries.from_wkt([wkt], crs=crs)
