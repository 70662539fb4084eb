"""What a file says about its values is kept: ids, times, number formats and names for codes."""

import json

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from tests.sources.files.saving import saved, written
from wrgeo.sources.files.layers import read_layer
from wrgeo.sources.files.tables import read_table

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
