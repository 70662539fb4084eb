"""Find the table in the rows of a text file or sheet: its header, its data and its footer."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import pandas as pd

from wrgeo.errors import InputError, some_of
from wrgeo.files import limits
from wrgeo.files.cells import cell_text
from wrgeo.files.headers import (
    Wanted,
    match_columns,
    near_misses,
    normalised,
    possible_forms,
    require_columns,
)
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
_REMARK = re.compile(
    r"(?:sources?|notes?|total\b.*|count|rows|records) ?:|search criteria|\*+ |end of "
    r"|(?:generated|exported|printed|downloaded|created|report \w+)(?: on| by| at| from| \d|:)"
    r"|page \d|\(?[\d,]+ (?:rows?|records?)\b",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=+|: ]*---[-=+|: ]*|```\w*")
_DATUM = re.compile(r"(?!\d{1,4}$)[-$]?\d[\d.,/-]*")
_UNIT = re.compile(r"[(\[][^\d]*[)\]]|[-$%]?|(?:\$|USD|af|ft|in|mm)(?:/[a-z]+)?|cfs|acres")
_WIDTH = re.compile(r"\d+[sdn]")


def count_matches(rows: Sequence[Row], wanted: Wanted, spec: InputSpec) -> list[int]:
    """How many of the wanted columns each row would have as a header."""
    forms = possible_forms(wanted, spec.columns)
    return [
        len(match_columns(names, wanted, spec.columns)) if forms & {*map(normalised, names)} else 0
        for names in map(_names, rows)
    ]


def find_header(head: Sequence[Row], wanted: Wanted, spec: InputSpec) -> tuple[int, list[str]]:
    """The position and names of the first row with the most wanted columns.

    If no row has any, it is the first with nearly as many words as any other, which no title has.
    """
    if not head:
        return 0, []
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
    head = list(islice(rows, HEAD_ROWS))
    position, header = find_header(head, {**optional, **wanted}, spec)
    if not any(header):
        raise InputError(
            f"{name} has no header row. Add one that names the columns: {', '.join(wanted)}."
        )
    columns = require_columns(header, wanted, optional, spec, name)
    body = _Body(head[position], name, is_text=delimiter is not None)
    numbered = enumerate(chain(head[position + 1 :], rows), start=position + 2)
    places = {key: header.index(column) for key, column in columns.items()}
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
    )


def _names(row: Row) -> list[str]:
    return [cell_text(cell[:_LONGEST_NAME] if isinstance(cell, str) else cell) for cell in row]


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _is_units(row: Row) -> bool:
    """Or the widths that follow the header in the RDB format."""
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

    def __init__(self, header: Row, name: str, *, is_text: bool) -> None:
        self._header, self._name, self._is_text = list(header), name, is_text
        self._named = [place for place, column in enumerate(_names(header)) if column]
        self._skipped: list[int] = []
        self._short: list[int] = []
        self._first_row_by_length: dict[int, int] = {}

    def data_rows(self, rows: Iterator[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        # Rows that may be a footer wait here until data follows them or the file ends.
        held: list[tuple[int, Row]] = []
        after_gap, is_first = False, True
        for number, row in rows:
            limits.ROWS.check(number, self._name)
            first = next((text for cell in row if (text := str(cell).strip())), None)
            if first is None:
                after_gap = True
                continue
            if held and _filled(row) == _filled(self._header):
                # Exports pasted one below another: the first one's footer, the next one's title.
                self._skipped += [*(waiting for waiting, _ in held), number]
                held.clear()
            elif self._is_furniture(row, first) or (is_first and _is_units(row)):
                self._skipped.append(number)
            elif len(held) < _MOST_FOOTER_ROWS and self._is_footer(row, first, after_gap, held):
                held.append((number, row))
            else:
                for waiting in held:
                    yield self._fitted(*waiting)
                held.clear()
                yield self._fitted(number, row)
            after_gap = is_first = False
        self._skipped += [number for number, _ in held]

    def notes(self) -> list[str]:
        findings = {
            "left out as units, totals, remarks or repeated headers": sorted(self._skipped),
            "shorter than the header, so their last cells count as empty": self._short,
        }
        return [
            f"{self._name}: rows {finding}: {some_of(numbers)}."
            for finding, numbers in findings.items()
            if numbers
        ]

    def _is_furniture(self, row: Row, first: str) -> bool:
        if first[0] == "#":
            return first[1:2] in ("", " ", "#") or len(row) < len(self._named)
        return row == self._header or bool(_TOTAL.fullmatch(first) or _RULE.fullmatch(first))

    def _is_footer(self, row: Row, first: str, after_gap: bool, held: Sequence[object]) -> bool:
        if _REMARK.match(first):
            return True
        if not after_gap and not held:
            return False
        filled = len(_filled(row))
        is_sparse = filled < len(self._named) / 3 or filled == 1
        is_prose = ":" in first or first.count(" ") >= 3
        return first.endswith(":") or (is_sparse and (is_prose or len(self._named) > 8))

    def _fitted(self, number: int, row: Row) -> tuple[int, Row]:
        width = self._named[-1] + 1
        if len(row) < width:
            if self._is_text:
                self._short.append(number)
            return number, [*row, *[""] * (width - len(row))]
        if self._is_text and len(row) >= len(self._header):
            self._check_length(number, row)
        return number, row

    def _check_length(self, number: int, row: Row) -> None:
        """Surplus cells pass only if they are empty and every row has them."""
        lengths = self._first_row_by_length
        lengths.setdefault(len(row), number)
        if len(lengths) > 1 or any(map(str.strip, row[len(self._header) :])):
            raise InputError(
                f"{self._name}, row {lengths[max(lengths)]}: there are {max(lengths)} cells under "
                f"a header of {len(self._header)}. Remove the surplus separator, or put quotation "
                'marks around a value that holds one, such as "Doe, Jane" or "1,200".'
            )
