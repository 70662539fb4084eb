"""Load the columns of any table input, whatever its format."""

import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd

from wrgeo.errors import InputError
from wrgeo.files import dataframes, parquet, vector
from wrgeo.files.catalog import (
    WORKBOOK_READERS,
    LayerInfo,
    candidate_layers,
    listed,
    several_layers,
)
from wrgeo.files.cells import as_ids, named_codes
from wrgeo.files.delimited import DelimitedFile
from wrgeo.files.formats import Format
from wrgeo.files.grid import table_from_rows
from wrgeo.files.headers import Wanted, match_columns, near_misses, require_columns
from wrgeo.files.locate import sidecar
from wrgeo.files.spec import InputSpec
from wrgeo.files.typed import NAMES_OF, Table

__all__ = ["Table", "Wanted", "choose_layer", "load", "read_table"]

_CODE_NAME = re.compile(r"(?:cd|codes?|cv|id|unit|number)$", re.IGNORECASE)
_FULL_SHEET_ROWS = {Format.OLD_WORKBOOK: 65_536, Format.WORKBOOK: 1_048_576}


def read_table(spec: InputSpec, wanted: Wanted, optional: Wanted | None = None) -> Table:
    """Load the `wanted` (required) and `optional` columns of a table, and no others.

    Both map wrgeo's name for a column to its other spellings. The file may be CSV, TSV, Excel,
    .dbf, Parquet or the attributes of any layer, in a folder or zip or not. Where it holds several
    tables, `spec.layer` chooses, or else the only one with the wanted columns is read.

        table = read_table(spec, {"town": ["TownName"]}, optional={"people": ["population"]})
        towns, people = table.text("town"), table.numbers("people")
        table.refuse("people", people < 0, "counts are negative", "Correct them.")

    One spec may serve several tables, so keys of `spec.columns` that are not asked for are passed
    over here; `headers.reject_unknown_names` catches the misspelt ones.
    """
    layer = choose_layer(spec, candidate_layers(spec), wanted, optional or {})
    return load(layer, wanted, optional or {})[0]


def choose_layer(
    spec: InputSpec, layers: list[LayerInfo], wanted: Wanted, optional: Wanted
) -> LayerInfo:
    """Choose the only layer, or the only one with the wanted columns."""
    if len(layers) == 1:
        return layers[0]
    fitting = [layer for layer in layers if layer.has(wanted)]
    if not wanted:
        fitting = [layer for layer in layers if layer.match(optional)] or fitting
    if len(fitting) > 1:
        raise several_layers(spec, fitting, "tables or layers that could be meant")
    closest = max(fitting or layers, key=lambda layer: len(layer.match(wanted)))
    if not fitting and not closest.match(wanted):
        raise InputError(
            f"{spec.path.name} has no table or layer with the columns {', '.join(wanted)}. It "
            f"holds: {listed(layers)}. Set {spec.key}.layer and {spec.key}.columns."
        )
    return closest


def load(
    layer: LayerInfo, wanted: Wanted, optional: Wanted, *, with_geometry: bool = False
) -> tuple[Table, np.ndarray | None]:
    """Load a layer's table, and its stored geometry if asked for."""
    if layer.is_grid:
        return _load_grid(layer, wanted, optional), None
    spec, label, header = layer.spec, layer.label, layer.header({**optional, **wanted})
    if layer.format is Format.SHAPEFILE and wanted and not sidecar(layer.file, ".dbf"):
        raise InputError(
            f"{label} has no attributes: the .dbf file that holds them is not beside it. "
            "A shapefile is several files; copy them all."
        )
    columns = require_columns(header, wanted, optional, spec, label)
    stored = [c for c in dict.fromkeys(columns.values()) if c != layer.schema.id_column]
    if spec.held:
        cells, shapes = dataframes.read_features(spec.held.frame, label, stored, with_geometry)
    elif layer.format is Format.PARQUET:
        cells, shapes = parquet.read_features(layer.file, label, stored, with_geometry)
    else:
        cells, shapes = vector.read_features(
            layer.file, layer.inner_name, label, stored, with_geometry, spec.encoding
        )
        if not (layer.schema.has_feature_ids and cells.index.is_unique):
            cells = cells.set_axis(range(1, len(cells) + 1))
    named = {key: cells.get(column, cells.index) for key, column in columns.items()}
    cells = pd.DataFrame(named, cells.index)
    notes = near_misses(header, optional, columns, spec, label)
    table = Table(name=label, spec=spec, cells=cells, columns=columns, notes=notes, header=header)
    if stored and not spec.held:
        _name_codes(table, layer, {**optional, **wanted})
    return table, shapes


def _name_codes(table: Table, layer: LayerInfo, asked: Wanted) -> None:
    """Add the file's own names for its codes, which `Table.text` then gives in their place.

    A reader that knows a column as "State_CD", "size_unit" or the like knows its letter codes.
    """
    domains = vector.read_domains(layer.file, layer.format, layer.inner_name, layer.label)
    domains = {column.lower(): names for column, names in domains.items()}
    for key, column in table.columns.items():
        if not (names := domains.get(column.lower())):
            continue
        codes = as_ids(table.cells[key])[0]
        spellings = [spelling for spelling in asked[key] if _CODE_NAME.search(spelling)]
        is_known = bool(spellings) and match_columns([column], {spellings[0]: spellings})
        if not (_CODE_NAME.search(key) or (is_known and codes.str.contains("[A-Za-z]").any())):
            table.cells[NAMES_OF + key] = named_codes(codes, names)


def _load_grid(layer: LayerInfo, wanted: Wanted, optional: Wanted) -> Table:
    """Load a table from a sheet or a text file, in which the header has to be found."""
    spec, name = layer.spec, layer.label
    if reader := WORKBOOK_READERS.get(layer.format):
        with closing(reader.sheet_rows(layer.file, layer.inner_name, name)) as rows:
            table = table_from_rows(rows, wanted, optional, spec, name)
        if table.rows.max() == _FULL_SHEET_ROWS[layer.format]:
            raise InputError(
                f"{name} fills a sheet to its last row, so the rest of the table was probably "
                "cut off. Export it as CSV."
            )
        return replace(table, counts_days_from_1904=reader.counts_days_from_1904(layer.file, name))
    file = DelimitedFile(layer.file, name, spec, {**optional, **wanted})
    is_code_page_guessed = file.survey()
    with closing(file.rows()) as rows:
        table = table_from_rows(rows, wanted, optional, spec, name, file.delimiter)
    if is_code_page_guessed:
        _check_code_page(table)
    return table


def _check_code_page(table: Table) -> None:
    """Refuse text that Windows-1252 has garbled, and note any other special letters.

    Western text has few accented letters in a row; other scripts, misread, have no others.
    """
    remedy = f"Save the file as UTF-8, or set {table.spec.key}.encoding."
    for column in table.columns:
        text = table.text(column)
        is_garbled = text.str.contains("[^ -~]{4}|(?:[^ -~][^ ]?){5}|\ufffd")
        table.refuse(column, is_garbled, "values are in an unknown code page", remedy)
        finding = "values have special letters, read as Windows-1252 where they are not UTF-8"
        table.note(column, text.str.contains("[^ -~]"), finding)
