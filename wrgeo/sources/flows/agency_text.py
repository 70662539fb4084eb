"""The agencies' text files that are no plain table: USGS's RDB, Ecology's and Hydromet's."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice

import pandas as pd

from wrgeo.errors import InputError
from wrgeo.files.catalog import LayerInfo
from wrgeo.files.delimited import DelimitedFile
from wrgeo.files.formats import Format
from wrgeo.files.grid import HEAD_ROWS
from wrgeo.files.tables import Table
from wrgeo.sources.flows.headings import HYDROMET

RDB = "USGS RDB"
ECOLOGY = "Ecology's daily text"

_RDB_HEADER = re.compile(r"agency_cd\tsite_no\t(?:.*\t)?(?:datetime|month_nu)\t")
_RDB_WIDTHS = re.compile(r"(?:\d+[sdn]\s*)+")
_ECOLOGY_HEADER = re.compile(r"\s*DATE\s+(TIME\s+)?(\S.*?)\s+QUALITY\s*", re.IGNORECASE)
_ECOLOGY_STATION = re.compile(r"\s*(\w+)--")
_HYDROMET_HEADER = re.compile(r"\s*DATE(?:TIME)?(?: +[A-Z]\w{1,7}_[A-Z]\w?\d?)+\s*", re.IGNORECASE)
_HYDROMET_SEPARATOR = re.compile("[,\t]")
_HYDROMET_SEPARATED_HEADER = re.compile(r"\s*DATE(?:TIME)?(?: +TIME)? *[,\t]", re.IGNORECASE)
_DATED = re.compile(r"\s*\d+[-/]\d+[-/]\d")


@dataclass(frozen=True)
class TextBlock:
    """A header and its rows. An RDB file has one for each site."""

    layer: LayerInfo
    header: list[str]
    gauge: str = ""
    rows: dict[int, list[str]] = field(default_factory=dict)
    """The cells, by the number of their line."""
    row_within_a_day: int | None = None
    """The first line with a time of day, if these are no daily means. Later ones are not kept."""

    def add(self, number: int, cells: list[str]) -> None:
        """Keep a line's cells, unless there are more of them than headings."""
        if any(cells[len(self.header) :]):
            raise InputError(
                f"{self.layer.label}, row {number}: there are {len(cells)} values under a header "
                f"of {len(self.header)}. Download the file again."
            )
        self.rows[number] = cells

    def table(self, columns: dict[str, str]) -> Table:
        """Make a table of some columns, given as wrgeo's name for each and its heading."""
        places = {heading: place for place, heading in reversed(list(enumerate(self.header)))}
        cells = {
            key: [
                row[places[heading]] if places[heading] < len(row) else ""
                for row in self.rows.values()
            ]
            for key, heading in columns.items()
        }
        return Table(
            name=self.layer.label,
            spec=self.layer.spec,
            cells=pd.DataFrame(cells, index=list(self.rows), dtype="str"),
            columns=columns,
            header=self.header,
            delimiter="\t",
        )


def text_layout(layer: LayerInfo) -> str:
    """Tell which of the agencies' text files a layer is, or give "" if it is none of them."""
    if layer.format is not Format.TEXT:
        return ""
    with closing(_file(layer).lines()) as lines:
        is_in_page = False
        for line in islice((line for line in lines if not line.startswith("#")), HEAD_ROWS):
            if _RDB_HEADER.match(line):
                return RDB
            if "\t" not in line and _ECOLOGY_HEADER.fullmatch(line):
                return ECOLOGY
            if _HYDROMET_HEADER.fullmatch(line):
                return HYDROMET
            if is_in_page and _HYDROMET_SEPARATED_HEADER.match(line):
                return HYDROMET
            is_in_page |= line.lstrip().startswith("<")
    return ""


def text_blocks(layer: LayerInfo, layout: str) -> list[TextBlock]:
    """Split an agency's text file into its tables."""
    file = _file(layer)
    file.survey()
    parse = {RDB: _rdb, ECOLOGY: _ecology, HYDROMET: _hydromet}[layout]
    with closing(file.lines()) as lines:
        kept = ((n, x.rstrip("\r\n")) for n, x in enumerate(lines, 1) if x.strip() and x[0] != "#")
        return list(parse(layer, kept))


def _file(layer: LayerInfo) -> DelimitedFile:
    return DelimitedFile(layer.file, layer.label, layer.spec, {})


def _rdb(layer: LayerInfo, lines: Iterable[tuple[int, str]]) -> Iterator[TextBlock]:
    """Read USGS's tab-separated tables, in each of which a row of widths follows the header."""
    block = None
    for number, line in lines:
        cells = [cell.strip() for cell in line.split("\t")]
        if cells[0] == "agency_cd":
            yield (block := TextBlock(layer, cells))
        elif block and not _RDB_WIDTHS.fullmatch(line):
            block.add(number, cells)


def _ecology(layer: LayerInfo, lines: Iterable[tuple[int, str]]) -> Iterator[TextBlock]:
    """Read Ecology's tables, which stand between a title and a key to the quality codes."""
    blocks: list[TextBlock] = []
    station, has_time = "", False
    for number, line in lines:
        if title := _ECOLOGY_STATION.match(line):
            station = title[1]
        elif header := _ECOLOGY_HEADER.fullmatch(line):
            has_time = bool(header[1])
            blocks.append(TextBlock(layer, ["DATE", header[2]], station))
        elif blocks and not blocks[-1].row_within_a_day and _DATED.match(line):
            date, *words = line.split()
            if has_time and words and words.pop(0) not in ("00:00", "0:00"):
                blocks[-1] = replace(blocks[-1], row_within_a_day=number)
            # The last word is the quality code, which stands alone where the flow is blank.
            blocks[-1].add(number, [date, " ".join(words[:-1])])
    yield from blocks


def _hydromet(layer: LayerInfo, lines: Iterable[tuple[int, str]]) -> Iterator[TextBlock]:
    """Read Hydromet's tables: those aligned by spaces, and those with commas or tabs in a page."""
    block, is_separated = None, False
    for number, line in lines:
        if _HYDROMET_HEADER.fullmatch(line):
            is_separated = False
            yield (block := TextBlock(layer, line.split()))
        elif _HYDROMET_SEPARATED_HEADER.match(line):
            is_separated = True
            yield (block := TextBlock(layer, _separated_cells(line)))
        elif block and is_separated and _DATED.match(line):
            block.add(number, _separated_cells(line))
        elif block and _DATED.match(line):
            cells = line.replace("NO RECORD", "NO_RECORD").split()
            if 1 < len(cells) < len(block.header):
                raise InputError(
                    f"{layer.label}, row {number}: a value is blank, and spaces do not show which. "
                    "Download the file as CSV."
                )
            block.add(number, cells)


def _separated_cells(line: str) -> list[str]:
    return [" ".join(cell.split()) for cell in _HYDROMET_SEPARATOR.split(line)]
