"""Read what a geodatabase or GeoPackage records about its tables, which pyogrio does not give."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import pyogrio

_DOMAIN_TABLES = "('gpkg_data_columns', 'gpkg_data_column_constraints')"
_SHAPES = {
    "esriGeometryPoint": "Point",
    "esriGeometryMultipoint": "MultiPoint",
    "esriGeometryPolyline": "MultiLineString",
    "esriGeometryPolygon": "MultiPolygon",
}


def geodatabase_tables(path: Path) -> dict[str, str | None]:
    """List each table in the catalogue, readable or not, with its type of geometry."""
    return {
        item.findtext("Name", ""): _SHAPES.get(item.findtext("ShapeType", ""), "Unknown")
        if item.tag.endswith("DEFeatureClassInfo")
        else None
        for item in _items(path)
        if item.tag.endswith(("DEFeatureClassInfo", "DETableInfo"))
    }


def geopackage_tables(path: Path) -> dict[str, str | None]:
    """List each table in a GeoPackage's contents, readable or not, with its type of geometry.

    A table that was dropped may have left its row in the contents, and is passed over.
    """
    query = """
        SELECT table_name, data_type FROM gpkg_contents
        WHERE data_type IN ('features', 'attributes')
        AND lower(table_name) IN (SELECT lower(name) FROM sqlite_master)
    """
    return {name: "Unknown" if kind == "features" else None for name, kind in _rows(path, query)}


def geopackage_domains(path: Path, layer: str) -> dict[str, dict[str, str]]:
    """Read the names that a GeoPackage gives a layer's codes, by column and then by code."""
    if len(_rows(path, "SELECT name FROM sqlite_master WHERE name IN " + _DOMAIN_TABLES)) < 2:
        return {}
    query = """
        SELECT table_name, column_name, CAST(value AS TEXT), codes.description
        FROM gpkg_data_columns JOIN gpkg_data_column_constraints AS codes USING (constraint_name)
        WHERE constraint_type = 'enum'
    """
    domains: dict[str, dict[str, str]] = {}
    for table, column, code, meaning in _rows(path, query):
        if table.lower() == layer.lower():
            domains.setdefault(column, {})[code] = meaning or code
    return domains


def geodatabase_domains(path: Path, layer: str) -> dict[str, dict[str, str]]:
    """Read the names that a geodatabase gives a layer's codes, by column and then by code.

    Subtypes name their own codes, and may each bring a domain for another column.
    """
    items = list(_items(path))
    domains = {item.findtext("DomainName"): item for item in items}
    meanings: dict[str, dict[str, set[str]]] = {}

    def add(column: str, entries: Iterator[ElementTree.Element], code: str, name: str) -> None:
        for entry in entries:
            codes = meanings.setdefault(column, {})
            codes.setdefault(entry.findtext(code, ""), set()).add(entry.findtext(name, ""))

    for table in (item for item in items if item.findtext("Name") == layer):
        subtypes = table.iter("Subtype")
        add(table.findtext("SubtypeFieldName", ""), subtypes, "SubtypeCode", "SubtypeName")
        for field in table.iterfind(".//*[DomainName]"):
            if (domain := domains.get(field.findtext("DomainName"))) is not None:
                column = field.findtext("Name") or field.findtext("FieldName", "")
                add(column, domain.iter("CodedValue"), "Code", "Name")
    # A code on which the subtypes disagree stays unnamed.
    return {
        column: {code: names.pop() for code, names in codes.items() if len(names) == 1}
        for column, codes in meanings.items()
    }


def _items(path: Path) -> Iterator[ElementTree.Element]:
    """Parse the definitions of a geodatabase's tables and domains.

    Those made before ArcGIS 10 have none.
    """
    catalogue = _rows(path, "SELECT Name FROM GDB_SystemCatalog", LIST_ALL_TABLES="YES")
    if ("GDB_Items",) not in catalogue:
        return
    for (definition,) in _rows(path, "SELECT Definition FROM GDB_Items", LIST_ALL_TABLES="YES"):
        with suppress(ElementTree.ParseError):
            yield ElementTree.fromstring(definition or "")


def _rows(path: Path, query: str, **options: str) -> list[tuple[str, ...]]:
    columns = pyogrio.raw.read(path, sql=query, read_geometry=False, **options)[3]
    return list(zip(*columns, strict=True))
