"""The agencies' text files that are no plain table: USGS's RDB, Ecology's and Hydromet's."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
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
_DATED = re.compile(r"\s*\d+[-/]\d+[-/]\d")


@dataclass(frozen=True)
class TextBlock:
    """A header and its rows. An RDB file has one for each site."""

    layer: LayerInfo
    header: list[str]
    gauge: str = ""
    rows: dict[int, list[str]] = field(default_factory=dict)

    def add(self, number: int, cells: list[str]) -> None:
        if any(cells[len(self.header) :]):
            raise InputError(
                f"{self.layer.label}, row {number}: there are {len(cells)} values under a header "
                f"of {len(self.header)}. Download the file again."
            )
        self.rows[number] = cells + [""] * (len(self.header) - len(cells))

    def table(self, columns: dict[str, str]) -> Table:
        places = {key: self.header.index(column) for key, column in columns.items()}
        cells = {key: [row[place] for row in self.rows.values()] for key, place in places.items()}
        return Table(
            name=self.layer.label,
            spec=self.layer.spec,
            cells=pd.DataFrame(cells, index=list(self.rows), dtype="str"),
            columns=columns,
            header=self.header,
            delimiter="\t",
        )


def text_layout(layer: LayerInfo) -> str:
    """Which of the agencies' text files a layer is; "" if none."""
    if layer.format is not Format.TEXT:
        return ""
    with closing(_file(layer).lines()) as lines:
        for line in islice((line for line in lines if not line.startswith("#")), HEAD_ROWS):
            if _RDB_HEADER.match(line):
                return RDB
            if "\t" not in line and _ECOLOGY_HEADER.fullmatch(line):
                return ECOLOGY
            if _HYDROMET_HEADER.fullmatch(line):
                return HYDROMET
    return ""


def text_blocks(layer: LayerInfo, layout: str) -> list[TextBlock]:
    file = _file(layer)
    file.survey()
    parse = {RDB: _rdb, ECOLOGY: _ecology, HYDROMET: _hydromet}[layout]
    with closing(file.lines()) as lines:
        kept = ((n, x.rstrip("\r\n")) for n, x in enumerate(lines, 1) if x.strip() and x[0] != "#")
        return list(parse(layer, kept))


def _file(layer: LayerInfo) -> DelimitedFile:
    return DelimitedFile(layer.file, layer.label, layer.spec, {})


def _rdb(layer: LayerInfo, lines: Iterable[tuple[int, str]]) -> Iterator[TextBlock]:
    block = None
    for number, line in lines:
        cells = [cell.strip() for cell in line.split("\t")]
        if cells[0] == "agency_cd":
            yield (block := TextBlock(layer, cells))
        elif block and not _RDB_WIDTHS.fullmatch(line):
            block.add(number, cells)


def _ecology(layer: LayerInfo, lines: Iterable[tuple[int, str]]) -> Iterator[TextBlock]:
    block, station, has_time = None, "", False
    for number, line in lines:
        if title := _ECOLOGY_STATION.match(line):
            station = title[1]
        elif header := _ECOLOGY_HEADER.fullmatch(line):
            has_time = bool(header[1])
            yield (block := TextBlock(layer, ["DATE", header[2]], station))
        elif block and _DATED.match(line):
            date, *words = line.split()
            if has_time and words and words.pop(0) not in ("00:00", "0:00"):
                raise InputError(
                    f"{layer.label}, row {number}: it has readings within a day, not daily means. "
                    "Download the table of mean daily discharge, whose name ends in DSG_DV."
                )
            # The last word is the quality code, which stands alone where the flow is blank.
            block.add(number, [date, " ".join(words[:-1])])


def _hydromet(layer: LayerInfo, lines: Iterable[tuple[int, str]]) -> Iterator[TextBlock]:
    block = None
    for number, line in lines:
        if _HYDROMET_HEADER.fullmatch(line):
            yield (block := TextBlock(layer, line.split()))
        elif block and _DATED.match(line):
            cells = line.replace("NO RECORD", "NO_RECORD").split()
            if 1 < len(cells) < len(block.header):
                raise InputError(
                    f"{layer.label}, row {number}: a value is blank, and spaces do not show which. "
                    "Download the file as CSV."
                )
            block.add(number, cells)
