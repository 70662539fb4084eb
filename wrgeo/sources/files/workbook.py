"""Rows of a sheet in an Excel workbook."""

import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from wrgeo.errors import WrgeoError
from wrgeo.sources.files import limits
from wrgeo.sources.files.archives import check_size
from wrgeo.sources.files.formats import damaged
from wrgeo.sources.files.grid import Row


def sheet_names(path: Path, name: str) -> list[str]:
    with _opened(path, name) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet_rows(path: Path, sheet_name: str, name: str) -> Generator[Row, None, None]:
    with _opened(path, name) as book:
        sheet = book[sheet_name]
        # Some exports state a smaller size than they have.
        sheet.reset_dimensions()
        for row in sheet.iter_rows(values_only=True):
            yield ["" if cell is None else cell for cell in row]


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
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
