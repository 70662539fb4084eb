"""Read each stream's size: its drainage area, and its mean flow for the year and by month."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from wrgeo.files.catalog import LayerInfo, candidate_layers, list_layers
from wrgeo.files.headers import Wanted
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table, load
from wrgeo.sources.link_files import FLOW_TABLES, tables_beside
from wrgeo.sources.spec import StreamsSpec
from wrgeo.sources.streams.products import DRAINAGE, MEAN_FLOW, Product
from wrgeo.sources.tidy import WEIGHT_COLUMNS

# From runoff and reference gauges; then fitted to gauges, so depleted; then from runoff alone.
ESTIMATES = ("qc", "qe", "qa")
MONTHS = [f"{month:02}" for month in range(1, 13)]
MONTHLY: Wanted = {f"{estimate}_{month}": [] for estimate in ESTIMATES for month in MONTHS}

_ATTRIBUTE_TABLES = re.compile(r"(?:NHD)?PlusFlowlineVAA", re.IGNORECASE)
_FACTORS = {"mean_flow_cms": 1 / 0.3048**3, "drainage_acres": 0.0040468564224}
# An estimate gives way to a later one if it is known on less than this share as many lines.
_LEAST_COVER = 0.9

_Figures = dict[str, pd.Series]


def read_sizes(
    spec: StreamsSpec, lines: Table, product: Product, layers: list[LayerInfo]
) -> tuple[pd.DataFrame, str]:
    """Read each row's mean_flow_cfs, drainage_km2 and monthly weights, and name their estimate.

    What the lines lack is looked for in NHDPlus's tables, among `layers` or beside the file.
    """
    figures = _figures_in(lines, {**MEAN_FLOW, **DRAINAGE, **MONTHLY})
    if product.is_nhdplus and lines.has("reach_id"):
        figures |= _from_tables(spec, lines, product, layers, figures)
    sizes = pd.DataFrame(index=lines.rows)
    for column, choices in (("mean_flow_cfs", MEAN_FLOW), ("drainage_km2", DRAINAGE)):
        sizes[column] = next((figures[key] for key in choices if key in figures), np.nan)
    if estimate := _best_estimate(figures):
        for column, month in zip(WEIGHT_COLUMNS, MONTHS, strict=True):
            sizes[column] = figures[f"{estimate}_{month}"]
    elif figures.keys() & MONTHLY.keys():
        lines.notes.append(f"{lines.name}: its monthly flows lack some months, and are not used.")
    return sizes, estimate


def _figures_in(table: Table, wanted: Wanted) -> _Figures:
    """Read those of the wanted columns that have some value, in wrgeo's units.

    NHDPlus writes -9998 or -9999 for unknown.
    """
    read = {key: table.numbers(key, strict=False) for key in wanted if table.has(key)}
    return {
        key: values.where(values >= 0) * _FACTORS.get(key, 1)
        for key, values in read.items()
        if (values > 0).any() or (key not in DRAINAGE and (values == 0).any())
    }


def _best_estimate(figures: Mapping[str, pd.Series]) -> str:
    """Choose the first of `ESTIMATES` that has all twelve months on enough lines, or ""."""
    counts = {}
    for estimate in ESTIMATES:
        months = [figures.get(f"{estimate}_{month}") for month in MONTHS]
        if all(month is not None for month in months):
            flows = np.array(months, dtype=float)
            counts[estimate] = int((flows.sum(axis=0) > 0).sum())
    least = max(1, _LEAST_COVER * max(counts.values(), default=0))
    return next((estimate for estimate, count in counts.items() if count >= least), "")


def _from_tables(
    spec: StreamsSpec, lines: Table, product: Product, layers: list[LayerInfo], known: _Figures
) -> _Figures:
    """Look up in NHDPlus's separate tables the figures that are not `known` from the lines."""
    found: _Figures = {}
    has_months = bool(_best_estimate(known))
    for info in _tables(spec, layers):
        named = FLOW_TABLES.fullmatch(info.name)
        period = (named[1] or named[2]) if named else ""
        wanted = MEAN_FLOW if period else DRAINAGE
        is_known = bool(known.keys() & wanted.keys())
        if period in MONTHS:
            wanted = {f"{e}_{period}": [f"Q0001{e[1]}"] for e in ESTIMATES}
            is_known = has_months
        if is_known or info.problem or not (info.match(wanted) and info.has(product.ids)):
            continue
        table = load(info, product.ids, wanted)[0]
        ids = table.ids("reach_id")
        is_first = ~ids.duplicated()
        places = pd.Index(ids[is_first]).get_indexer(lines.ids("reach_id"))
        for key, values in _figures_in(table.where(is_first), wanted).items():
            matched = pd.Series(np.where(places < 0, np.nan, values.array[places]), lines.rows)
            if matched.notna().any():
                # A folder may hold the tables of several regions.
                found[key] = found[key].fillna(matched) if key in found else matched
        if period and (places < 0).all():
            lines.notes.append(f"{info.label} has flows for none of the lines in {lines.name}.")
    return found


def _tables(spec: StreamsSpec, layers: list[LayerInfo]) -> list[LayerInfo]:
    """List the tables that may hold sizes, by name alone, so that no other is opened."""
    kinds = _ATTRIBUTE_TABLES, FLOW_TABLES
    tables = [layer for layer in layers if any(kind.fullmatch(layer.name) for kind in kinds)]
    for path in tables_beside(spec, *kinds):
        tables += list_layers(InputSpec(path=path, encoding=spec.encoding, key=spec.key))
    return [*(candidate_layers(spec.links) if spec.links else ()), *tables]
