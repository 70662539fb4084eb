"""Write tables to a stage's folder and read them back, as Parquet and GeoParquet."""

import json
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import shapely

from wrgeo.ids import is_among
from wrgeo.pipeline.store.cache import StageInfo, StageResult

Record = TypeVar("Record")
_BOUNDS = ["minx", "miny", "maxx", "maxy"]
# Shapes are written and read so many at a time, so that a state's are never all copied at once.
_SHAPES_PER_BATCH = 2_000


def save(record: Any, folder: Path) -> StageInfo:
    """Write a dataclass's tables, and return its other fields."""
    info = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, pd.DataFrame):
            write_frame(value, folder / f"{field.name}.parquet")
        else:
            info[field.name] = value
    return info


def load(kind: type[Record], *entries: StageResult, **given: Any) -> Record:
    """Fill a dataclass from the stages that saved its fields.

    Where two stages have a field, the later one wins. Fields that are `given` are not read.
    """
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    found: dict[str, Any] = {}
    for entry in entries:
        found |= {name: entry.info[name] for name in names if name in entry.info}
        found |= {
            name: entry / file for name in names if (file := f"{name}.parquet") in entry.hashes
        }
    values = {
        name: read_frame(value) if isinstance(value, Path) else value
        for name, value in (found | given).items()
    }
    return kind(**values)


def write_frame(frame: pd.DataFrame, path: Path, row_group_size: int | None = None) -> None:
    """Write a table as Parquet, or a layer as GeoParquet.

    GeoPandas' `to_parquet` takes twice as long, because it first surveys every shape.
    """
    plain = [name for name in frame if name != "geometry"]
    table = pa.Table.from_pandas(pd.DataFrame(frame[plain]), preserve_index=False, nthreads=1)
    # Coordinates hardly compress, and a dictionary of distinct shapes only costs time.
    options = {"compression": None, "use_dictionary": plain, "write_statistics": False}
    if not isinstance(frame, gpd.GeoDataFrame):
        pq.write_table(table, path, row_group_size, **options)
        return
    column = {
        "encoding": "WKB",
        "geometry_types": [],
        "crs": frame.crs and frame.crs.to_json_dict(),
    }
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": column}}
    schema = table.schema.append(pa.field("geometry", pa.binary()))
    schema = schema.with_metadata(table.schema.metadata | {b"geo": json.dumps(geo)})
    shapes = np.asarray(frame.geometry.array)
    with pq.ParquetWriter(path, schema, **options) as writer:
        for start in range(0, len(shapes), _SHAPES_PER_BATCH):
            rows = slice(start, start + _SHAPES_PER_BATCH)
            wkb = pa.array(shapely.to_wkb(shapes[rows]), pa.binary())
            writer.write_table(pa.table([*table[rows].columns, wkb], schema=schema), row_group_size)


def write_chunked(layer: gpd.GeoDataFrame, path: Path, rows_per_chunk: int) -> None:
    """Write a layer so that the shapes in one area can be read without the rest.

    Each shape's bounds are stored beside it. The rows follow a Hilbert curve, which makes each
    row group a compact area.
    """
    bounds = shapely.bounds(layer.geometry.array)
    layer = layer.assign(**dict(zip(_BOUNDS, bounds.T, strict=True)))
    if len(layer) > 1:
        layer = layer.iloc[np.argsort(layer.hilbert_distance(level=12).to_numpy(), kind="stable")]
    write_frame(layer, path, rows_per_chunk)


def read_frame(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    """Read a stored table or layer, or only some of its columns."""
    with _opened(path) as file:
        return _as_frame(file.read(columns, use_threads=False))


def read_bounds(path: Path) -> np.ndarray:
    """Read the bounds that `write_chunked` stored, as rows of minx, miny, maxx and maxy."""
    return read_frame(path, _BOUNDS).to_numpy()


def read_rows(path: Path, rows: np.ndarray) -> pd.DataFrame:
    """Read the rows with these numbers, which must be in rising order.

    Only their row groups are read, and only their shapes are decoded.
    """
    with _opened(path) as file:
        sizes = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
        # Groups of 3, 3 and 2 rows start at 0, 3 and 6. So row 4 is in group 1, at 4 - 3 = 1.
        starts = np.cumsum([0, *sizes])
        group = np.searchsorted(starts, rows, side="right") - 1
        columns = [name for name in file.schema_arrow.names if name not in _BOUNDS]
        tables = [
            file.read_row_group(n, columns, use_threads=False).take(rows[group == n] - starts[n])
            for n in np.unique(group).tolist()
        ]
        return _as_frame(pa.concat_tables(tables or [file.read_row_groups([], columns)]))


def read_matching(path: Path, keys: pd.Series) -> pd.DataFrame:
    """Read the rows that hold one of the keys, in the column that has the name of `keys`."""
    name = str(keys.name)
    return read_rows(path, np.flatnonzero(is_among(read_frame(path, [name])[name], keys)))


def read_crs(path: Path) -> pyproj.CRS:
    return _crs(pq.read_schema(path).metadata[b"geo"])


def _opened(path: Path) -> pq.ParquetFile:
    return pq.ParquetFile(path, pre_buffer=False)


def _as_frame(table: pa.Table) -> pd.DataFrame:
    """Turn an Arrow table into a DataFrame, or into a GeoDataFrame if it has shapes.

    `geopandas.read_parquet` would parse the CRS anew for every chunk.
    """
    if "geometry" not in table.column_names:
        return table.to_pandas(use_threads=False)
    shapes = shapely.from_wkb(table["geometry"].to_numpy())
    columns = table.drop_columns("geometry").to_pandas(use_threads=False)
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=_crs(table.schema.metadata[b"geo"]))


@lru_cache
def _crs(geo_metadata: bytes) -> pyproj.CRS:
    projjson = json.loads(geo_metadata)["columns"]["geometry"]["crs"]
    return projjson and pyproj.CRS.from_json_dict(projjson)
