"""Write and read wrgeo's own CSV files, in which users' text stays text."""

import codecs
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from wrgeo.errors import InputError
from wrgeo.text import NEEDS_APOSTROPHE

TEXT_COLUMNS = (
    "basin",
    "buyer",
    "buyer_crop",
    "buyer_watershed",
    "cause",
    "crop",
    "cutoff_date",
    "first_day_short",
    "first_day_short_at_worst",
    "first_day_unmet",
    "from_crop",
    "from_right_id",
    "to_crop",
    "to_right_id",
    "diversion_id",
    "document_number",
    "estimated_from",
    "floor",
    "irrigation",
    "left_out",
    "phase",
    "priority_date",
    "priority_date_text",
    "proxy_for",
    "purposes",
    "reach_id",
    "reason",
    "right_id",
    "scenario",
    "seller",
    "seller_crop",
    "seller_watershed",
    "source",
    "status",
    "holder",
    "seller_holder",
    "buyer_holder",
    "correction",
    "correction_reason",
    "doubt",
    "detail",
    "stated_watershed",
    "supplemental",
    "rival_reach_id",
    "period",
    "rule",
    "limited_by",
    "limiting_reach_id",
    "limiting_stream",
    "limiting_rule",
    "why",
    "why_at_worst",
    "stream",
    "stream_name",
    "watershed",
    "watershed_name",
    "wria",
    "participant",
    "name",
    "outcome",
    "statement",
    "place",
    "seller_reach_id",
    "buyer_reach_id",
)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as CSV, with no cell that a spreadsheet would run as a formula.

    The file is UTF-8, with the byte-order mark that Excel needs only if it has text beyond ASCII.
    """
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    columns = [_for_csv(column.combine_chunks()) for column in arrow.columns]
    is_ascii = all(
        pc.all(pc.string_is_ascii(column), min_count=0).as_py()
        for column in columns
        if _is_text(column)
    )
    with path.open("wb") as file:
        file.write(b"" if is_ascii else codecs.BOM_UTF8)
        file.write(",".join(arrow.column_names).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False, batch_size=16_384)
        pyarrow.csv.write_csv(pa.table(columns, arrow.column_names), file, options)


def read_csv(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    """Read back a table that `write_csv` wrote. Ids and dates are text, and missing text is ""."""
    # A crop figure's year may be a span of years.
    types = dict.fromkeys([*TEXT_COLUMNS, *(["year"] if path.stem == "uses" else [])], pa.string())
    try:
        table = pyarrow.csv.read_csv(
            path,
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=types, null_values=[""], include_columns=columns
            ),
        )
    except (OSError, pa.ArrowInvalid) as error:
        raise InputError(f"Cannot read {path}: {error}. Run the pipeline again.") from None
    return pa.table([_from_csv(column) for column in table.columns], table.column_names).to_pandas()


def _is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _for_csv(column: pa.Array) -> pa.Array:
    """Make times into dates and empty text into blanks, and guard formulas with an apostrophe."""
    if pa.types.is_dictionary(column.type):
        return _for_csv(column.dictionary).take(column.indices)
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.date32(), safe=False)
    if _is_text(column):
        if pc.any(pc.match_substring_regex(column.unique(), NEEDS_APOSTROPHE)).as_py():
            column = pc.replace_substring_regex(column, NEEDS_APOSTROPHE, r"'\1")
        return pc.if_else(pc.equal(column, ""), None, column)
    return column


def _from_csv(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Take the guarding apostrophes off text, and read a wholly blank column as numbers."""
    if pa.types.is_null(column.type):
        return column.cast(pa.float64())
    return pc.replace_substring_regex(column, "^'", "") if _is_text(column) else column
