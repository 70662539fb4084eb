"""Real records, against plain loops that know each file's columns by position."""

import calendar
import csv
import datetime as dt
import json
import re
from collections import defaultdict

import pytest
from pytest import approx

from tests.shared_data import DATA, needs_shared
from tests.sources.flows.records import AF_PER_CFS_DAY, read_path, volumes
from wrgeo.files.catalog import candidate_layers
from wrgeo.files.spec import InputSpec
from wrgeo.sources.flows import read_gauges, read_instream_rules
from wrgeo.sources.flows.records import flow_tables, read_record
from wrgeo.sources.spec import FlowsSpec

pytestmark = needs_shared


def table(name):
    with (DATA / name).open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def days_in(name):
    """(gauge, date, cfs) as text."""
    text = (DATA / name).read_text(encoding="utf-8")
    if "DSG" in name:
        found = re.findall(r"^(\S{10}) +(?:00:00 +)?([\d.]+) +\d+\s*$", text, re.MULTILINE)
        return [("45J070", *day) for day in found]
    if "featherville" in name:
        return [("BRFI", *line.split()) for line in text.splitlines()[2:]]
    if "rdb" in name:
        return [line.split("\t")[1:4] for line in text.splitlines() if line.startswith("USGS")]
    if name.endswith("json"):
        days = [feature["properties"] for feature in json.loads(text)["features"]]
        return [("05427718", day["time"], day["value"]) for day in days]
    header, *body = table(name)
    if "chiwawa" in name:
        return [row[1:4] for row in body]
    if "bum" in name:
        return [("bum", row[0], row[3]) for row in body]
    if "api" in name:
        return [("12502500", row[6], row[7]) for row in body]
    return [(header[n], row[0], row[n]) for row in body for n in range(1, len(header)) if row[n]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *((f"flows/45J070_{year}_DSG_DV.txt", None) for year in (2003, 2005, 2015)),
        ("flows/chiwawa_12456500_dataRetrieval.csv", None),
        ("flows/hydromet_daily_featherville_idaho.txt", None),
        ("flows/hydromet_daily_pl_bum.csv", None),
        ("flows/usgs_rdb_daily_wisconsin.txt", None),
        ("flows/usgs_waterdata_api_daily.json", None),
        ("flows/usgs_waterdata_api_daily_12502500.csv", None),
        ("flows/walla_walla_usgs_daily_cfs_1979_2022.csv", "cfs"),
        ("upper_columbia/natural_flow_cfs.csv", "cfs"),
    ],
)
def test_every_month_and_the_sum_of_all_days(name, unit):
    by_month = defaultdict(list)
    for gauge, date, cfs in days_in(name):
        day = dt.date.fromisoformat(f"{date[6:]}-{date[:2]}-{date[3:5]}" if "/" in date else date)
        by_month[gauge, day.year, day.month].append(float(cfs) * AF_PER_CFS_DAY)
    expected = {
        key: sum(days) / len(days) * length
        for key, days in by_month.items()
        if len(days) / (length := calendar.monthrange(*key[1:])[1]) >= 0.9
    }
    assert volumes(read_path(DATA / name, unit=unit)) == approx(expected)
    spec = FlowsSpec(path=DATA / name, kind="observed", unit=unit)
    [record] = [read_record(table, spec) for table in flow_tables(candidate_layers(spec))]
    assert record.values.volume_af.sum() == approx(sum(map(sum, by_month.values())))


@pytest.mark.parametrize(
    ("name", "x", "y"), [("flows/usgs_sites.csv", 3, 2), ("upper_columbia/gauges.csv", 2, 3)]
)
def test_gauges(name, x, y):
    gauges = read_gauges(InputSpec(path=DATA / name)).gauges
    found = [(g.gauge, g.name, g.geometry.x, g.geometry.y) for g in gauges.itertuples()]
    expected = [(r[0], " ".join(r[1].split()), float(r[x]), float(r[y])) for r in table(name)[1:]]
    assert found == sorted(expected)


def test_rules():
    name = "upper_columbia/instream_rules.csv"
    rules, periods = read_instream_rules(InputSpec(path=DATA / name)), table(name)[1:]
    assert len(rules.daily) == 8 * 366
    for rule, month, day, cfs in rules.daily.itertuples(index=False):
        today = f"{month:02}-{day:02}"
        assert [float(p[6]) for p in periods if p[0] == rule and p[4] <= today <= p[5]] == [cfs]
    found = {(r.rule, str(r.priority_date.date()), r.geometry.x) for r in rules.rules.itertuples()}
    assert found == {(p[0], p[1], float(p[2])) for p in periods}
