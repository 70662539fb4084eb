"""Records of tables to and from a stage's folder, as Parquet and GeoParquet."""

import json
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import shapely

from wrgeo.pipeline.cache import Entry, Facts

Record = TypeVar("Record")


def save(record: Any, folder: Path) -> Facts:
    """Write a dataclass's tables, and return its other fields."""
    facts = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, pd.DataFrame):
            write_frame(value, folder / f"{field.name}.parquet")
        else:
            facts[field.name] = value
    return facts


def load(kind: type[Record], *entries: Entry) -> Record:
    """Fill a dataclass from stages; where two have a field, the later one wins."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    found: dict[str, Any] = {}
    for entry in entries:
        found |= {name: entry.facts[name] for name in names if name in entry.facts}
        found |= {
            name: entry / file for name in names if (file := f"{name}.parquet") in entry.hashes
        }
    return kind(**{
        name: read_frame(value) if isinstance(value, Path) else value
        for name, value in found.items()
    })  # fmt: skip


def write_frame(frame: pd.DataFrame, path: Path, **options: Any) -> None:
    # Coordinates hardly compress, and a dictionary of distinct shapes only costs time.
    plain = [name for name in frame if name != "geometry"]
    frame.to_parquet(path, index=False, use_dictionary=plain, write_statistics=plain, **options)


def read_frame(path: Path) -> pd.DataFrame:
    return as_frame(read_arrow(path))


def read_arrow(path: Path, row_groups: list[int] | None = None) -> pa.Table:
    """Shapes stay undecoded, so that rows can be dropped before paying for that."""
    with pq.ParquetFile(path) as file:
        return file.read() if row_groups is None else file.read_row_groups(row_groups)


def as_frame(table: pa.Table) -> pd.DataFrame:
    """As `geopandas.read_parquet`, which parses the CRS anew for every chunk."""
    if "geometry" not in table.column_names:
        return table.to_pandas()
    crs = json.loads(table.schema.metadata[b"geo"])["columns"]["geometry"]["crs"]
    shapes = shapely.from_wkb(table["geometry"].to_numpy())
    columns = table.drop_columns("geometry").to_pandas()
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=crs and _crs(json.dumps(crs)))


@lru_cache
def _crs(projjson: str) -> pyproj.CRS:
    return pyproj.CRS.from_json(projjson)
