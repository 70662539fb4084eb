"""Gauges and their places, from a user's table or a USGS list of sites."""

import pandas as pd

from wrgeo.errors import InputError
from wrgeo.files import coordinates
from wrgeo.files.catalog import LayerInfo
from wrgeo.files.headers import normalised
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table
from wrgeo.sources.positions import has_places, read_placed_table
from wrgeo.sources.tidy import Gauges

_USGS_IDS = ["site_no", "monitoring_location_id", "monitoring_location_number", "siteCode"]
GAUGE = {
    "gauge": [
        *("gage", "gauge_id", "gage_id", *_USGS_IDS),
        *("site_id", "site_number", "station_id", "station_number", "STAID", "site", "station"),
    ]
}
_NAME = {"name": ["station_nm", "monitoring_location_name", "station_name", "gauge_name"]}
USGS_SITE_DIGITS = 8


def recognises(layer: LayerInfo) -> bool:
    """Say whether a layer names gauges and gives their places."""
    return layer.has(GAUGE) and has_places(layer)


def read_gauges(spec: InputSpec) -> Gauges:
    """Read each gauge's name and place, in the order of their ids."""
    placed = read_placed_table(spec, GAUGE, _NAME)
    if has_usgs_ids(placed.table) and states_no_crs(placed.layer):
        # USGS's x and y are degrees. Any that cannot be are refused when they are read as such.
        in_degrees = spec.model_copy(update={"crs": coordinates.DEGREES})
        placed = read_placed_table(in_degrees, GAUGE, _NAME)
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


def states_no_crs(layer: LayerInfo) -> bool:
    """Say whether neither a layer nor its spec gives a coordinate system."""
    return not (layer.spec.crs or layer.schema.crs)


def has_usgs_ids(table: Table) -> bool:
    """Say whether the table's gauges are under one of USGS's own headings."""
    return normalised(table.columns.get("gauge", "")) in map(normalised, _USGS_IDS)


def gauge_ids(table: Table) -> pd.Series:
    """Read each row's gauge, with any leading zero that a USGS site number has lost."""
    ids = without_agency(table.ids("gauge"))
    table.refuse("gauge", ids == "", "rows name no gauge", "Fill them in or remove them.")
    if has_usgs_ids(table):
        is_short = ids.str.fullmatch(rf"\d{{{USGS_SITE_DIGITS - 1}}}")
        table.note("gauge", is_short, "site numbers had lost their leading zero, which is put back")
        ids = ids.mask(is_short, "0" + ids)
    return ids


def without_agency(ids: pd.Series) -> pd.Series:
    """Take "USGS-" off site numbers, and the X that R puts before a heading of digits.

    >>> list(without_agency(pd.Series(["USGS-05427718", "X12449950", "X1"])))
    ['05427718', '12449950', 'X1']
    """
    return ids.str.replace(r"(?i)^USGS[-_:. ]?(\d+)$|^X(\d{8,})$", r"\1\2", regex=True)
