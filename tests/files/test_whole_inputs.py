"""A part of an input is never taken for the whole."""

import json
import shutil
import struct

import geopandas as gpd
import pyarrow.parquet as pq
import pytest
import shapely
import xlwt

from tests.files.saving import members_of, run_sql, saved, written, zipped
from wrgeo.errors import InputError
from wrgeo.files.layers import read_layer
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import read_table
from wrgeo.sources.rights import read_rights
from wrgeo.sources.spec import RightsSpec

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

BOXES = [shapely.box(x, 450_000, x + 100, 450_100) for x in range(1_600_000, 1_800_000, 10_000)]
FIELDS = gpd.GeoDataFrame({"n": range(20)}, geometry=BOXES, crs=2927)
BEFORE_EDITING = FIELDS.set_geometry(FIELDS.translate(0, 90_000))


def near_the_last(spec):
    return list(read_layer(spec, {"n": []}, extent=FIELDS.geometry[-1:]).numbers("n"))


def test_a_shapefiles_old_index_and_extent_hide_nothing(tmp_path):
    written(tmp_path / "old.shp", BEFORE_EDITING, SPATIAL_INDEX="YES")
    spec = written(tmp_path / "f.shp", FIELDS)
    shutil.copy(tmp_path / "old.qix", tmp_path / "f.qix")
    assert near_the_last(spec) == [19]
    with spec.path.open("r+b") as file:
        file.seek(36)
        file.write(struct.pack("<4d", *BEFORE_EDITING.total_bounds))
    assert near_the_last(spec) == [19]


def test_a_geodatabases_old_index_hides_nothing(tmp_path):
    old = written(tmp_path / "old.gdb", FIELDS.set_geometry(BOXES[::-1], crs=2927)).path
    spec = written(tmp_path / "f.gdb", FIELDS)
    shutil.copy(old / "a00000009.spx", spec.path)
    assert near_the_last(spec) == [19]


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM rtree_f_geom WHERE id = 20",
        "UPDATE gpkg_contents SET min_x = 0, max_x = 1",
        "UPDATE gpkg_ogr_contents SET feature_count = 19",
        "UPDATE gpkg_ogr_contents SET feature_count = 0",
    ],
)
def test_a_geopackages_old_index_extent_or_count_hides_nothing(tmp_path, edit):
    spec = written(tmp_path / "f.gpkg", FIELDS)
    run_sql(spec.path, edit)
    assert near_the_last(spec) == [19]


def test_old_boxes_in_parquet_hide_nothing(tmp_path):
    BEFORE_EDITING.to_parquet(tmp_path / "old.parquet", write_covering_bbox=True)
    old, spec = pq.read_table(tmp_path / "old.parquet"), written(tmp_path / "f.parquet", FIELDS)
    shapes = pq.read_table(spec.path)["geometry"]
    pq.write_table(old.set_column(1, old.field("geometry"), shapes), spec.path)
    assert near_the_last(spec) == [19]


NEXT = [{"rel": "self", "href": "a"}, {"rel": "next", "href": "b"}]


def download(members, *, is_first=False):
    collection = json.loads(FIELDS.assign(numberMatched=99).to_json())
    return json.dumps(members | collection if is_first else collection | members, indent=1)


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    ("members", "mark"),
    [
        ({"exceededTransferLimit": True}, "exceededTransferLimit is true"),
        ({"properties": {"exceededTransferLimit": True}}, "exceededTransferLimit is true"),
        ({"numberMatched": 1200, "numberReturned": 20, "links": []}, "numberMatched is 1,200"),
        ({"totalFeatures": 21, "bbox": [0, 0, 1, 1]}, "totalFeatures is 21"),
        ({"numberMatched": "unknown", "links": NEXT}, "it links to a next page"),
    ],
)
def test_one_page_of_a_download_is_refused(tmp_path, members, mark, is_first):
    with pytest.raises(InputError, match=f"it has 20 features, but {mark}"):
        read_layer(saved(tmp_path / "f.geojson", download(members, is_first=is_first)))


@pytest.mark.parametrize(
    "members",
    [{}, {"exceededTransferLimit": False}, {"numberMatched": 20, "links": NEXT}, {"links": 1}],
)
def test_a_whole_download_is_read(tmp_path, members):
    assert near_the_last(saved(tmp_path / "f.geojson", download(members))) == [19]


def test_one_page_of_a_table_in_esri_json_is_refused(tmp_path):
    fields = [{"name": "n", "type": "esriFieldTypeInteger"}]
    page = {"fieldAliases": {"n": "n"}, "fields": fields, "features": [{"attributes": {"n": 1}}]}
    text = json.dumps(page | {"exceededTransferLimit": True})
    with pytest.raises(InputError, match="only a part of a download"):
        read_table(saved(tmp_path / "t.json", text), {"n": []})


def test_a_sheet_filled_to_its_last_row_is_refused(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for row, cell in ((0, "n"), (1, 1), (65_535, 2)):
        sheet.write(row, 0, cell)
    book.save(tmp_path / "t.xls")
    with pytest.raises(InputError, match="fills a sheet to its last row"):
        read_table(InputSpec(path=tmp_path / "t.xls"), {"n": []})


RIGHTS = gpd.GeoDataFrame(
    {"right_id": ["A"], "priority_date": "1905-05-10"}, geometry=FIELDS.centroid[:1]
)


def rights_and_places(path):
    written(path, RIGHTS, layer="Rights")
    return written(path, FIELDS.assign(right_id="A"), layer="Places")


@pytest.mark.parametrize("is_zipped", [False, True])
@pytest.mark.parametrize("suffix", [".gdbtable.cdf", ".lost"])
def test_a_geodatabases_unreadable_layer_is_refused_where_it_may_be_needed(
    tmp_path, suffix, is_zipped
):
    path = rights_and_places(tmp_path / "r.gdb").path
    assert len(read_rights(RightsSpec(path=path)).places) == 20
    (path / "a0000000a.gdbtable").rename(path / f"a0000000a{suffix}")
    (path / "a0000000a.gdbtablx").unlink()
    if is_zipped:
        path = zipped(tmp_path / "r.zip", members_of(path, "r.gdb/")).path
    for layer in (None, "Rights"):
        with pytest.raises(InputError, match=r'layer "Places" cannot be read.*Uncompress'):
            read_rights(RightsSpec(path=path, layer=layer))
    assert len(read_layer(InputSpec(path=path), shape="point")) == 1
    assert len(read_table(InputSpec(path=path, layer="Rights"), {"right_id": []})) == 1


def test_a_geodatabases_table_that_does_not_open_is_refused(tmp_path):
    path = rights_and_places(tmp_path / "r.gdb").path
    (path / "a0000000a.gdbtablx").write_bytes(bytes(20))
    with pytest.raises(InputError, match='layer "Places" cannot be read'):
        read_rights(RightsSpec(path=path))


def test_a_geodatabase_that_is_all_compressed_is_called_so(tmp_path):
    spec = written(tmp_path / "f.gdb", FIELDS)
    (spec.path / "a00000009.gdbtable").rename(spec.path / "a00000009.gdbtable.cdf")
    with pytest.raises(InputError, match=r"f\.gdb is compressed"):
        read_layer(spec)


def test_a_geopackages_unreadable_layer_is_refused(tmp_path):
    path = rights_and_places(tmp_path / "r.gpkg").path
    run_sql(path, "DELETE FROM gpkg_geometry_columns WHERE table_name = 'Places'")
    with pytest.raises(InputError, match='layer "Places" cannot be read'):
        read_rights(RightsSpec(path=path))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("places.json", download({"exceededTransferLimit": True})),
        ("places.json", download({})[:900]),
        ("places.xls", b"\xd0\xcf\x11\xe0" + bytes(99)),
        ("places.fgb", b"fgb\3fgb\0"),
        ("places.shx", bytes(100)),
    ],
    ids=["one page", "cut short", "workbook", "other format", "no .shp"],
)
def test_an_unreadable_member_of_a_zip_is_refused(tmp_path, name, content):
    members = {"r.gpkg": written(tmp_path / "r.gpkg", RIGHTS).path.read_bytes(), "r.kml": "a copy"}
    assert len(read_rights(RightsSpec(path=zipped(tmp_path / "a.zip", members).path)).records) == 1
    with pytest.raises(InputError, match=f"b.zip/{name}"):
        read_rights(RightsSpec(path=zipped(tmp_path / "b.zip", members | {name: content}).path))
