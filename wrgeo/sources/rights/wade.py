"""Read rights in the layout of the Water Data Exchange (WaDE), which WestDAAT exports."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.errors import InputError
from wrgeo.files.coordinates import shapes_from_wkt
from wrgeo.files.headers import normalised
from wrgeo.files.layers import Layer, read_layer
from wrgeo.files.tables import Table, read_table
from wrgeo.ids import is_among
from wrgeo.sources.rights import columns, locations, vocabulary
from wrgeo.sources.rights.finding_layers import RightsLayers
from wrgeo.sources.rights.records import build_records, each_distinct, with_right_ids
from wrgeo.sources.tidy import Rights

_UNTYPED_SITES = ("", "unspecified", "unknown", "wadeblank", "wadeunspecified")


def read_wade(roles: RightsLayers) -> Rights:
    """Read the allocations, and join their sites as diversions and places of use."""
    wanted = columns.RECORD | columns.WADE_SITE_ID
    table = read_table(roles.records.spec, wanted, columns.RECORD_DETAILS | columns.WADE_SOURCE_ID)
    table, right_ids = with_right_ids(table)
    records, crops = build_records(table, right_ids, roles.layout)
    sites = _read_sites(roles)
    links = _links(table, right_ids, sites)

    is_place = sites.text("site_role").str.upper().str.contains("POU|PLACE")
    is_diversion = ~is_place | sites.text("site_role").str.upper().str.contains("POD")
    points = _described_points(sites.where(is_diversion).located()).merge(links, on="site_id")
    points = _with_water_sources(points, roles, table.notes)
    points = points.assign(diversion_id=points.site_id, is_proposed=False, is_unverified=False)
    places = _polygons(sites.where(is_place)).merge(links[["site_id", "right_id"]], on="site_id")
    return Rights(
        layout=roles.layout.value,
        columns=sites.columns | table.columns,
        records=_with_sources(records, points),
        crops=crops,
        diversions=locations.tidy_diversions(points, records, sites),
        places=locations.tidy_places(places[["right_id", "geometry"]], records, sites),
        notes=table.notes + sites.notes,
        warnings=sites.warnings | table.warnings,
    )


def _read_sites(roles: RightsLayers) -> Layer:
    """Read the table of sites, without which the allocations have no positions."""
    info = roles.find("sites", key="diversions")
    if info is None:
        key = roles.spec.key
        raise InputError(
            f"{roles.records.label} holds WaDE allocations, which have no coordinates. Give {key} "
            f"the folder or zip that also holds the sites, or name those in {key}.diversions."
        )
    return read_layer(info.spec, columns.WADE_SITE, columns.WADE_SITE_DETAILS, shape="point")


def _links(table: Table, right_ids: pd.Series, sites: Layer) -> pd.DataFrame:
    """Make a row for each allocation and site, from the allocations' lists of sites."""
    lists = table.text("site_id").str.split(r"\s*[,;]\s*", regex=True)
    links = pd.DataFrame({"right_id": right_ids, "site_id": lists})
    links = links.assign(right_source_id=_first_listed(table)).explode("site_id")
    links = links[links.site_id != ""].astype({"site_id": "str"})
    is_known = is_among(links.site_id, sites.text("site_id"))
    is_dangling = table.rows.isin(links.index[~is_known])
    remedy = "Use the two files of one download."
    if not is_known.any():
        table.refuse("site_id", is_dangling, f"rights have no site in {sites.name}", remedy)
    finding = f"rights name a site that is not in {sites.name}"
    table.note("site_id", is_dangling, finding)
    table.warn_if_most("unmatched_diversions", "site_id", is_dangling, finding, remedy)
    is_unlinked = ~is_among(sites.text("site_id"), links.site_id)
    sites.note("site_id", is_unlinked, "sites belong to no right and are left out")
    return links[is_known]


def _first_listed(table: Table) -> pd.Series:
    return table.text("water_source_id").str.replace(r"\s*[,;].*", "", regex=True)


def _described_points(sites: Layer) -> gpd.GeoDataFrame:
    """Describe each site by its id, its water source and whether its type makes it a well."""
    types = sites.text("site_type")
    described = {
        "site_id": sites.text("site_id"),
        "site_source_id": _first_listed(sites),
        "is_well": each_distinct(types, vocabulary.is_well).astype(bool),
        "is_typed": each_distinct(types, lambda t: normalised(t) not in _UNTYPED_SITES).astype(
            bool
        ),
        "stream_name": "",
    }
    return gpd.GeoDataFrame(described, geometry=sites.geometry)


def _with_water_sources(
    points: gpd.GeoDataFrame, roles: RightsLayers, notes: list[str]
) -> gpd.GeoDataFrame:
    """Let the table of water sources, if there is one, name streams and overrule site types."""
    info = roles.find("water_sources")
    if info is None:
        notes.append("There is no table of water sources, so the type of a site tells wells apart.")
        return points
    table = read_table(info.spec, columns.WADE_SOURCE, columns.WADE_SOURCE_DETAILS)
    classes = each_distinct(table.text("water_source_type"), vocabulary.source_class_of)
    sources = pd.DataFrame({"name": table.text("water_source_name"), "source_class": classes})
    sources = sources.groupby(table.text("water_source_id")).first().drop(index="", errors="ignore")
    notes += table.notes
    ids = points.site_source_id.mask(points.site_source_id == "", points.right_source_id)
    found = sources.reindex(ids).set_axis(points.index)
    is_stated = found.source_class.notna()
    is_named = ~each_distinct(found["name"].fillna(""), normalised).isin(_UNTYPED_SITES)
    return points.assign(
        is_well=points.is_well.mask(is_stated, found.source_class == "ground"),
        is_typed=points.is_typed | is_stated,
        stream_name=found["name"].where(is_named, ""),
    )


def _with_sources(records: pd.DataFrame, points: gpd.GeoDataFrame) -> pd.DataFrame:
    """Fill in each right's source class and stream name from its diversions.

    A right draws surface water if one of its diversions does, unless all it does is store it.
    """
    surface = points[points.is_typed & ~points.is_well]
    is_surface = is_among(records.right_id, surface.right_id)
    is_ground = is_among(records.right_id, points.right_id[points.is_well])
    only_stores = records.purposes.str.lower() == "storage"
    by_site = np.select(
        [is_surface & only_stores, is_surface, is_ground],
        ["reservoir", "surface", "ground"],
        "unknown",
    )
    # A name steers snapping, so a right on several streams is given none.
    names = surface[["right_id", "stream_name"]].drop_duplicates()
    names = names.drop_duplicates("right_id", keep=False).set_index("right_id").stream_name
    by_source = names.reindex(records.right_id, fill_value="").to_numpy()
    return records.assign(
        source_class=records.source_class.mask(records.source_class == "unknown", by_site),
        stream_name=records.stream_name.mask(records.stream_name == "", by_source),
    )


def _polygons(sites: Layer) -> gpd.GeoDataFrame:
    """Read the sites' polygons from their WKT, and note the sites that have none."""
    shapes = shapely.force_2d(shapes_from_wkt(sites, "wkt"))
    is_land = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)
    sites.note("site_id", ~is_land, "places of use have no polygon and are left out")
    ids = {"site_id": sites.text("site_id")[is_land]}
    return gpd.GeoDataFrame(ids, geometry=shapes[is_land], crs=sites.geometry.crs)
