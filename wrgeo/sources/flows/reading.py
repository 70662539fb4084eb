"""Read every record of flow in a file, a folder or a zip."""

import geopandas as gpd
import pandas as pd

from wrgeo.errors import InputError, some_of
from wrgeo.files import coordinates
from wrgeo.files.catalog import candidate_layers
from wrgeo.files.headers import reject_unknown_names
from wrgeo.sources.flows.headings import NoFlows
from wrgeo.sources.flows.months import whole_months
from wrgeo.sources.flows.records import Record, read_record
from wrgeo.sources.flows.sheets import KEYS, sheets_of
from wrgeo.sources.spec import FlowsSpec
from wrgeo.sources.tidy import Flows

# About 100 m: more than rounding or a change of datum moves a gauge.
_SAME_PLACE_DEGREES = 0.001
_MOST_REASONS = 5


def read_flows(spec: FlowsSpec) -> Flows:
    """The volume of each whole month at each gauge. The notes name all that is left out."""
    notes: list[str] = []
    records = read_records(spec, notes)
    if spec.kind == "natural" and any(record.is_measured for record in records):
        measured = sorted({g for r in records if r.is_measured for g in r.values.gauge.unique()})
        notes.append(
            f'The flows of {some_of(measured, 10)} are observed, but {spec.key}.kind is "natural". '
            "That holds only where no water is diverted or stored above the gauge."
        )
    monthly = whole_months(pd.concat([r.values for r in records], ignore_index=True), notes)
    return Flows(
        layout="; ".join(dict.fromkeys(record.layout for record in records)),
        columns=records[0].columns,
        notes=list(dict.fromkeys(notes)),
        monthly=monthly,
        gauges=_gauges(records, spec),
    )


def read_records(spec: FlowsSpec, notes: list[str]) -> list[Record]:
    """At least one. A file or sheet without flows is noted, if others have some."""
    reject_unknown_names(spec, [*KEYS, "flow", *coordinates.COLUMNS])
    layers = candidate_layers(spec)
    records, reasons = [], []
    for layer in layers:
        for sheet in sheets_of(layer, is_alone=len(layers) == 1):
            try:
                records.append(read_record(sheet, spec))
            except NoFlows as reason:
                reasons.append(str(reason))
    if not records:
        raise InputError("\n".join(reasons[:_MOST_REASONS]))
    notes += [f"Not read: {reason}" for reason in reasons]
    notes += [note for record in records for note in record.notes]
    return records


def _gauges(records: list[Record], spec: FlowsSpec) -> gpd.GeoDataFrame:
    none = gpd.GeoDataFrame({"gauge": pd.Series(dtype="str")}, geometry=[], crs=coordinates.DEGREES)
    points = pd.concat([none, *(r.points for r in records if r.points is not None)])
    points = points.assign(x=points.geometry.x, y=points.geometry.y).sort_values(
        ["gauge", "x", "y"]
    )
    places = points.groupby("gauge")[["x", "y"]]
    is_apart = (places.max() - places.min() > _SAME_PLACE_DEGREES).any(axis=1)
    if is_apart.any():
        raise InputError(
            f"{spec.path.name} puts one gauge in different places: "
            f"{some_of(is_apart.index[is_apart])}. Correct their coordinates."
        )
    points = points.drop_duplicates("gauge", ignore_index=True).assign(name="", reach_id="")
    return points[["gauge", "name", "reach_id", "geometry"]]
