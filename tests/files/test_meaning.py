"""What a file says about its values is kept: ids, times, number formats and names for codes."""

import ctypes
import json
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely
import xlwt

from tests.files.saving import run_sql, saved, workbook, written
from wrgeo.errors import InputError
from wrgeo.files import databases
from wrgeo.files.layers import read_layer
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import read_table
from wrgeo.sources.fields import read_fields
from wrgeo.sources.rights import read_rights
from wrgeo.sources.spec import RightsSpec

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")


def squares(**columns):
    frame = pd.DataFrame(columns)
    shapes = [shapely.box(x, 0, x + 1, 1) for x in frame.index]
    return gpd.GeoDataFrame(frame, geometry=shapes, crs=4326)


@pytest.mark.parametrize("name", ["t.gpkg", "t.gdb", "t.shp", "t.geojson", "t.parquet", "t.csv"])
@pytest.mark.parametrize("time", ["17:00:00-08:00", "00:30:00+10:00"])
def test_a_date_stays_as_written_whatever_its_offset(tmp_path, name, time):
    frame = squares(since=pd.to_datetime([f"1950-04-15T{time}", None, f"1890-12-31T{time}"]), n=1)
    # Only ArcGIS Pro's geodatabases hold an offset.
    options = {"TARGET_ARCGIS_VERSION": "ARCGIS_PRO_3_2_OR_LATER"} if name == "t.gdb" else {}
    dates = read_table(written(tmp_path / name, frame, **options), {"since": []}).dates("since")
    assert list(dates.astype(str).fillna("")) == ["1950-04-15", "", "1890-12-31"]


@pytest.mark.parametrize("column", ["id", "OGC_FID", "wkb_geometry"])
def test_a_geojson_column_may_be_named_like_the_features_id(tmp_path, column):
    spec = saved(tmp_path / "t.geojson", squares(**{column: [5, 5, 1, 0]}).to_json(drop_id=True))
    layer = read_layer(spec, {column: []})
    assert list(layer.ids(column)) == ["5", "5", "1", "0"]
    assert list(layer.geometry.bounds.minx) == [0, 1, 2, 3]
    assert layer.rows.is_unique


def esri_json(field, values, **members):
    fields = [{"name": "OBJECTID", "type": "esriFieldTypeOID"}, field]
    rows = [{"OBJECTID": n, field["name"]: value} for n, value in enumerate(values, start=7)]
    features = [{"attributes": row, "geometry": {"x": 1, "y": 2}} for row in rows]
    about = {"geometryType": "esriGeometryPoint", "spatialReference": {"wkid": 4326}}
    return json.dumps(about | {"fields": fields, "features": features} | members)


def test_esri_json_gives_its_object_ids_and_dates(tmp_path):
    text = esri_json({"name": "since", "type": "esriFieldTypeDate"}, [-2040163200000])
    layer = read_layer(saved(tmp_path / "t.json", text), {"id": ["OBJECTID"], "since": []})
    assert (layer.ids("id").item(), str(layer.dates("since").item())[:10]) == ("7", "1905-05-09")


def with_domains(path, frame, **domains):
    """A GeoPackage whose columns have names for their codes, or its copy as a geodatabase."""
    # A geodatabase has no domains of 64-bit integers.
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("int64"), "int32"))
    package = written(path.with_suffix(".gpkg"), frame).path
    script = """
        CREATE TABLE gpkg_data_columns (
            table_name TEXT, column_name TEXT, name TEXT, title TEXT, description TEXT,
            mime_type TEXT, constraint_name TEXT);
        CREATE TABLE gpkg_data_column_constraints (
            constraint_name TEXT, constraint_type TEXT, value TEXT, min NUMERIC,
            min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT);
    """
    for column, names in domains.items():
        script += f"""INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name)
            VALUES ('{path.stem}', '{column}', '{column} codes');"""
        for code, name in names.items():
            script += f"""INSERT INTO gpkg_data_column_constraints
                VALUES ('{column} codes', 'enum', '{code}', NULL, NULL, NULL, NULL, '{name}');"""
    run_sql(package, script)
    if path.suffix == ".gdb":
        copy_by_gdal(package, path)
    return path


def copy_by_gdal(source, target):
    """As ogr2ogr does, since pyogrio writes no domains."""
    gdal = ctypes.CDLL(pyogrio._ogr.__file__)
    if not hasattr(gdal, "GDALVectorTranslate"):
        pytest.skip("GDAL's own functions cannot be reached on this system")
    gdal.GDALOpenEx.restype = gdal.GDALVectorTranslate.restype = ctypes.c_void_p
    opened = ctypes.c_void_p(gdal.GDALOpenEx(bytes(source), 0, None, None, None))
    copy = gdal.GDALVectorTranslate(bytes(target), None, 1, ctypes.byref(opened), None, None)
    gdal.GDALClose(ctypes.c_void_p(copy))
    gdal.GDALClose(opened)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["f.gpkg", "f.gdb"])
@pytest.mark.parametrize("codes", [[1, 3, 2], [-5, 70_000, 0], ["P", "AH", "A"], [1.0, 3.0, 2.5]])
def test_codes_are_read_by_the_files_own_names(tmp_path, name, codes):
    crops = ["Pasture", "Alfalfa Hay", "Apple"]
    path = with_domains(
        tmp_path / name,
        squares(CROP_CD=codes, Irrigation=[7, 8, 9]),
        CROP_CD=dict(zip(codes, crops, strict=True)),
        Irrigation={7: "Drip", 8: "None"},
    )
    fields = read_fields(InputSpec(path=path, columns={"crop": "CROP_CD"})).fields
    assert list(fields.crop) == crops
    assert list(fields.irrigation) == ["Drip", "None", "code 9"]
    assert list(fields.is_irrigated[:2]) == [True, False]


@pytest.mark.parametrize("suffix", [".gpkg", ".gdb"])
def test_ids_and_an_agencys_codes_stay_codes(tmp_path, suffix):
    records = squares(
        WR_Doc_ID=[1, 2, 3],
        PriorityDate="1905-05-10",
        PurposeOfUseTypeCodes="IR",
        status=4,
        qi=2,
        UOM="CFS",
    )
    points = with_domains(
        tmp_path / f"r{suffix}",
        records.set_geometry(records.representative_point()),
        WR_Doc_ID={1: "The first"},
        PurposeOfUseTypeCodes={"IR": "Watering crops"},
        status={4: "Active"},
        UOM={"CFS": "Cubic feet a second"},
    )
    places = with_domains(
        tmp_path / f"p{suffix}",
        squares(WR_Doc_ID=[1, 2, 3], Quality_CD=["G", "O", "G"], Fill_CD=[1, 1, 51]),
        Quality_CD={"G": "Good", "O": "Circle"},
        Fill_CD={1: "Land", 51: "Reach"},
    )
    rights = read_rights(RightsSpec(path=points, places_of_use=places))
    first = rights.records.iloc[0]
    assert (first.right_id, first.is_irrigation, first.is_live, first.qi_cfs) == ("1", 1, 1, 2)
    assert list(rights.places.right_id) == ["1"]


@pytest.mark.parametrize("name", ["t.gpkg", "t.gdb"])
def test_looking_for_names_that_are_not_there_prints_nothing(tmp_path, capfd, name):
    spec = written(tmp_path / name, squares(n=[1]))
    assert list(read_table(spec, {"n": []}).text("n")) == ["1"]
    assert capfd.readouterr().err == ""


def test_subtypes_name_their_codes_and_bring_their_own_domains(monkeypatch):
    def domain(name, *crops):
        values = (f"<CodedValue><Name>{c}</Name><Code>{n}</Code></CodedValue>" for n, c in crops)
        return f"<Domain><DomainName>{name}</DomainName>{''.join(values)}</Domain>"

    subtypes = "".join(
        f"<Subtype><SubtypeName>{name}</SubtypeName><SubtypeCode>{code}</SubtypeCode><Info>"
        f"<FieldName>Crop</FieldName><DomainName>{name}</DomainName></Info></Subtype>"
        for code, name in enumerate(["Fruit", "Hay"])
    )
    items = [
        f"<Table><Name>f</Name><SubtypeFieldName>Group</SubtypeFieldName>{subtypes}</Table>",
        domain("Fruit", (1, "Apple"), (9, "Pear")),
        domain("Hay", (2, "Timothy"), (9, "Clover")),
    ]
    monkeypatch.setattr(databases, "_items", lambda _: map(ElementTree.fromstring, items))
    assert databases.geodatabase_domains(None, "f") == {
        "Group": {"0": "Fruit", "1": "Hay"},
        "Crop": {"1": "Apple", "2": "Timothy"},
    }


def test_esri_json_names_its_codes(tmp_path):
    domain = {"type": "codedValue", "codedValues": [{"name": "Hops", "code": 1}]}
    text = esri_json({"name": "crop", "type": "esriFieldTypeInteger", "domain": domain}, [1, None])
    table = read_table(saved(tmp_path / "t.json", text), {"crop": []})
    assert (list(table.text("crop")), list(table.ids("crop"))) == (["Hops", ""], ["1", ""])


SHOWN = [
    (98, "000", "098"),
    (98, "General", "98"),
    (1234, "000", "1234"),
    (7, "[Red]#00_);(00)", "07"),
    (98, '"S3-"00000', "S3-00098"),
    (12345, "00\\-0000", "01-2345"),
    (98, '0 "ft"', "98"),
    (98, "#,##0.00", "98"),
    (2.5, "000", "2.5"),
]


@pytest.mark.parametrize("name", ["t.xlsx", "t.xls"])
def test_an_id_is_what_the_workbook_shows_and_a_quantity_its_number(tmp_path, name):
    numbers, formats, shown = zip(*SHOWN, strict=True)

    def set_formats(book):
        for row, number_format in enumerate(formats, start=2):
            book["S"].cell(row, 1).number_format = number_format

    if name == "t.xlsx":
        workbook(tmp_path / name, {"S": [["n"], *zip(numbers)]}, set_formats)
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("S")
        for row, (cell, number_format, _) in enumerate([("n", "General", ""), *SHOWN]):
            sheet.write(row, 0, cell, xlwt.easyxf(num_format_str=number_format))
        book.save(tmp_path / name)
    table = read_table(InputSpec(path=tmp_path / name), {"n": []})
    assert (tuple(table.ids("n")), tuple(table.numbers("n"))) == (shown, numbers)


@pytest.mark.parametrize("name", ["t.gpkg", "t.shp", "t.geojson", "t.parquet", "t.csv"])
@pytest.mark.parametrize(
    "ids", [[5, 2**31 - 1, 2**31 - 1], [-(2**31)] * 2, [32767] * 3, ["1", "#####", "#####"]]
)
def test_ids_that_overflowed_their_column_are_refused(tmp_path, name, ids):
    table = read_table(written(tmp_path / name, squares(a=range(len(ids)), n=ids)), {"n": []})
    with pytest.raises(InputError, match="ids were too large for their column"):
        table.ids("n")


def test_an_id_that_happens_to_be_a_limit_is_kept(tmp_path):
    ids = ["32767", "32767", "32768", "2147483647"]
    spec = saved(tmp_path / "t.csv", "\n".join(["n", *ids]))
    assert list(read_table(spec, {"n": []}).ids("n")) == ids


def test_an_id_of_more_digits_than_a_workbook_keeps_is_refused(tmp_path):
    table = read_table(workbook(tmp_path / "t.xlsx", {"S": [["n"], [10**15 + 10]]}), {"n": []})
    with pytest.raises(InputError, match="lost their last digits"):
        table.ids("n")
