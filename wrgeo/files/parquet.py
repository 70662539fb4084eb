"""Read Parquet tables and GeoParquet layers."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from wrgeo.files import limits
from wrgeo.files.formats import damaged
from wrgeo.files.vector import Schema, frame_from_arrow


def read_schema(path: Path, name: str) -> Schema:
    """Describe a file's columns and geometry from its metadata alone."""
    with _opened(path, name) as file:
        columns, (shape_column, about) = file.schema_arrow.names, _geometry_column(file)
        kinds = {kind.split()[0] for kind in about.get("geometry_types", [])}
        row_count = file.metadata.num_rows
    if not shape_column:
        return Schema(columns, row_count=row_count)
    is_one_family = len({kind.removeprefix("Multi") for kind in kinds}) == 1
    return Schema(
        [column for column in columns if column != shape_column],
        max(kinds, key=len) if is_one_family else "Unknown",
        about.get("crs", "OGC:CRS84"),
        row_count,
    )


def read_features(
    path: Path, name: str, columns: Sequence[str], with_geometry: bool
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Read the columns, with rows numbered from 1, and the geometries if asked for."""
    with _opened(path, name) as file:
        rows = pd.RangeIndex(1, file.metadata.num_rows + 1)
        cells = pd.DataFrame(index=rows)
        if columns:
            cells = frame_from_arrow(file.read(list(columns))).set_axis(rows)
        if not with_geometry:
            return cells, None
        shape_column, _ = _geometry_column(file)
        limits.VERTICES.check(_unpacked_bytes(file, shape_column) // limits.VERTEX_BYTES, name)
        return cells, gpd.read_parquet(path, columns=[shape_column]).geometry.to_numpy()


def _geometry_column(file: pq.ParquetFile) -> tuple[str, dict[str, Any]]:
    about = json.loads((file.schema_arrow.metadata or {}).get(b"geo", "{}"))
    column = about.get("primary_column", "")
    return column, about["columns"][column] if column else {}


def _unpacked_bytes(file: pq.ParquetFile, prefix: str) -> int:
    groups = (file.metadata.row_group(number) for number in range(file.num_row_groups))
    chunks = (group.column(place) for group in groups for place in range(group.num_columns))
    return sum(c.total_uncompressed_size for c in chunks if c.path_in_schema.startswith(prefix))


@contextmanager
def _opened(path: Path, name: str) -> Iterator[pq.ParquetFile]:
    """Open a file that is within the limits, and turn Arrow's errors into an InputError."""
    try:
        with pq.ParquetFile(path) as file:
            limits.ROWS.check(file.metadata.num_rows, name)
            limits.UNPACKED_BYTES.check(_unpacked_bytes(file, ""), name)
            yield file
    except (
        pa.ArrowException,
        shapely.errors.GEOSException,
        NotImplementedError,
        OSError,
        ValueError,
        KeyError,
    ) as error:
        raise damaged(name, error) from error
