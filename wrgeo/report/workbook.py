"""Write tables as one Excel workbook.

The sheets' XML is built a column at a time in Arrow. openpyxl works a cell at a time, and on a
basin's trades takes longer than all the rest of a run.
"""

import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

OVERVIEW = "overview"
MAX_SHEET_ROWS = 1_048_575
MAX_CELL_CHARACTERS = 32_767
_BATCH_ROWS = 20_000
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_OVERVIEW_WIDTHS = (30, 14, 13, 13, 13, 13, 17, 16)
_LINE_POINTS = 15
# Positions among the cellXfs below.
_BOLD, _WHOLE, _TWO_PLACES, _TITLE, _HEADING, _PARAGRAPH, _OVER_TEXT, _OVER_NUMBERS = range(1, 9)
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="16"/><name val="Calibri"/></font>'
    '<font><b/><sz val="13"/><name val="Calibri"/></font></fonts>'
    '<fills><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills><borders><border/>'
    '<border><left/><right/><top/><bottom style="thin"/></border></borders>'
    '<cellStyleXfs><xf/></cellStyleXfs><cellXfs><xf/><xf fontId="1" applyFont="1"/>'
    '<xf numFmtId="3" applyNumberFormat="1"/><xf numFmtId="4" applyNumberFormat="1"/>'
    '<xf fontId="2" applyFont="1"/><xf fontId="3" applyFont="1"/>'
    '<xf applyAlignment="1"><alignment vertical="top" wrapText="1"/></xf>'
    '<xf fontId="1" borderId="1" applyFont="1" applyBorder="1"/>'
    '<xf fontId="1" borderId="1" applyFont="1" applyBorder="1" applyAlignment="1">'
    '<alignment horizontal="right" wrapText="1"/></xf></cellXfs>'
    '<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


class Heading(NamedTuple):
    """A line of large type on the overview."""

    text: str
    is_title: bool = False


class SmallTable(NamedTuple):
    """A small table on the overview, under its columns' names."""

    table: pd.DataFrame
    rounded: Sequence[str]
    """The columns that are shown as whole numbers. Their cells keep every digit."""


Block = Heading | SmallTable | str
"""A part of the overview. Plain text is a paragraph."""


def write_workbook(
    tables: dict[str, pd.DataFrame], path: Path, *, overview: Sequence[Block] = ()
) -> None:
    """Write each table as a sheet, with filters and a frozen header, after any overview.

    A table that is too long for one sheet goes on in more.
    """
    sheets = {}
    for name, table in tables.items():
        for number, start in enumerate(range(0, max(len(table), 1), MAX_SHEET_ROWS), start=1):
            sheet = name if number == 1 else f"{name} {number}"
            sheets[sheet] = table.iloc[start : start + MAX_SHEET_ROWS]
    strings = _SharedStrings()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def add(name: str, parts: Iterator[bytes | pa.Buffer] | list[bytes]) -> None:
            with archive.open(name, "w") as member:
                member.write(b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n')
                for part in parts:
                    member.write(part)

        for name, text in _package_parts(sheets, has_overview=bool(overview)).items():
            add(name, [text.encode()])
        if overview:
            add("xl/worksheets/sheet1.xml", [_overview_sheet(overview, strings).encode()])
        for number, table in enumerate(sheets.values(), start=2 if overview else 1):
            add(f"xl/worksheets/sheet{number}.xml", _sheet(table, strings))
        add("xl/sharedStrings.xml", [strings.xml().encode()])


class _SharedStrings:
    """This collects the workbook's text in one list, which Excel never reads as formulas."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def cell(self, text: str, style: int = 0) -> str:
        """Return the XML of a cell that points to this text, adding it to the list if it is new."""
        if not text:
            return "<c/>"
        number = self._numbers.setdefault(text, len(self._numbers))
        return f'<c t="s"{_style(style)}><v>{number}</v></c>'

    def xml(self) -> str:
        """Return the list's XML, with Excel's _xHHHH_ in place of what XML cannot hold."""
        safe = (
            _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:MAX_CELL_CHARACTERS])
            for text in self._numbers
        )
        items = "".join(f'<si><t xml:space="preserve">{escape(text)}</t></si>' for text in safe)
        return f'<sst xmlns="{_MAIN}">{items}</sst>'


def _style(style: int) -> str:
    return f' s="{style}"' if style else ""


def _overview_sheet(blocks: Sequence[Block], strings: _SharedStrings) -> str:
    """Write the XML of a sheet that reads like a page, and prints one page wide."""
    rows: list[str] = []
    paragraph_rows = []
    for block in blocks:
        if isinstance(block, Heading):
            rows += [] if block.is_title else ["<row/>"]
            style, lines = (_TITLE, 1.6) if block.is_title else (_HEADING, 1.3)
            rows.append(_tall_row(strings.cell(block.text, style), lines))
        elif isinstance(block, SmallTable):
            rows += _figure_rows(block, strings)
        else:
            # Spreadsheets do not fit the height of merged cells to their text.
            lines = math.ceil(len(block) / sum(_OVERVIEW_WIDTHS)) + 0.2
            rows.append(_tall_row(strings.cell(block, _PARAGRAPH), lines))
            paragraph_rows.append(len(rows))
    last = _column_letters(len(_OVERVIEW_WIDTHS))
    merged = "".join(f'<mergeCell ref="A{row}:{last}{row}"/>' for row in paragraph_rows)
    return (
        f'<worksheet xmlns="{_MAIN}"><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
        f'<dimension ref="A1:{last}{len(rows)}"/><sheetViews>'
        '<sheetView showGridLines="0" tabSelected="1" workbookViewId="0"/></sheetViews>'
        f"{_columns(_OVERVIEW_WIDTHS)}<sheetData>{''.join(rows)}</sheetData>"
        f"{merged and f'<mergeCells>{merged}</mergeCells>'}"
        '<pageSetup fitToHeight="0"/></worksheet>'
    )


def _figure_rows(figures: SmallTable, strings: _SharedStrings) -> list[str]:
    """Write the rows of a small table, with each heading aligned as its column is."""
    headings, columns = "", []
    for name, column in figures.table.items():
        is_numeric = pd.api.types.is_numeric_dtype(column)
        headings += strings.cell(str(name), _OVER_NUMBERS if is_numeric else _OVER_TEXT)
        xml, codes = _distinct_cells(column, strings, _WHOLE if name in figures.rounded else 0)
        columns.append(xml.take(codes).to_pylist())
    body = (f"<row>{''.join(cells)}</row>" for cells in zip(*columns, strict=True))
    return [_tall_row(headings, lines=2), *body]


def _tall_row(cells: str, lines: float) -> str:
    # Excel's rows are at most 409 points high.
    return f'<row ht="{min(lines * _LINE_POINTS, 409):g}" customHeight="1">{cells}</row>'


def _columns(widths: Sequence[int]) -> str:
    columns = (
        f'<col min="{at}" max="{at}" width="{width}" customWidth="1"/>'
        for at, width in enumerate(widths, start=1)
    )
    return f"<cols>{''.join(columns)}</cols>"


def _sheet(table: pd.DataFrame, strings: _SharedStrings) -> Iterator[bytes | pa.Buffer]:
    """Yield a sheet's XML in parts, a batch of rows at a time."""
    span = _span(table)
    widths = _columns([_width(table[name]) for name in table])
    header = "".join(strings.cell(str(name), _BOLD) for name in table)
    yield (
        f'<worksheet xmlns="{_MAIN}"><dimension ref="{span}"/><sheetViews>'
        '<sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" state="frozen"/>'
        f"</sheetView></sheetViews>{widths}<sheetData><row>{header}</row>"
    ).encode()
    columns = [_distinct_cells(table[name], strings, _number_style(str(name))) for name in table]
    for start in range(0, len(table), _BATCH_ROWS):
        cells = [xml.take(codes[start : start + _BATCH_ROWS]) for xml, codes in columns]
        rows = pc.binary_join_element_wise("<row>", *cells, "</row>", "")
        # As the only list of a list array, the rows join into one string without leaving Arrow.
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer()
    yield f'</sheetData><autoFilter ref="{span}"/></worksheet>'.encode()


def _number_style(name: str) -> int:
    """Choose how a column's numbers are shown, by the unit that its name ends in."""
    if name.endswith(("_per_af", "_acres")):
        return _TWO_PLACES
    return _WHOLE if name.endswith("_usd") else 0


def _distinct_cells(
    column: pd.Series, strings: _SharedStrings, style: int = 0
) -> tuple[pa.Array, np.ndarray]:
    """Write the XML of each distinct value once, and give each row's position among them.

    Position 0 is the empty cell, for what is missing. `style` is that of numbers.

    >>> xml, position = _distinct_cells(pd.Series([7, None, 7], dtype="Int64"), _SharedStrings())
    >>> xml.to_pylist(), position.tolist()
    (['<c/>', '<c><v>7</v></c>'], [1, 0, 1])
    """
    codes, values = pd.factorize(column)
    if pd.api.types.is_bool_dtype(column):
        xml = pa.array([f'<c t="b"><v>{int(value)}</v></c>' for value in values], pa.string())
    elif pd.api.types.is_numeric_dtype(column):
        numbers = pa.array(values.to_numpy()).cast(pa.string())
        xml = pc.binary_join_element_wise(f"<c{_style(style)}><v>", numbers, "</v></c>", "")
    else:
        xml = pa.array([strings.cell(text) for text in values.astype("str").tolist()], pa.string())
    return pa.concat_arrays([pa.array(["<c/>"]), xml]), codes + 1


def _width(column: pd.Series) -> int:
    """Choose a column's width in characters, from its heading and its first rows."""
    longest = 12
    if not pd.api.types.is_numeric_dtype(column):
        longest = max((len(str(value)) for value in column.head(200)), default=0)
    return min(max(longest, len(str(column.name))) + 4, 100)


def _span(table: pd.DataFrame, anchor: str = "") -> str:
    """Name the cells of a table and its header: A1:C9, or $A$1:$C$9 with the anchor "$"."""
    last_column, last_row = _column_letters(len(table.columns)), len(table) + 1
    return f"{anchor}A{anchor}1:{anchor}{last_column}{anchor}{last_row}"


def _column_letters(number: int) -> str:
    """Name a column as Excel does, counting from 1.

    >>> _column_letters(26), _column_letters(27)
    ('Z', 'AA')
    """
    rest, letter = divmod(number - 1, 26)
    return (_column_letters(rest) if rest else "") + chr(ord("A") + letter)


def _filter_name(position: int, sheet_name: str, table: pd.DataFrame) -> str:
    """Define the hidden name by which Excel finds a filter's cells when it sorts them."""
    sheet = escape(sheet_name.replace("'", "''"))
    return (
        f'<definedName name="_xlnm._FilterDatabase" localSheetId="{position}" hidden="1">'
        f"'{sheet}'!{_span(table, '$')}</definedName>"
    )


def _package_parts(tables: dict[str, pd.DataFrame], *, has_overview: bool) -> dict[str, str]:
    """Write the small files that hold a workbook together, by their names in its zip."""
    names = [OVERVIEW, *tables] if has_overview else list(tables)
    numbers = range(1, len(names) + 1)
    parts = {f"worksheets/sheet{number}.xml": "worksheet" for number in numbers}
    parts |= {"styles.xml": "styles", "sharedStrings.xml": "sharedStrings"}
    overrides = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
        for part, kind in (parts | {"workbook.xml": "sheet.main"}).items()
    )
    sheets = "".join(
        f'<sheet name={quoteattr(name)} sheetId="{number}" r:id="rId{number}"/>'
        for number, name in zip(numbers, names, strict=True)
    )
    filters = "".join(_filter_name(names.index(name), name, tables[name]) for name in tables)
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_PACKAGE}/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
        ),
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": (
            f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}"><bookViews><workbookView/>'
            f"</bookViews><sheets>{sheets}</sheets><definedNames>{filters}</definedNames></workbook>"
        ),
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/styles.xml": _STYLES,
    }


def _relationships(kinds: dict[str, str]) -> str:
    """Write the list of the parts that one part refers to, given each one's kind."""
    items = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{part}"/>'
        for number, (part, kind) in enumerate(kinds.items(), start=1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{items}</Relationships>'
