"""The overlay as tasks: fields are stored in spatial chunks, and each worker reads its own."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from wrgeo.errors import InputError
from wrgeo.etl.geometry import describe_extent, extent_of, overlaps_extent
from wrgeo.etl.overlay import cut_fields, merged_places
from wrgeo.pipeline.cache import Entry, Facts
from wrgeo.pipeline.storage import as_frame, read_arrow, read_frame, write_frame
from wrgeo.sources.fields import read_fields
from wrgeo.sources.spec import InputSpec

FIELDS_PER_CHUNK = 500
FIELDS_PER_TASK = 10_000
_BOUNDS = ["minx", "miny", "maxx", "maxy"]
_NO_PIECES = {
    "field_id": "int64", "crop": "str", "irrigation": "str", "right_id": "str",
    "area_acres": "float64",
}  # fmt: skip

RunTasks = Callable[[list[Callable[[], pd.DataFrame]]], list[pd.DataFrame]]


def store_places(rights: Entry, selection: Entry, folder: Path) -> Facts:
    """The market's places of use, merged and by seniority."""
    ledger = read_frame(selection / "ledger.parquet")
    market = ledger.right_id[ledger.reason == ""]
    stored = read_arrow(rights / "places.parquet")
    places = as_frame(stored.filter(pc.is_in(stored["right_id"], pa.array(market))))
    crs = as_frame(read_arrow(selection / "diversions.parquet").slice(0, 0)).crs
    places, repairs = merged_places(places, market, crs)
    write_frame(places.join(places.bounds), folder / "places.parquet")
    notes = (
        [f"{repairs:,} places of use were invalid polygons and are repaired."] if repairs else []
    )
    extent = extent_of(places.geometry, margin_m=500) if len(places) else None
    return {
        "notes": notes,
        "extent": None if extent is None else [extent.iloc[0].wkt, crs.to_wkt()],
    }


def store_fields(spec: InputSpec, extent: list[str] | None, folder: Path) -> Facts:
    """Irrigated fields, ordered so that each row group covers a compact area."""
    source = read_fields(spec, _as_series(extent) if extent else None)
    fields = source.fields[source.fields.is_irrigated].drop(columns="is_irrigated")
    if len(fields) > 1:
        fields = fields.iloc[np.argsort(fields.hilbert_distance(level=10), kind="stable")]
    write_frame(fields, folder / "fields.parquet", row_group_size=FIELDS_PER_CHUNK)
    bounds = shapely.bounds(fields.geometry.array)
    starts = np.arange(0, len(fields), FIELDS_PER_CHUNK)
    chunks = np.c_[
        np.minimum.reduceat(bounds[:, :2], starts), np.maximum.reduceat(bounds[:, 2:], starts)
    ]
    dry_count = len(source.fields) - len(fields)
    dry = [f"{dry_count:,} fields are not irrigated and need no water."] if dry_count else []
    return {
        "layout": source.layout,
        "columns": source.columns,
        "notes": source.notes + dry,
        "crs": fields.crs.to_wkt(),
        "chunk_bounds": chunks.tolist(),
    }


def store_pieces(
    places: Entry,
    fields: Entry | None,
    spec: InputSpec | None,
    workers: int,
    run: RunTasks,
    folder: Path,
) -> Facts:
    """Cut the fields. Having no field layer or no place of use gives no pieces."""
    pieces = pd.DataFrame(columns=list(_NO_PIECES)).astype(_NO_PIECES)
    notes = []
    if fields and spec and places.facts["extent"]:
        extent = _as_series(places.facts["extent"])
        bounds = np.reshape(fields.facts["chunk_bounds"], (-1, 4))
        chunks = np.flatnonzero(overlaps_extent(bounds, extent.to_crs(fields.facts["crs"])))
        # Twice as many tasks as workers evens out their loads.
        count = min(
            len(chunks), max(2 * workers, len(chunks) * FIELDS_PER_CHUNK // FIELDS_PER_TASK)
        )
        parts = run([
            partial(_cut_chunks, fields / "fields.parquet", share.tolist(), places / "places.parquet")
            for share in (np.array_split(chunks, count) if count else [])
        ])  # fmt: skip
        if not sum(map(len, parts)):
            raise InputError(
                f"The layers do not overlap: no irrigated field of {spec.path.name} lies in a "
                f"place of use. The places span {describe_extent(extent)}. Check the file and "
                "its CRS (inputs.fields.crs)."
            )
        pieces = pd.concat(parts).sort_values(["right_id", "field_id"])
        if repairs := pieces.field_id[pieces.pop("was_repaired")].nunique():
            notes.append(f"{repairs:,} fields were invalid polygons and are repaired.")
    write_frame(pieces, folder / "pieces.parquet")
    return {"notes": notes}


def _cut_chunks(fields_path: Path, chunks: list[int], places_path: Path) -> pd.DataFrame:
    places = read_arrow(places_path)
    crs = as_frame(places.slice(0, 0)).crs
    fields = as_frame(read_arrow(fields_path, chunks)).to_crs(crs)
    bounds = np.column_stack([places[name].to_numpy() for name in _BOUNDS])
    is_near = overlaps_extent(bounds, fields.geometry)
    return cut_fields(fields, as_frame(places.filter(is_near)))


def _as_series(extent: list[str]) -> gpd.GeoSeries:
    wkt, crs = extent
    return gpd.GeoSeries.from_wkt([wkt], crs=crs)
