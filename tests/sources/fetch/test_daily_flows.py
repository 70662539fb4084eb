import json

import pytest
from pytest import approx

from tests.files.saving import saved
from tests.sources.fetch.server import DAILY
from tests.sources.flows.records import JUNE, JUNE_AF, api_day, read_path, volumes
from wrgeo.sources.fetch import FetchArea, FetchError, daily_flows, fetch_inputs

SITES = ("01234567", "12000000")
BOTH = {(site, 2015, 6): JUNE_AF for site in SITES}


@pytest.fixture
def usgs(agencies):
    agencies.days = [api_day(site, day) for site in SITES for day in JUNE[::-1]]
    agencies.page_size = 12
    return agencies


def fetch(usgs, folder, gauges=SITES):
    table = saved(folder / "gauges.csv", "gauge,reach_id\n" + "".join(f"{g},1\n" for g in gauges))
    [result] = fetch_inputs(
        {"flows": folder / "raw" / "flows.csv"},
        basin=FetchArea(gauges=table),
        addresses={"flows": f"{usgs.url}/flows?api_key=secret"},
        progress=lambda *_: None,
    )
    return result


def test_pages_are_followed_with_the_key_and_the_result_is_read(usgs, tmp_path):
    usgs.states_count = False
    usgs.faults[DAILY] = [None, 500, "dropped", (429, {"Retry-After": "7"})]
    result = fetch(usgs, tmp_path, ["1234567", "USGS-12000000", "13000000", "45J070"])
    flows = read_path(result.path)
    assert volumes(flows) == approx(BOTH)
    assert list(flows.gauges.geometry.x) == [-120.5, -120.5]
    assert "none for 13000000, 45J070" in result.warning
    assert usgs.waits_s == [2, 6, 7]
    assert all(query["api_key"] == ["secret"] for query in usgs.queries)
    record = (tmp_path / "raw" / "downloads.json").read_text()
    assert "secret" not in record and "flows.csv" in json.loads(record)["files"]


@pytest.mark.parametrize("states_count", [True, False])
def test_a_server_without_links_is_paged_by_offset(usgs, tmp_path, monkeypatch, states_count):
    usgs.rewrite, usgs.states_count = lambda page, _: page | {"links": []}, states_count
    if not states_count:
        monkeypatch.setattr(daily_flows, "PAGE_FEATURES", usgs.page_size)
    assert volumes(read_path(fetch(usgs, tmp_path).path)) == approx(BOTH)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("early end", "only 12 of 30 days"),
        ("no paging", "same days twice"),
        ("web page", "other than GeoJSON"),
        ("other json", "other than GeoJSON.*NoApplicableCode"),
        (403, "403"),
    ],
)
def test_only_whole_gauges_are_kept_for_the_next_fetch(usgs, tmp_path, fault, message):
    usgs.faults[DAILY] = [None] * 4 + [fault] * 4
    with pytest.raises(FetchError, match=message) as raised:
        fetch(usgs, tmp_path)
    assert "secret" not in str(raised.value)
    assert [path.name for path in (tmp_path / "raw").iterdir()] == [".flows.csv.parts"]
    usgs.queries.clear()
    usgs.faults.clear()
    assert volumes(read_path(fetch(usgs, tmp_path).path)) == approx(BOTH)
    assert {query["monitoring_location_id"][0] for query in usgs.queries} == {"USGS-12000000"}


def test_another_quantity_or_no_flows_at_all_are_refused(usgs, tmp_path):
    with pytest.raises(FetchError, match="no daily flows for 13000000"):
        fetch(usgs, tmp_path, ["13000000"])
    usgs.days[0]["properties"]["statistic_id"] = "00001"
    with pytest.raises(FetchError, match="another site or quantity"):
        fetch(usgs, tmp_path)


def test_a_file_is_kept_and_newer_gauges_are_named(usgs, tmp_path):
    fetch(usgs, tmp_path, SITES[:1])
    assert fetch(usgs, tmp_path, SITES[:1]).warning == ""
    again = fetch(usgs, tmp_path)
    assert not again.was_downloaded and "without 12000000" in again.warning


def test_the_command(usgs, cli, tmp_path):
    saved(tmp_path / "gauges.csv", "gauge,lon,lat\n01234567,-120.5,46.5\n")
    text = f'fetch.flows = "{usgs.url}/flows"\n[inputs]\n'
    text += "".join(f'{key} = "gauges.csv"\n' for key in ("rights", "fields", "streams"))
    text += 'watersheds = "gauges.csv"\nflows = { path = "flows.csv", kind = "observed" }\n'
    status, _, errors = cli("fetch", saved(tmp_path / "p.toml", text).path)
    assert status and "Set inputs.gauges" in errors
    assert cli("fetch", saved(tmp_path / "p.toml", text + 'gauges = "gauges.csv"').path)[0] == 0
    assert list(read_path(tmp_path / "flows.csv").monthly.volume_af) == approx([JUNE_AF])
