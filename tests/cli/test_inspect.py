import geopandas as gpd
import pytest
import shapely

PIPELINE = """
[inputs]
streams = "s.gpkg"
watersheds = "w.gpkg"

[inputs.rights]
path = "r.csv"
date_order = "dmy"
columns = { right_id = "Permit No", priority_date = "Since" }

[etl]
without_fields = "estimate"
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "r.csv").write_text("Permit No,Since,lon,lat\n1,10/5/1905,-120,46\n")
    (tmp_path / "p.toml").write_text(PIPELINE)
    gpd.GeoSeries([shapely.LineString([(0, 0), (9, 9)])], crs=2927).to_file(tmp_path / "s.gpkg")
    gpd.GeoSeries([shapely.box(0, 0, 9, 9)], crs=2927).to_file(tmp_path / "w.gpkg")
    return tmp_path


def test_a_pipelines_inputs_are_read_with_its_options(folder, cli):
    code, printed, _ = cli("inspect", folder / "p.toml")
    assert code == 0
    for line in ('right_id = "Permit No"', "1905-05-10 to", "Reaches: 1", "Watersheds: 1"):
        assert line in printed


def test_one_faulty_input_does_not_hide_the_others(folder, cli):
    (folder / "s.gpkg").unlink()
    code, printed, _ = cli("inspect", folder / "p.toml")
    assert (code, "s.gpkg does not exist" in printed, "Watersheds: 1" in printed) == (2, True, True)


def test_columns_are_mapped_by_an_option(folder, cli):
    path = folder / "r.csv"
    path.write_text(path.read_text().replace("10/5/1905", "1905-05-10"))
    assert cli("inspect", path)[0] == 2
    mapping = ["--column", "right_id=Permit No", "--column", "priority_date = Since"]
    code, printed, _ = cli("inspect", path, *mapping)
    assert (code, "Rights: 1" in printed) == (0, True)
    assert "as in crop=GROWN" in cli("inspect", path, "--column", "Since")[2]
    assert "Set them there" in cli("inspect", folder / "p.toml", *mapping)[2]
