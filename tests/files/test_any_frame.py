"""Frames as other libraries make them, and dates that have no heading."""

import dask.dataframe as dd
import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import wrgeo
from tests.files.saving import saved, workbook
from wrgeo.errors import InputError
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import read_table
from wrgeo.sources.flows import read_gauges

DAYS = pd.date_range("2015-07-01", "2015-07-03")
# In the example basin: 40 af x ($1,000 - $100) + 40 af x ($1,000 - $300).
GAIN_USD = 64_000


def gain_usd(**changed):
    basin = wrgeo.build_basin(**wrgeo.example_inputs() | changed)
    return basin.market(availability=0.5).solve().welfare_usd


def table_of(given, *columns):
    return read_table(InputSpec(path=given), dict.fromkeys(columns, ()))


class Lazy:
    """Like a LazyFrame of polars."""

    def __init__(self, frame):
        self.frame = frame

    def collect(self):
        return pa.table(self.frame)


def test_other_libraries_tables_give_the_same_market():
    given = wrgeo.example_inputs()
    changed = {
        "crops": dd.from_pandas(given["crops"], 2),
        "rights": pa.table(given["rights"].to_arrow()),
        "fields": given["fields"].to_arrow(geometry_encoding="geoarrow"),
    }
    assert gain_usd(**changed) == GAIN_USD


@pytest.mark.parametrize("convert", [pa.table, pa.RecordBatch.from_pandas, Lazy])
def test_arrow_tables_keep_their_ids(convert):
    frame = pd.DataFrame({"id": pd.array([55000900000001, None], "Int64")})
    assert table_of(convert(frame), "id").ids("id").tolist() == ["55000900000001", ""]


@pytest.mark.parametrize("given", [np.arange(500), pa.chunked_array([range(500)])])
def test_what_is_no_table_is_refused_in_one_line(given):
    with pytest.raises(InputError, match=r"^An input is a \w+ \w+, .{,120}$"):
        wrgeo.read_rights(given)


@pytest.mark.parametrize(
    "kind", [pa.date32(), pa.date64(), pa.timestamp("ms"), pa.timestamp("s", "UTC"), pa.string()]
)
def test_arrow_dates(kind):
    dates = pa.array([pd.Timestamp("1890-04-01").date(), None]).cast(kind)
    table = table_of(pd.DataFrame({"on": pd.arrays.ArrowExtensionArray(dates)}), "on")
    assert table.dates("on").tolist() == [pd.Timestamp("1890-04-01"), pd.NaT]


def test_other_kinds_of_column():
    frame = pd.DataFrame(
        {
            "coded": pd.arrays.ArrowExtensionArray(pa.array(["Oak", None]).dictionary_encode()),
            "empty": pd.arrays.ArrowExtensionArray(pa.nulls(2)),
            "listed": [["IR", "ST"], None],
            "sparse": pd.arrays.SparseArray([1.5, np.nan]),
        }
    )
    table = table_of(frame, *frame.columns)
    assert [table.text(column).tolist() for column in frame] == [
        ["Oak", ""],
        ["", ""],
        ["IR, ST", ""],
        ["1.5", ""],
    ]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([1, 2, None, 4], dtype="Int64"),
        pd.Index([1, 2, None, 4], dtype="int64[pyarrow]"),
        pd.MultiIndex.from_product([[1, 2], ["a", "b"]]),
        pd.CategoricalIndex([1, 1, 2, 2]),
        pd.interval_range(0, 4),
    ],
)
def test_any_index_will_do(index):
    rights = wrgeo.read_rights(wrgeo.example_inputs()["rights"].set_axis(index))
    assert rights.records.source_row.tolist() == [0, 1, 2, 3]
    assert rights.diversions.right_id.tolist() == ["1", "2", "3", "4"]


def test_a_crs_may_be_an_object():
    rights = wrgeo.example_inputs()["rights"]
    bare = rights.set_crs(None, allow_override=True)
    assert gain_usd(rights={"path": bare, "crs": rights.crs}) == GAIN_USD


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.tz_localize("UTC").rename("whenUTC"),
        (DAYS + pd.Timedelta(hours=23)).tz_localize("US/Pacific"),
        DAYS.to_period(),
        pd.Index(DAYS.date),
        DAYS.astype("str"),
        pd.MultiIndex.from_product([["A"], DAYS]),
    ],
)
def test_an_index_of_dates_is_the_column_date(index):
    series = pd.Series([1, 2, 3], index, name="depth")
    for given in (series, series.to_frame()):
        table = table_of(given, "date", "depth")
        assert table.header == ["date", "depth"]
        assert table.dates("date").tolist() == DAYS.tolist()
        assert table.numbers("depth").tolist() == [1, 2, 3]


def test_an_index_of_months_stays_months():
    series = pd.Series(1, pd.period_range("2015-07", "2015-08", freq="M"))
    assert table_of(series, "date", "value").text("date").tolist() == ["2015-07", "2015-08"]


def test_an_index_of_dates_yields_to_a_column_and_keeps_a_name_that_is_wanted():
    frame = pd.DataFrame({"date": DAYS[::-1]}, DAYS)
    assert table_of(frame, "date").dates("date").tolist() == DAYS[::-1].tolist()
    assert table_of(frame.rename_axis("since"), "since").dates("since").tolist() == DAYS.tolist()


def test_dates_under_a_blank_heading(tmp_path):
    text = pd.DataFrame({"12345678": [1, 2, 3]}, DAYS).to_csv()
    rows = [["Depths"], [None, 12345678], *([day, n] for n, day in enumerate(DAYS, start=1))]
    plain = saved(tmp_path / "plain.csv", text)
    for spec in (
        plain,
        saved(tmp_path / "twice.csv", "Unnamed: 0" + text),
        workbook(tmp_path / "book.xlsx", {"Sheet": rows}),
        InputSpec(path=pd.read_csv(plain.path)),
    ):
        table = read_table(spec, {"date": [], "12345678": []})
        assert table.dates("date").tolist() == DAYS.tolist()
        assert table.numbers("12345678").tolist() == [1, 2, 3]


def test_row_numbers_under_a_blank_heading_are_no_dates(tmp_path):
    with pytest.raises(InputError, match='no column for "date"'):
        read_table(saved(tmp_path / "t.csv", ",depth\n42186,1\n42187,2\n"), {"date": []})


def parcels_with_their_diversions():
    given = wrgeo.example_inputs()
    at = given["rights"].to_crs(4326).geometry
    return given["rights"].assign(lon=at.x, lat=at.y).set_geometry(given["places_of_use"].geometry)


def test_polygons_may_give_their_diversions_in_columns():
    assert gain_usd(rights=parcels_with_their_diversions(), places_of_use=None) == GAIN_USD


def test_such_columns_may_be_mapped_or_in_the_layers_own_plane(tmp_path):
    parcels, points = parcels_with_their_diversions(), wrgeo.example_inputs()["rights"].geometry
    parcels.rename(columns={"lon": "E", "lat": "N"}).to_file(tmp_path / "rights.gpkg")
    mapped = {"path": tmp_path / "rights.gpkg", "columns": {"longitude": "E", "latitude": "N"}}
    in_plane = parcels.drop(columns=["lon", "lat"]).assign(x=points.x, y=points.y)
    for given in (mapped, in_plane, {"path": parcels, "crs": parcels.crs}):
        rights = wrgeo.read_rights(given)
        assert rights.diversions.to_crs(points.crs).distance(points).max() < 0.01
        assert rights.places.geometry.tolist() == parcels.geometry.tolist()
    with pytest.raises(InputError, match=r'no column "East", which columns\["longitude"\]'):
        wrgeo.read_rights(mapped | {"columns": {"longitude": "East", "latitude": "N"}})


def test_a_gauge_may_come_with_the_polygon_of_its_catchment():
    catchment = wrgeo.example_inputs()["watersheds"].geometry[:1]
    layer = gpd.GeoDataFrame({"gauge": ["A"], "lon": -120.25, "lat": 46.5}, geometry=catchment)
    assert read_gauges(InputSpec(path=layer)).gauges.geometry[0].coords[0] == (-120.25, 46.5)
