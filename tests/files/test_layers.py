"""One layer, saved in many ways."""

import shutil
import struct
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyogrio
import pytest
import shapely

from tests.files import saving
from tests.files.saving import members_of, saved, zipped
from wrgeo.errors import InputError
from wrgeo.files.layers import list_layers, read_layer
from wrgeo.files.locate import input_files
from wrgeo.files.spec import InputSpec
from wrgeo.sources.spec import RightsSpec

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

WANTED = {"crop": ["CropTypeName"]}
BOXES = [shapely.box(x, 450_000, x + 100, 450_100) for x in (1_600_000, 1_700_000, 1_800_000)]
FIELDS = gpd.GeoDataFrame({"CropTypeName": ["Jalapeño", "None", "Hops"]}, geometry=BOXES, crs=2927)
FILES = ["f.gpkg", "f.shp", "f.geojson", "f.gdb", "f.parquet"]


def written(path, frame=FIELDS, **options):
    return saving.written(path, frame, **options)


def assert_fields(spec):
    layer = read_layer(spec, WANTED, shape="polygon")
    assert list(layer.text("crop")) == ["Jalapeño", "None", "Hops"]
    assert layer.geometry.crs.to_epsg() == 2927
    assert np.allclose(layer.geometry.bounds, FIELDS.bounds, rtol=0, atol=0.01)
    assert not layer.geometry.has_z.any()


@pytest.mark.parametrize("name", FILES)
def test_every_format_reads_alike_and_keeps_ids_under_an_extent(tmp_path, name):
    written(tmp_path / "plain" / name, FIELDS.set_geometry(FIELDS.force_3d(5)))
    spec = InputSpec(path=(tmp_path / "plain").rename(tmp_path / "wells; ditches! #2 é") / name)
    assert_fields(spec)
    assert [info.geometry_type.removeprefix("Multi") for info in list_layers(spec)] == ["Polygon"]
    near = read_layer(spec, WANTED, extent=FIELDS.geometry[1:2].to_crs(4326))
    assert near.text("crop").to_dict() == {read_layer(spec).rows[1]: "None"}


@pytest.mark.parametrize("prefix", ["", "f.gdb/", "download/2024/f.gdb/", "renamed/"])
def test_a_geodatabase_anywhere_in_a_zip(tmp_path, prefix):
    members = members_of(written(tmp_path / "f.gdb").path, prefix)
    assert_fields(zipped(tmp_path / "download.zip", members | {"__MACOSX/._f.gdb": "x"}))


def test_a_geodatabase_in_a_folder_of_another_name(tmp_path):
    assert_fields(InputSpec(path=written(tmp_path / "f.gdb").path.rename(tmp_path / "fields")))


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252"])
def test_a_shapefile_without_its_code_page(tmp_path, encoding):
    spec = written(tmp_path / "f.shp", encoding=encoding)
    (tmp_path / "f.cpg").unlink()
    assert_fields(spec)


@pytest.mark.parametrize(
    ("lost", "message"), [(".prj", r"inputs\.crs"), (".dbf", "no attributes"), (".shx", "no .shx")]
)
def test_a_shapefile_without_a_part(tmp_path, lost, message):
    spec = written(tmp_path / "f.shp")
    spec.path.with_suffix(lost).unlink()
    with pytest.raises(InputError, match=message):
        assert_fields(spec)


@pytest.mark.parametrize(
    ("name", "part"),
    [
        *((name, name) for name in FILES if name != "f.gdb"),
        ("f.shp", "f.dbf"),
        ("f.shp", "f.shx"),
        ("f.gdb", "f.gdb/a00000009.gdbtable"),
    ],
)
def test_a_file_cut_short_is_refused(tmp_path, name, part):
    spec = written(tmp_path / name, FIELDS.iloc[[0, 1, 2] * 100])
    whole = (tmp_path / part).read_bytes()
    (tmp_path / part).write_bytes(whole[: len(whole) * 3 // 4])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_layer(spec, WANTED)


def test_a_dbf_with_other_rows_than_its_shapes_is_refused(tmp_path):
    written(tmp_path / "edited.shp", FIELDS[:2])
    spec = written(tmp_path / "f.shp")
    shutil.copy(tmp_path / "edited.dbf", tmp_path / "f.dbf")
    with pytest.raises(InputError, match="3 shapes but 2 rows"):
        read_layer(spec, WANTED)


def test_geojson_dates_are_not_guessed_on_the_way_in(tmp_path):
    spec = written(tmp_path / "f.geojson", FIELDS.assign(since="05/10/05"))
    with pytest.raises(InputError, match="two-digit year"):
        read_layer(spec, {"since": []}).dates("since")


def test_a_zip_of_geojson_and_metadata(tmp_path):
    members = {
        "f.json": written(tmp_path / "f.geojson").path.read_bytes(),
        "about.json": '{"a": 1}',
    }
    assert_fields(zipped(tmp_path / "f.zip", members))


def test_a_garbled_prj_is_refused(tmp_path):
    spec, prj = written(tmp_path / "f.shp"), tmp_path / "f.prj"
    prj.write_bytes(
        b'GEOGCS["\xe9",DATUM["D",SPHEROID["S",6378137,298]],PRIMEM["G",0],UNIT["D",0.017]]'
    )
    with pytest.raises(InputError, match="garbled"):
        read_layer(spec)


def test_true_curves_become_segments(tmp_path):
    circle = struct.pack("<BII", 1, 10, 1) + struct.pack("<BII6d", 1, 8, 3, 0, 0, 200, 0, 0, 0)
    shapes = np.array([BOXES[0].wkb, circle], dtype=object)
    path = tmp_path / "pivots.gpkg"
    pyogrio.raw.write(path, shapes, [], [], geometry_type="Unknown", crs="EPSG:2927")
    areas = read_layer(InputSpec(path=path), shape="polygon").geometry.area
    assert list(areas) == pytest.approx([10_000, np.pi * 100**2], rel=0.002)


def test_measures_are_dropped(tmp_path):
    line = struct.pack("<BII6d", 1, 2002, 2, 0, 0, 7, 3, 4, 8)
    path = tmp_path / "lines.gpkg"
    table = pa.table({"geometry": [line]})
    pyogrio.write_arrow(
        table, path, geometry_name="geometry", geometry_type="Unknown", crs="EPSG:2927"
    )
    assert read_layer(InputSpec(path=path)).geometry.iloc[0].wkt == "LINESTRING (0 0, 3 4)"


def test_unusable_geometry_is_counted_and_invalid_geometry_is_kept(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    mixed = shapely.GeometryCollection([BOXES[0], shapely.Point(0, 0)])
    shapes = [None, shapely.Polygon(), bow_tie, mixed, shapely.Point(1, 1)]
    spec = written(tmp_path / "f.gpkg", gpd.GeoDataFrame(geometry=shapes, crs=2927))
    layer = read_layer(spec, shape="polygon").located()
    assert layer.geometry.to_dict() == {3: bow_tie, 4: shapely.MultiPolygon(BOXES[:1])}
    assert "3 of 5 features have no usable geometry" in layer.notes[0]
    with pytest.raises(InputError, match="has no lines"):
        read_layer(spec, shape="line")


@pytest.mark.parametrize(
    "text",
    [
        "Longitude;Latitude\n-120,398762;46,580802\n;\n0;0",
        "POINT_X,POINT_Y\n1665873.059,454923.236\n-1.797e308,-1.797e308",
        "X,Y\n-120.398762,46.580802",
        "id,WKT\n1,POINT Z (1665873.059 454923.236 9)\n2,",
    ],
)
def test_coordinates_in_columns(tmp_path, text):
    layer = read_layer(saved(tmp_path / "p.csv", text), shape="point", usual_crs="EPSG:2927")
    (point,) = layer.located().geometry.to_crs(4326)
    assert (point.x, point.y) == pytest.approx((-120.398762, 46.580802), abs=2e-5)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y\n699000,5160000", {}, "does not say what coordinate system"),
        ("lon,lat\n46.5,-120.4", {}, "not swapped"),
        ("lon,lat\n-120.4,46.5", {"crs": "EPSG:2927"}, "not in degrees"),
        ("x,y\n1,2", {"crs": "state plane"}, '"state plane" is unknown'),
        ('wkt\n"POLYGON ((0 0, 1"', {"crs": "EPSG:2927"}, "not readable WKT"),
        ("a,b\n1,2", {}, "has no coordinates"),
    ],
)
def test_doubtful_coordinates_are_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read_layer(saved(tmp_path / "p.csv", text, **options), usual_crs="EPSG:2927")


@pytest.mark.parametrize("name", ["f.vrt", "f.geojson", "f.dbf"])
def test_a_file_that_points_to_another_is_not_followed(tmp_path, name):
    target = written(tmp_path / "real.gpkg").path
    layer = f'<OGRVRTLayer name="real"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
    with pytest.raises(InputError, match="only points to other files"):
        read_layer(saved(tmp_path / name, f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"))


def test_a_linked_crs_is_not_followed(tmp_path):
    crs = '{"properties": {"href": "own.prj"}, "type": "link"}'
    text = f'{{"type": "FeatureCollection", "crs": {crs}, "features": []}}'
    with pytest.raises(InputError, match="as a link"):
        read_layer(saved(tmp_path / "f.geojson", text))


def test_a_property_called_link_is_no_linked_crs(tmp_path):
    assert_fields(written(tmp_path / "f.geojson", FIELDS.assign(type="link")))


def test_layers_of_one_name_are_chosen_by_path(tmp_path):
    written(tmp_path / "2023" / "f.shp", FIELDS[:1])
    written(tmp_path / "2024" / "f.shp")
    with pytest.raises(InputError, match=r'"2023/f\.shp", "2024/f\.shp"'):
        read_layer(InputSpec(path=tmp_path, layer="f"))
    assert_fields(InputSpec(path=tmp_path, layer="2024\\f.shp"))


def test_input_files_are_those_that_decide_the_content(tmp_path):
    geodatabase = written(tmp_path / "f.gdb").path
    own = sorted(geodatabase.iterdir())
    (geodatabase / "a.sr.lock").touch()
    shapefile = written(tmp_path / "p.shp")
    shutil.copy(shapefile.path, tmp_path / "other.shp")
    files = input_files(RightsSpec(path=geodatabase, diversions=shapefile))
    assert files[: len(own)] == own
    assert [file.name for file in files[len(own) :]] == [
        "p.shp",
        "p.shx",
        "p.dbf",
        "p.prj",
        "p.cpg",
    ]
    with pytest.raises(InputError, match=r'does not exist. Did you mean "other\.shp"'):
        input_files(InputSpec(path=tmp_path / "others.shp"))


def test_locating_files_imports_no_heavy_library():
    code = "import sys, wrgeo.files.locate; print({'pandas', 'shapely'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
