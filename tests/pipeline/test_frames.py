import geopandas as gpd
import numpy as np
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from wrgeo.pipeline.store.stored_tables import read_rows, write_frame


@pytest.mark.parametrize("rows", [[], [0], [299, 300, 1_999, 2_000, 4_499]])
@pytest.mark.parametrize("row_group_size", [None, 300])
def test_rows_are_found_across_groups_of_unequal_size(tmp_path, rows, row_group_size):
    x = np.arange(4_500)
    layer = gpd.GeoDataFrame({"name": x.astype(str)}, geometry=shapely.points(x, -x), crs=2927)
    write_frame(layer, tmp_path / "a.parquet", row_group_size)
    found = read_rows(tmp_path / "a.parquet", np.array(rows, dtype=int))
    assert_geodataframe_equal(found, layer.iloc[rows].reset_index(drop=True))
