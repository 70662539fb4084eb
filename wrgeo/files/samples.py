"""Look at the first features of a layer whose header does not say what shape they have."""

import re

from wrgeo.files import coordinates, vector
from wrgeo.files.catalog import LayerInfo
from wrgeo.files.formats import Format
from wrgeo.files.grid import find_header
from wrgeo.files.layers import Shape, holds

_WKT_KIND = re.compile(r"\s*(?:MULTI)?(POINT|LINE|POLYGON)", re.IGNORECASE)


def starts_with(layer: LayerInfo, shape: Shape | None) -> bool:
    """Like `holds`, but a mixed layer or a column of WKT must show the shape near its top.

    A GIS calls a layer mixed as soon as it has both polygons and multipolygons.
    """
    if not holds(layer, shape):
        return False
    seen = first_shapes(layer)
    return seen is None or (shape in seen if shape else bool(seen))


def first_shapes(layer: LayerInfo) -> set[str] | None:
    """The shapes near the top of a mixed layer or a column of WKT; None for any other layer."""
    if layer.geometry_type == "Unknown" and layer.format not in (Format.PARQUET, Format.FRAME):
        return vector.first_shapes(layer.file, layer.inner_name, layer.label)
    if not layer.is_grid or not (column := layer.match(coordinates.COLUMNS).get("wkt")):
        return None
    head = layer.head(coordinates.COLUMNS)
    position, header = find_header(head, coordinates.COLUMNS, layer.spec)
    place = header.index(column)
    cells = (str(row[place]) for row in head[position + 1 :] if place < len(row))
    return {kind[1].lower() for kind in map(_WKT_KIND.match, cells) if kind} or None
