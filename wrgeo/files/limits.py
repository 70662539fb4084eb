"""Set how large an input may be. Every limit is far above the size of a state's data."""

from dataclasses import dataclass

from wrgeo.errors import LimitError


@dataclass(frozen=True)
class Limit:
    """Holds the most of something that an input may have, and the advice if it has more."""

    most: int
    what: str
    remedy: str = "Cut the file down to the area that you study."

    def check(self, count: int, name: str) -> None:
        """Refuse the input called `name` if its count is over the limit."""
        if count > self.most:
            raise LimitError(
                f"{name} is over the limit of {self.most:,} {self.what}. {self.remedy}"
            )


_UNPACK = "Unpack it yourself and name the file that you need."

UNPACKED_BYTES = Limit(20_000_000_000, "bytes once unpacked", _UNPACK)
PACKING_RATIO = Limit(500, "unpacked bytes for each packed byte", _UNPACK)
ZIP_DEPTH = Limit(3, "zips inside one another", _UNPACK)
FILES = Limit(20_000, "files", "Name the file that you need, or a smaller folder.")
WORKBOOK_BYTES = Limit(2_000_000_000, "bytes in an unpacked workbook", "Save the sheet as CSV.")
GEOJSON_BYTES = Limit(4_000_000_000, "bytes of GeoJSON", "Save it as a GeoPackage.")
LINE_CHARACTERS = Limit(50_000_000, "characters in a line", "Check that it is a table.")
COLUMNS = Limit(20_000, "columns", "Check that it is a table.")
ROWS = Limit(10_000_000, "rows")
VERTICES = Limit(250_000_000, "vertices")
VERTEX_BYTES = 16
"""Vertices are counted by their stored size, before any geometry is built."""
