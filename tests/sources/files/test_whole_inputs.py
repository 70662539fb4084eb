"""A part of an input is never taken for the whole."""

import shutil
import struct

import geopandas as gpd
import pyarrow.parquet as pq
import pytest
import shapely

from tests.sources.files.saving import run_sql, written
from wrgeo.sources.files.layers import read_layer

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
