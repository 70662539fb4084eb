"""Read a DataFrame or GeoDataFrame as a file's table would be read, without changing it."""

from collections import Counter
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from wrgeo.errors import InputError, quoted, some_of
from wrgeo.files.dates import look_like_dates
from wrgeo.files.headers import DATE, Wanted, is_unnamed, lacks_date
from wrgeo.files.spec import InputSpec
from wrgeo.files.vector import Schema

_SAMPLED_ROWS = 60


def read_schema(frame: pd.DataFrame, name: str) -> Schema:
    """Describe a frame's columns and shapes. `name` stands for the frame in messages."""
    columns = list(_columns(frame, name))
    shapes = _geometry(frame)
    if shapes is None:
        return Schema(columns, row_count=len(frame))
    families = {kind.removeprefix("Multi") for kind in shapes.geom_type.dropna().unique()}
    kind = families.pop() if len(families) == 1 else "Unknown"
    return Schema([c for c in columns if c != shapes.name], kind, shapes.crs, len(frame))


def header(
    frame: pd.DataFrame, columns: Sequence[str], wanted: Wanted, spec: InputSpec
) -> list[str]:
    """List the columns, with an index of dates as "date" if that is wanted and no column is it."""
    if not lacks_date(columns, wanted, spec) or (dates := _unlabelled_dates(frame)) is None:
        return list(columns)
    return [DATE, *(column for column in columns if column != str(dates.name))]


def read_features(
    frame: pd.DataFrame, name: str, columns: list[str], with_geometry: bool
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Take the columns from a frame, and its shapes if asked for.

    Rows keep their labels if those are distinct whole numbers, and else count from 0.
    """
    index = frame.index
    is_numbered = pd.api.types.is_integer_dtype(index) and index.is_unique and not index.hasnans
    rows = pd.Index(np.asarray(index, dtype=np.int64) if is_numbered else range(len(frame)))
    found, shapes = _columns(frame, name), _geometry(frame)
    if DATE in columns and DATE not in found:
        found[DATE] = _unlabelled_dates(frame)
    cells = pd.DataFrame({column: _plain(found[column]).set_axis(rows) for column in columns}, rows)
    return cells, np.array(shapes.array) if with_geometry and shapes is not None else None


def _columns(frame: pd.DataFrame, name: str) -> dict[str, pd.Series]:
    """Gather a frame's columns by name. A named index counts as a column."""
    names = [str(column) for column in frame.columns]
    if repeated := [column for column, count in Counter(names).items() if count > 1]:
        raise InputError(f"{name} has two columns called {some_of(quoted(repeated))}. Keep one.")
    levels = {str(level.name): level for level in _levels(frame) if level.name is not None}
    return levels | {column: frame.iloc[:, at] for at, column in enumerate(names)}


def _levels(frame: pd.DataFrame) -> list[pd.Series]:
    return [pd.Series(frame.index.get_level_values(at)) for at in range(frame.index.nlevels)]


def _unlabelled_dates(frame: pd.DataFrame) -> pd.Series | None:
    """Find dates in the index, or in a first column that was an index before it was saved."""
    candidates = _levels(frame)
    if len(frame.columns) and is_unnamed(str(frame.columns[0])):
        candidates.append(frame.iloc[:, 0])
    dated = (cells for cells in candidates if look_like_dates(cells.iloc[:_SAMPLED_ROWS]))
    return next(dated, None)


def _geometry(frame: pd.DataFrame) -> gpd.GeoSeries | None:
    """Find a frame's shapes, even if a merge has left it with no active geometry column."""
    column = frame.get(getattr(frame, "active_geometry_name", None) or "geometry")
    if column is None or (column.dtype != "geometry" and not shapely.is_geometry(column).any()):
        return None
    return gpd.GeoSeries(
        column if column.dtype == "geometry" else column.where(shapely.is_geometry)
    )


def _plain(cells: pd.Series) -> pd.Series:
    """Convert a column to one of the types that the readers of files give."""
    if isinstance(cells.dtype, pd.ArrowDtype) and not pd.api.types.is_integer_dtype(cells):
        cells = pa.array(cells).to_pandas(date_as_object=False)
    if isinstance(cells.dtype, pd.SparseDtype):
        cells = cells.sparse.to_dense()
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(object)
    cells = cells.infer_objects()
    if isinstance(cells.dtype, pd.PeriodDtype):
        # As text, a month stays a month (2015-07) and is not taken for its first day.
        return cells.astype("str")
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        return cells.dt.tz_localize(None)
    if pd.api.types.is_float_dtype(cells) and not isinstance(cells.dtype, np.dtype):
        return cells.astype(float)
    if cells.dtype == object and not all(map(pd.api.types.is_hashable, cells)):
        return cells.map(_listed)
    return cells


def _listed(cell: object) -> object:
    """Write a list in a cell as a file would hold it: ["IR", "ST"] becomes "IR, ST"."""
    return ", ".join(map(str, cell)) if isinstance(cell, list | set | dict | np.ndarray) else cell
