import numpy as np
import pytest
import rasterio
import shapely

import wrgeo
from tests.basins import CRS, TinyBasin, X, Y

APPLES, ALFALFA = 68, 36
WEST = X + 5_000


def raster(path, by_column, dtype, nodata):
    """Columns 66 feet wide, so that each is one acre of a field."""
    cells = np.tile(np.array(by_column, dtype=dtype), (100, 1))
    grid = rasterio.Affine(66, 0, WEST, 0, -66, Y)
    size = {"width": cells.shape[1], "height": cells.shape[0], "count": 1}
    with rasterio.open(
        path, "w", crs=f"EPSG:{CRS}", transform=grid, dtype=dtype, nodata=nodata, **size
    ) as file:
        file.write(cells, 1)
    return path.name


def acres(run):
    return {(use.right_id, use.crop): use.area_acres for use in run.table("uses").itertuples()}


def test_a_field_without_a_type_takes_the_class_that_covers_most_of_it(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", {"": 10}).add("2", "stem", {"Pasture": 10})
    cropland = raster(basin.folder / "cdl.tif", [APPLES] * 6 + [ALFALFA] * 4, "uint8", 0)
    run = basin.run("etl", inputs={"cropland": cropland})
    assert acres(run) == pytest.approx({("1", "Apple"): 10, ("2", "Pasture"): 10})
    assert run.table("uses").crop_is_mapped.tolist() == [True, False]


def test_without_a_field_layer_each_acre_of_the_raster_goes_to_its_most_senior_right(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 1}).add("2", "stem", {"Pasture": 1})
    basin.places = [
        (right, shapely.box(WEST, Y - 660, WEST + 66 * n, Y)) for right, n in [("1", 4), ("2", 10)]
    ]
    cropland = raster(basin.folder / "cdl.tif", [APPLES] * 6 + [ALFALFA] * 4, "uint8", 0)
    run = basin.run("etl", inputs={"cropland": cropland, "fields": None})
    assert acres(run) == pytest.approx(
        {("1", "Apple"): 4, ("2", "Apple"): 2, ("2", "Alfalfa Hay"): 4}
    )
    assert any("does not tell irrigated land" in note for note in run.notes)


def test_evapotranspiration_sets_the_water_consumed_where_it_has_data(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 4, "Barley": 6})
    depth = raster(basin.folder / "et.tif", [12, 12, 36, 36] + [-1] * 6, "float32", -1)
    inputs = {"evapotranspiration": {"path": depth, "unit": "in"}}
    consumed = basin.run("etl", inputs=inputs, etl={"basis": "consumptive"}).table("uses")
    assert consumed.set_index("crop").volume_af["Pasture"] == pytest.approx(8)
    run = basin.run("etl", inputs=inputs)
    fraction = run.table("field_pieces").consumed_fraction[0]
    assert run.table("uses").volume_af.tolist() == pytest.approx([12, 8 / fraction])
    assert any("or next to no water, for 6 acres" in note for note in run.notes)


def test_the_zeros_that_fill_a_clipped_raster_are_no_data(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 10})
    depth = raster(basin.folder / "et.tif", [36] * 4 + [0] * 6, "float32", None)
    found = basin.build(
        evapotranspiration={"path": basin.folder / depth, "unit": "in"}, basis="consumptive"
    )
    assert found.uses.volume_af.item() == pytest.approx(30)
    assert any("or next to no water, for 6 acres" in note for note in found.notes)


def test_without_fields_mapped_ground_is_shared_and_what_the_raster_misses_is_told(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 10}, irrigated_acres=2)
    basin.add("2", "stem").places = [(right, basin.fields[0][2]) for right in "12"]
    cropland = raster(basin.folder / "cdl.tif", [66] * 7 + [0] * 3, "uint8", 0)
    found = basin.build(fields=None, cropland=basin.folder / cropland)
    assert found.uses.area_acres.tolist() == pytest.approx([2, 5])
    assert any("no data for 3 acres" in note for note in found.notes)


def test_a_rate_limits_a_right_on_the_crops_and_the_water_that_rasters_give(tmp_path):
    """The senior has 9.1 acre-feet. Apples need 4 feet, and the raster's 0.91 is 1 foot applied."""
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 10}, qi_cfs=0.0455)
    basin.add("2", "stem").places = [(right, basin.fields[0][2]) for right in "12"]
    cropland = raster(basin.folder / "cdl.tif", [APPLES] * 10, "uint8", 0)
    found = basin.build(fields=None, cropland=basin.folder / cropland)
    assert found.uses.area_acres.tolist() == pytest.approx([2.275, 7.725])
    depth = raster(basin.folder / "et.tif", [0.91] * 10, "float32", -1)
    found = basin.build(evapotranspiration={"path": basin.folder / depth, "unit": "ft"})
    assert found.uses.area_acres.tolist() == pytest.approx([9.1, 0.9])


def test_evapotranspiration_without_fields_is_refused(basin):
    depth = {"path": "et.tif", "unit": "mm"}
    with pytest.raises(wrgeo.InputError, match="would mix crops with bare ground"):
        basin.run(inputs={"fields": None, "cropland": "cdl.tif", "evapotranspiration": depth})
