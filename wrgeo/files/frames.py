"""DataFrames and GeoDataFrames, read as a file's table would be. They are never changed."""

from collections import Counter

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.errors import InputError, quoted, some_of
from wrgeo.files.vector import Schema


def read_schema(frame: pd.DataFrame, name: str) -> Schema:
    columns = list(_columns(frame, name))
    shapes = _geometry(frame)
    if shapes is None:
        return Schema(columns, row_count=len(frame))
    families = {kind.removeprefix("Multi") for kind in shapes.geom_type.dropna().unique()}
    kind = families.pop() if len(families) == 1 else "Unknown"
    return Schema([c for c in columns if c != shapes.name], kind, shapes.crs, len(frame))


def read_features(
    frame: pd.DataFrame, name: str, columns: list[str], with_geometry: bool
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Rows keep their labels if those are distinct whole numbers, and else count from 0."""
    is_numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    rows = pd.Index(np.asarray(frame.index, dtype=np.int64) if is_numbered else range(len(frame)))
    found, shapes = _columns(frame, name), _geometry(frame)
    cells = pd.DataFrame({column: _plain(found[column]).set_axis(rows) for column in columns}, rows)
    return cells, np.array(shapes.array) if with_geometry and shapes is not None else None


def _columns(frame: pd.DataFrame, name: str) -> dict[str, pd.Series]:
    """A named index counts as a column."""
    names = [str(column) for column in frame.columns]
    if repeated := [column for column, count in Counter(names).items() if count > 1]:
        raise InputError(f"{name} has two columns called {some_of(quoted(repeated))}. Keep one.")
    levels = {
        str(level): frame.index.get_level_values(level).to_series()
        for level in frame.index.names
        if level is not None
    }
    return levels | {column: frame.iloc[:, at] for at, column in enumerate(names)}


def _geometry(frame: pd.DataFrame) -> gpd.GeoSeries | None:
    """Also of a frame that a merge has left with shapes but no active column."""
    column = frame.get(getattr(frame, "active_geometry_name", None) or "geometry")
    if column is None or (column.dtype != "geometry" and not shapely.is_geometry(column).any()):
        return None
    return gpd.GeoSeries(
        column if column.dtype == "geometry" else column.where(shapely.is_geometry)
    )


def _plain(cells: pd.Series) -> pd.Series:
    """In the types that the readers of files give."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(object)
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        return cells.dt.tz_localize(None)
    if pd.api.types.is_float_dtype(cells) and not isinstance(cells.dtype, np.dtype):
        return cells.astype(float)
    return cells.infer_objects()
