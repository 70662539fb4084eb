"""Whole runs on the flows of tests/rivers.py, on the demo's, and on real ones."""

import subprocess
import sys

import pandas as pd
import pytest

import wrgeo
from tests.basins import to_toml
from tests.rivers import SEASON, built, flows, rule, run_on_flows, three_rights
from tests.shared_data import DATA, SHARED, needs_shared
from tests.toolkit.test_toolkit import same


def check_flows(run):
    command = [sys.executable, SHARED / "tools/check_flows.py", run.folder]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def test_a_run_of_years_equals_the_toolkit_and_explains_a_holder(tmp_path):
    basin = three_rights(tmp_path, {"holder": "H"}, {"holder": "H"})
    run = run_on_flows(basin, rules=rule(), market={"direction": "any"})
    assert run.summary.welfare_usd.tolist() == [9000, 0]
    assert run.manifest["headline"].endswith(
        "$4,500 a year on average; there is trade in 1 of them. The river allows 25% of the "
        "unlimited gain."
    )
    outcome = built(basin, instream=rule()).market(**SEASON, years=2015, direction="any").solve()
    for name in ("trades", "parties", "rule_flows", "limiting_reaches"):
        same(getattr(outcome, name), run.table(name).query("scenario == 'u10_y2015'"))

    why = "in 2015, senior use on Stem Creek in July"
    sheet = pd.read_excel(run.folder / "results.xlsx", "shortages", engine="openpyxl")
    for table in (run.table("shortages"), run.layer("shortages"), sheet):
        assert (table.periods_short.tolist(), table.why_at_worst[2]) == ([0, 0, 1], why)
    assert run.layer("shortages").geometry.equals(run.layer("rights").geometry)
    assert not [name for name in run.manifest["files"] if name.startswith(("figures", "unit_"))]

    story = " ".join(wrgeo.explain(run, "3").split())
    for words in (why, "short in 1 of 2 years", "Its holder, H at east,", "Pasture Cherry 10 $550"):
        assert words in story


def test_new_flows_redo_the_years_and_leave_the_rest(tmp_path):
    basin, market = three_rights(tmp_path), {"availability": [0.34], "years": 2015}
    first = run_on_flows(basin, market=market)
    assert first.summary.welfare_usd.tolist() == [28_000, 14_000]
    before = {path.name for path in (basin.out / "stages").iterdir()}
    second = run_on_flows(basin, flows(east=17.5), market=market)
    assert second.summary.welfare_usd.tolist() == [28_000, 21_000]
    new = {path.name for path in (basin.out / "stages").iterdir()} - before
    assert sorted(name.partition("-")[0] for name in new) == [
        "instance",
        "report",
        "solution",
        "water",
    ]


def test_one_gauge_file_serves_each_watershed(tmp_path):
    # Without right 1, the stem has water to spare, and the east fork's 25 is the limit.
    tiny = three_rights(tmp_path)
    run = run_on_flows(tiny, market={"years": 2015}, basin={"each_watershed": True}, through="etl")
    got = [wrgeo.open_run(run.folder / "basins" / name).table("allocations") for name in "12"]
    assert [table.allocated_af.round(3).tolist() for table in got] == [[40, 25], [40]]
    assert any("runs beyond this basin" in note for note in run.manifest["notes"])


def test_leximin_runs_the_papers_scenarios_and_says_that_it_leaves_the_years(tmp_path):
    options = {"market": {"availability": [0.34]}, "solve": {"objective": "leximin"}}
    run = run_on_flows(three_rights(tmp_path), through="solve", **options)
    assert list(run.manifest["scenarios"]) == ["u10_a034"]
    assert any("The years have no market" in note for note in run.manifest["notes"])


def test_the_demo_shows_a_drought(demo):
    assert len(demo.summary) == 27 + 12
    short = demo.table("allocations").query("limited_by != ''")
    assert set(short.year) == {2014, 2015, 2016}
    assert set(short.query("year == 2016").limiting_stream) == {"Sample Creek", ""}  # and a rill
    assert "instream rule" in set(short.query("year == 2015").limited_by)
    assert set(demo.table("instream").query("not is_met").year) == {2014, 2015}
    assert "Sample Creek" in set(demo.table("limiting_reaches").stream)


@needs_shared
def test_the_shared_checker_accepts_the_demo(demo):
    assert "12 markets fit the river" in check_flows(demo)


@needs_shared
def test_the_upper_columbia_in_2015_is_as_the_manual_says(tmp_path):
    folder = DATA / "upper_columbia"
    files = {"rights": "wrts_search_export.csv", "streams": "nhdplusv2.gpkg"}
    files |= {"gauges": "gauges.csv", "instream": "instream_rules.csv"}
    inputs = {key: str(folder / name) for key, name in files.items()} | {
        "watersheds": str(DATA / "washington/WR_WAT_WRIA.gdb"),
        "flows": {"path": str(folder / "natural_flow_cfs.csv"), "kind": "natural", "unit": "cfs"},
    }
    sections = {"etl": {"without_fields": "estimate"}, "basin": {"watersheds": [45, 48, 49]}}
    sections["market"] = {"years": [2001, 2015]}
    (tmp_path / "p.toml").write_text(to_toml({"name": "uc", "inputs": inputs} | sections), "utf-8")
    run = wrgeo.run(tmp_path / "p.toml", tmp_path / "out", through="solve")
    rules = run.table("instream").query("year == 2015")
    assert rules.rule.nunique() == 8
    assert rules.query("not is_met").groupby("rule").month.min().to_dict() == {
        "Methow at Pateros": 6,
        "Methow at Twisp": 7,
        "Twisp River": 6,
        "Wenatchee at Peshastin": 6,
        "Wenatchee at Plain": 6,
    }
    drought = run.manifest["scenarios"]["u1_y2015"]
    figures = [drought[key] for key in ("leased_af", "welfare_usd", "welfare_unlimited_usd")]
    assert figures == pytest.approx([2540, 1.04e6, 36.4e6], rel=0.005)
    assert "2 markets fit the river and are optimal" in check_flows(run)
