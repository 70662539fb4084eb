"""Every file that a driver opens is among those that are hashed."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

from tests.files.saving import written
from wrgeo.files.locate import input_files
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import read_table
from wrgeo.sources import rasters

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

WORLD = "30\n0\n0\n-30\n100\n900\n"
SCALE = '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'


def raster(path):
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, TIFF_USE_OVR=True),
        rasterio.open(path, "w", "GTiff", 8, 8, 1, dtype="uint8") as file,
    ):
        file.write_mask(np.ones((8, 8), dtype=bool))
        file.build_overviews([2])
    return path


@pytest.mark.parametrize(
    ("name", "world_file", "metadata"),
    [
        ("ET.TIF", "ET.TFW", "ET.TIF.aux.xml"),
        ("et.tif", "ET.Tifw", "et.tif.aux.xml"),
        ("et.2020.tiff", "et.2020.wld", "et.2020.tiff.aux.xml"),
        ("et.gtif", "et.gfw", "et.gtif.aux.xml"),
    ],
)
def test_a_rasters_files_are_those_that_gdal_lists(tmp_path, name, world_file, metadata):
    spec = InputSpec(path=raster(tmp_path / name))
    (tmp_path / world_file).write_text(WORLD)
    (tmp_path / metadata).write_text(SCALE)
    spec.path.with_suffix(".qml").write_text("a style")
    with rasters.opened(spec) as opened:
        assert (opened.scales, opened.res) == ((2,), (30, 30))
        listed = {*map(Path, opened.files)}
    assert len(listed) >= 5
    assert {*input_files(spec)} == listed


def test_a_linked_rasters_files_lie_beside_its_target(tmp_path):
    link, metadata = tmp_path / "link.tif", tmp_path / "et.tif.aux.xml"
    try:
        link.symlink_to(raster(tmp_path / "et.tif"))
    except OSError:
        pytest.skip("this account may not make links")
    metadata.write_text(SCALE)
    assert metadata in input_files(InputSpec(path=link))


@pytest.mark.parametrize("name", ["t.gpkg", "T.GPKG", "t.db"])
def test_a_geopackages_journal_counts_once_it_holds_an_edit(tmp_path, name):
    path = written(tmp_path / "t.gpkg", pd.DataFrame({"n": [1]})).path.rename(tmp_path / name)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        assert input_files(InputSpec(path=path)) == [path]
        database.execute("UPDATE t SET n = 2")
        assert input_files(InputSpec(path=path)) == [path, tmp_path / f"{name}-wal"]
    assert read_table(InputSpec(path=path), {"n": []}).numbers("n").item() == 2


def test_a_shapefiles_parts_count_in_any_case(tmp_path):
    names = ["f.SHP", "f.shx", "F.DBF", "f.Prj", "f.CPG"]
    for name in [*names, "f.qix", "f2.dbf"]:
        (tmp_path / name).write_text("x")
    assert [file.name for file in input_files(InputSpec(path=tmp_path / "f.SHP"))] == names
