"""What `wrgeo init` makes of a folder, and what it refuses to guess."""

import io
import shutil
import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import wrgeo
from tests.basins import CRS, on
from tests.shared_data import DATA, needs_shared
from wrgeo.config.reading import read_pipeline

DAYS = pd.date_range("2001-01-01", "2005-12-31")
# A wave from 500 to 3,500 cfs, whose mean is 2,000.
CFS = 2000 + 1500 * np.sin(2 * np.pi * np.arange(len(DAYS)) / 365.25)


@pytest.fixture
def folder(basin):
    basin.crops["Cherry"] = (4000, 4, 2000)
    basin.write()
    return basin.folder


@pytest.fixture
def init(cli, folder):
    """Run init, and give the keys that it wrote and all that it printed, on one line."""

    def call(*flags):
        code, printed, errors = cli("init", folder, *flags)
        path = folder / "pipeline.toml"
        assert code == (0 if path.exists() else 2), errors
        keys = tomllib.loads(path.read_text("utf-8")) if path.exists() else None
        path.unlink(missing_ok=True)
        return keys, " ".join(f"{errors} {printed}".split())

    return call


def add_flows(folder, name, values):
    pd.DataFrame({"date": DAYS, "12345678": values}).to_csv(folder / name, index=False)
    (folder / "sites.csv").write_text("gauge,reach_id\n12345678,stem\n")
    streams = gpd.read_file(folder / "streams.gpkg")
    streams.assign(QE_MA=[900.0, 900.0, 2000.0]).to_file(folder / "streams.gpkg")


@pytest.mark.slow
def test_files_under_misleading_names_run_as_the_watershed_asked_for(folder, cli, tmp_path):
    odd = "it's #1 é.gpkg"
    for old, new in [("streams.gpkg", odd), ("wria.gpkg", "streams.gpkg"), ("rights.csv", "x.csv")]:
        (folder / old).rename(folder / new)
    (folder / "crops.csv").rename(folder / "rights.csv")
    (folder / "notes.docx").write_bytes(bytes(range(256)))
    code, printed, _ = cli("init", folder, "--basin", "forks")
    assert (code, "notes.docx" in printed, "Basin: Forks (1)" in printed) == (0, True, True)
    written = (folder / "pipeline.toml").read_bytes()
    assert "never overwrites" in cli("init", folder, "--basin", "Stem")[2]
    assert (folder / "pipeline.toml").read_bytes() == written

    code, printed, _ = cli("run", folder, "--out", folder)
    run = wrgeo.open_run(folder)
    uses = run.table("uses").set_index(["right_id", "crop"])
    assert sorted(uses.index.unique("right_id")) == ["1", "2", "4"]
    # Ten acres of cherries, at $4,000 an acre less $2,000 of costs.
    assert uses.eval("volume_af * value_usd_per_af")["4", "Cherry"] == pytest.approx(20_000)
    # Half of the need is met, and the two junior rights lack the rest.
    need_af = uses.volume_af.sum()
    assert uses.volume_af["4", "Cherry"] == pytest.approx(need_af / 3)
    row = next(
        line.split() for line in printed.splitlines() if line.startswith("  ") and "Forks" in line
    )
    assert row[:4] == ["1", "Forks", "3", f"{need_af:.0f}"]
    assert float(row[4]) == pytest.approx(need_af / 2, abs=1)

    # The results, in the folder or below it, are no inputs of a second start.
    shutil.copytree(folder, tmp_path / "earlier")
    (tmp_path / "earlier").rename(folder / "earlier")
    shutil.copy(folder / "uses.csv", folder / "copy of uses.csv")
    (folder / "pipeline.toml").unlink()
    assert "earlier: It holds the results of a run" in cli("init", folder, "--basin", "1")[1]
    assert (folder / "pipeline.toml").read_bytes() == written


def test_it_does_not_choose_between_two_files_or_invent_a_basin(init, folder):
    (folder / "old").mkdir()
    (folder / "old/values.csv").write_text("crop,value_usd_per_acre\nCherry,9000\n")
    streams = gpd.read_file(folder / "streams.gpkg")
    streams.set_geometry([*streams.geometry[:2], streams.translate(900)[2]]).to_file(
        folder / "streams.gpkg"
    )
    keys, told = init()
    assert keys is None
    assert "2 files could be the crops: crops.csv, old/values.csv. Add --use" in told
    assert "Forks (1) has 3 rights, Stem (2) has 1 right. Add --basin" in told

    keys, told = init("--basin", "Stem, 1", "--use", "old/values.csv")
    assert (keys["inputs"]["crops"], keys["basin"]) == (
        "old/values.csv",
        {"watersheds": ["2", "1"]},
    )
    assert "crops.csv: old/values.csv is used as the crops" in told
    # With no costs, net values would let these crops outbid all others.
    assert keys["etl"]["valuation"] == "gross"
    assert 'Did you mean "Forks"' in init("--basin", "Froks")[1]
    assert "none of the inputs found" in init("--use", "lost.csv")[1]


def test_at_a_terminal_it_asks(init, folder, monkeypatch):
    add_flows(folder, "a.csv", CFS * 60)
    add_flows(folder, "b.csv", CFS * 50)
    typed = io.StringIO("observed\n7\n2\naf\n")
    monkeypatch.setattr(typed, "isatty", lambda: True)
    monkeypatch.setattr("sys.stdin", typed)
    keys, _ = init()
    assert keys["inputs"]["flows"] == {"path": "b.csv", "kind": "observed", "unit": "af"}


@pytest.mark.parametrize(
    ("factor", "unit"), [(1.1, "cfs"), (0.0283, "cms"), (1.9835, None), (0.5, None)]
)
def test_a_unit_is_inferred_only_where_the_streams_confirm_it(init, folder, factor, unit):
    add_flows(folder, "flow_cfs.csv", CFS * factor)
    keys, told = init("--flows", "natural")
    if unit:
        assert keys["inputs"]["flows"]["unit"] == unit
    else:
        assert (keys, "Add --flow-unit" in told) == (None, True)


def test_a_gauges_record_is_not_taken_for_natural_flows(init, folder):
    add_flows(folder, "natural.csv", [float(f"{cfs:.3g}") for cfs in CFS])
    assert "Add --flows natural or --flows observed" in init()[1]
    assert "Warning: natural.csv is to be read as natural" in init("--flows", "natural")[1]
    add_flows(folder, "observed.csv", CFS.round())
    assert init("--flows", "natural")[0]["inputs"]["flows"]["path"] == "observed.csv"
    assert "2 files could be the flows" in init("--flows", "observed")[1]
    keys, told = init("--flows", "none")
    assert ("flows" in keys["inputs"], "sites.csv: The pipeline has no flows" in told) == (
        False,
        True,
    )


def test_a_folder_of_gauges_records_is_one_input_and_needs_their_places(init, folder):
    (folder / "usgs").mkdir()
    for gauge in ("12345678", "12345679"):
        table = pd.DataFrame({"gauge": gauge, "date": DAYS[:62], "flow_cfs": CFS[:62]})
        table.to_csv(folder / f"usgs/{gauge}.csv", index=False)
    assert "Nothing says where the gauges of usgs are" in init("--flows", "observed")[1]
    far = {"gauge": ["12345678", "12345679"]}
    gpd.GeoDataFrame(far, geometry=[on("stem")] * 2, crs=CRS).to_file(folder / "sites.shp")
    (folder / "rules.csv").write_text("rule,priority_date,reach_id,from,to,min_cfs\na,x,stem,1,2,3")
    keys, told = init("--flows", "observed", "--basin", "Forks")
    assert keys["inputs"]["flows"] == {"path": "usgs", "kind": "observed"}
    assert (keys["inputs"]["gauges"], "sites.dbf" in told) == ("sites.shp", False)
    assert "Warning: No gauge of usgs lies in the basin" in told
    assert "Warning: rules.csv looks like the instream-flow rules, but cannot be used" in told


def test_what_is_missing_is_named(init, folder):
    assert "no file that can serve as the flows" in init("--flows", "natural")[1]
    (folder / "places.gpkg").unlink()
    keys, told = init()
    assert (keys["etl"]["without_fields"], "fields" in keys["inputs"]) == ("estimate", False)
    assert "fields.gpkg: The rights have no places of use" in told
    (folder / "diversions.gpkg").unlink()
    assert "rights.csv has rights but no diversion points" in init()[1]


@needs_shared
@pytest.mark.slow
def test_the_methow_from_real_files_with_no_names(cli, tmp_path):
    numbered = {}
    for number, path in enumerate(sorted((DATA / "upper_columbia").iterdir())):
        numbered[path.stem] = shutil.copy(path, tmp_path / f"{number}{path.suffix}")
    (tmp_path / "w.gdb").symlink_to(DATA / "washington/WR_WAT_WRIA.gdb")
    assert cli("init", tmp_path, "--basin", "Methow", "--flows", "natural")[0] == 0
    pipeline = read_pipeline(tmp_path)
    flows = pipeline.inputs.flows
    assert (flows.path, flows.unit) == (numbered["natural_flow_cfs"], "cfs")
    assert pipeline.inputs.instream.path == numbered["instream_rules"]
    assert pipeline.basin.watersheds == ("48",)
