import geopandas as gpd
import pandas as pd
import pytest
import shapely

from tests.shared_data import DATA, needs_shared
from wrgeo.errors import InputError
from wrgeo.files.layers import list_layers
from wrgeo.files.spec import InputSpec
from wrgeo.sources.watersheds import read_watersheds, recognises, watershed_ids

HUC12 = ["010203040101", "010203040102", "010203040201"]


def strips(**columns):
    return gpd.GeoDataFrame(
        columns, geometry=[shapely.box(n, 0, n + 1, 1) for n in range(3)], crs=2927
    )


def read(folder, layer, wanted_ids=(), name="watersheds.gpkg", **options):
    layer.to_file(folder / name, index=False)
    return read_watersheds(InputSpec(path=folder / name, **options), wanted_ids)


def areas(watersheds):
    return dict(zip(watersheds.polygons["watershed"], watersheds.polygons.area, strict=True))


@pytest.mark.parametrize(
    "numbers", [[37, 7, 37], [37.0, 7.0, 37.0], ["37", "07", "WRIA 37"]], ids=str
)
def test_wrias_go_by_their_number_and_parts_are_merged(tmp_path, numbers):
    layer = strips(WRIA_ID=[1, 2, 3], wria_nr=numbers, WRIA_NM=["Low", "High", "Low"])
    result = read(tmp_path, layer, ["7"], "wria.shp")
    assert areas(result) == {"37": 2, "7": 1}
    assert list(result.polygons["name"]) == ["Low", "High"]
    assert result.is_wria


@pytest.mark.parametrize(
    ("wanted_ids", "expected"),
    [
        ((), {"0102030401": 2, "0102030402": 1}),
        (["01020304"], {"01020304": 3}),
        ([1020304], {"01020304": 3}),
        (["010203"], {"010203": 3}),
        (HUC12[:1], dict.fromkeys(HUC12, 1)),
    ],
)
def test_the_wanted_ids_pick_the_level(tmp_path, wanted_ids, expected):
    path = tmp_path / "wbd.gpkg"
    for digits in (12, 8, 10):
        level = strips(**{f"huc{digits}": [code[:digits] for code in HUC12]})
        level.dissolve(f"huc{digits}").to_file(path, layer=f"WBDHU{digits}")
    result = read_watersheds(InputSpec(path=path), wanted_ids)
    assert areas(result) == expected
    assert not result.is_wria
    assert any("HUC10 is used" in note for note in result.notes) == (not wanted_ids)
    assert all(recognises(layer) for layer in list_layers(InputSpec(path=path)))


def test_codes_stored_as_numbers_get_their_zero_back(tmp_path):
    assert list(areas(read(tmp_path, strips(HUC_12=[float(code) for code in HUC12])))) == HUC12


def test_a_larger_unit_does_not_take_the_name_of_a_smaller(tmp_path):
    layer = strips(huc12=HUC12, name=list("abc"), HU_10_NAME=["Upper", "Upper", "Lower"])
    assert list(read(tmp_path, layer, ["01020304"]).polygons["name"]) == [""]
    assert list(read(tmp_path, layer, ["0102030401"]).polygons["name"]) == ["Upper", "Lower"]


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ({"ID": ["007", "008", "009"], "Name": list("abc")}, {}, ["007", "008", "009"]),
        ({"Name": ["West", "East", "East"]}, {}, ["East", "West"]),
        ({"WRIA_NR": 37, "sub": list("abc")}, {"columns": {"watershed": "sub"}}, list("abc")),
        ({"huc8": "17030001", "sub": list("abc")}, {"columns": {"watershed": "sub"}}, list("abc")),
    ],
)
def test_any_polygons(tmp_path, columns, options, expected):
    result = read(tmp_path, strips(**columns), **options)
    assert (list(areas(result)), result.is_wria) == (expected, False)


@pytest.mark.parametrize("column", ["WRIA_NR", "huc8"])
def test_a_basins_own_subdivisions_are_not_merged_unannounced(tmp_path, column):
    result = read(tmp_path, strips(**{column: "17030001"}, name=list("abc")))
    assert "3 of 3 polygons share an id" in result.notes[0]


def test_polygons_without_ids_are_numbered_from_the_west(tmp_path):
    result = read(tmp_path, strips().iloc[[2, 0, 1]])
    assert list(result.polygons.bounds["minx"]) == [0, 1, 2]
    assert list(result.polygons["watershed"]) == ["1", "2", "3"]


def test_an_invalid_part_keeps_its_area_when_merged(tmp_path):
    layer = strips(id=[1, 1, 2])
    layer.loc[0, "geometry"] = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    assert areas(read(tmp_path, layer)) == {"1": 1.5, "2": 1}


@pytest.mark.parametrize(
    ("layer", "wanted_ids", "message"),
    [
        (strips(huc8=["01020304"] * 3), HUC12, "no finer than HUC8"),
        (strips(huc12=HUC12), ["01020304", HUC12[0]], "different lengths"),
        (strips(huc12=[*HUC12[:2], "Canada"]), (), "1 of 3 values are not 12-digit codes"),
        (strips(id=["a", None, "c"]), (), "1 of 3 polygons have no id"),
        (strips(id=[1, 2, 3]).iloc[:0], (), "no polygons"),
        (strips().set_geometry(strips().boundary), (), "needs polygons"),
    ],
)
def test_refusals(tmp_path, layer, wanted_ids, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, layer, wanted_ids)


@needs_shared
def test_ecologys_wrias():
    result = read_watersheds(InputSpec(path=DATA / "washington/WR_WAT_WRIA.gdb"), ["32"])
    names = result.polygons.set_index("watershed")["name"]
    assert set(names.index) == {str(number) for number in range(1, 63)}
    assert list(names[["32", "39"]]) == ["Walla Walla", "Upper Yakima"]


@needs_shared
@pytest.mark.parametrize(
    ("code", "count", "name"),
    [
        ("17030001", 3, "Upper Yakima"),
        ("1703000102", 22, "Middle Fork Tean"),
        ("170300010703", 153, "Middle Lmuma"),
    ],
)
def test_the_yakimas_hydrologic_units(code, count, name):
    polygons = read_watersheds(InputSpec(path=DATA / "yakima/yakima_wbd.gpkg"), [code]).polygons
    assert len(polygons) == count
    assert polygons.set_index("watershed")["name"][code].startswith(name)


@needs_shared
def test_the_walla_wallas_catchments():
    path = DATA / "walla_walla/walla_walla_nhm_segments.gpkg"
    result = read_watersheds(InputSpec(path=path, columns={"watershed": "nhm_id"}))
    assert len(result.polygons) == 87
    assert "98753" in areas(result)


NAMED = pd.DataFrame(
    {
        "watershed": ["07", "37", "39", "50", "51", "52"],
        "name": ["Alkali - Squilchuck", "Lower Yakima", "Upper Yakima", "Mill", "Mill", "37"],
    }
)


def test_a_watershed_is_found_by_its_id_or_its_whole_name():
    wanted = ["upper yakima", "7", "Alkali-Squilchuck", "37"]
    assert watershed_ids(NAMED, wanted, "w.gpkg") == ["39", "07", "37"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Yakima", r"names that contain it are Lower Yakima \(37\), Upper Yakima \(39\)"),
        ("mill", r'2 watersheds called "mill": Mill \(50\), Mill \(51\)'),
        ("Uper Yakima", 'Did you mean "Upper Yakima"'),
        ("38", "no watershed 38. Its ids are 07, 37"),
    ],
)
def test_an_unknown_or_ambiguous_watershed_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        watershed_ids(NAMED, [name], "w.gpkg")


def test_a_name_picks_the_level_that_has_it(tmp_path):
    spec = InputSpec(path=tmp_path / "wbd.gpkg")
    for digits, names in [
        (8, ["Naches"] * 3),
        (10, ["Tieton"] * 2 + ["Oak"]),
        (12, ["A", "B", "Oak"]),
    ]:
        level = strips(**{f"huc{digits}": [code[:digits] for code in HUC12]}, name=names)
        level.dissolve(f"huc{digits}").to_file(spec.path, layer=f"WBDHU{digits}")
    assert areas(read_watersheds(spec, ["Naches"])) == {"01020304": 3}
    assert areas(read_watersheds(spec, ["Oak", "Tieton"])) == {"0102030401": 2, "0102030402": 1}
    with pytest.raises(InputError, match=r"Oak \(0102030402\), Oak \(010203040201\)"):
        read_watersheds(spec, ["Oak"])
