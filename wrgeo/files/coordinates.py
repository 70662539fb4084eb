"""Make geometry from a table's own columns: longitude and latitude, x and y, or WKT."""

from collections.abc import Container

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer

from wrgeo.errors import InputError
from wrgeo.files import limits
from wrgeo.files.typed import Table

COLUMNS = {
    "longitude": ["lon", "long", "lng", "Longitude_DD", "Long_DD", "lon_dd", "dec_long_va"],
    "latitude": ["lat", "Latitude_DD", "Lat_DD", "dec_lat_va"],
    "x": ["POINT_X", "easting", "x_coord"],
    "y": ["POINT_Y", "northing", "y_coord"],
    "wkt": ["geometry", "geom", "the_geom", "wkt_geom"],
}
DEGREES = "EPSG:4326"
LARGEST = 1e15
"""Beyond this a coordinate is none: ArcGIS stores a null point as -1.797e308."""

_MARGIN_DEGREES = 2


def has_pair(columns: Container[str]) -> bool:
    return any(x in columns and y in columns for x, y in (("longitude", "latitude"), ("x", "y")))


def geometry_of(
    table: Table, usual_crs: str | None, *, prefers_wkt: bool
) -> tuple[np.ndarray, str | None]:
    """Make each row's geometry or None, and give the CRS that the columns imply, if any."""
    # Beside the WKT of lines or polygons, a pair of coordinates is only their centre.
    is_pair_used = not (prefers_wkt and table.has("wkt"))
    has_degrees = is_pair_used and table.has("longitude") and table.has("latitude")
    has_xy = is_pair_used and table.has("x") and table.has("y")
    is_xy_chosen = "x" in table.spec.columns or _is_projected(table.spec.crs)
    if has_degrees and has_xy and usual_crs and "longitude" not in table.spec.columns:
        is_xy_chosen |= not table.spec.crs and _gaps(table, "x") < _gaps(table, "longitude")
    if has_degrees and not (has_xy and is_xy_chosen):
        if _is_projected(table.spec.crs) and table.numbers("longitude").abs().max() <= 360:
            raise InputError(
                f"{table.name} has longitudes and latitudes, but {table.spec.key}.crs is "
                f'"{table.spec.crs}", which is not in degrees. Remove that key.'
            )
        return points_from_columns(table, "longitude", "latitude"), DEGREES
    if has_xy:
        shapes = points_from_columns(table, "x", "y")
    elif table.has("wkt"):
        shapes = shapes_from_wkt(table, "wkt")
    else:
        key = table.spec.key
        raise InputError(
            f'{table.name} has no coordinates. Add the columns "lon" and "lat", or name them in '
            f"{key}.columns.longitude and {key}.columns.latitude."
        )
    return shapes, None if table.spec.crs else _evident_crs(shapes, usual_crs, table)


def shapes_from_wkt(table: Table, column: str) -> np.ndarray:
    """Parse a column of WKT, and refuse any text in it that is not a whole shape."""
    text = table.text(column)
    limits.VERTICES.check(int(text.str.count(",").sum()), table.name)
    # Shapely has no curves, and raises for them whatever `on_invalid` says.
    straight = text.mask(text.str.contains("CURVE|CIRCULAR|SURFACE", case=False), "")
    shapes = shapely.from_wkt(straight.to_numpy(dtype=object), on_invalid="fix")
    remedy = "A spreadsheet cuts long cells short; export the layer as a GeoPackage instead."
    table.refuse(column, pd.isna(shapes) & (text != ""), "shapes are not readable WKT", remedy)
    return shapes


def _gaps(table: Table, column: str) -> int:
    return int(table.text(column).str.fullmatch("[0.,]*").sum())


def _is_projected(crs: str | None) -> bool:
    try:
        return crs is not None and CRS.from_user_input(crs).is_projected
    except RuntimeError:
        return False


def points_from_columns(table: Table, x_column: str, y_column: str) -> np.ndarray:
    """Make each row's point from two columns, or None where it has no position."""
    x, y = _coordinate(table, x_column), _coordinate(table, y_column)
    # (0, 0) is what exports write for a missing position.
    is_placed = (np.abs([x, y]) < LARGEST).all(axis=0) & ((x != 0) | (y != 0))
    return np.where(is_placed, shapely.points(x, y), np.array(None))


def _coordinate(table: Table, column: str) -> np.ndarray:
    """Read a column of coordinates, with NaN where it holds ArcGIS's null."""
    # A spreadsheet rounds ArcGIS's null to -1.7977E+308, which is more than a float holds.
    if not pd.api.types.is_numeric_dtype(table.cells[column]):
        is_null = table.text(column).str.fullmatch(r"-?1[.,]\d+[eE]\+?308")
        return table.where(~is_null).numbers(column).reindex(table.rows).to_numpy()
    return table.numbers(column).to_numpy()


def _evident_crs(shapes: np.ndarray, usual_crs: str | None, table: Table) -> str | None:
    """Choose degrees or the layout's usual CRS, whichever puts the typical point in its region."""
    corners = shapely.bounds(shapes)[:, :2]
    corners = corners[~np.isnan(corners).any(axis=1)]
    if usual_crs is None or not len(corners):
        return usual_crs
    area = CRS(usual_crs).area_of_use
    assert area is not None
    region = shapely.box(*area.bounds).buffer(_MARGIN_DEGREES)
    x, y = np.median(corners, axis=0)
    for crs in (DEGREES, usual_crs):
        position = Transformer.from_crs(crs, DEGREES, always_xy=True).transform(x, y)
        if shapely.contains_xy(region, *position):
            table.notes.append(
                f"{table.name} names no coordinate system; its coordinates fit {crs} and were "
                f"read as that. If that is wrong, set {table.spec.key}.crs."
            )
            return crs
    return None
