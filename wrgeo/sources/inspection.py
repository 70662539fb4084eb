"""Say what a file would be read as, by reading it as a run would."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import geopandas as gpd
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from wrgeo.errors import InputError, some_of
from wrgeo.solver import read_instance
from wrgeo.sources import crops, fields, floor_groups, rasters, rights, streams, watersheds
from wrgeo.sources.crops.quick_stats import read_quick_stats
from wrgeo.sources.crops.user_table import read_user_table
from wrgeo.sources.files.catalog import LayerInfo, candidate_layers
from wrgeo.sources.files.formats import head_of
from wrgeo.sources.files.layers import holds
from wrgeo.sources.files.locate import existing_path
from wrgeo.sources.spec import InputSpec, QuickStatsSpec, RightsSpec, StreamsSpec
from wrgeo.sources.streams.products import is_lines
from wrgeo.sources.tidy import Source

_RASTER_SUFFIXES = (".tif", ".tiff", ".img")
_MOST_COLUMNS_SHOWN = 40
_SAMPLE_CELLS = 500
_INSTANCE_KEY = re.compile(rb'"(?:sellers|buyers|river|pairs|floors)"\s*:')

Spec = TypeVar("Spec", bound=InputSpec)
_Reader = Callable[[InputSpec], "Finding"]


@dataclass(frozen=True)
class Finding:
    """One thing that a file was recognised as."""

    what: str
    key: str = ""
    """The key of a pipeline file that takes it."""
    facts: dict[str, int | str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problem: str = ""
    """Why it cannot be used as it is."""

    def lines(self) -> Iterator[str]:
        yield f"Recognised as: {self.what}" + (f" ({self.key})" if self.key else "")
        for name, fact in self.facts.items():
            yield f"  {name}: {fact:,}" if isinstance(fact, int) else f"  {name}: {fact}"
        if self.columns:
            yield "  Matched columns:"
            yield from (f'    {name} = "{column}"' for name, column in self.columns.items())
        yield from (f"  Note: {note}" for note in self.notes)
        if self.problem:
            yield f"  Problem: {self.problem}"


@dataclass(frozen=True)
class Inspection:
    path: str
    layers: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    problem: str = ""
    """Why the file was recognised as nothing."""

    @property
    def usable(self) -> bool:
        """Whether it can serve as some input as it is."""
        return any(not finding.problem for finding in self.findings)

    def to_text(self) -> str:
        parts = [
            [self.path, *(f"  {line}" for layer in self.layers for line in layer.splitlines())]
        ]
        parts += [list(finding.lines()) for finding in self.findings]
        parts += [[f"Problem: {self.problem}"]] if self.problem else []
        text = "\n\n".join("\n".join(lines) for lines in parts)
        # A file's text must not steer the terminal.
        return re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", "?", text)


def inspect_file(spec: InputSpec) -> Inspection:
    """What is in a file, folder or zip. Only a missing one raises; other faults are reported."""
    path = existing_path(spec)
    try:
        if path.suffix.lower() in _RASTER_SUFFIXES:
            return Inspection(str(path), findings=[_attempt("raster", "", _raster, spec)])
        if _is_instance(spec):
            finding = _attempt("market instance", "", _instance, spec)
            return Inspection(str(path), findings=[finding])
        layers = candidate_layers(spec)
        described = [_describe(layer) for layer in layers]
        findings = _findings(spec, layers)
    except InputError as error:
        return Inspection(str(path), problem=str(error))
    unknown = (
        "Its columns are those of no input that wrgeo knows. If it is one, say in the pipeline "
        'file which columns are which, such as columns = { right_id = "Permit No" }.'
    )
    return Inspection(str(path), described, findings, "" if findings else unknown)


def _findings(spec: InputSpec, layers: list[LayerInfo]) -> list[Finding]:
    """A container may hold several inputs, but each layer counts for one only."""
    findings = []
    if rights.recognises(layers):
        findings.append(_attempt("water rights", "inputs.rights", _rights, spec))
    else:
        problem = "It has no priority dates, so it serves only beside the rights' own table."
        parts = filter(rights.role_of, layers)
        findings += [Finding(f"part of water rights: {x.name}", problem=problem) for x in parts]
    # WSDA's table of crops belongs to its fields, though it has the columns of a crop mix.
    layers = [x for x in layers if not rights.role_of(x) and x.name.lower() != "cropdata"]
    for what, key, recognises, read, is_whole in _KINDS:
        fitting = [layer for layer in layers if recognises(layer)]
        layers = [layer for layer in layers if layer not in fitting]
        specs = [spec] if fitting and is_whole else [layer.spec for layer in fitting]
        findings += [_attempt(what, key, read, own_spec) for own_spec in specs]
    return findings or [_plain_layer(layer) for layer in layers if layer.geometry_type]


def _plain_layer(layer: LayerInfo) -> Finding:
    if is_lines(layer):
        return _attempt("lines", "inputs.streams", _streams, layer.spec)
    if holds(layer, "polygon"):
        return _attempt("polygons", "inputs.watersheds", _watersheds, layer.spec)
    cause = "no column for a right's id" if layer.columns else "no attributes (no .dbf file)"
    problem = f"The points have {cause}, so they cannot be tied to rights."
    return Finding(f"points: {layer.name}", problem=problem)


def _attempt(what: str, key: str, read: _Reader, spec: InputSpec) -> Finding:
    try:
        finding = read(spec.model_copy(update={"key": key or spec.key}))
    except InputError as error:
        return Finding(what, key, problem=str(error))
    return replace(finding, key=finding.key or key)


def _as(kind: type[Spec], spec: InputSpec) -> Spec:
    return kind.model_validate({k: v for k, v in spec if k in kind.model_fields})


def _describe(layer: LayerInfo) -> str:
    schema = layer.schema
    traits = [layer.format.value, schema.geometry_type or "no geometry"]
    traits += [] if schema.row_count is None else [f"{schema.row_count:,} rows"]
    traits += [_crs_name(schema.crs)] if schema.geometry_type else []
    columns = some_of(layer.columns, _MOST_COLUMNS_SHOWN) or "none"
    return f"{layer.spec.layer}: {', '.join(traits)}\n  Columns: {columns}"


def _crs_name(given: object) -> str:
    try:
        crs = CRS.from_user_input(given)
    except CRSError:
        return "no known CRS"
    code = crs.to_authority(min_confidence=100)
    return f"{crs.name} ({':'.join(code)})" if code else f"{crs.name} ({crs.type_name})"


def _tally(values: pd.Series) -> str:
    return ", ".join(f"{count:,} {value}" for value, count in values.value_counts().items())


def _of_source(source: Source, shapes: gpd.GeoDataFrame, facts: dict[str, int | str]) -> Finding:
    invalid = int((~shapes.is_valid).sum())
    notes = [f"{invalid:,} shapes are invalid; a run repairs them."] if invalid else []
    facts = facts | ({"CRS": _crs_name(shapes.crs)} if len(shapes) else {})
    return Finding(source.layout, facts=facts, columns=source.columns, notes=source.notes + notes)


def _rights(spec: InputSpec) -> Finding:
    found = rights.read_rights(_as(RightsSpec, spec))
    records, dates = found.records, found.records.priority_date.dropna()
    facts: dict[str, int | str] = {
        "Rights": len(records),
        "Kinds": _tally(records.kind),
        "Sources": _tally(records.source_class),
        "Live": int(records.is_live.sum()),
        "For irrigation": int(records.is_irrigation.sum()),
        "Priority dates": f"{dates.min().date()} to {dates.max().date()}" if len(dates) else "none",
        "Without a date": len(records) - len(dates),
        "Diversions": len(found.diversions),
        "Without a diversion": len(records) - found.diversions.right_id.nunique(),
        "Places of use": len(found.places),
    }
    return _of_source(found, found.places if len(found.places) else found.diversions, facts)


def _fields(spec: InputSpec) -> Finding:
    found = fields.read_fields(spec)
    facts: dict[str, int | str] = {
        "Fields": len(found.fields),
        "Irrigated": int(found.fields.is_irrigated.sum()),
        "Crops": found.fields.crop[found.fields.crop != ""].nunique(),
    }
    return _of_source(found, found.fields, facts)


def _streams(spec: InputSpec) -> Finding:
    found = streams.read_streams(_as(StreamsSpec, spec))
    facts: dict[str, int | str] = {
        "Reaches": len(found.reaches),
        "Canals and pipelines": int((~found.reaches.is_natural).sum()),
        "Links": len(found.links),
    }
    return _of_source(found, found.reaches, facts)


def _watersheds(spec: InputSpec) -> Finding:
    found = watersheds.read_watersheds(spec)
    ids = found.polygons.watershed
    return _of_source(found, found.polygons, {"Watersheds": len(ids), "Ids": some_of(ids, 10)})


def _quick_stats(spec: InputSpec) -> Finding:
    figures, notes = read_quick_stats(_as(QuickStatsSpec, spec))
    return Finding("NASS Quick Stats export", facts={"Crops": len(figures)}, notes=notes)


def _crop_table(spec: InputSpec) -> Finding:
    figures, notes = read_user_table(spec)
    return Finding("crop table", facts={"Crops": len(figures)}, notes=notes)


def _crop_mix(spec: InputSpec) -> Finding:
    mix = crops.load_crop_mixes(spec)
    facts: dict[str, int | str] = {"Crops": len(mix.default), "Acres": round(mix.default.sum())}
    return Finding("crop mix", facts=facts, notes=mix.notes)


def _floor_groups(spec: InputSpec) -> Finding:
    members = floor_groups.read_floor_groups(spec)
    facts = {"Groups": members.group.nunique(), "Rights": members.right_id.nunique()}
    return Finding("groups for floors", facts=facts, notes=members.attrs["notes"])


def _raster(spec: InputSpec) -> Finding:
    with rasters.opened(spec) as raster:
        crs, width, height = rasters.crs_of(spec, raster), raster.width, raster.height
        middle = shapely.Point(raster.xy(height // 2, width // 2))
        sample = gpd.GeoSeries([middle.buffer(_SAMPLE_CELLS * raster.res[0])], crs=crs)
    facts: dict[str, int | str] = {"Cells": f"{width:,} by {height:,}", "CRS": _crs_name(crs)}
    try:
        facts["Classes near its middle"] = rasters.crop_acres(spec, sample).crop.nunique()
    except InputError as error:
        notes = [f"Tried as a raster of crops near its middle: {error}"]
        return Finding("raster of one band", "inputs.evapotranspiration", facts, notes=notes)
    return Finding("Cropland Data Layer", "inputs.cropland", facts)


def _is_instance(spec: InputSpec) -> bool:
    if spec.path.is_dir():
        return False
    head = head_of(spec.path, spec.path.name).replace(b"\0", b"")
    return bool(_INSTANCE_KEY.search(head)) and b'"Feature' not in head


def _instance(spec: InputSpec) -> Finding:
    instance = read_instance(spec.path)
    facts: dict[str, int | str] = {"Unit": f"{instance.unit_af:g} acre-feet"}
    for name, side in (("Sellers", instance.sellers), ("Buyers", instance.buyers)):
        facts[name] = f"{len(side.ids):,}, with {side.units.sum():,} units"
    return Finding(
        "market instance, for wrgeo solve", facts=facts | {"Floors": len(instance.floors)}
    )


# What it is; its key; how to tell; how to read; whether the reader chooses among layers itself.
_KINDS: list[tuple[str, str, Callable[[LayerInfo], bool], _Reader, bool]] = [
    ("crop fields", "inputs.fields", fields.recognises, _fields, True),
    ("watersheds", "inputs.watersheds", watersheds.recognises, _watersheds, True),
    ("streams", "inputs.streams", streams.recognises, _streams, True),
    ("Quick Stats export", "inputs.quick_stats", crops.recognises_quick_stats, _quick_stats, False),
    ("crop table", "inputs.crops", crops.recognises_crop_table, _crop_table, False),
    ("crop mix", "inputs.crop_mix", crops.recognises_crop_mix, _crop_mix, False),
    ("groups for floors", "solve.floors.groups", floor_groups.recognises, _floor_groups, False),
]
