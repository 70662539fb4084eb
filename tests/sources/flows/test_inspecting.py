import pytest

from tests.files.saving import saved
from tests.shared_data import DATA, needs_shared
from tests.sources.flows.records import JUNE, ecology, rdb, rows
from wrgeo.files.spec import InputSpec
from wrgeo.inspection import inspect_file

FLOWS = "date,12000000\n" + rows("{d:%Y-%m-%d},{n}")
GAUGES = "gauge,lon,lat\na,-120,46\n"
RULES = "rule,priority_date,lon,lat,from,to,min_cfs\nr,1976-12-28,-120,46,04-01,04-30,5\n"
BOOK = "right_id,side,volume_af,price_usd_per_af,lon,lat\n1,offer,5,10,-120,46\n"


def keys(inspection):
    return [finding.key for finding in inspection.findings if not finding.problem]


@pytest.mark.parametrize(
    ("text", "key", "shown"),
    [
        (FLOWS, "flows", 'and its unit, "cfs"'),
        (rdb("01234567", ["7_00060_00003"], ["5"]), "flows", "01234567: 1 whole month, 2015-06"),
        (ecology(JUNE, 5), "flows", "Ecology's daily text"),
        ("DateTime,elk_qu\n" + rows("{d:%Y-%m-%d},{n}"), "flows", "Hydromet"),
        ("year,month,a_af\n2015,12,4\n2015,1,6\n2015,2,5\n", "flows", "Warning: file.txt, column"),
        (",a_af\n" + rows("{d:%Y-%m-%d},{n}"), "flows", "with a mean of 465 acre-feet"),
        (GAUGES, "gauges", "Gauges: 1"),
        (RULES, "instream", "0 to 5 cfs, priority 1976-12-28"),
        (BOOK, "bids", "Offers: 1, for 5 acre-feet"),
    ],
    ids=range(9),
)
def test_a_file_alone(tmp_path, text, key, shown):
    inspection = inspect_file(saved(tmp_path / "file.txt", text))
    assert [(finding.key, finding.problem) for finding in inspection.findings] == [
        (f"inputs.{key}", "")
    ]
    assert shown in inspection.to_text()


def test_a_folder_of_ecologys_files(tmp_path):
    for station in "ab":
        saved(tmp_path / f"{station}.txt", ecology(JUNE, 5, station))
    assert "Gauges with a whole month: 2" in inspect_file(InputSpec(path=tmp_path)).to_text()


def test_any_table_with_a_date_is_not_taken_for_flows(tmp_path):
    inspection = inspect_file(saved(tmp_path / "t.csv", "date,holder,fee\n2015-06-03,Doe,5\n"))
    assert not inspection.usable and "Doe" not in inspection.to_text()


def test_through_a_pipeline_file(cli, tmp_path):
    text = "[inputs]\n" + "".join(f'{k} = "x"\n' for k in ("rights", "fields", "streams"))
    text += 'watersheds = "x"\ngauges = "g.csv"\ninstream = "r.csv"\n'
    text += 'flows = { path = "f.csv", kind = "natural" }\n'
    for name, content in {"f.csv": FLOWS, "g.csv": GAUGES, "r.csv": RULES}.items():
        saved(tmp_path / name, content)
    shown = cli("inspect", saved(tmp_path / "p.toml", text).path)[1]
    for words in ("Set inputs.flows.unit", "Gauges: 1", "Rules: 1"):
        assert words in shown


@pytest.mark.slow
@needs_shared
def test_real_files():
    others = {"usgs_sites": "gauges", "gauges": "gauges", "instream_rules": "instream"}
    for path in [*(DATA / "flows").iterdir(), *(DATA / "upper_columbia").glob("[gin]*.csv")]:
        assert keys(inspect_file(InputSpec(path=path))) == [
            f"inputs.{others.get(path.stem, 'flows')}"
        ]
