"""List the stream products, and what they call their columns."""

import re
from dataclasses import dataclass

from wrgeo.files.catalog import LayerInfo
from wrgeo.files.headers import Wanted, normalised
from wrgeo.files.layers import holds


@dataclass(frozen=True)
class Product:
    """Holds what one publisher calls its lines' ids and links."""

    name: str
    id_column: str
    from_columns: tuple[str, ...]
    next_columns: tuple[str, ...]
    """The id of the line below. It is only trusted beside the same product's own ids."""
    is_nhdplus: bool = False
    """Whether its sizes may lie in NHDPlus's separate tables."""

    @property
    def ids(self) -> Wanted:
        return {"reach_id": [self.id_column]}

    @property
    def next_reach(self) -> Wanted:
        return {"to_reach": self.next_columns}

    @property
    def pairs(self) -> Wanted:
        return {"upstream": self.from_columns, "downstream": self.next_columns}


# NHDPlus HR also carries the NHD's id, and some copies of the NHD an old COMID.
PRODUCTS = (
    Product("NHDPlus HR", "NHDPlusID", ("FromNHDPID",), ("ToNHDPID",), is_nhdplus=True),
    Product("NHDPlus V2", "COMID", ("FROMCOMID",), ("TOCOMID",), is_nhdplus=True),
    Product(
        "NHD", "Permanent_Identifier", ("From_Permanent_Identifier",), ("To_Permanent_Identifier",)
    ),
    Product("USGS 3DHP", "id3dhp", (), ()),
    Product("USGS National Hydrologic Model", "nhm_seg", (), ("tosegment_nhm",)),
    Product("HydroRIVERS", "HYRIV_ID", (), ("NEXT_DOWN",)),
)
PLAIN_LINES = Product("lines", "id", ("from_id",), ("to_id", "next_down", "downstream_id"))

NODES: Wanted = {"from_node": [], "to_node": []}
# 3DHP's links: each line's number, and those of the main lines below and above it.
SEQUENCE: Wanted = {
    "sequence": ["hydrosequence"],
    "sequence_below": ["dnhydrosequence"],
    "sequence_above": ["uphydrosequence"],
}
LINK_DIRECTION: Wanted = {"link_direction": ["Direction"]}
# A shapefile cuts a 3DHP code's column and its label's to one name, and either will do.
KIND: Wanted = {
    "kind": ["FTYPE", "featuretype", "featuretypelabel", "featuretyp"],
    "kind_code": ["FCODE"],
    "divergence": [],
}
# In each of these, the first that has values is used.
MEAN_FLOW: Wanted = {"mean_flow_cfs": ["QE_MA", "QEMA", "Q0001E"], "mean_flow_cms": ["DIS_AV_CMS"]}
# Below a split, NHDPlus's total counts the whole area above on both branches.
DRAINAGE: Wanted = {
    "drainage_km2": ["DivDASqKM", "UPLAND_SKM"],
    "total_drainage_km2": ["TotDASqKM"],
    "drainage_acres": ["seg_cum_area"],
}
ATTRIBUTES: Wanted = {
    **KIND,
    "name": ["GNIS_NAME", "gnisidlabel", "stream_name", "river_name"],
    "flow_direction": ["FLOWDIR", "flowdirect"],
    **MEAN_FLOW,
    **DRAINAGE,
}
COLUMN_NAMES = ("reach_id", "to_reach", *NODES, *SEQUENCE, *ATTRIBUTES)
LINK_COLUMN_NAMES = ("reach_id", "to_reach", *NODES, *PLAIN_LINES.pairs, *LINK_DIRECTION, *KIND)
_MARKS_OF_3DHP = re.compile("id3dhp|gnisidlabel?|(?:dn)?hydrosequence|featuretypelabel")


def recognises(layer: LayerInfo) -> bool:
    """Say whether, by its header, a layer holds a known product's lines, or lines with links."""
    product = product_of(layer)
    return is_lines(layer) and (product is not PLAIN_LINES or has_links(layer, product))


def is_lines(layer: LayerInfo) -> bool:
    """Say whether a layer may hold lines. A product's mixed layer with an area does not."""
    is_mixed = "line" not in (layer.geometry_type or "").lower()
    return holds(layer, "line") and not (is_mixed and layer.has({"shape_area": []}))


def product_of(layer: LayerInfo) -> Product:
    """Tell the product by its id column, unless the user has named another column for ids."""
    own_id = layer.spec.columns.get("reach_id")
    found = [p for p in PRODUCTS if layer.has({"product_id": [p.id_column]})]
    found = [p for p in found if not own_id or normalised(own_id) == normalised(p.id_column)]
    return next(iter(found), PLAIN_LINES)


def is_3dhp(header: list[str]) -> bool:
    """Say whether a header has any of 3DHP's own columns.

    Its codes matter whichever column gives the ids.
    """
    return any(_MARKS_OF_3DHP.fullmatch(normalised(column)) for column in header)


def has_links(layer: LayerInfo, product: Product) -> bool:
    is_sequenced = is_3dhp(layer.columns) and layer.has({"below": SEQUENCE["sequence_below"]})
    return is_sequenced or layer.has(NODES) or layer.has({**product.ids, **product.next_reach})
