import json

import pandas as pd
import pytest
from pytest import approx

from tests.files.saving import saved, workbook, zipped
from tests.sources.flows.records import (
    AF_PER_CFS_DAY,
    JUNE,
    JUNE_AF,
    api_day,
    ecology,
    noted,
    rdb,
    read,
    read_path,
    rows,
    volumes,
)
from wrgeo.errors import InputError

ONE_SITE = rdb("01234567", ["7_00060_00003", "7_00060_00003_cd"], ["{n}", "A"])
WITHOUT_THE_10TH_AF = (465 - 10) * 30 / 29 * AF_PER_CFS_DAY


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_site_of_an_rdb_file_has_its_own_columns(tmp_path, encoding):
    columns = ["8_00010_00003", "9_00060_00001", "9_00060_00003"]
    text = ONE_SITE + rdb("12000000", columns, ["15", "999", "{twice}"])
    text += rdb("13000000", ["5_00065_00003"], ["4"])
    flows = read(tmp_path, text.replace("\n", "\r\n").encode(encoding), "dv")
    expected = {("01234567", 2015, 6): JUNE_AF, ("12000000", 2015, 6): 2 * JUNE_AF}
    assert volumes(flows) == approx(expected)
    assert noted(flows, "5_00065_00003")


def test_an_rdb_file_that_went_through_a_spreadsheet(tmp_path):
    head = [["# remark"], ["agency_cd", "site_no", "datetime", "7_00060_00003"]]
    body = [["USGS", 1234567, day, day.day] for day in JUNE]
    spec = workbook(tmp_path / "f.xlsx", {"dv": [*head, ["5s", "15s", "20d", "14n"], *body]})
    assert volumes(read_path(spec.path)) == approx({("01234567", 2015, 6): JUNE_AF})


@pytest.mark.parametrize("gap", ["Ice", "Eqp", "***", "998877.00", "-999999", "-3", ""])
def test_a_gap_is_never_a_zero(tmp_path, gap):
    flows = read(tmp_path, ONE_SITE.replace("\t10\t", f"\t{gap}\t"))
    assert list(flows.monthly.volume_af) == approx([WITHOUT_THE_10TH_AF])
    assert noted(flows, "scaled up for a few missing days (2015-06)")
    assert not gap or noted(flows, f'(row 82: "{gap}")')


@pytest.mark.parametrize("column", ["7_00060_00001", "69928_00060"])
def test_other_statistics_are_refused(tmp_path, column):
    with pytest.raises(InputError, match="not the daily mean"):
        read(tmp_path, rdb("01234567", [column], ["{n}"]))


def test_two_series_at_one_site_need_a_choice(tmp_path):
    text = rdb("01234567", ["7_00060_00003", "8_00060_00003"], ["{twice}", "{n}"])
    with pytest.raises(InputError, match="two different flows for 2015-06-01"):
        read(tmp_path, text)
    chosen = read(tmp_path, text, columns={"flow": "8_00060_00003"})
    assert list(chosen.monthly.volume_af) == approx([JUNE_AF])


def test_what_is_stated_is_held_against_the_file(tmp_path):
    with pytest.raises(InputError, match=r'is in cfs, but inputs\.unit is "cms"'):
        read(tmp_path, ONE_SITE, unit="cms")
    assert noted(read(tmp_path, ONE_SITE, kind="natural"), "01234567 are observed")
    assert not read(tmp_path, ONE_SITE, unit="CFS").notes


@pytest.mark.parametrize("form", ["json", "csv"])
def test_the_water_data_api(tmp_path, form):
    features = [api_day("01234567", day) for day in JUNE[::-1]]
    features += [api_day("01234567", JUNE[0], statistic_id="00001", value="900")]
    features += [api_day("01234567", JUNE[0], parameter_code="00010", unit_of_measure="degC")]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    if form == "csv":
        table = pd.DataFrame([feature["properties"] for feature in features])
        text = table.assign(x=-120.5, y=46.5).to_csv(index=False)
    flows = read(tmp_path, text, f"daily.{form}")
    assert volumes(flows) == approx({("01234567", 2015, 6): JUNE_AF})
    assert flows.gauges.to_wkt().to_numpy().tolist() == [
        ["01234567", "", "", "POINT (-120.5 46.5)"]
    ]
    assert noted(flows, "not the daily mean") and noted(flows, "not flow")
    with pytest.raises(InputError, match="no row is the daily mean"):
        read(tmp_path, text.replace("00003", "00011"), f"other.{form}")


@pytest.mark.parametrize("column", ["X_00060_00003", "Flow", "discharge_cfs", "00060_Mean"])
def test_data_retrieval(tmp_path, column):
    header = f'"","agency_cd","site_no","Date","{column}","{column}_cd"\n'
    flows = read(tmp_path, header + rows('"{n}","USGS","01234567",{d:%Y-%m-%d},{n},"A e"'))
    assert volumes(flows) == approx({("01234567", 2015, 6): JUNE_AF})
    assert noted(flows, "is read in cfs") == (column == "Flow")


@pytest.mark.parametrize("packed", [False, True])
def test_ecologys_water_years_overlap_by_a_day(tmp_path, packed):
    older = "99Z001--Elk Cr.\n\nDATE         TIME    FLOW (cfs)   QUALITY\n"
    older += rows("{d:%m/%d/%Y}   00:00   10   2", pd.date_range("2014-09-01", "2014-10-01"))
    newer = ecology(pd.date_range("2014-10-01", "2014-10-31"), "20.0")
    files = {
        "a.txt": older.replace("09/05/2014   00:00   10   2", "09/05/2014   00:00   No Data   250"),
        "b.txt": newer.replace("10/09/2014              20.0         2", "10/09/2014          250"),
        "stage.txt": newer.replace("Discharge (cfs)", "Stage (ft)"),
    }
    for name, text in files.items():
        saved(tmp_path / name, text)
    flows = read_path(zipped(tmp_path / "all.zip", files).path if packed else tmp_path)
    expected = {("99Z001", 2014, 9): 300, ("99Z001", 2014, 10): 620}
    assert volumes(flows) == approx({k: v * AF_PER_CFS_DAY for k, v in expected.items()})
    assert noted(flows, "a.txt is left out") and noted(flows, "stage.txt has no column of flow")


def test_ecologys_readings_within_a_day_are_refused(tmp_path):
    text = "99Z001--Elk\nDATE   TIME   Discharge (cfs)   QUALITY\n06/01/2015   00:15   10   2\n"
    with pytest.raises(InputError, match="row 3: it has readings within a day"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "DateTime,elk_af,elk_fb,elk_qd,elk_qu\n" + rows("{d:%Y-%m-%d},9000,3400,{n},{twice}"),
        "BEGIN DATA\nDATE      ,  elk AF  ,  elk QD  ,  elk QU\n"
        + rows("{d:%m/%d/%Y},  9000.00,  {n}.00,  {twice}.00")
        + "END DATA\n",
        "#== Elk\nDATE       elk_AF elk_QD elk_QU \n" + rows("{d:%m/%d/%Y} 9000 {n} {twice} "),
    ],
)
def test_hydromet_gives_the_kind_that_is_asked_for(tmp_path, text):
    assert volumes(read(tmp_path, text)) == approx({("elk", 2015, 6): JUNE_AF})
    assert volumes(read(tmp_path, text, kind="natural")) == approx({("elk", 2015, 6): 2 * JUNE_AF})


@pytest.mark.parametrize(
    ("column", "options"),
    [("elk_qd", {"kind": "natural"}), ("elk_qu", {}), ("elk_af", {"unit": "af"}), ("elk_fb", {})],
)
def test_hydromet_never_gives_another_quantity(tmp_path, column, options):
    with pytest.raises(InputError, match=r'has no "q[du]" column'):
        read(tmp_path, f"DateTime,{column}\n" + rows("{d:%Y-%m-%d},{n}"), **options)
