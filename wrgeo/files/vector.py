"""Read the formats that GDAL opens: geodatabase, GeoPackage, shapefile, dBase and GeoJSON."""

import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from wrgeo.errors import InputError
from wrgeo.files import databases, geojson, limits
from wrgeo.files.formats import Format, damaged, format_of, head_of
from wrgeo.files.locate import sidecar

DIMENSIONS = {"point": 0, "line": 1, "polygon": 2}
UNCOMPRESS = 'In ArcGIS, run "Uncompress File Geodatabase Data", or export its layers.'

_BATCH_ROWS = 8_192
_SAMPLED_ROWS = 1_000
_SHAPE_HEADER_BYTES = 100
_SHAPE_INDEX_ENTRY_BYTES = 8


@dataclass(frozen=True)
class Schema:
    """Holds what a layer's header says about it."""

    columns: list[str]
    geometry_type: str | None = None
    crs: Any = None
    row_count: int | None = None
    id_column: str = ""
    """The column that GDAL takes for the feature ids, which it lists among no attributes."""
    has_feature_ids: bool = True
    """False for a GeoPackage's table or view with no key, whose rows must be counted."""


def check_whole(path: Path, kind: Format, name: str) -> None:
    """Refuse a file that was cut short, of which GDAL would read a part and report nothing.

    Each part's size is compared with the size that its own header states.
    """
    if kind is Format.GEODATABASE:
        for table in sorted(path.glob("*.gdbtable")):
            _check_size(table, _header(table, "<24xq", name)[0], name)
    elif kind in (Format.SHAPEFILE, Format.DBASE):
        shapes, index, attributes = (sidecar(path, end) for end in (".shp", ".shx", ".dbf"))
        for part in filter(None, (shapes, index)):
            _check_size(part, 2 * _header(part, ">24xi", name)[0], name)
        if attributes:
            rows, header_bytes, row_bytes = _header(attributes, "<4xIHH", name)
            _check_size(attributes, header_bytes + rows * row_bytes, name)
        if attributes and index:
            count = (index.stat().st_size - _SHAPE_HEADER_BYTES) // _SHAPE_INDEX_ENTRY_BYTES
            if count != rows:
                raise damaged(name, f"it has {count:,} shapes but {rows:,} rows in its .dbf")


def _header(part: Path, layout: str, name: str) -> tuple[int, ...]:
    """Unpack numbers from the start of a file, by a `struct` layout."""
    try:
        return struct.unpack_from(layout, head_of(part, f"{name} ({part.name})"))
    except struct.error as error:
        raise damaged(name, f"{part.name} has no whole header") from error


def _check_size(part: Path, stated_bytes: int, name: str) -> None:
    if (size_bytes := part.stat().st_size) < stated_bytes:
        raise damaged(name, f"{part.name} has {size_bytes:,} of its {stated_bytes:,} bytes")


def layer_names(path: Path, kind: Format, name: str) -> list[str]:
    """List the layers that GDAL can open in a file."""
    if kind is Format.GEOJSON:
        geojson.check_safe(path, name)
    if kind is Format.SHAPEFILE and not sidecar(path, ".shx"):
        raise InputError(
            f"{name} has no .shx file beside it. A shapefile is several files: copy the .shx, "
            ".dbf and .prj too."
        )
    try:
        with _gdal(name):
            return [str(layer) for layer, _ in pyogrio.list_layers(path)]
    except InputError as error:
        # GDAL opens no geodatabase whose tables are all compressed.
        if any(path.glob("*.cdf")):
            raise InputError(f"{name} is compressed. {UNCOMPRESS}") from error
        raise


def unreadable_layers(
    path: Path, kind: Format, names: list[str], name: str
) -> dict[str, str | None]:
    """List a database's tables that GDAL leaves out of its `names`, with their geometry type."""
    if kind not in (Format.GEODATABASE, Format.GEOPACKAGE):
        return {}
    is_package = kind is Format.GEOPACKAGE
    with _gdal(name):
        tables = (databases.geopackage_tables if is_package else databases.geodatabase_tables)(path)
    readable = {layer.lower() for layer in names}
    return {table: shape for table, shape in tables.items() if table.lower() not in readable}


def read_domains(path: Path, kind: Format, layer: str, name: str) -> dict[str, dict[str, str]]:
    """Read the names that a file gives a layer's codes, by column and then by code."""
    with _gdal(name):
        if kind is Format.GEODATABASE:
            return databases.geodatabase_domains(path, layer)
        if kind is Format.GEOPACKAGE:
            return databases.geopackage_domains(path, layer)
        return geojson.domains(path) if kind is Format.GEOJSON else {}


def read_schema(path: Path, layer: str, name: str) -> Schema:
    """Read a layer's header, and refuse a layer that is too large, damaged or incomplete."""
    with _gdal(name):
        info = pyogrio.read_info(path, layer=layer)
    limits.ROWS.check(info["features"], name)
    if info["driver"] == "OpenFileGDB" and not (info["fid_column"] or len(info["fields"])):
        raise damaged(name, "its table does not open")
    if "JSON" in info["driver"]:
        geojson.check_complete(path, info["features"], name)
    columns = [str(column) for column in info["fields"]]
    id_column = "" if info["fid_column"] in columns else info["fid_column"]
    shape = info["geometry_type"] and re.sub(
        r"^(?:Measured |3D )+| ?Z?M?$", "", info["geometry_type"]
    )
    row_count = info["features"] if info["features"] >= 0 else None
    has_ids = info["driver"] != "GPKG" or bool(info["fid_column"])
    if id_column:
        columns.append(id_column)
    return Schema(columns, shape, info["crs"], row_count, id_column, has_ids)


def first_shapes(path: Path, layer: str, name: str) -> set[str]:
    """Say which of "point", "line" and "polygon" the first features are."""
    with _gdal(name):
        wkb = pyogrio.raw.read(path, layer=layer, columns=[], max_features=_SAMPLED_ROWS)[2]
    dimensions = set(shapely.get_dimensions(shapely.from_wkb(wkb, on_invalid="ignore")))
    return {shape for shape, dimension in DIMENSIONS.items() if dimension in dimensions}


def read_features(
    path: Path,
    layer: str,
    name: str,
    columns: Sequence[str],
    with_geometry: bool,
    encoding: str | None,
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Read the columns, indexed by feature id, and the geometries if asked for.

    GDAL gets no spatial filter: it would trust an index or a stated extent, which may be stale.
    """
    options = {"layer": layer, "return_fids": True}
    if format_of(path, name) is Format.GEOJSON:
        # GDAL would take 5/10/05 for 5 October 2005.
        options["DATE_AS_STRING"] = "YES"
    if with_geometry and path.suffix.lower() == ".shp":
        # With Z and M, a vertex takes twice the room.
        limits.VERTICES.check(path.stat().st_size // (2 * limits.VERTEX_BYTES), name)
    with _gdal(name):
        reading = options | {"columns": list(columns), "read_geometry": with_geometry}
        table, wkb = _decoded(path, name, encoding, reading | {"datetime_as_string": True})
        shapes = _shapes(wkb, path, options) if with_geometry else None
    cells = frame_from_arrow(table.select(range(1, 1 + len(columns))))
    return cells.set_axis(pd.Index(table.column(0).to_numpy())), shapes


def frame_from_arrow(table: pa.Table) -> pd.DataFrame:
    """Convert an Arrow table to a frame in which whole numbers stay whole beside nulls."""
    return table.to_pandas(
        ignore_metadata=True,
        date_as_object=False,
        types_mapper=lambda kind: pd.ArrowDtype(kind) if pa.types.is_integer(kind) else None,
    )


def _decoded(
    path: Path, name: str, encoding: str | None, options: dict[str, Any]
) -> tuple[pa.Table, np.ndarray]:
    """Read a layer's attributes and WKB in the first encoding that gives valid text.

    A dBase file that names no code page is tried as UTF-8, then as what Windows wrote.
    """
    tries: list[str | None] = [None]
    if path.suffix.lower() in (".shp", ".dbf") and (encoding or not sidecar(path, ".cpg")):
        tries = [encoding] if encoding else ["UTF-8", None, "CP1252"]
    for attempt in tries:
        table, wkb = _batches(path, name, options | {"encoding": attempt})
        try:
            table.validate(full=True)
        except pa.ArrowInvalid:
            continue
        return table, wkb
    raise InputError(
        f"{name} has text that is not in the encoding it states. Give the input an encoding, "
        'such as "cp1252".'
    )


def _batches(path: Path, name: str, options: dict[str, Any]) -> tuple[pa.Table, np.ndarray]:
    """Read the ids and attributes as one table, and the WKB apart.

    The WKB is taken out of each batch, so that it is held only once.
    """
    opened = pyogrio.open_arrow(path, use_pyarrow=True, batch_size=_BATCH_ROWS, **options)
    with opened as (_, reader):
        # The id is first and the geometry last. An attribute may have the name of either.
        schema = pa.schema(list(reader.schema)[: -1 if options["read_geometry"] else None])
        batches, wkb, rows, size_bytes = [], [np.empty(0, dtype=object)], 0, 0
        for batch in reader:
            rows += batch.num_rows
            limits.ROWS.check(rows, name)
            if options["read_geometry"]:
                size_bytes += batch.columns[-1].nbytes
                limits.VERTICES.check(size_bytes // limits.VERTEX_BYTES, name)
                wkb.append(batch.columns[-1].to_numpy(zero_copy_only=False))
                # Only a copy lets go of GDAL's batch.
                batch = batch.select(range(len(schema))).take(np.arange(batch.num_rows))
            batches.append(batch)
        return _as_written(pa.Table.from_batches(batches, schema)), np.concatenate(wkb)


def _as_written(table: pa.Table) -> pa.Table:
    """Put back the codes that GDAL has replaced by names, and cut its times to days.

    GDAL would move a time to UTC, and some to another day, so times are read as text. One
    impossible date leaves its column as text, to be judged cell by cell.
    """
    for place, (field, column) in enumerate(zip(table.schema, table.columns, strict=True)):
        if pa.types.is_dictionary(field.type):
            column = pa.chunked_array([c.indices for c in column.chunks], field.type.index_type)
        elif (field.metadata or {}).get(b"GDAL:OGR:type") == b"DateTime":
            with suppress(pa.ArrowInvalid):
                column = pc.utf8_slice_codeunits(column, 0, len("1905-05-10")).cast("timestamp[s]")
        table = table.set_column(place, field.name, column)
    return table


def _shapes(wkb: np.ndarray, path: Path, options: dict[str, Any]) -> np.ndarray:
    """Decode WKB, or read the layer again if it has curves or broken rings."""
    try:
        return shapely.from_wkb(wkb)
    except (NotImplementedError, shapely.errors.GEOSException):
        # Only GDAL's slower reader turns true curves into line segments.
        _, _, straightened, _ = pyogrio.raw.read(path, columns=[], force_2d=True, **options)
        return shapely.from_wkb(straightened, on_invalid="fix")


@contextmanager
def _gdal(name: str) -> Iterator[None]:
    """Turn GDAL's errors into ours, and drop its warnings about M values and ring order."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except UnboundLocalError as error:  # How pyogrio fails on a CRS that is not UTF-8.
        raise damaged(name, "the text of its coordinate system (.prj) is garbled") from error
    except (DataSourceError, DataLayerError, pa.ArrowException, OSError, ValueError) as error:
        raise damaged(name, str(error).split("; It might help")[0]) from error
