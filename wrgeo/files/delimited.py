"""Read the rows of a CSV or TSV file, whatever its encoding and delimiter."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Generator
from inspect import GEN_CLOSED, getgeneratorstate
from itertools import islice
from pathlib import Path

from wrgeo.errors import InputError
from wrgeo.files import limits
from wrgeo.files.formats import cannot_open, head_of
from wrgeo.files.grid import HEAD_ROWS, Row, count_matches
from wrgeo.files.headers import Wanted
from wrgeo.files.spec import InputSpec

_DELIMITERS = "\t;,|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK_BYTES = 1 << 20
_SNIFFED_CHARACTERS = 2_000
_CONTROL_BYTES = re.compile(rb"[\0-\x08\x0e-\x19]")
_AS_WINDOWS = "wrgeo-as-windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode one byte that is not UTF-8 as Windows-1252.

    Going byte by byte lets a file that was pasted together from both encodings read whole.
    """
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error(_AS_WINDOWS, _as_windows)


class DelimitedFile:
    """Finds a text table's encoding and delimiter, and reads its lines or rows."""

    def __init__(self, path: Path, name: str, spec: InputSpec, wanted: Wanted) -> None:
        self.path, self.name, self.spec = path, name, spec
        stated = self._stated_encoding()
        self.encoding, self._is_encoding_open = stated or "utf-8", stated in (None, "utf-8-sig")
        self.delimiter = self._find_delimiter(wanted)

    def rows(self) -> Generator[Row, None, None]:
        """Split the file into rows, and refuse a quotation mark that is never closed."""
        lines, count, last_line = self.lines(), 0, 0
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for count, row in enumerate(reader, start=1):
                # Only an open quotation mark makes the reader look past the last line.
                if getgeneratorstate(lines) == GEN_CLOSED:
                    raise csv.Error
                limits.COLUMNS.check(len(row), self.name)
                if reader.line_num > last_line + 1:
                    self._check_quotes(row, count)
                last_line = reader.line_num
                yield row
        except csv.Error as error:
            raise self._open_quote(count) from error

    def _check_quotes(self, row: list[str], number: int) -> None:
        """Refuse a cell that has swallowed whole rows between two stray quotation marks."""
        for cell in row:
            later_lines = cell.splitlines()[1:]
            if len(row) > 2 and any(
                line.count(self.delimiter) == len(row) - 1 for line in later_lines[:-1]
            ):
                raise self._open_quote(number)

    def _open_quote(self, number: int) -> InputError:
        return InputError(
            f'{self.name}, row {number}: a quotation mark (") opens a cell and is not closed. '
            "Remove it or, if the file is cut short, export it again."
        )

    def lines(self) -> Generator[str, None, None]:
        """Decode the file line by line, and refuse a line that is over the limits."""
        most = limits.LINE_CHARACTERS.most
        try:
            errors = _AS_WINDOWS if self._is_encoding_open else "strict"
            with self.path.open(encoding=self.encoding, errors=errors, newline="") as file:
                while line := file.readline(most + 1):
                    if len(line) > limits.COLUMNS.most:
                        self._check_length(line)
                    # Byte-order marks recur in joined files, and DOS ends a file with Ctrl-Z.
                    yield line.strip("\ufeff\x1a")
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not text in the encoding {self.encoding}. Save it as UTF-8, or "
                f'set {self.spec.key}.encoding, for example to "cp1252" or "mac_roman".'
            ) from error
        except OSError as error:
            raise cannot_open(self.name, error) from error

    def _check_length(self, line: str) -> None:
        limits.LINE_CHARACTERS.check(len(line), self.name)
        if '"' not in line:
            limits.COLUMNS.check(max(map(line.count, _DELIMITERS)), self.name)

    def _stated_encoding(self) -> str | None:
        """Take the encoding from a byte-order mark, the spec, or the zero bytes of UTF-16."""
        head = head_of(self.path, self.name)[:4096]
        for mark, encoding in _MARKS.items():
            if head.startswith(mark):
                return encoding
        if self.spec.encoding:
            return self.spec.encoding
        for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
            if high_bytes.count(0) > 0.7 * len(high_bytes) > head.count(0) / 2:
                return encoding
        if len(_CONTROL_BYTES.findall(head)) > len(head) / 20:
            raise InputError(
                f"{self.name} is not a table or layer that wrgeo reads. Use CSV, .xlsx, a "
                "geodatabase, GeoPackage, shapefile, GeoJSON or GeoParquet."
            )
        return None

    def survey(self) -> bool:
        """Refuse too many rows before any is parsed, and say whether the code page is a guess."""
        decoder = codecs.getincrementaldecoder("utf-8")()
        line_count, is_guessed = 0, False
        with self.path.open("rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                line_count += max(chunk.count(b"\n"), chunk.count(b"\r"))
                limits.ROWS.check(line_count, self.name)
                try:
                    decoder.decode(chunk if self._is_encoding_open and not is_guessed else b"")
                except UnicodeDecodeError:
                    is_guessed = True
        return is_guessed

    def _find_delimiter(self, wanted: Wanted) -> str:
        """Choose the delimiter that gives the most wanted columns, then the most even rows."""
        # A polygon as WKT is longer than the csv module allows by default.
        csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS.most))
        head = [line[:_SNIFFED_CHARACTERS] for line in islice(self.lines(), HEAD_ROWS)]
        if head and (stated := re.fullmatch(r'"?sep=([^"\r\n])"?\W*', head[0], re.IGNORECASE)):
            return stated[1]

        def merit(delimiter: str) -> tuple[int, int, bool]:
            rows = list(csv.reader(head, delimiter=delimiter, skipinitialspace=True))
            lengths = Counter(len(row) for row in rows if len(row) > 1)
            matches = max(count_matches(rows, wanted, self.spec), default=0)
            return matches, max(lengths.values(), default=0), not lengths and delimiter == ","

        present = [mark for mark in _DELIMITERS if mark == "," or mark in "".join(head)]
        return max(present, key=merit) if len(present) > 1 else ","
