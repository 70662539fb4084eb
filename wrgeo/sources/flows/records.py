"""Read each table of flows in a file as a row for each gauge and day, or gauge and month."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import PurePosixPath

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Floats
from wrgeo.errors import InputError, quoted, some_of
from wrgeo.files import coordinates, limits
from wrgeo.files.catalog import WORKBOOK_READERS, LayerInfo
from wrgeo.files.cells import cell_text
from wrgeo.files.delimited import DelimitedFile
from wrgeo.files.grid import find_header
from wrgeo.files.headers import match_columns, normalised, require_columns
from wrgeo.files.layers import Layer, holds, read_layer
from wrgeo.files.tables import Table, read_table
from wrgeo.sources.flows.agency_text import ECOLOGY, TextBlock, text_blocks, text_layout
from wrgeo.sources.flows.amounts import read_amounts
from wrgeo.sources.flows.gauges import GAUGE, gauge_ids, states_no_crs, without_agency
from wrgeo.sources.flows.headings import (
    AF_A_DAY,
    HYDROMET,
    FlowColumn,
    NoFlows,
    flow_columns,
    hydromet_columns,
    is_hydromet,
    remark_columns,
    settled_unit,
    split_unit,
)
from wrgeo.sources.flows.times import TIME, first_row_within_a_day, read_times, time_columns
from wrgeo.sources.spec import FlowsSpec
from wrgeo.sources.tidy import Source

FLOW_CELLS = limits.Limit(
    20_000_000, "flows in one table", "Keep only the gauges and the years that you study."
)
KEYS = {
    **TIME,
    **GAUGE,
    "hour": ["time", "hr", "hours", "time_of_day"],
    "unit": ["unit_of_measure", "units", "unitCode"],
    "parameter": ["parameter_code", "parameter_cd", "parm_cd", "variableCode"],
    "statistic": ["statistic_id", "stat_cd", "statisticCode"],
    "series": ["time_series_id", "ts_id", "methodID"],
}
"""The columns that say whose a flow is, of what, and when."""

_WATER_DATA = "USGS Water Data API"
_WATERML = "USGS WaterML in JSON"
_DATA_RETRIEVAL = "USGS dataRetrieval"
_WANTED_CODES = {
    "parameter": (r"0*60|(?:stream ?)?flow|discharge", "flow (parameter 00060)"),
    "statistic": (r"0*3|mean", "the daily mean (statistic 00003)"),
}
# What a sheet or a file is called when its name says nothing of the gauge.
_PLAIN_NAME = re.compile(
    r"(?:(?:work)?sheet|tabelle|feuil|hoja|foglio|blad|planilha|table|data|export|query|report"
    r"|results?|values|daily|monthly|mean|(?:stream)?flows?|discharge|cfs|dv)+\d{0,2}"
)
_YEAR_IN_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
# A table that was pasted twice or three times repeats its volumes, and parts of a day do more.
_MOST_REPEATS = 3


class WithinDay(NoFlows):
    """A table has readings within a day, and so no daily means for its gauges."""

    def __init__(self, message: str, gauges: list[str] | None = None) -> None:
        super().__init__(message)
        self.gauges = gauges or []


@dataclass(frozen=True, kw_only=True)
class FlowTable:
    """Whatever may hold flows, before it is loaded: a block of an agency's text, or any table."""

    label: str
    layout: str
    """An agency's, or "" for a plain table."""
    header: list[str]
    load: Callable[[dict[str, str]], Table]
    """Takes a key for each heading that is wanted. Gives a Layer if the rows have positions."""
    count_rows: Callable[[int], int]
    """Counts the rows, but may stop at the number that it is given."""
    gauge: str
    """Whose the flows are if no column or heading says."""
    units: dict[str, str] = field(default_factory=dict)
    """By heading, from a row of units below the header."""
    units_row: int | None = None
    row_within_a_day: int | None = None


@dataclass(frozen=True, kw_only=True)
class Record(Source):
    """The flows of one table."""

    label: str
    values: pd.DataFrame
    """One row a flow that is known: gauge, series (USGS's id, or ""), date, is_monthly, volume_af,
    row, column (a position in `headings`), and runs_over: whether it is the day by which one of
    Ecology's water years runs into the next."""
    headings: list[str]
    """Those of the columns of flow."""
    gauges: list[str]
    """All that the table names, even those with no known flow."""
    points: gpd.GeoDataFrame | None
    """gauge, geometry in degrees."""
    is_measured: bool
    """Whether the file says that its flows are observed."""
    doubts: list[str]
    """Where it has flows that may be fill values."""


def recognises(layer: LayerInfo) -> bool:
    """Say whether a layer is an agency's record, or a table of dates and something else."""
    if text_layout(layer):
        return True
    if layer.geometry_type and not holds(layer, "point"):
        return False
    found = layer.match(TIME)
    return bool(time_columns(found)) and len(layer.header(TIME)) > len(found)


def flow_tables(layers: list[LayerInfo]) -> Iterator[FlowTable]:
    """Find the tables that may hold flows. An agency's text file can have several."""
    for layer, gauge in zip(layers, _gauges_by_name(layers), strict=True):
        if layout := text_layout(layer):
            yield from (_of_block(block, layout, gauge) for block in text_blocks(layer, layout))
        else:
            yield _of_layer(layer, gauge, is_alone=len(layers) == 1)


def read_record(source: FlowTable, spec: FlowsSpec) -> Record:
    """Read a table's flows as acre-feet. It raises `NoFlows` if it has none that can be used."""
    keys, flows = _columns(source, spec)
    table = _flow_rows(source, spec, keys, flows)
    is_wide = any(column.gauge for column in flows)
    gauges, series = _gauges(table, source, is_wide), table.ids("series")
    headed = without_agency(pd.Series([column.gauge for column in flows], dtype="str"))
    named = list(dict.fromkeys(headed if is_wide else gauges.unique()))
    warnings: dict[str, str] = {}
    table = replace(table, warnings=warnings)
    times = read_times(table, gauges, is_daily=bool(source.layout), warnings=warnings)
    days = pd.DataFrame({"gauge": gauges, "series": series, "date": times.date})
    if row := source.row_within_a_day or first_row_within_a_day(table, days):
        raise _within_a_day(source, row, named)

    is_measured = source.layout not in ("", HYDROMET) or flows[0].kind == "observed"
    units = _Units(table, source, spec, times)
    is_undated, copies = times.date.isna().to_numpy(), _rows_of_the_same_day(days)
    volumes_af, doubts = np.empty((len(flows), len(table))), list[str]()
    for place, column in enumerate(flows):
        key = f"flow {place}"
        amounts = read_amounts(
            table,
            key,
            remarks=f"remarks {place}",
            gauges=gauges,
            times=times,
            is_computed=spec.kind == "natural" and not is_measured,
            doubts=doubts,
        )
        is_known = ~np.isnan(amounts)
        table.refuse(key, is_known & is_undated, "flows have no date", "Date them or remove them.")
        af_per_unit = units.af_per_unit(column, is_known)
        if (is_volume := (af_per_unit == 1) & (amounts > 0)).any():
            volumes = table.only(key).where(is_volume)
            _check_volumes(volumes, key, copies[is_volume], gauges[is_volume])
        volumes_af[place] = amounts * af_per_unit

    at_column, at_row = np.nonzero(~np.isnan(volumes_af))
    runs_over = _runs_over(times.date) & (source.layout == ECOLOGY)
    values = pd.DataFrame(
        {
            "gauge": headed.array[at_column] if is_wide else gauges.array[at_row],
            "series": series.array[at_row],
            "date": times.date.array[at_row],
            "is_monthly": times.is_monthly.to_numpy()[at_row],
            "volume_af": volumes_af[at_column, at_row],
            "row": table.rows.to_numpy()[at_row],
            "column": at_column.astype(np.int32),
            "runs_over": runs_over.to_numpy()[at_row],
        },
        copy=False,
    )
    return Record(
        layout=source.layout or f"{'wide' if is_wide else 'long'} table of flows",
        columns=keys if is_wide else keys | {"flow": flows[0].heading},
        notes=table.notes,
        warnings=warnings,
        label=table.name,
        values=values,
        headings=[column.heading for column in flows],
        gauges=named,
        points=_points(table, gauges) if isinstance(table, Layer) and not is_wide else None,
        is_measured=is_measured,
        doubts=doubts,
    )


def _gauges_by_name(layers: list[LayerInfo]) -> list[str]:
    """Name the gauge of each layer, for when no column or heading does.

    That is its sheet or file. A name such as "Sheet1" or "flows.csv", or one that the only sheets
    of several workbooks share, gives way to that of the workbook or folder around it.
    """
    sheet_counts = Counter(layer.file for layer in layers)
    lone_sheets = Counter(x.name for x in layers if x.inner_name and sheet_counts[x.file] == 1)
    gauges = []
    for layer in layers:
        names = [PurePosixPath(part).stem for part in PurePosixPath(str(layer.spec.layer)).parts]
        if layer.format in WORKBOOK_READERS:
            names = [*names[:-2], layer.file.stem, layer.name]
            # Workbooks that are named for years hold parts of their sheet's one record.
            if lone_sheets[layer.name] > 1 and not _YEAR_IN_NAME.search(layer.file.stem):
                names.pop()
        else:
            names[-1:] = [layer.name]
        telling = [name for name in names if not _PLAIN_NAME.fullmatch(normalised(name))]
        gauges.append(telling[-1] if telling else names[-1])
    return gauges


def _of_block(block: TextBlock, layout: str, gauge: str) -> FlowTable:
    return FlowTable(
        label=block.layer.label,
        layout=layout,
        header=block.header,
        load=block.table,
        count_rows=lambda _: len(block.rows),
        gauge=block.gauge or gauge,
        row_within_a_day=block.row_within_a_day,
    )


def _of_layer(layer: LayerInfo, gauge: str, *, is_alone: bool) -> FlowTable:
    """Describe an ordinary table or layer, which may still be in an agency's layout."""
    header = layer.header(KEYS)
    layout = _table_layout(header)
    # A member of a folder is opened by its own path, so that the folder is listed only once.
    options: dict[str, object] = {}
    if not is_alone:
        options |= {"path": layer.file, "layer": layer.inner_name or None}
    if layout in (_WATER_DATA, _DATA_RETRIEVAL) and states_no_crs(layer):
        options["crs"] = coordinates.DEGREES
    units, units_row = _units_below(layer) if layer.is_grid else ({}, None)
    return FlowTable(
        label=layer.label,
        layout=layout,
        header=header,
        load=partial(_load, layer, options),
        count_rows=partial(_count_rows, layer),
        gauge=gauge,
        units=units,
        units_row=units_row,
    )


def _table_layout(header: list[str]) -> str:
    """Tell by its headings which agency a table comes from, or give "" for a plain table."""
    marks = ["monitoring_location_id", "agency_cd", "site_no", "siteCode", "variableCode"]
    found = match_columns(header, {"date": TIME["date"]} | {mark: [] for mark in marks})
    if "monitoring_location_id" in found:
        return _WATER_DATA
    if "agency_cd" in found and "site_no" in found:
        return _DATA_RETRIEVAL
    if "siteCode" in found and "variableCode" in found:
        return _WATERML
    is_wide = not match_columns(header, GAUGE)
    return HYDROMET if is_wide and is_hydromet(found.get("date", ""), header) else ""


def _load(layer: LayerInfo, options: dict[str, object], columns: dict[str, str]) -> Table:
    spec = layer.spec.model_copy(update=options | {"columns": layer.spec.columns | columns})
    wanted: dict[str, list[str]] = {key: [] for key in columns}
    is_placed = holds(layer, "point")
    table = read_layer(spec, wanted, shape="point") if is_placed else read_table(spec, wanted)
    return replace(table, name=layer.label)


def _count_rows(layer: LayerInfo, most: int) -> int:
    """Count a layer's rows without keeping them. In a text file or a sheet, stop at `most`."""
    if not layer.is_grid:
        return layer.schema.row_count or 0
    if reader := WORKBOOK_READERS.get(layer.format):
        with closing(reader.sheet_rows(layer.file, layer.inner_name, layer.label)) as rows:
            return sum(1 for _ in islice(filter(any, rows), 1, most + 1))
    with closing(DelimitedFile(layer.file, layer.label, layer.spec, {}).lines()) as lines:
        return sum(1 for _ in islice(filter(str.strip, lines), 1, most + 1))


def _units_below(layer: LayerInfo) -> tuple[dict[str, str], int | None]:
    """Find the units by heading, and their row's number, if a row of them follows the header."""
    head = layer.head(KEYS)
    position, header = find_header(head, KEYS, layer.spec)
    cells = [cell_text(cell) for row in head[position + 1 : position + 2] for cell in row]
    split = zip(header, map(split_unit, cells), strict=False)
    units = {heading: unit for heading, (rest, unit) in split if unit and not rest}
    written = set(units.values())
    is_data = any(cell[:1].isdigit() for cell in cells if cell not in written)
    return (units, position + 2) if units and not is_data else ({}, None)


def _columns(source: FlowTable, spec: FlowsSpec) -> tuple[dict[str, str], list[FlowColumn]]:
    """Choose the headings that say when and where, by wrgeo's name, and the columns of flow."""
    header, name = source.header, source.label
    found = match_columns(header, KEYS, spec.columns)
    if not (when := time_columns(found)):
        raise NoFlows(
            f'{name} has no column "date", nor "year" and "month". Its columns are: '
            f"{some_of(quoted(filter(None, header)), 12) or 'none'}. Add a header, rename the "
            f"column, or name it in {spec.key}.columns.date."
        )
    if found.get("hour") == found.get("date"):
        found.pop("hour", None)
    require_columns(header, {}, KEYS, spec, name)
    taken = [*found.values(), *match_columns(header, coordinates.COLUMNS, spec.columns).values()]
    rest = [heading for heading in header if heading and heading not in taken]
    if source.layout == HYDROMET:
        flows = hydromet_columns(rest, spec, name)
    else:
        flows = flow_columns(rest, spec, name, is_long="gauge" in found or bool(source.layout))
    if flows[0].kind == "natural" and spec.kind == "observed":
        raise InputError(
            f'{name}, column "{flows[0].heading}" holds natural flow, but {spec.key}.kind is '
            '"observed". Correct the one that is wrong.'
        )
    return {key: found[key] for key in found if key in when or key not in TIME}, flows


def _flow_rows(
    source: FlowTable, spec: FlowsSpec, keys: dict[str, str], flows: list[FlowColumn]
) -> Table:
    """Load the rows of mean flow, with the columns "flow 0", "remarks 0", "flow 1" and so on."""
    # A narrower table is held to the limit by that on rows.
    if len(flows) * limits.ROWS.most > FLOW_CELLS.most:
        row_count = source.count_rows(FLOW_CELLS.most // len(flows) + 1)
        FLOW_CELLS.check(row_count * len(flows), source.label)
    remarks, columns = remark_columns(flows, source.header), dict(keys)
    for place, column in enumerate(flows):
        columns[f"flow {place}"] = column.heading
        if remarks.get(column.heading, column.heading) != column.heading:
            columns[f"remarks {place}"] = remarks[column.heading]
    table = source.load(columns)
    if not source.layout:
        table.note_unread_columns()
    elif source.layout == HYDROMET:
        read = set(table.columns.values())
        if unread := [heading for heading in source.header if heading not in read]:
            listed = some_of(quoted(unread), 12)
            table.notes.append(f"{table.name}: not {spec.kind} flow, and so not read: {listed}.")
        table = table.where(table.text("date") != "END DATA")
    table = _mean_flows_only(table.where(table.rows != source.units_row))
    if not len(table):
        raise NoFlows(f"{table.name} has a header but no flows below it.")
    return table


def _mean_flows_only(table: Table) -> Table:
    """Leave out the rows of other parameters and statistics, where columns name them."""
    for column, (pattern, what) in _WANTED_CODES.items():
        if table.has(column) and len(table):
            codes = table.ids(column)
            is_wanted = codes.str.fullmatch(pattern, case=False)
            if not is_wanted.any():
                raise NoFlows(
                    f'{table.name}, column "{table.columns[column]}": no row is {what}; it has '
                    f"{some_of(quoted(codes.unique()))}. Download daily mean discharge."
                )
            table.note(column, ~is_wanted, f"rows are not {what} and are left out")
            table = table.where(is_wanted)
    return table


def _gauges(table: Table, source: FlowTable, is_wide: bool) -> pd.Series:
    """Name each row's gauge. In a wide table the headings do that, and this name is not used."""
    if table.has("gauge"):
        return gauge_ids(table)
    gauge = without_agency(pd.Series([source.gauge]))[0]
    if not is_wide and source.layout != ECOLOGY:
        table.notes.append(f'{table.name} has no column "gauge", so its gauge is "{gauge}".')
    return pd.Series(gauge, table.rows)


def _within_a_day(source: FlowTable, row: int, gauges: list[str]) -> WithinDay:
    remedy = "Give one mean flow, or one total volume, for each day."
    if source.layout == ECOLOGY:
        remedy = "Ecology's daily means are in the table whose name ends in DSG_DV."
    message = f"{source.label}, row {row}: it has readings within a day, not daily means. {remedy}"
    return WithinDay(message, gauges)


def _rows_of_the_same_day(days: pd.DataFrame) -> np.ndarray:
    """Count, for each row, the rows that have its gauge, series and date."""
    return days.groupby(list(days.columns)).date.transform("size").to_numpy()


def _check_volumes(table: Table, column: str, copies: np.ndarray, gauges: pd.Series) -> None:
    """Guard against a volume that is counted too seldom or too often, which a rate cannot be."""
    problem = "volumes share their day or month with several others, and may be parts of it"
    table.refuse(column, copies > _MOST_REPEATS, problem, "Give one total for each.")
    if (is_repeated := pd.Series(copies > 1, gauges.index)).any():
        finding = "volumes share their date with another, and are not added up"
        table.note(column, is_repeated, finding)
        is_usual = is_repeated.groupby(gauges).transform("mean") > 0.5
        remedy = "If they are parts of a day or month, give their total. If not, keep one of each."
        table.warn("repeated_volumes", column, is_repeated & is_usual, finding, remedy)
    table.refuse_merged(column)


def _runs_over(dates: pd.Series) -> pd.Series:
    """Mark a last row that is 1 October, and so begins the next water year."""
    is_new_water_year = (dates.dt.month == 10) & (dates.dt.day == 1)
    return is_new_water_year & (dates == dates.max()) & (dates > dates.min())


class _Units:
    """What a table says about its units, gathered once for all its columns of flow."""

    def __init__(
        self, table: Table, source: FlowTable, spec: FlowsSpec, times: pd.DataFrame
    ) -> None:
        self._table, self._source, self._spec = table, source, spec
        self._unit_of_row, self._written = pd.factorize(table.text("unit"))
        self._days = times.date.dt.days_in_month.where(times.is_monthly, 1).to_numpy(float)
        is_coded = table.has("parameter") and table.ids("parameter").str.isdecimal().any()
        self._implied = "cfs" if is_coded and not table.has("unit") else ""

    def af_per_unit(self, column: FlowColumn, is_known: np.ndarray) -> Floats:
        """Give the acre-feet that an amount of 1 stands for, in each row with a known flow."""
        table, source, spec = self._table, self._source, self._spec
        stated = [column.unit, source.units.get(column.heading, ""), self._implied]
        is_as_retrieved = source.layout == _DATA_RETRIEVAL and normalised(column.heading) == "flow"
        if is_as_retrieved and not (spec.unit or any(stated) or table.has("unit")):
            stated.append("cfs")
            table.notes.append(
                f"{table.name} states no unit, and is read in cfs, as dataRetrieval gives it. If "
                f"the flows were converted, set {spec.key}.unit."
            )
        where, factors = f'{table.name}, column "{column.heading}"', np.full(len(table), np.nan)
        for code in np.unique(self._unit_of_row[is_known]):
            unit = settled_unit([*stated, self._written[code]], spec, where)
            rows = self._unit_of_row == code
            factors[rows] = 1 if unit == "af" else AF_A_DAY[unit] * self._days[rows]
        return factors


def _points(layer: Layer, gauges: pd.Series) -> gpd.GeoDataFrame:
    """List each different position that the rows give a gauge, in degrees."""
    is_new = ~layer.geometry.bounds.assign(gauge=gauges).duplicated() & layer.geometry.notna()
    points = layer.geometry[is_new].representative_point().to_crs(coordinates.DEGREES)
    return gpd.GeoDataFrame({"gauge": gauges[is_new]}, geometry=points)
