"""Read crop fields: WSDA's geodatabase with its separate crop table, or any polygons."""

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.errors import InputError, quoted, some_of
from wrgeo.files.catalog import LayerInfo, candidate_layers, list_layers, several_layers
from wrgeo.files.headers import Wanted, normalised, reject_unknown_names
from wrgeo.files.layers import Layer, holds, read_layer
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table, load
from wrgeo.sources.crops import is_dry_land, is_unknown_method
from wrgeo.sources.tidy import Fields

CROP: Wanted = {"crop": ["CropType", "CropTyp", "crop_name"]}
IRRIGATION: Wanted = {
    "irrigation": ["Irrigtn", "irrigation_method", "irrigation_type", "irrigated"]
}
YEAR: Wanted = {"year": ["LastSurveyDate", "survey_year", "crop_year"]}
EXACT_ACRES: Wanted = {"exact_acres": ["ExctAcr"]}
# What WSDA's crop table repeats from the polygons.
REPEATED: Wanted = {
    **EXACT_ACRES,
    **IRRIGATION,
    "acres": [],
    "crop_group": [],
    "county": [],
    "trs": [],
}
_AREAS = ("exact_acres", "acres")


def recognises(layer: LayerInfo) -> bool:
    """Say whether, by its header, a layer holds crop fields."""
    return holds(layer, "polygon") and (layer.has(CROP) or _is_wsda(layer))


def read_fields(spec: InputSpec, extent: gpd.GeoSeries | None = None) -> Fields:
    """Read the fields, or those that meet the bounding box of `extent`, in any CRS.

    A file that names no crops gives blank ones, and no "crop" among the matched columns.
    """
    reject_unknown_names(spec, {**CROP, **YEAR, **REPEATED})
    polygons = _choose_layer(spec)
    optional = {**CROP, **IRRIGATION, **YEAR, **EXACT_ACRES, "acres": []}
    layer = _located(
        read_layer(
            polygons.spec if polygons else spec, optional=optional, shape="polygon", extent=extent
        )
    )
    if extent is None and not len(layer):
        raise InputError(f"{layer.name} has no fields in it. Check the file given for {spec.key}.")
    crops: Table = layer
    if polygons and (layer.text("crop") == "").all() and (crop_table := _find_crop_table(spec)):
        crops = _paired_rows(polygons, crop_table, layer)
    methods = layer if layer.has("irrigation") else crops
    fields = gpd.GeoDataFrame(
        {
            "field_id": layer.rows.to_numpy(dtype="int64"),
            "crop": crops.text("crop"),
            "irrigation": methods.text("irrigation"),
            "is_irrigated": _is_irrigated(methods),
            "year": _years(layer),
        },
        geometry=layer.geometry,
    ).reset_index(drop=True)
    if crops.has("crop"):
        crops.note("crop", fields["crop"] == "", "fields name no crop")
    else:
        layer.notes.append(
            f"{layer.name} has no crop column, and no CropData table is with it. If it names "
            f"its crops, give the column in {spec.key}.columns.crop."
        )
    return Fields(
        fields=fields,
        layout=_layout(crops, is_paired=crops is not layer),
        columns={
            k: v
            for k, v in (methods.columns | crops.columns).items()
            if k in CROP or k in IRRIGATION
        },
        notes=layer.notes,
        warnings=crops.warnings | layer.warnings,
    )


def _is_wsda(layer: LayerInfo) -> bool:
    return "wsdacrop" in normalised(layer.name) or layer.has({**EXACT_ACRES, **IRRIGATION})


def _layout(crops: Table, *, is_paired: bool) -> str:
    if is_paired:
        return "WSDA fields with a separate crop table"
    return "fields with the crop on the polygons" if crops.has("crop") else "fields without crops"


def _choose_layer(spec: InputSpec) -> LayerInfo | None:
    """Choose the one layer of polygons that holds the fields, if the input has polygons."""
    shaped = [layer for layer in candidate_layers(spec) if holds(layer, "polygon")]
    likely = [layer for layer in shaped if recognises(layer)] or shaped
    if len(likely) > 1:
        raise several_layers(spec, likely, "layers that could be the fields")
    return next(iter(likely), None)


def _find_crop_table(spec: InputSpec) -> LayerInfo | None:
    """Find the table that holds the polygons' crops, if the input has one."""
    tables = [t for t in list_layers(spec) if not holds(t, "polygon") and t.has(CROP)]
    tables = [table for table in tables if "cropdata" in normalised(table.name)] or tables
    if len(tables) > 1:
        raise InputError(
            f"{spec.path.name} has {len(tables)} tables of crops "
            f"({some_of(table.name for table in tables)}). Keep the one that belongs to the "
            "polygons, or join its crops to them."
        )
    return next(iter(tables), None)


def _paired_rows(polygons: LayerInfo, crop_table: LayerInfo, layer: Layer) -> Table:
    """Find the crop table's row for each feature of `layer`, under that feature's number."""
    table = load(crop_table, CROP, REPEATED)[0]
    # A position counts from the top of the whole layer, whatever part of it was asked for.
    whole = load(polygons, {}, REPEATED)[0]
    shared = [column for column in REPEATED if table.has(column) and whole.has(column)]
    ours, theirs = _compared(whole, shared), _compared(table, shared)
    if _line_up(ours, theirs):
        places = whole.rows.get_indexer(layer.rows)
    else:
        places = _places_by_content(ours.loc[layer.rows], theirs, table, layer)
    cells = table.cells.iloc[places].set_axis(layer.rows)
    layer.notes.extend(table.notes)
    return Table(
        name=table.name, spec=table.spec, cells=cells, columns=table.columns, notes=layer.notes
    )


def _compared(table: Table, columns: list[str]) -> pd.DataFrame:
    """Read the columns on which the polygons and the crop table should agree."""
    read = {
        column: table.numbers(column, strict=False) if column in _AREAS else table.text(column)
        for column in columns
    }
    return pd.DataFrame(read, index=table.rows)


def _line_up(ours: pd.DataFrame, theirs: pd.DataFrame) -> bool:
    """Say whether exact areas show that the two tables list the same fields in the same order."""
    if len(ours) != len(theirs) or "exact_acres" not in ours:
        return False
    # An export may have rounded one of the two.
    acres, finer = sorted((ours["exact_acres"], theirs["exact_acres"]), key=_decimals)
    slack_acres = max(0.5 * 10.0 ** -_decimals(acres), 1e-6)
    if not np.allclose(acres, finer, rtol=1e-7, atol=slack_acres, equal_nan=True):
        return False
    # An area proves nothing among fields of one size, so there the other columns must agree.
    is_common = acres.duplicated(keep=False).to_numpy()
    left, right = (
        side[is_common].drop(columns="exact_acres").reset_index(drop=True)
        for side in (ours, theirs)
    )
    return bool((acres > 0).any()) and left.equals(right)


def _decimals(acres: pd.Series) -> int:
    """Count how many decimals the areas were rounded to, from 2 to 6."""
    return next((n for n in range(2, 6) if acres.round(n).equals(acres)), 6)


def _places_by_content(
    ours: pd.DataFrame, theirs: pd.DataFrame, table: Table, layer: Layer
) -> np.ndarray:
    """Find for each field a row of the crop table that agrees on every shared column."""
    shared = list(ours.columns)
    remedy = "Download the file again, or join the crops to the polygons in a GIS."
    if not any(column in _AREAS for column in shared):
        raise InputError(
            f"{table.name} cannot be paired with the polygons: they share neither ExactAcres "
            f"nor Acres, so the order of their rows cannot be checked. {remedy}"
        )
    offered = theirs.round(6).assign(crop=table.text("crop"), place=np.arange(len(theirs)))
    offered = offered.assign(method=table.text("irrigation")).drop_duplicates(
        [*shared, "crop", "method"]
    )
    certain = offered.drop_duplicates(shared, keep=False)
    places = ours.round(6).merge(certain, on=shared, how="left")["place"]
    names = ", ".join(table.columns[column] for column in shared)
    if places.isna().any():
        raise InputError(
            f"{table.name} cannot be paired with the polygons: its {len(table):,} rows are not in "
            f"their order, and by {names}, {places.isna().sum():,} fields match no row or rows of "
            f"different crops (features {some_of(ours.index[places.isna()])}). {remedy}"
        )
    layer.notes.append(f"{table.name} is not in the polygons' order, and was matched on {names}.")
    return places.to_numpy(dtype=int)


def _is_irrigated(table: Table) -> np.ndarray:
    """Mark every field that is not plainly dry land, and note the doubtful ones."""
    if not table.has("irrigation"):
        table.notes.append(
            f"{table.name} has no irrigation column, so no field counts as dry land."
        )
        return np.ones(len(table), dtype=bool)
    written = table.text("irrigation")
    table.note("irrigation", written == "", "fields are blank and count as irrigated")
    is_unknown = is_unknown_method(written)
    commonest = written[is_unknown].value_counts().index.str[:40]
    table.note(
        "irrigation",
        is_unknown,
        "fields count as irrigated, but have words or codes that wrgeo does not know as wet or "
        f"dry: {some_of(quoted(commonest), 12)}",
    )
    return ~is_dry_land(written).to_numpy()


def _years(layer: Layer) -> pd.Series:
    """Read the year from each field's date or number, or 0 if there is none."""
    written = layer.text("year").str.extract(r"\b((?:19|20)\d\d)\b", expand=False)
    return written.fillna("0").astype("int64")


def _located(layer: Layer) -> Layer:
    """Take the fields that have a shape, and note the acres that the others state."""
    lost = layer.where(layer.geometry.isna())
    if len(lost) and (column := next(filter(lost.has, _AREAS), None)):
        acres = lost.numbers(column, strict=False).sum()
        layer.notes.append(f"{layer.name}: fields with no usable geometry hold {acres:,.1f} acres.")
    return layer.located()
