import copy
import dataclasses

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import wrgeo
from tests.basins import TinyBasin
from tests.report.hostile import SCRIPT


@pytest.fixture
def inputs():
    return wrgeo.example_inputs()


def welfare(inputs, **changes):
    return wrgeo.build_basin(**inputs | changes).market().solve().welfare_usd


def same(frame, written):
    written = written.reset_index(drop=True).astype(frame.dtypes)
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), written, check_exact=True)


def test_on_the_demo_the_toolkit_gives_the_pipelines_tables(demo):
    options = demo.manifest["options"]
    paths = {name: given["path"] for name, given in demo.manifest["inputs"].items()}
    paths = {name: paths[name] for name in ("rights", "fields", "streams", "watersheds")}
    basin = wrgeo.build_basin(**paths, **options["etl"])
    same(basin.uses, demo.table("uses"))
    for unit_af, percent in [(5, 30), (20, 70)]:
        outcome = basin.market(unit_af=unit_af, availability=percent / 100).solve()
        name = f"u{unit_af}_a0{percent}"
        assert len(outcome.trades) > 10
        same(outcome.trades, demo.table("trades").query("scenario == @name"))
        assert outcome.headline == demo.manifest["scenarios"][name]["headline"]
        assert outcome.rights.net_af.tolist() == demo.layer("rights")[f"net_af_{name}"].tolist()


def test_frames_come_out_with_geometry_and_nothing_is_written_or_changed(
    inputs, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    before = copy.deepcopy(inputs)
    basin = wrgeo.build_basin(**inputs)
    uses = basin.uses
    uses.loc[:, "volume_af"] = 0
    outcome = basin.market().solve()
    assert outcome.watersheds.welfare_usd.tolist() == [46_000, 18_000]
    assert outcome.streams.set_index("reach_id").change_af.to_dict() == {
        "east": 0,
        "stem": 0,
        "west": 40,
    }
    assert outcome.trade_lines.length.tolist() == pytest.approx(
        [np.hypot(1e4, 25e3), np.hypot(8e3, 8e3)]
    )
    layers = [basin.rights, basin.doubts, basin.streams, outcome.rights, outcome.watersheds]
    assert {layer.crs.to_epsg() for layer in layers} == {2927}
    assert all(inputs[name].equals(frame) for name, frame in before.items())
    assert list(tmp_path.iterdir()) == []


FORMS = {
    "in degrees": lambda f: f.to_crs(4326) if "geometry" in f else f,
    "renamed shapes": lambda f: f.rename_geometry("shape") if "geometry" in f else f,
    "inactive shapes": pd.DataFrame,
    "repeated labels": lambda f: f.set_axis([7] * len(f)),
    "indexed by id": lambda f: f.set_index(f.columns[0]),
    "reversed": lambda f: f.iloc[::-1],
    "categories": lambda f: f.astype(dict.fromkeys(f.select_dtypes("str"), "category")),
    "objects": lambda f: f.astype(dict.fromkeys(f.select_dtypes(["str", "number"]), object)),
    "nullable": lambda f: f.astype(dict.fromkeys(f.select_dtypes("number"), "Float64")),
    "numbers for names": lambda f: f.join(pd.Series(1, f.index, name=0)),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_frames_as_notebooks_leave_them(inputs, form):
    assert welfare({name: FORMS[form](frame) for name, frame in inputs.items()}) == 64_000


@pytest.mark.parametrize(
    "dates",
    [
        pd.to_datetime,
        lambda d: pd.to_datetime(d).dt.date,
        lambda d: pd.to_datetime(d).dt.tz_localize("Asia/Tokyo"),
    ],
)
def test_dates_of_any_type_stay_as_written(inputs, dates):
    written = inputs["rights"].priority_date
    basin = wrgeo.build_basin(
        **inputs | {"rights": inputs["rights"].assign(priority_date=dates(written))}
    )
    assert basin.rights.priority_date.dt.strftime("%Y-%m-%d").tolist() == written.tolist()


def test_a_plain_table_with_its_own_names_and_coordinates(inputs):
    points = inputs["rights"].to_crs(4326)
    table = pd.DataFrame({"No": [1, 2, 3, 4], "since": points.priority_date})
    table = table.assign(lon=points.geometry.x, lat=points.geometry.y)
    rights = {"path": table, "columns": {"right_id": "No", "priority_date": "since"}}
    assert welfare(inputs, rights=rights) == 64_000


def test_what_the_readers_give_is_taken_back(tmp_path):
    basin = (
        TinyBasin(tmp_path)
        .add("1", "west", {"Pasture": 10})
        .add("2", ["east", "west"], {"Cherry": 10})
    )
    frames = basin.frames()
    points = frames["diversions"].assign(Location_CD=["U", "U", "P"])
    rights = wrgeo.read_rights(
        frames["rights"], diversions=points, places_of_use=frames["places_of_use"]
    )
    assert (
        repr(rights)
        == "<Rights (table of water rights): 2 records, 0 crops, 3 diversions, 2 places>"
    )
    read = {
        name: getattr(wrgeo, f"read_{name}")(frames[name])
        for name in ("fields", "streams", "watersheds")
    }
    assert read["watersheds"].wria.tolist() == ["1", "2"]
    whole = wrgeo.build_basin(rights, **read)
    apart = wrgeo.build_basin(
        rights.records, diversions=rights.diversions, places_of_use=rights.places, **read
    )
    for found in (whole, apart):
        assert found.diversions.is_used.tolist() == [True, True, False]
        assert found.uses.area_acres.tolist() == pytest.approx([10, 10])
    fewer = dataclasses.replace(rights, records=rights.records[:1])
    assert wrgeo.build_basin(fewer, **read).rights.right_id.tolist() == ["1"]


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("rights", lambda f: f.drop(columns="priority_date"), "The rights frame .*priority_date"),
        ("rights", lambda f: f.assign(qa_af=[1, "lots", 3, 4]), r'"qa_af": 1 of 4 .*row 1: "lots"'),
        ("rights", lambda f: f.iloc[:0], "no rights"),
        ("rights", lambda f: pd.concat([f, f.qa_af], axis=1), 'two columns called "qa_af"'),
        ("fields", lambda f: f.set_crs(None, allow_override=True), "what coordinate system"),
        ("fields", lambda f: f.set_geometry(f.centroid), "`fields` needs polygons"),
        ("streams", lambda f: pd.DataFrame(f.drop(columns="geometry")), "has no geometry"),
        ("watersheds", lambda f: [1, 2], "watersheds=.*should be the path of a file"),
    ],
)
def test_a_bad_frame_gets_a_clear_error(inputs, name, spoil, message):
    with pytest.raises(wrgeo.InputError, match=message):
        wrgeo.build_basin(**inputs | {name: spoil(inputs[name])})


def test_bad_options_get_clear_errors(inputs):
    basin = wrgeo.build_basin(**inputs)
    for call, message in [
        (lambda: wrgeo.build_basin(**inputs, max_snap=5), 'Did you mean "max_snap_m"'),
        (lambda: basin.market(availability=50), "write 50% as 0.5"),
        (lambda: basin.market(availability=np.array([0.2, 0.4])), "ask for 2"),
        (lambda: basin.market(all_or_nothing=True).solve(objective="leximin"), "Drop one"),
    ]:
        with pytest.raises(wrgeo.InputError, match=message):
            call()


def test_a_dict_of_frames_runs_and_is_rerun_when_a_frame_changes(inputs, tmp_path):
    inputs["rights"] = {"path": inputs["rights"], "places_of_use": inputs.pop("places_of_use")}
    pipeline = {"inputs": inputs, "market": {"unit_af": 10, "availability": 0.5}}
    gains = []
    for value in (4000, 8000):
        inputs["crops"].loc[2, "value_usd_per_acre"] = value
        run = wrgeo.run(pipeline, tmp_path, through="solve")
        gains.append(run.manifest["scenarios"]["u10_a050"]["welfare_usd"])
    assert gains == [64_000, 144_000]


def test_a_run_draws_the_scenario_asked_for(demo):
    axes = demo.showing("u20_a030").plot()
    net_af = demo.layer("rights").net_af_u20_a030
    marks = {drawn.get_label(): len(drawn.get_offsets()) for drawn in axes.collections}
    assert (marks["Sells"], marks["Buys"]) == ((net_af < 0).sum(), (net_af > 0).sum())
    pyplot.close("all")
    assert isinstance(demo.layer("doubts"), gpd.GeoDataFrame)
    with pytest.raises(wrgeo.InputError, match='no layer "rivers"'):
        demo.layer("rivers")


@pytest.mark.slow
def test_names_stay_text_in_notebooks_and_on_maps(inputs):
    inputs["fields"].loc[0, "crop"] = inputs["crops"].loc[0, "crop"] = SCRIPT
    inputs["streams"]["name"] = SCRIPT + "{{ 6 * 7 }}`"
    basin = wrgeo.build_basin(**inputs)
    outcome = basin.market().solve()
    for page in (basin._repr_html_(), outcome._repr_html_(), outcome.explore().get_root().render()):
        assert "lt;img src=x" in page
        assert not any(markup in page for markup in ("<img src=x", "u003cimg", "42`"))
    assert max(len(repr(result)) for result in (basin, basin.market(), outcome)) < 160
