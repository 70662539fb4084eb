"""Find files that were cut short, of which GDAL would read a part and report nothing."""

import struct
from pathlib import Path

from wrgeo.files.formats import Format, damaged, head_of
from wrgeo.files.locate import sidecar

_SHAPE_HEADER_BYTES = 100
_SHAPE_INDEX_ENTRY_BYTES = 8


def check_whole(path: Path, kind: Format, name: str) -> None:
    """Compare each part's size with the size that its own header states."""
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
    try:
        return struct.unpack_from(layout, head_of(part, f"{name} ({part.name})"))
    except struct.error as error:
        raise damaged(name, f"{part.name} has no whole header") from error


def _check_size(part: Path, stated_bytes: int, name: str) -> None:
    if (size_bytes := part.stat().st_size) < stated_bytes:
        raise damaged(name, f"{part.name} has {size_bytes:,} of its {stated_bytes:,} bytes")
