"""Write a book for people to fill in or change, in which ids and names stay text."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from wrgeo.atomic import replacing
from wrgeo.csv_files import write_csv
from wrgeo.errors import InputError, OutputError
from wrgeo.sources.book import GUIDE_HEADING, LEASED_MARK, LEASED_SHEET, NEXT_BOOK

_COLUMNS = ["right_id", "side", "volume_af", "price_usd_per_af", "lon", "lat", "reach_id", "name"]
_TEXT_COLUMNS = ("right_id", "participant", "reach_id", "name", "document_number", "holder")
GUIDE = [
    "Fill in one row for each step. A participant may have several rows under one id.",
    "The side is offer (to sell) or bid (to buy) or instream (to buy flow at a place).",
    "The volume is in acre-feet and adds to that of the participant's other steps.",
    "The price is in dollars an acre-foot: the least a seller takes or the most a buyer pays.",
    "Give each participant's place once: as longitude and latitude or as a reach's id.",
    "The name is printed on the participant's statement. Without one the id is printed.",
]


def write_blank_book(
    path: Path,
    rights: pd.DataFrame | None = None,
    notes: Sequence[str] = (),
    leased: pd.DataFrame | None = None,
) -> None:
    """Write a book to fill in, as a workbook or a CSV file.

    `rights` gives rows to start from, and may have more columns than a book, which `notes` explain.
    `leased` is the sheet of what earlier rounds leased.
    """
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{path.name}: end a blank book's name with .xlsx or .csv.")
    if path.suffix.lower() == ".csv" and leased is not None:
        raise InputError(
            f"That run has leased water, and {path.name} cannot hold the sheet that lists it. End "
            f"the book's name with .xlsx, or use a copy of the run's {NEXT_BOOK}."
        )
    if os.path.lexists(path):
        raise OutputError(f"{path} exists, and a blank book replaces nothing. Choose another name.")
    table = pd.DataFrame() if rights is None else rights
    table = table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *table])))
    with replacing(path) as scratch:
        if path.suffix.lower() == ".csv":
            # As a last heading, which no program takes for a row of the book.
            write_csv(table.assign(**{" ".join([GUIDE_HEADING, *GUIDE, *notes]): None}), scratch)
        else:
            write_book(scratch, table, notes, leased)


def write_book(
    path: Path, steps: pd.DataFrame, notes: Sequence[str], leased: pd.DataFrame | None = None
) -> None:
    """Write a workbook with a sheet for the steps, one for any earlier leases, and the guide."""
    workbook = Workbook()
    sheet = workbook.worksheets[0]
    sheet.title = "book"
    _fill(sheet, steps)
    sides = DataValidation(type="list", formula1='"offer,bid,instream"', sqref="B2:B1048576")
    sheet.add_data_validation(sides)
    if leased is not None and len(leased):
        sheet.cell(1, len(steps.columns) + 1, LEASED_MARK)
        _fill(workbook.create_sheet(LEASED_SHEET), leased)
    guide = workbook.create_sheet("guide")
    for sentence in (*GUIDE, *notes):
        guide.append([sentence])
    guide.column_dimensions["A"].width = 120
    workbook.save(path)


def _fill(sheet: Worksheet, table: pd.DataFrame) -> None:
    """Put a table on a sheet, with no text that Excel would take for a number or a formula."""
    sheet.freeze_panes = "A2"
    for at, name in enumerate(table, start=1):
        heading = sheet.cell(1, at, name)
        heading.font = Font(bold=True)
        column = sheet.column_dimensions[heading.column_letter]
        column.width = 19
        if name in _TEXT_COLUMNS:
            column.number_format = "@"
        for row, value in enumerate(table[name], start=2):
            if isinstance(value, str) and value:
                text = ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
                cell = sheet.cell(row, at, text)
                cell.data_type, cell.number_format = "s", "@"
            elif pd.notna(value) and value != "":
                sheet.cell(row, at, value)
