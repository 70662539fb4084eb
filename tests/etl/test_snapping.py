import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from wrgeo.errors import InputError
from wrgeo.etl.geometry import acres_per_square_unit, working_crs
from wrgeo.etl.network import network_of
from wrgeo.etl.snapping import snap

UTM, EAST, NORTH = 26910, 600_000, 5_100_000


def snapped(lines, points, links=(), max_snap_m=100):
    """Lines are (id, name, is_natural, coordinates) and points (x, y, stream name), in metres."""
    shapes = [shapely.LineString(np.add(line[3], [EAST, NORTH])) for line in lines]
    columns = ["reach_id", "name", "is_natural"]
    reaches = gpd.GeoDataFrame(
        [line[:3] for line in lines], columns=columns, geometry=shapes, crs=UTM
    )
    network = network_of(reaches, pd.DataFrame(links, columns=["upstream", "downstream"]))
    at = gpd.GeoSeries([shapely.Point(EAST + x, NORTH + y) for x, y, _ in points], crs=UTM)
    return snap(at, pd.Series([name for *_, name in points]), reaches, network, max_snap_m)


def vertical(reach_id, name, x, is_natural=True):
    return reach_id, name, is_natural, [(x, 1000), (x, 0)]


def test_the_nearest_natural_line_wins_within_range():
    lines = [vertical("1", "", 0), vertical("canal", "", 60, is_natural=False)]
    found = snapped(lines, [(59, 700, ""), (100, 0, ""), (101, 0, ""), (50_000, 0, "")])
    assert found.reach_id.tolist() == ["1", "1", "1", ""]
    assert found.is_snapped.tolist() == [True, True, False, False]
    assert found.iloc[0][["distance_m", "position_m"]].tolist() == [59, 300]


def test_a_named_stream_wins_only_in_range():
    lines = [vertical("1", "Mill Creek", 0), vertical("2", "South Fork Dry Creek", 90)]
    found = snapped(
        lines, [(5, 9, "S. FK DRY CR"), (-20, 9, "South Fork Dry Creek"), (5, 9, "Dry Creek")]
    )
    assert found.reach_id.tolist() == ["2", "1", "1"]
    assert found.is_named.tolist() == [True, False, False]


def test_a_near_tie_is_flagged_between_streams_but_not_along_one():
    lines = [
        vertical("1", "", 0),
        ("2", "", True, [(0, 0), (0, -500)]),
        ("3", "", True, [(90, 1000), (90, 800)]),
    ]
    found = snapped(lines, [(40, 900, ""), (10, 900, ""), (30, 1, "")], links=[("1", "2")])
    assert found.is_near_tie.tolist() == [True, False, False]


@pytest.mark.parametrize("order", [1, -1])
def test_a_point_on_a_confluence_snaps_once_to_the_lowest_id(order):
    lines = [vertical("10", "A", 0), ("9", "B", True, [(500, 500), (0, 0)])][::order]
    assert snapped(lines, [(0, 0, "")]).reach_id.tolist() == ["9"]


@pytest.mark.parametrize(("lon", "lat"), [(-120.5, 46.6), (-123.2, 42.3), (-106, 35)])
@pytest.mark.parametrize("saved_in", [4326, 3857])
def test_acres_are_true_wherever_and_however_the_data_are_saved(lon, lat, saved_in):
    plot = gpd.GeoSeries([shapely.box(lon, lat, lon + 0.01, lat + 0.01)], crs=4326)
    true_m2 = abs(plot.crs.get_geod().geometry_area_perimeter(plot.item())[0])
    crs = working_crs(plot.representative_point().to_crs(saved_in), None)
    assert plot.to_crs(crs).area.item() * acres_per_square_unit(crs) == pytest.approx(
        true_m2 / 4046.856, rel=3e-4
    )


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326", "feet"])
def test_a_working_crs_that_would_give_wrong_acres_is_refused(crs):
    with pytest.raises(InputError, match=r"etl\.crs"):
        working_crs(gpd.GeoSeries([shapely.Point(-120.5, 46.6)], crs=4326), crs)
