"""Find, among the layers of a rights input, the one that plays each role."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum

from wrgeo.errors import InputError
from wrgeo.files.catalog import LayerInfo, candidate_layers, list_layers, listed
from wrgeo.files.headers import normalised, reject_unknown_names
from wrgeo.files.layers import starts_with
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import choose_layer
from wrgeo.sources.rights import columns
from wrgeo.sources.spec import RightsSpec


class Layout(Enum):
    """Names whose layout a table of rights is in."""

    ECOLOGY = "Ecology water rights"
    SEARCH_EXPORT = "Ecology search export"
    WADE = "WaDE water rights"
    OWN = "table of water rights"


_LAYOUT_MARKS = {
    Layout.ECOLOGY: ["WaRecPrimaryNumber", "WaRecProcessStatusTypeCode", "PurposeOfUseTypeCodes"],
    Layout.SEARCH_EXPORT: ["Priority Date Claim First Use", "Record Document Number"],
    Layout.WADE: ["AllocationPriorityDate"],
}

_PLAYS: dict[str, Callable[[LayerInfo], bool]] = {
    "records": lambda layer: layer.has(columns.RECORD),
    "links": lambda layer: layer.has(columns.LINK) and not starts_with(layer, None),
    "diversions": lambda layer: bool(layer.match(columns.LINK)) and starts_with(layer, "point"),
    "places_of_use": lambda layer: layer.has(columns.RIGHT_ID) and starts_with(layer, "polygon"),
    "sites": lambda layer: layer.has(columns.WADE_SITE),
    "water_sources": lambda layer: layer.has(columns.WADE_SOURCE),
}


def role_of(layer: LayerInfo) -> str | None:
    """Name the role that a layer could play, or None.

    The roles are records, links, diversions and places_of_use, and WaDE's sites and water_sources.
    """
    return next((role for role, plays in _PLAYS.items() if plays(layer)), None)


def recognises(layers: list[LayerInfo]) -> bool:
    """Say whether one of the layers holds the records of water rights."""
    return any(map(_PLAYS["records"], layers))


@dataclass(frozen=True)
class RightsLayers:
    """Holds the layer of records, and finds the layers that play the other roles."""

    spec: RightsSpec
    records: LayerInfo
    layout: Layout
    others: list[LayerInfo]
    """The layers in which a table that the spec does not name is looked for."""

    def without_role(self) -> list[LayerInfo]:
        return [layer for layer in self.others if not role_of(layer)]

    def unverified_points(self, beside: LayerInfo | None) -> LayerInfo | None:
        named = normalised(columns.UNVERIFIED_LAYER)
        layers = (x for x in self.others if normalised(x.name) == named and x is not beside)
        return next((layer for layer in layers if layer.has(columns.RIGHT_ID)), None)

    def find(self, role: str, key: str | None = None) -> LayerInfo | None:
        """Find the layer that the spec's `key` (by default the role) names, or else that fits."""
        named: InputSpec | None = getattr(self.spec, key or role, None)
        if named is None:
            return _only(self.others, role, f"{self.spec.key}.{key or role}")
        layers = candidate_layers(named)
        layer = layers[0] if len(layers) == 1 else _only(layers, role, f"{named.key}.layer")
        if layer is None:
            raise InputError(
                f"{named.path.name} has no layer of {role.replace('_', ' ')}. It holds: "
                f"{listed(layers)}. Set {named.key}.layer and {named.key}.columns."
            )
        return layer


def find_layers(spec: RightsSpec) -> RightsLayers:
    """Find the records among an input's layers, and tell their layout."""
    parts = [part for _, part in spec if isinstance(part, InputSpec)]
    for part in (spec, *parts):
        reject_unknown_names(part, columns.NAMES)
    layers = list_layers(spec)
    named = candidate_layers(spec) if spec.layer else layers
    records = named[0] if len(named) == 1 else _records_among(named, spec)
    # The links usually lie beside the diversions, in Ecology's geodatabase.
    layers += list_layers(spec.diversions) if spec.diversions else []
    others = {(x.file, x.inner_name): x for x in layers}
    del others[records.file, records.inner_name]
    return RightsLayers(
        spec, records, _layout_of(records), [*map(_with_own_mapping, others.values())]
    )


def _records_among(layers: list[LayerInfo], spec: RightsSpec) -> LayerInfo:
    """Choose the layer of records among several.

    Places of use onto which dates were joined give way to a table of records.
    """
    not_land = [layer for layer in layers if not _PLAYS["places_of_use"](layer)]
    key = f"{spec.key}.layer"
    if records := _only(not_land, "records", key) or _only(layers, "records", key):
        return records
    # The message should list the columns of the table that is meant, not those of the links.
    return choose_layer(spec, [x for x in layers if not role_of(x)] or layers, columns.RECORD, {})


def _only(layers: list[LayerInfo], role: str, key: str) -> LayerInfo | None:
    """Find the one layer that plays a role, preferring Ecology's name for it; refuse two."""
    known = [normalised(name) for name in columns.ECOLOGY_LAYERS.get(role, ())]
    fitting = [x for x in layers if normalised(x.name) in known and _PLAYS[role](x)]
    fitting = fitting or [layer for layer in layers if _PLAYS[role](layer)]
    if len(fitting) > 1:
        raise InputError(
            f"{fitting[0].spec.path.name} has {len(fitting)} layers that could be the "
            f"{role.replace('_', ' ')}: {listed(fitting)}. Name the right one in {key}."
        )
    return fitting[0] if fitting else None


def _layout_of(records: LayerInfo) -> Layout:
    found = records.match({f"{layout.name} mark": marks for layout, marks in _LAYOUT_MARKS.items()})
    return next((layout for layout in _LAYOUT_MARKS if f"{layout.name} mark" in found), Layout.OWN)


def _with_own_mapping(layer: LayerInfo) -> LayerInfo:
    """Keep, for a layer beside the records, only the part of their column mapping that fits."""
    if not layer.spec.columns:
        return layer
    found = layer.match(dict.fromkeys(layer.spec.columns, ()))
    return replace(layer, spec=layer.spec.model_copy(update={"columns": found}))
