"""Find the table in the rows of a text file or sheet: its header, its data and its footer."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import pandas as pd

from wrgeo.errors import InputError, some_of
from wrgeo.files import limits
from wrgeo.files.cells import cell_text
from wrgeo.files.dates import look_like_dates
from wrgeo.files.headers import (
    DATE,
    Wanted,
    is_unnamed,
    lacks_date,
    match_columns,
    near_misses,
    normalised,
    possible_forms,
    require_columns,
)
from wrgeo.files.placeholders import says_nothing
from wrgeo.files.spec import InputSpec
from wrgeo.files.typed import Table

Row = Sequence[Any]
"""Cells from left to right; an empty cell is ""."""

HEAD_ROWS = 60
"""The header must be among this many rows."""

_MOST_FOOTER_ROWS = 60
_LONGEST_NAME = 200
_BATCH_ROWS = 50_000
_TOTAL = re.compile(r"(?:grand |sub-?)?totals?:?|sum:?", re.IGNORECASE)
# How a footer starts. A name may start so too, such as "End of the Road Ranch".
_REMARK_START = re.compile(
    r"(?:sources?|notes?|total\b.*|count|rows|records) ?:|search criteria|\*+ |end of "
    r"|(?:generated|exported|printed|downloaded|created|report \w+)(?: on| by| at| from| \d|:)"
    r"|page \d|\(?[\d,]+ (?:rows?|records?)\b",
    re.IGNORECASE,
)
# A whole cell that is hardly anyone's name.
_PLAIN_REMARK = re.compile(
    r".*:.*|#+(?: [^\d].*)?|#[a-z]+ .*|##.*|\*+ .*|search criteria.*|page \d+(?: ?(?:of|/) ?\d+)?"
    r"|end of (?:the )?(?:data|export|file|list|records|report|results|table)\W*"
    r"|(?:generated|exported|printed|downloaded|created|report \w+) (?:on|by|at|from|\d+[-/.]).*"
    r"|\(?[\d,]+ (?:rows?|records?)(?: (?:\w+ed|found|in .*|total))?\W*",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=+|: ]*---[-=+|: ]*|```\w*")
_DATUM = re.compile(r"(?!\d{1,4}$)[-$]?\d[\d.,/-]*")
_SUM = re.compile(r"[-($ ]*\d[\d.,' ]*[)%]?(?: [A-Za-z-]+)?|\$ ?-|#.*")
_UNIT = re.compile(r"[(\[][^\d]*[)\]]|[-$%]?|(?:\$|USD|af|ft|in|mm)(?:/[a-z]+)?|cfs|acres")
_WIDTH = re.compile(r"\d+[sdn]")


class MergedRow(list[Any]):
    """Holds a sheet's row, in which some cells continue a merged cell from the row above."""

    def __init__(self, own: Row, continued: dict[int, Any]) -> None:
        """Put the `continued` values, by their place in the row, among the row's `own` cells."""
        super().__init__([*own, *[""] * (max(continued) + 1 - len(own))])
        for place, cell in continued.items():
            self[place] = cell
        self.continued = {place for place, cell in continued.items() if cell != ""}


def count_matches(rows: Sequence[Row], wanted: Wanted, spec: InputSpec) -> list[int]:
    """Count the wanted columns that each row would have as a header."""
    forms = possible_forms(wanted, spec.columns)
    return [
        len(match_columns(names, wanted, spec.columns)) if forms & {*map(normalised, names)} else 0
        for names in map(_names, rows)
    ]


def find_header(head: Sequence[Row], wanted: Wanted, spec: InputSpec) -> tuple[int, list[str]]:
    """Find the position and names of the first row with the most wanted columns.

    If no row has any, it is the first with nearly as many words as any other, which no title has.
    """
    if not head:
        return 0, []
    head = _with_dates_headed(head, wanted, spec)
    words = [sum(bool(re.match(r"[\W_]*[^\W\d]", name)) for name in _names(row)) for row in head]
    is_wordy = [count > 0.7 * max(words) for count in words]
    merits = list(zip(count_matches(head, wanted, spec), is_wordy, strict=True))
    position = merits.index(max(merits))
    names = _names(head[position])
    # A row of data may hold a person's name, which must not be shown as a column's.
    is_data = not merits[position][0] and any(_DATUM.fullmatch(name) for name in names)
    return position, [] if is_data else names


def table_from_rows(
    rows: Iterator[Row],
    wanted: Wanted,
    optional: Wanted,
    spec: InputSpec,
    name: str,
    delimiter: str | None = None,
) -> Table:
    """Load the asked columns from the rows of a sheet, or of a text file with this `delimiter`."""
    head = list(islice(rows, HEAD_ROWS))
    position, header = find_header(head, {**optional, **wanted}, spec)
    if not any(header):
        raise InputError(
            f"{name} has no header row. Add one that names the columns: {', '.join(wanted)}."
        )
    columns = require_columns(header, wanted, optional, spec, name)
    place_of = {column: place for place, column in enumerate(header)}
    places = {key: place_of[column] for key, column in columns.items()}
    body = _Body(
        header_row=head[position],
        headings=header,
        places=places,
        required=[places[key] for key in wanted],
        name=name,
        is_text=delimiter is not None,
    )
    numbered = enumerate(chain(head[position + 1 :], rows), start=position + 2)
    cells = _collect(body.data_rows(numbered), places, "str" if delimiter else object)
    notes = body.notes() + near_misses(header, optional, columns, spec, name)
    return Table(
        name=name,
        spec=spec,
        cells=cells,
        columns=columns,
        notes=notes,
        header=header,
        delimiter=delimiter,
        merged_rows=body.merged_rows,
    )


def _with_dates_headed(head: Sequence[Row], wanted: Wanted, spec: InputSpec) -> Sequence[Row]:
    """Head a first column of dates "date", where pandas or R has left its heading blank."""
    if DATE not in wanted:
        return head
    firsts = [cell_text(row[0]) if row else "" for row in head]
    start = next((at for at, first in enumerate(firsts) if look_like_dates([first])), 0)
    above = [_names(row) for row in head[:start]]
    if not all(lacks_date(names, wanted, spec) for names in above):
        return head
    # The fullest row above the dates is their header, and the others are titles or units.
    filled = [len(_filled(names[1:])) for names in above]
    if not any(filled) or not look_like_dates(firsts[start:]):
        return head
    position = filled.index(max(filled))
    if not is_unnamed(firsts[position]):
        return head
    return [*head[:position], [DATE, *head[position][1:]], *head[position + 1 :]]


def _names(row: Row) -> list[str]:
    return [cell_text(cell[:_LONGEST_NAME] if isinstance(cell, str) else cell) for cell in row]


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _is_units(row: Row) -> bool:
    """Say whether a row holds only units, or the widths that follow an RDB file's header."""
    return any(all(map(form.fullmatch, _names(row))) for form in (_UNIT, _WIDTH))


def _collect(rows: Iterator[tuple[int, Row]], places: dict[str, int], dtype: Any) -> pd.DataFrame:
    """Keep the wanted cells only, and in batches, since Python's strings are large."""
    picked = ((number, *[row[place] for place in places.values()]) for number, row in rows)
    frames: list[pd.DataFrame] = []
    while (batch := list(islice(picked, _BATCH_ROWS))) or not frames:
        numbers, *cells = zip(*batch, strict=True) if batch else [()] * (len(places) + 1)
        index = pd.Index(numbers, dtype="int64")
        frames.append(pd.DataFrame(dict(zip(places, cells, strict=True)), index, dtype=dtype))
    return pd.concat(frames)


class _Body:
    """Sorts the rows below a header into data and everything else."""

    def __init__(
        self,
        *,
        header_row: Row,
        headings: list[str],
        places: dict[str, int],
        required: list[int],
        name: str,
        is_text: bool,
    ) -> None:
        """Take the positions of the columns that are read, and of those that are `required`."""
        self._header, self._name, self._is_text = list(header_row), name, is_text
        self._named = [place for place, heading in enumerate(headings) if heading]
        self._places, self._required = places, required
        self._skipped: list[int] = []
        self._short: list[int] = []
        self._kept_as_data: list[int] = []
        self._continuing: list[int] = []
        self._first_row_by_length: dict[int, int] = {}
        self.merged_rows: dict[str, list[int]] = {}

    def data_rows(self, rows: Iterator[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        """Pass on the numbered rows that are data, each as wide as the header."""
        # Rows that may be a footer wait here until data follows them or the file ends.
        held: list[tuple[int, Row]] = []
        after_gap, is_first = False, True
        for number, row in rows:
            limits.ROWS.check(number, self._name)
            first = next((text for cell in row if (text := str(cell).strip())), None)
            if first is None:
                after_gap = True
                continue
            if isinstance(row, MergedRow) and self._only_continues(number, row):
                self._continuing.append(number)
                continue
            is_heading = row == self._header or (is_first and _is_units(row))
            is_furniture = self._looks_like_furniture(row, first)
            is_footer = self._looks_like_footer(row, first, is_apart=after_gap or bool(held))
            is_full = (is_furniture or is_footer) and self._is_full(
                row, first, in_footer=bool(held)
            )
            if held and _filled(row) == _filled(self._header):
                # Exports pasted one below another: the first one's footer, the next one's title.
                self._skipped += [*(waiting for waiting, _ in held), number]
                held.clear()
            elif is_heading or (is_furniture and not is_full):
                self._skipped.append(number)
            elif is_footer and len(held) < _MOST_FOOTER_ROWS and not is_full:
                held.append((number, row))
            else:
                if is_furniture:
                    self._kept_as_data.append(number)
                for waiting_number, waiting_row in held:
                    yield self._fitted(waiting_number, waiting_row)
                held.clear()
                yield self._fitted(number, row)
            after_gap = is_first = False
        self._skipped += [number for number, _ in held]

    def notes(self) -> list[str]:
        """Say which rows were not read as they stand."""
        findings = {
            "left out as units, totals, remarks or repeated headers": sorted(self._skipped),
            "that only continue merged cells, which count once": self._continuing,
            "that start like a comment or a total, but are full, so are read": self._kept_as_data,
            "shorter than the header, so their last cells count as empty": self._short,
        }
        return [
            f"{self._name}: rows {finding}: {some_of(numbers)}."
            for finding, numbers in findings.items()
            if numbers
        ]

    def _only_continues(self, number: int, row: MergedRow) -> bool:
        """Record a row's merged cells, and say whether it adds nothing to the row above."""
        merged = [key for key, place in self._places.items() if place in row.continued]
        for key in merged:
            self.merged_rows.setdefault(key, []).append(number)
        own = (row[at] for at in self._places.values() if at < len(row) and at not in row.continued)
        # With no column required, the row may hold what another reading of the sheet is after.
        return bool(merged and self._required) and not any(map(cell_text, own))

    def _looks_like_furniture(self, row: Row, first: str) -> bool:
        """Say whether a row starts like a comment, a total or a ruled line."""
        if first[0] == "#":
            return first[1:2] in ("", " ", "#") or len(row) < len(self._named)
        return bool(_TOTAL.fullmatch(first) or _RULE.fullmatch(first))

    def _looks_like_footer(self, row: Row, first: str, *, is_apart: bool) -> bool:
        """Say whether a row starts like a footer, or is sparse and set apart from the data."""
        if _REMARK_START.match(first):
            return True
        if not is_apart:
            return False
        filled = len(_filled(row))
        is_sparse = filled < len(self._named) / 3 or filled == 1
        is_prose = ":" in first or first.count(" ") >= 3
        return first.endswith(":") or (is_sparse and (is_prose or len(self._named) > 8))

    def _is_full(self, row: Row, first: str, *, in_footer: bool) -> bool:
        """Say whether a row holds a record, however its first cell reads.

        The plainer the remark in that cell, the more the other cells must show: commas also split
        "Source: NASS, 2020" into two cells, and a row of totals fills every column of numbers.
        """
        texts = {at: cell_text(row[at]) for at in self._named if at < len(row)}
        said = {at: t for at, t in texts.items() if not (says_nothing(t) or _RULE.fullmatch(t))}
        is_complete = all(at in said for at in self._required)
        if _TOTAL.fullmatch(first):
            others = (said[at] for at in self._required if said.get(at, first) != first)
            return is_complete and not all(map(_SUM.fullmatch, others))
        if _PLAIN_REMARK.fullmatch(first):
            is_short = self._is_text and len(texts) < len(self._named)
            return is_complete and len(said) > 2 and not is_short
        if len(self._named) == 1:
            return is_complete and bool(first[0] == "#" or _REMARK_START.match(first))
        if is_complete:
            # Once a footer has begun, two cells are a label and its value.
            return len(said) > (2 if in_footer and len(self._named) > 2 else 1)
        # A record that lacks a cell is passed on, so that its reader can say which.
        return sum(at in said for at in self._required) > 2

    def _fitted(self, number: int, row: Row) -> tuple[int, Row]:
        """Pad a short row to the header's width, and check that a long one has no surplus."""
        width = self._named[-1] + 1
        if len(row) < width:
            if self._is_text:
                self._short.append(number)
            return number, [*row, *[""] * (width - len(row))]
        if self._is_text and len(row) >= len(self._header):
            self._check_length(number, row)
        return number, row

    def _check_length(self, number: int, row: Row) -> None:
        """Refuse surplus cells, unless they are empty and every row has them."""
        lengths = self._first_row_by_length
        lengths.setdefault(len(row), number)
        if len(lengths) > 1 or any(map(str.strip, row[len(self._header) :])):
            raise InputError(
                f"{self._name}, row {lengths[max(lengths)]}: there are {max(lengths)} cells under "
                f"a header of {len(self._header)}. Remove the surplus separator, or put quotation "
                'marks around a value that holds one, such as "Doe, Jane" or "1,200".'
            )
