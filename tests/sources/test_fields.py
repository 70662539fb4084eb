import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from tests.shared_data import DATA, needs_shared
from wrgeo.errors import InputError
from wrgeo.files.layers import list_layers
from wrgeo.files.spec import InputSpec
from wrgeo.sources.fields import read_fields, recognises

CROPS = ["Apple", "Hops", "Wheat", "Alfalfa, Hay", "Pasture"]


def survey(**columns):
    """Five fields from west to east, a kilometre apart."""
    boxes = [shapely.box(5e5 + 1000 * n, 1e5, 5e5 + 1000 * n + 100, 1e5 + 50 + n) for n in range(5)]
    usual = {
        "CropType": CROPS,
        "Irrigation": ["Drip", "Drip", "None", "Center Pivot/None", "Rill"],
        "ExactAcres": [1.5, 2.5, 3.5, 4.5, 5.5],
    }
    return gpd.GeoDataFrame(usual | columns, geometry=boxes, crs=32149)


def geodatabase(folder, fields, table=None):
    path = folder / "2024WSDACropDistribution.gdb"
    table = pd.DataFrame((fields if table is None else table).drop(columns="geometry"))
    for name, layer in {
        "WSDACrop_2024": fields.drop(columns="CropType"),
        "CropData": table,
    }.items():
        pyogrio.write_dataframe(
            layer.reset_index(drop=True), path, layer=name, driver="OpenFileGDB"
        )
    return InputSpec(path=path)


def read(folder, fields, name="fields.gpkg", **options):
    fields.to_file(folder / name, index=False)
    return read_fields(InputSpec(path=folder / name, **options))


def test_wsda_with_its_crop_table_zipped_or_not(tmp_path):
    spec = geodatabase(tmp_path, survey())
    archive = shutil.make_archive(tmp_path / "wsda", "zip", tmp_path, spec.path.name)
    for result in (read_fields(spec), read_fields(InputSpec(path=archive))):
        assert list(result.fields["crop"]) == CROPS
        assert list(result.fields["field_id"]) == [1, 2, 3, 4, 5]
        assert list(result.fields["is_irrigated"]) == [True, True, False, True, True]
        assert result.fields.crs.to_epsg() == 32149
        assert result.columns == {"crop": "CropType", "irrigation": "Irrigation"}
        assert result.notes == []
    assert [layer.name for layer in list_layers(spec) if recognises(layer)] == ["WSDACrop_2024"]


@pytest.mark.parametrize(
    "rows", [[0, 1, 2, 3, 4], [4, 2, 0, 3, 1], [1, 2, 3, 4], [3, 3, 2, 1, 0, 4]], ids=str
)
def test_an_extent_keeps_each_crop_with_its_field_whatever_the_tables_order(tmp_path, rows):
    spec = geodatabase(tmp_path, survey(), survey().iloc[rows])
    extent = gpd.GeoSeries([survey()[2:4].union_all()], crs=32149).to_crs(4326)
    result = read_fields(spec, extent)
    assert result.fields[["field_id", "crop"]].to_numpy().tolist() == [
        [3, "Wheat"],
        [4, "Alfalfa, Hay"],
    ]
    assert bool(result.notes) == (rows != [0, 1, 2, 3, 4])


def test_an_extent_elsewhere_gives_no_fields(tmp_path):
    elsewhere = gpd.GeoSeries([shapely.box(-118, 48, -117.9, 48.1)], crs=4326)
    assert read_fields(geodatabase(tmp_path, survey()), elsewhere).fields.empty


def test_a_field_without_geometry_does_not_shift_the_crops(tmp_path):
    fields = survey()
    fields.loc[1, "geometry"] = None
    result = read_fields(geodatabase(tmp_path, fields))
    assert list(result.fields["crop"]) == [CROPS[0], *CROPS[2:]]
    assert "no usable geometry" in result.notes[0]


def test_swapped_fields_of_one_size_are_caught_by_the_other_columns(tmp_path):
    fields = survey(ExactAcres=[1.5, 2.5, 2.5, 4.5, 5.5])
    spec = geodatabase(tmp_path, fields, fields.iloc[[0, 2, 1, 3, 4]])
    assert list(read_fields(spec).fields["crop"]) == CROPS


@pytest.mark.parametrize(
    ("fields", "rows", "message"),
    [
        (survey(), [0, 1, 2, 4], r"1 fields match no row .*features 4"),
        (survey(ExactAcres=[1.5, 1.5, 3.5, 4.5, 5.5]), [4, 3, 2, 1, 0], "features 1, 2"),
        (survey(ExactAcres=np.nan), [1, 0, 2, 3, 4], "cannot be paired"),
        (survey().drop(columns="ExactAcres"), [0, 1, 2, 3, 4], "cannot be checked"),
    ],
)
def test_a_crop_table_that_cannot_be_paired_is_refused(tmp_path, fields, rows, message):
    with pytest.raises(InputError, match=message):
        read_fields(geodatabase(tmp_path, fields, fields.iloc[rows]))


def test_a_folder_with_a_shapefile_and_the_crop_table_as_csv(tmp_path):
    survey().drop(columns="CropType").to_file(tmp_path / "WSDACrop_2024.shp")
    survey().drop(columns="geometry").to_csv(tmp_path / "CropData.csv", index=False)
    assert list(read_fields(InputSpec(path=tmp_path)).fields["crop"]) == CROPS


def test_an_empty_crop_column_on_the_polygons_gives_way_to_the_table(tmp_path):
    survey(CropType="").to_file(tmp_path / "WSDACrop_2024.shp")
    survey().drop(columns="geometry").to_csv(tmp_path / "CropData.csv", index=False)
    assert list(read_fields(InputSpec(path=tmp_path)).fields["crop"]) == CROPS


def test_codes_and_blanks_pass_through(tmp_path):
    result = read(tmp_path, survey(CropType=[701, None, 1501, 701, 703]), "fields.shp")
    assert list(result.fields["crop"]) == ["701", "", "1501", "701", "703"]
    assert "1 of 5 fields name no crop" in result.notes[0]


@pytest.mark.parametrize(
    "methods",
    [
        ["drip", "none", "None/Rill", "NONE ", None],
        ["Yes", "No", "Y", "Non-irrigated", "Unknown"],
        [1, 0, 1, 0, 1],
        [True, False, True, False, True],
    ],
    ids=str,
)
def test_dry_land(tmp_path, methods):
    assert list(read(tmp_path, survey(Irrigation=methods)).fields["is_irrigated"]) == [
        True,
        False,
        True,
        False,
        True,
    ]


def test_words_that_are_not_known_are_listed_commonest_first(tmp_path):
    result = read(tmp_path, survey(Irrigation=["Idle", "Unirrigated", "Tbd", "Dry Crop", "Tbd"]))
    assert list(result.fields["is_irrigated"]) == [True, False, True, False, True]
    (note,) = result.notes
    assert "3 of 5 fields count as irrigated" in note
    assert ': "Tbd", "Idle" (' in note


def test_numbered_methods_are_not_guessed(tmp_path):
    result = read(tmp_path, survey(Irrigation=[0, 1, 2, 3, 4]))
    assert result.fields["is_irrigated"].all()
    assert "codes that wrgeo does not know" in result.notes[0]


def test_a_layer_without_crops_says_so_and_a_mapping_finds_them(tmp_path):
    fields = survey().rename(columns={"CropType": "grown"})
    unmapped = read(tmp_path, fields)
    assert set(unmapped.fields["crop"]) == {""}
    assert "crop" not in unmapped.columns
    assert "columns.crop" in unmapped.notes[0]
    assert list(read(tmp_path, fields, columns={"crop": "grown"}).fields["crop"]) == CROPS


def test_two_years_in_one_file_need_a_choice(tmp_path):
    for year in ("2023", "2024"):
        survey().to_file(tmp_path / "fields.gpkg", layer=year)
    with pytest.raises(InputError, match='one of: "2023", "2024"'):
        read_fields(InputSpec(path=tmp_path / "fields.gpkg"))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (survey().iloc[:0], "no fields"),
        (survey().set_geometry(survey().centroid), "needs polygons"),
    ],
)
def test_a_layer_that_holds_no_fields_is_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, fields)


@needs_shared
@pytest.mark.parametrize(
    ("file", "count", "crop", "method"),
    [
        ("wsda2024_vineyards.gpkg", 4877, "Grape, Wine", "Drip"),
        ("wsda2012_dryland_wheat.geojson", 68, "Wheat Fallow", "None"),
        ("Grant_4Fields.zip", 4, "wheat", "center pivot"),
    ],
)
def test_real_copies(file, count, crop, method):
    fields = read_fields(InputSpec(path=DATA / "wsda" / file)).fields
    assert (len(fields), fields["crop"][0], fields["irrigation"][0]) == (count, crop, method)
    assert list(~fields["is_irrigated"]) == list(fields["irrigation"] == "None")
