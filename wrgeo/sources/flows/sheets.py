"""One view of whatever may hold flows: a block of an agency's text, or any table or layer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from wrgeo.files import coordinates
from wrgeo.files.catalog import LayerInfo
from wrgeo.files.cells import cell_text
from wrgeo.files.grid import find_header
from wrgeo.files.headers import match_columns
from wrgeo.files.layers import holds, read_layer
from wrgeo.files.tables import Table, read_table
from wrgeo.sources.flows.agency_text import text_blocks, text_layout
from wrgeo.sources.flows.gauges import GAUGE
from wrgeo.sources.flows.headings import HYDROMET, is_hydromet
from wrgeo.sources.flows.times import TIME, time_columns
from wrgeo.sources.flows.units import split_unit

WATER_DATA = "USGS Water Data API"
DATA_RETRIEVAL = "USGS dataRetrieval"
KEYS = {
    **TIME,
    **GAUGE,
    "unit": ["unit_of_measure", "units"],
    "parameter": ["parameter_code", "parameter_cd", "parm_cd"],
    "statistic": ["statistic_id", "stat_cd"],
}


@dataclass(frozen=True, kw_only=True)
class Sheet:
    label: str
    layout: str
    """An agency's, or "" for a plain table."""
    header: list[str]
    load: Callable[[dict[str, str]], Table]
    """Takes a key for each heading that is wanted. Gives a Layer if the rows have positions."""
    gauge: str
    """Whose the flows are if no column or heading says."""
    units: dict[str, str] = field(default_factory=dict)
    """By heading, from a row of units below the header."""
    units_row: int | None = None


def recognises(layer: LayerInfo) -> bool:
    """Whether a layer is an agency's record, or a table of dates and something else."""
    if text_layout(layer):
        return True
    if layer.geometry_type and not holds(layer, "point"):
        return False
    found = layer.match(TIME)
    return bool(time_columns(found)) and len(layer.header(TIME)) > len(found)


def sheets_of(layer: LayerInfo, *, is_alone: bool) -> list[Sheet]:
    if layout := text_layout(layer):
        return [
            Sheet(
                label=layer.label,
                layout=layout,
                header=block.header,
                load=block.table,
                gauge=block.gauge or layer.name,
            )
            for block in text_blocks(layer, layout)
        ]
    header = layer.header(KEYS)
    layout = _table_layout(header)
    # A member of a folder is opened by its own path, so that the folder is listed only once.
    own: dict[str, object] = {}
    if not is_alone:
        own |= {"path": layer.file, "layer": layer.inner_name or None}
    if layout == WATER_DATA and not layer.geometry_type:
        own["crs"] = layer.spec.crs or coordinates.DEGREES
    load = partial(_load, layer, own)
    units, units_row = _units_below(layer) if layer.is_grid else ({}, None)
    return [
        Sheet(
            label=layer.label,
            layout=layout,
            header=header,
            load=load,
            gauge=layer.name,
            units=units,
            units_row=units_row,
        )
    ]


def _table_layout(header: list[str]) -> str:
    marks = {"monitoring_location_id": [], "agency_cd": [], "site_no": [], "date": TIME["date"]}
    found = match_columns(header, marks)
    if "monitoring_location_id" in found:
        return WATER_DATA
    if "agency_cd" in found and "site_no" in found:
        return DATA_RETRIEVAL
    is_wide = not match_columns(header, GAUGE)
    return HYDROMET if is_wide and is_hydromet(found.get("date", ""), header) else ""


def _load(layer: LayerInfo, options: dict[str, object], columns: dict[str, str]) -> Table:
    spec = layer.spec.model_copy(update=options | {"columns": layer.spec.columns | columns})
    wanted: dict[str, list[str]] = {key: [] for key in columns}
    is_placed = holds(layer, "point")
    table = read_layer(spec, wanted, shape="point") if is_placed else read_table(spec, wanted)
    return replace(table, name=layer.label)


def _units_below(layer: LayerInfo) -> tuple[dict[str, str], int | None]:
    head = layer.head(KEYS)
    position, header = find_header(head, KEYS, layer.spec)
    cells = [cell_text(cell) for row in head[position + 1 : position + 2] for cell in row]
    split = zip(header, map(split_unit, cells), strict=False)
    units = {heading: unit for heading, (rest, unit) in split if unit and not rest}
    is_data = any(cell[:1].isdigit() for cell in cells if cell not in units.values())
    return (units, position + 2) if units and not is_data else ({}, None)
