"""Gauges and their places, from a user's table or a USGS list of sites."""

import pandas as pd

from wrgeo.errors import InputError
from wrgeo.files.catalog import LayerInfo
from wrgeo.files.headers import normalised
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table
from wrgeo.sources.places import has_places, read_placed_table
from wrgeo.sources.tidy import Gauges

_USGS_IDS = ["site_no", "monitoring_location_id", "monitoring_location_number"]
GAUGE = {
    "gauge": [
        *("gage", "gauge_id", "gage_id", *_USGS_IDS),
        *("site_id", "site_number", "station_id", "station_number", "STAID", "site", "station"),
    ]
}
_NAME = {"name": ["station_nm", "monitoring_location_name", "station_name", "gauge_name"]}
USGS_SITE_DIGITS = 8


def recognises(layer: LayerInfo) -> bool:
    return layer.has(GAUGE) and has_places(layer)


def read_gauges(spec: InputSpec) -> Gauges:
    """One row a gauge, in the order of their ids."""
    placed = read_placed_table(spec, GAUGE, _NAME)
    table = placed.table
    if not len(table):
        raise InputError(f"{table.name} has a header but no gauges below it.")
    ids = gauge_ids(table)
    gauges = placed.place_of_each("gauge", ids).assign(name=table.text("name").groupby(ids).max())
    return Gauges(
        layout="USGS list of sites" if has_usgs_ids(table) else "table of gauges",
        columns=table.columns,
        notes=table.notes,
        gauges=gauges.reset_index(names="gauge")[["gauge", "name", "reach_id", "geometry"]],
    )


def has_usgs_ids(table: Table) -> bool:
    return normalised(table.columns.get("gauge", "")) in map(normalised, _USGS_IDS)


def gauge_ids(table: Table) -> pd.Series:
    ids = without_agency(table.ids("gauge"))
    table.refuse("gauge", ids == "", "rows name no gauge", "Fill them in or remove them.")
    if has_usgs_ids(table):
        is_short = ids.str.fullmatch(rf"\d{{{USGS_SITE_DIGITS - 1}}}")
        table.note("gauge", is_short, "site numbers had lost their leading zero, which is put back")
        ids = ids.mask(is_short, "0" + ids)
    return ids


def without_agency(ids: pd.Series) -> pd.Series:
    """Also without the X that R puts before a heading of digits.

    >>> list(without_agency(pd.Series(["USGS-05427718", "X12449950", "X1"])))
    ['05427718', '12449950', 'X1']
    """
    return ids.str.replace(r"(?i)^USGS[-_:. ]?(\d+)$|^X(\d{8,})$", r"\1\2", regex=True)
