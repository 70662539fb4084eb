"""One sheet of flows -> a row for each gauge and day, or gauge and month."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from wrgeo.errors import InputError, quoted, some_of
from wrgeo.files import coordinates
from wrgeo.files.headers import match_columns, normalised, require_columns
from wrgeo.files.layers import Layer
from wrgeo.files.tables import Table
from wrgeo.sources.flows.agency_text import ECOLOGY
from wrgeo.sources.flows.gauges import gauge_ids, without_agency
from wrgeo.sources.flows.headings import (
    HYDROMET,
    FlowColumn,
    NoFlows,
    flow_columns,
    hydromet_columns,
)
from wrgeo.sources.flows.sheets import DATA_RETRIEVAL, KEYS, Sheet
from wrgeo.sources.flows.times import TIME, read_times, time_columns
from wrgeo.sources.flows.units import AF_A_DAY, settled_unit
from wrgeo.sources.spec import FlowsSpec
from wrgeo.sources.tidy import Source

# Hydromet's and USGS's marks for a missing value.
_GAP_NUMBERS = (998_877, 999_999, -999_999)
_WANTED_CODES = {
    "parameter": (r"0*60|(?:stream ?)?flow|discharge", "flow (parameter 00060)"),
    "statistic": (r"0*3|mean", "the daily mean (statistic 00003)"),
}


@dataclass(frozen=True, kw_only=True)
class Record(Source):
    values: pd.DataFrame
    """gauge, date, is_monthly, volume_af (NaN in a gap), file, row, and runs_over: whether it is
    the day by which one of Ecology's water years runs into the next."""
    points: gpd.GeoDataFrame | None
    """gauge, geometry in degrees."""
    is_measured: bool
    """Whether the file says that its flows are observed."""


def read_record(sheet: Sheet, spec: FlowsSpec) -> Record:
    keys, flows = _columns(sheet, spec)
    by_key = {f"flow {number}": column for number, column in enumerate(flows, start=1)}
    table = sheet.load(keys | {key: column.heading for key, column in by_key.items()})
    is_wide = any(column.gauge for column in flows)
    if not sheet.layout:
        table.note_unread_columns()
    elif sheet.layout == HYDROMET:
        unread = [heading for heading in sheet.header if heading not in table.columns.values()]
        if unread:
            listed = some_of(quoted(unread), 12)
            table.notes.append(f"{table.name}: not {spec.kind} flow, and so not read: {listed}.")
        table = table.where(table.text("date") != "END DATA")
    table = _mean_flows_only(table.where(table.rows != sheet.units_row))
    if not len(table):
        raise NoFlows(f"{table.name} has a header but no flows below it.")
    gauges = _gauges(table, sheet, is_wide)
    times = read_times(table, gauges, is_daily=bool(sheet.layout))
    runs_over = _runs_over(times.date) & (sheet.layout == ECOLOGY)

    parts = []
    for key, column in by_key.items():
        amounts = _amounts(table, key)
        is_undated = amounts.notna() & times.date.isna()
        table.refuse(key, is_undated, "flows have no date", "Date them or remove them.")
        factors = _af_per_unit(table.where(amounts.notna()), times, column, sheet, spec)
        own = without_agency(pd.Series([column.gauge]))[0] or gauges
        parts.append(times.assign(gauge=own, volume_af=amounts * factors, runs_over=runs_over))
    values = pd.concat(parts).dropna(subset="date").reset_index(names="row")
    return Record(
        layout=sheet.layout or f"{'wide' if is_wide else 'long'} table of flows",
        columns=keys if is_wide else keys | {"flow": flows[0].heading},
        notes=table.notes,
        values=values.assign(file=table.name),
        points=_points(table, gauges) if isinstance(table, Layer) and not is_wide else None,
        is_measured=sheet.layout not in ("", HYDROMET) or flows[0].kind == "observed",
    )


def _columns(sheet: Sheet, spec: FlowsSpec) -> tuple[dict[str, str], list[FlowColumn]]:
    """The headings that say when and where, and those of flows."""
    header, name = sheet.header, sheet.label
    found = match_columns(header, KEYS, spec.columns)
    if not (when := time_columns(found)):
        raise NoFlows(
            f'{name} has no column "date", nor "year" and "month". Its columns are: '
            f"{some_of(quoted(filter(None, header)), 12) or 'none'}. Add a header, rename the "
            f"column, or name it in {spec.key}.columns.date."
        )
    require_columns(header, {}, KEYS, spec, name)
    taken = [*found.values(), *match_columns(header, coordinates.COLUMNS, spec.columns).values()]
    rest = [heading for heading in header if heading and heading not in taken]
    if sheet.layout == HYDROMET:
        flows = hydromet_columns(rest, spec, name)
    else:
        flows = flow_columns(rest, spec, name, is_long="gauge" in found or bool(sheet.layout))
    if flows[0].kind == "natural" and spec.kind == "observed":
        raise InputError(
            f'{name}, column "{flows[0].heading}" holds natural flow, but {spec.key}.kind is '
            '"observed". Correct the one that is wrong.'
        )
    return {key: found[key] for key in found if key in when or key not in TIME}, flows


def _mean_flows_only(table: Table) -> Table:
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


def _gauges(table: Table, sheet: Sheet, is_wide: bool) -> pd.Series:
    if table.has("gauge"):
        return gauge_ids(table)
    gauge = without_agency(pd.Series([sheet.gauge]))[0]
    if not is_wide and sheet.layout != ECOLOGY:
        table.notes.append(f'{table.name} has no column "gauge", so its gauge is "{gauge}".')
    return pd.Series(gauge, table.rows)


def _runs_over(dates: pd.Series) -> pd.Series:
    is_new_water_year = (dates.dt.month == 10) & (dates.dt.day == 1)
    return is_new_water_year & (dates == dates.max()) & (dates > dates.min())


def _amounts(table: Table, column: str) -> pd.Series:
    """In the file's unit, and NaN in a gap."""
    amounts = table.numbers(column, strict=False)
    if amounts.isna().all():
        table.notes.append(f'{table.name}, column "{table.columns[column]}" holds no numbers.')
        return amounts
    words = table.where(amounts.isna()).text(column).reindex(table.rows, fill_value="")
    remedy = "Write plain numbers, or leave the cells empty."
    table.refuse(column, words.str.contains(r"\d"), "values are not numbers", remedy)
    is_marked = (words != "") | amounts.isin(_GAP_NUMBERS)
    table.note(column, is_marked, "values are marks of a gap, and count as missing")
    table.note(column, (amounts < 0) & ~is_marked, "flows are negative, and count as missing")
    return amounts.where((amounts >= 0) & ~is_marked)


def _af_per_unit(
    table: Table, times: pd.DataFrame, column: FlowColumn, sheet: Sheet, spec: FlowsSpec
) -> pd.Series:
    stated = [column.unit, sheet.units.get(column.heading, "")]
    if table.has("parameter") and table.ids("parameter").str.isdecimal().any():
        stated.append("" if table.has("unit") else "cfs")
    is_as_retrieved = sheet.layout == DATA_RETRIEVAL and normalised(column.heading) == "flow"
    if is_as_retrieved and not (spec.unit or any(stated) or table.has("unit")):
        stated.append("cfs")
        table.notes.append(
            f"{table.name} states no unit, and is read in cfs, as dataRetrieval gives it. If the "
            f"flows were converted, set {spec.key}.unit."
        )
    where, cells = f'{table.name}, column "{column.heading}"', table.text("unit")
    units = cells.map({cell: settled_unit([*stated, cell], spec, where) for cell in cells.unique()})
    days = times.date.dt.days_in_month.where(times.is_monthly, 1)
    return (units.map(AF_A_DAY).astype(float) * days).mask(units.reindex(days.index) == "af", 1.0)


def _points(layer: Layer, gauges: pd.Series) -> gpd.GeoDataFrame:
    is_new = ~layer.geometry.bounds.assign(gauge=gauges).duplicated() & layer.geometry.notna()
    points = layer.geometry[is_new].representative_point().to_crs(coordinates.DEGREES)
    return gpd.GeoDataFrame({"gauge": gauges[is_new]}, geometry=points)
