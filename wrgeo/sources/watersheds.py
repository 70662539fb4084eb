"""Read watersheds: Ecology's WRIAs, a level of the Watershed Boundary Dataset, or any polygons."""

from collections.abc import Sequence

import geopandas as gpd
import pandas as pd

from wrgeo.errors import InputError, did_you_mean, quoted, some_of
from wrgeo.files.catalog import LayerInfo, candidate_layers, several_layers
from wrgeo.files.headers import Wanted, normalised, reject_unknown_names
from wrgeo.files.layers import Layer, holds, read_layer
from wrgeo.files.shapes import repaired
from wrgeo.files.spec import InputSpec
from wrgeo.ids import bare_spelling, id_order, is_among, respelt
from wrgeo.sources.tidy import Watersheds

# WRIA_ID is a row number, not the WRIA's.
WRIA_NUMBER = ["WRIA_NR", "WRIA_NO", "WRIA_NUMBER", "WRIA"]
WRIA_NAME = ["WRIA_NM", "WRIA_NAME"]
# Digits in a hydrologic unit code, in the order that a default is taken.
HUC_LEVELS = (10, 8, 12, 6, 4, 2, 14, 16)
HUCS: Wanted = {f"huc{digits}": [] for digits in HUC_LEVELS}
ANY_POLYGONS: Wanted = {
    "watershed": ["watershed_id", "basin_id", "HYBAS_ID", "huc", "id", "basin", "code"],
    "name": ["watershed_name", "basin_name", *WRIA_NAME],
}


def recognises(layer: LayerInfo) -> bool:
    """Say whether, by its header, a layer holds watersheds. A bare "id" or "name" shows nothing."""
    spellings = [*ANY_POLYGONS["watershed"], *ANY_POLYGONS["name"]]
    telling = {"watershed": [name for name in spellings if name not in ("id", "code")]}
    return holds(layer, "polygon") and (
        _is_wria(layer) or bool(_huc_levels(layer)) or layer.has(telling)
    )


def read_watersheds(spec: InputSpec, wanted_ids: Sequence[str | int] = ()) -> Watersheds:
    """Read every watershed of one layer. In the WBD, the wanted ids or names pick the level."""
    reject_unknown_names(spec, ANY_POLYGONS)
    shaped = [layer for layer in candidate_layers(spec) if holds(layer, "polygon")]
    wrias = [layer for layer in shaped if _is_wria(layer)]
    units = [layer for layer in shaped if _huc_levels(layer)]
    codes = [str(wanted) for wanted in wanted_ids if str(wanted).isdecimal()]
    names = [str(wanted) for wanted in wanted_ids if not str(wanted).isdecimal()]
    if units and (any(len(code) > 3 for code in codes) or not wrias):
        if names and not codes:
            return _read_named_units(spec, units, names)
        return _read_units(spec, units, _wanted_level(codes))
    if wrias:
        return _read_wrias(_only(spec, wrias))
    return _read_polygons(spec)


def watershed_ids(
    layer: pd.DataFrame, wanted: Sequence[str], file: str, *, key: str = "[basin]"
) -> list[str]:
    """Look up the id of each wanted watershed, and refuse one that is unknown or ambiguous.

    `layer` has the columns watershed and name, and `key` is where the user gave them.
    """
    found = as_watershed_ids(pd.Series(wanted, dtype="str"), layer)
    if missing := found[~is_among(found, layer.watershed)].tolist():
        raise _not_one_watershed(missing, layer, file, key)
    return list(dict.fromkeys(found))


def as_watershed_ids(given: pd.Series, layer: pd.DataFrame) -> pd.Series:
    """Turn ids and names into the layer's ids, and leave what fits no one watershed as it is.

    An id comes before a name. It may lack its leading zeros, as a TOML number does.

    >>> layer = pd.DataFrame({"watershed": ["07", "48"], "name": ["Snohomish", "Methow"]})
    >>> as_watershed_ids(pd.Series(["7", "METHOW", "Twisp"]), layer).tolist()
    ['07', '48', 'Twisp']
    """
    ids = respelt(given, layer.watershed)
    others = set(ids[~is_among(ids, layer.watershed)].dropna()) - {""}
    named = {name: _called(name, layer) for name in others}
    return ids.replace(
        {name: rows.watershed.item() for name, rows in named.items() if len(rows) == 1}
    )


def watershed_label(watershed: str, name: str) -> str:
    """Name a watershed in a sentence.

    >>> watershed_label("48", "Methow"), watershed_label("48", "")
    ('Methow (48)', '48')
    """
    return f"{name} ({watershed})" if name and name != watershed else watershed


def _called(name: str, layer: pd.DataFrame) -> pd.DataFrame:
    """Pick the watersheds that have this name, whatever its case, spaces and hyphens."""
    return layer[layer.name.map(bare_spelling) == bare_spelling(name)]


def _not_one_watershed(missing: list[str], layer: pd.DataFrame, file: str, key: str) -> InputError:
    """Make the error for ids or names that fit no watershed or several, with the likely ones."""

    def listed(rows: pd.DataFrame) -> str:
        in_order = sorted(zip(rows.watershed, rows.name, strict=True), key=lambda r: id_order(r[0]))
        return some_of((watershed_label(*row) for row in in_order), 8)

    first = missing[0]
    if first and len(namesakes := _called(first, layer)) > 1:
        return InputError(
            f'{file} has {len(namesakes)} watersheds called "{first}": {listed(namesakes)}. Give '
            f"the id of the one that you mean in {key}."
        )
    if all(name.isdecimal() for name in missing) or (layer.name == "").all():
        return InputError(
            f"{file} has no watershed {some_of(missing)}. Its ids are "
            f"{some_of(sorted(layer.watershed, key=id_order), 8)}. Correct {key}, or name the id "
            "and name columns in inputs.watersheds.columns."
        )
    partly = layer[layer.name.str.contains(first, case=False, regex=False)]
    hint = f" The names that contain it are {listed(partly)}." if len(partly) else ""
    hint = hint or did_you_mean(first, layer.name) or f" It has {listed(layer)}."
    return InputError(
        f"{file} has no watershed {some_of(quoted(missing))}.{hint} Correct it in {key}."
    )


def _is_wria(layer: LayerInfo) -> bool:
    column = layer.match({"wria": WRIA_NUMBER}).get("wria")
    return column is not None and _is_id_column(layer, column)


def _huc_levels(layer: LayerInfo) -> list[int]:
    found = layer.match(HUCS)
    columns = {digits: found.get(f"huc{digits}") for digits in HUC_LEVELS}
    return [digits for digits, column in columns.items() if column and _is_id_column(layer, column)]


def _is_id_column(layer: LayerInfo, column: str) -> bool:
    """Say whether a column may give the ids, which it may not if the user has named another."""
    return normalised(layer.spec.columns.get("watershed", column)) == normalised(column)


def _only(spec: InputSpec, layers: list[LayerInfo]) -> LayerInfo:
    if len(layers) > 1:
        raise several_layers(spec, layers, "layers that could be the watersheds")
    return layers[0]


def _read_wrias(info: LayerInfo) -> Watersheds:
    layer = _read(info.spec, {"wria": WRIA_NUMBER}, {"name": WRIA_NAME})
    ids = layer.ids("wria").str.replace(r"^(?:WRIA)?[\s0]*(?=\d+$)", "", regex=True)
    return _tidy(layer, "wria", ids, "Water Resource Inventory Areas", is_wria=True)


def _read_named_units(spec: InputSpec, layers: list[LayerInfo], names: list[str]) -> Watersheds:
    """Read the one level of hydrologic units that has all these names, or else the usual one."""
    levels = sorted({digits for layer in layers for digits in _huc_levels(layer)})
    read = (_read_units(spec, layers, digits) for digits in levels)
    fitting = [x for x in read if all(len(_called(name, x.polygons)) for name in names)]
    if len(fitting) > 1:
        namesakes = pd.concat([level.polygons for level in fitting])
        raise _not_one_watershed(names, namesakes, spec.path.name, "[basin]")
    return fitting[0] if fitting else _read_units(spec, layers, None)


def _read_units(spec: InputSpec, layers: list[LayerInfo], wanted_digits: int | None) -> Watersheds:
    """Read one level of hydrologic units, merging those of a finer layer if need be."""
    finest = [max(_huc_levels(layer)) for layer in layers]
    digits = wanted_digits or next(level for level in HUC_LEVELS if level in finest)
    if digits > max(finest):
        raise InputError(
            f"{spec.path.name} goes no finer than HUC{max(finest)}, but the basin is given as "
            f"HUC{digits}. Use shorter codes, or a finer layer."
        )
    # A code begins with the codes of the larger units, so a finer layer serves too.
    stored = min(level for level in finest if level >= digits)
    info = _only(spec, [x for x, level in zip(layers, finest, strict=True) if level == stored])
    column, names = f"huc{stored}", [f"HU_{digits}_NAME", f"HUC{digits}_NAME"]
    name_key = "name" if stored == digits else "level_name"
    layer = _read(info.spec, {column: []}, {name_key: names})
    codes = layer.ids(column)
    is_code = codes.str.fullmatch(rf"\d{{{stored - 1},{stored}}}")
    layer.refuse(
        column, ~is_code, f"values are not {stored}-digit codes", "Correct or remove them."
    )
    if len(layers) > 1 and not wanted_digits:
        layer.notes.append(
            f"{spec.path.name} has several levels, and HUC{digits} is used. "
            f"Set {spec.key}.layer for another."
        )
    ids = codes.str.zfill(stored).str[:digits]
    return _tidy(layer, column, ids, f"Watershed Boundary Dataset, HUC{digits}", name=name_key)


def _wanted_level(wanted_ids: Sequence[str]) -> int | None:
    """Tell from the wanted codes how many digits a unit has, or None if none is wanted."""
    # An odd length means that a leading zero was lost.
    levels = {len(code) + len(code) % 2 for code in wanted_ids}
    if len(levels) > 1:
        raise InputError(
            f"The basin's watersheds ({some_of(wanted_ids)}) are codes of different lengths. "
            "Give them all at one level, such as HUC8 or HUC10."
        )
    return next(iter(levels), None)


def _read_polygons(spec: InputSpec) -> Watersheds:
    """Read any polygons as watersheds, by their id, else their name, else their position."""
    layer = _read(spec, {}, ANY_POLYGONS)
    column = "watershed" if layer.has("watershed") else "name"
    ids = layer.ids(column)
    # A polygon must have an id, so here a word such as "Unknown" is one.
    ids = ids.mask(ids == "", layer.text(column))
    if not layer.has(column):
        west_to_east = layer.geometry.bounds.assign(shape=layer.geometry.to_wkb())
        order = west_to_east.sort_values(list(west_to_east)).index
        ids = pd.Series(range(1, len(order) + 1), index=order).astype("str").loc[layer.rows]
        layer.notes.append(
            f"{layer.name} has no id or name column, so its polygons are numbered from west to "
            f"east. To use a column, name it in {spec.key}.columns.watershed."
        )
    return _tidy(layer, column, ids, "polygons")


def _read(spec: InputSpec, wanted: Wanted, optional: Wanted) -> Layer:
    """Load the polygons that have geometry, and refuse a layer that has none."""
    layer = read_layer(spec, wanted, optional, shape="polygon").located()
    if not len(layer):
        raise InputError(
            f"{layer.name} has no polygons in it. Check the file given for {spec.key}."
        )
    return layer


def _tidy(
    layer: Layer,
    column: str,
    ids: pd.Series,
    layout: str,
    *,
    name: str = "name",
    is_wria: bool = False,
) -> Watersheds:
    """Make one row for each id, merging the polygons that share one."""
    remedy = f"Fill them in, or name another column in {layer.spec.key}.columns.watershed."
    layer.refuse(column, ids == "", "polygons have no id", remedy)
    parts = gpd.GeoDataFrame({"watershed": ids, "name": layer.text(name)}, geometry=layer.geometry)
    is_split = parts["watershed"].duplicated(keep=False)
    layer.note(column, is_split, "polygons share an id with another and were merged")
    polygons = parts
    if is_split.any():
        parts.loc[is_split, "geometry"], _ = repaired(parts.geometry[is_split].to_numpy())
        merged = parts[is_split].dissolve("watershed", aggfunc="max", as_index=False)
        polygons = pd.concat([parts[~is_split], merged])
    matched = {"watershed": layer.columns.get(column), "name": layer.columns.get(name)}
    return Watersheds(
        polygons=polygons.sort_values("watershed", ignore_index=True),
        is_wria=is_wria,
        layout=layout,
        columns={key: found for key, found in matched.items() if found},
        notes=layer.notes,
        warnings=layer.warnings,
    )
