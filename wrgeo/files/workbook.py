"""Read the rows of a sheet in an Excel workbook."""

import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from wrgeo.errors import WrgeoError
from wrgeo.files import limits
from wrgeo.files.archives import ZIP_ERRORS, check_size
from wrgeo.files.formats import damaged
from wrgeo.files.grid import MergedRow, Row
from wrgeo.files.number_formats import as_shown, id_pattern

_UNCALCULATED = "a formula; save it in Excel first"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)"')
# A formula whose value is the empty text is marked t="str".
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_CHUNK_BYTES = 1 << 22


def sheet_names(path: Path, name: str) -> list[str]:
    with _opened(path, name) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet_rows(path: Path, sheet_name: str, name: str) -> Generator[Row, None, None]:
    """Read a sheet row by row, with each merged cell's value in all of its rows."""
    with _opened(path, name) as book:
        sheet = book[sheet_name]
        # Some exports state a smaller size than they have.
        sheet.reset_dimensions()
        merged, uncalculated = _survey(path, sheet._worksheet_path)
        carried: dict[int, tuple[int, Any]] = {}
        for number, values in enumerate(_values(book, sheet), start=1):
            row = ["" if cell is None else cell for cell in values]
            for place in uncalculated.get(number, ()):
                row[place] = _UNCALCULATED
            continued = {place: cell for place, (last, cell) in carried.items() if number <= last}
            for place, last in merged.get(number, ()):
                carried[place] = last, row[place] if place < len(row) else ""
            yield MergedRow(row, continued) if continued and any(c != "" for c in row) else row


def counts_days_from_1904(path: Path, name: str) -> bool:
    """Say whether a date that is stored as a bare number counts from 1904, as on old Macs."""
    try:
        with zipfile.ZipFile(path) as archive:
            parts = [part for part in archive.namelist() if part.endswith("/workbook.xml")]
            return any(re.search(rb'date1904="(?:1|true)"', archive.read(part)) for part in parts)
    except ZIP_ERRORS as error:
        raise damaged(name, error) from error


def _values(book: Any, sheet: Any) -> Iterator[Row]:
    """Read each row's values, as they are shown where a format makes a number an id.

    Cells with their formats are slower to read, and few workbooks have a format that counts.
    """
    if not any(map(id_pattern, book._number_formats)):
        return sheet.iter_rows(values_only=True)
    return ([as_shown(cell.value, cell.number_format or "") for cell in row] for row in sheet.rows)


def _survey(path: Path, part: str) -> tuple[dict[int, list[tuple[int, int]]], dict[int, list[int]]]:
    """Find, by row, the merged cells that start there and the formulas with no value.

    A merged cell is given as its place in the row and its last row.

    openpyxl's streaming reader shows both as empty cells.
    """
    from openpyxl.utils import column_index_from_string

    merged: dict[int, list[tuple[int, int]]] = {}
    uncalculated: dict[int, list[int]] = {}
    with zipfile.ZipFile(path) as archive, archive.open(part) as file:
        tail = b""
        while chunk := file.read(_CHUNK_BYTES):
            text, tail = tail + chunk, chunk[-10_000:]
            for letters, first, last in _MERGED.findall(text) if b"mergeCell" in text else ():
                place = column_index_from_string(letters.decode()) - 1
                merged.setdefault(int(first), []).append((place, int(last)))
            for letters, row in _FORMULA_WITHOUT_VALUE.findall(text) if b"</f>" in text else ():
                place = column_index_from_string(letters.decode()) - 1
                uncalculated.setdefault(int(row), []).append(place)
    return merged, uncalculated


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    """Open a workbook for streaming, and turn whatever openpyxl raises into an InputError."""
    import openpyxl  # Slow to import, and most runs read no workbook.

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(archive, name, limits.WORKBOOK_BYTES)
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield book
    except WrgeoError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file.
        raise damaged(name, error) from error
