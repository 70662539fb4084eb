"""Water years, readings within a day, and dates that stand for months."""

import pandas as pd
import pytest
from pytest import approx

from tests.files.saving import saved, workbook
from tests.sources.flows.records import (
    JUNE,
    JUNE_AF,
    natural_af,
    noted,
    read,
    read_path,
    rows,
    volumes,
)
from wrgeo.errors import InputError

MONTHS = pd.period_range("2014-10", "2016-09", freq="M")
# Each month's volume is its own year and month: 1410 for October 2014.
OWN_VOLUMES = {("a", m.year, m.month): m.year % 100 * 100 + m.month for m in MONTHS}
HOURS = pd.date_range("2015-06-01", "2015-06-30 23:00", freq="h")


def by_water_year(heading):
    years = MONTHS.year + (MONTHS.month >= 10)
    return pd.DataFrame({heading: years, "month": MONTHS.month, "a": list(OWN_VOLUMES.values())})


@pytest.mark.parametrize("heading", ["water_year", "WY", "Water Year"])
def test_a_water_year_by_its_heading(heading):
    flows = read_path(by_water_year(heading).sample(frac=1, random_state=0), unit="af")
    assert volumes(flows) == OWN_VOLUMES and not flows.warnings


@pytest.mark.parametrize("step", [1, -1])
def test_a_water_year_by_the_order_of_its_months(tmp_path, step):
    flows = read(tmp_path, by_water_year("Year")[::step].to_csv(index=False), unit="af")
    assert volumes(flows) == OWN_VOLUMES and "as the water year" in flows.warnings["water_years"]


def test_dates_that_were_made_from_water_years_are_a_warning():
    frame = by_water_year("wy")
    frame = pd.DataFrame({"date": frame.wy.astype(str) + "-" + frame.month.astype(str), "a": 1})
    assert "read as written" in read_path(frame, unit="af").warnings["water_years"]


def test_days_by_water_year():
    days = pd.date_range("2015-10-01", "2016-09-30")
    frame = pd.DataFrame({"year": 2016, "month": days.month, "day": days.day, "a": 1})
    found = volumes(read_path(frame, unit="af"))
    assert (found["a", 2015, 10], found["a", 2016, 2], len(found)) == (31, 29, 12)


def test_calendar_years_in_any_order_and_beside_water_years():
    frame = by_water_year("wy").assign(year=MONTHS.year)
    whole_months = frame.drop(columns="year").assign(month=MONTHS.astype(str))
    as_text = frame.astype(str).sort_values(["year", "month"])
    for table in (frame, frame[::-1], frame.sample(frac=1, random_state=0), as_text, whole_months):
        flows = read_path(table, unit="af")
        assert volumes(flows) == OWN_VOLUMES and not flows.warnings


@pytest.mark.parametrize("months", [[11, 12, *range(1, 11)], [10, 4, 5, 6]])
def test_another_order_of_months_is_a_warning(months):
    flows = read_path(pd.DataFrame({"year": 2015, "month": months, "a": 1}), unit="af")
    assert set(flows.monthly.year) == {2015} and "calendar year" in flows.warnings["water_years"]


@pytest.mark.parametrize(
    "times",
    [
        {"datetime": HOURS},
        {"datetime": HOURS.strftime("%m/%d/%Y %I:%M %p")},
        {"datetime": HOURS[::12].tz_localize("UTC")},
        {"date": [42156 + quarter / 4 for quarter in range(120)]},
        {"date": HOURS.date, "hour": HOURS.hour},
        {"date": HOURS.date, "time": HOURS.strftime("%H:%M")},
        {"year": 2015, "month": 6, "day": HOURS.day, "hour": HOURS.hour},
    ],
)
def test_steady_readings_within_a_day_are_refused(tmp_path, times):
    frame = pd.DataFrame(times).assign(a=0.5)
    for given in (frame, saved(tmp_path / "a.csv", frame.to_csv(index=False)).path):
        with pytest.raises(InputError, match="readings within a day"):
            read_path(given, unit="af")


def test_hours_in_a_workbook_are_left_out_beside_days(tmp_path):
    sheets = {
        "days": [["date", "a"], *([day, day.day] for day in JUNE)],
        "hours": [["date", "a", "b"], *([hour, 1, 1] for hour in HOURS[:48])],
    }
    flows = read_path(workbook(tmp_path / "f.xlsx", sheets).path, unit="cfs")
    assert volumes(flows) == approx({("a", 2015, 6): JUNE_AF})
    assert 'Gauge "b" is left out' in flows.warnings["flows_within_a_day"]


def test_hourly_volumes_that_have_lost_their_hours_are_refused():
    with pytest.raises(InputError, match="may be parts of it"):
        read_path(pd.DataFrame({"date": HOURS.date, "a": 0.5}), unit="af")


def test_a_day_that_is_only_repeated_counts_once(tmp_path):
    text = "date,a\n" + rows("{d:%Y-%m-%d},{n}") + rows("{d:%m/%d/%Y} 0:00,{n}")
    flows = read(tmp_path, text, unit="af")
    assert volumes(flows) == {("a", 2015, 6): 465} and noted(flows, "are not added up")


@pytest.mark.parametrize("days", [(16, 16, 16), (16, 15, 16), (31, 28, 31)])
def test_a_model_dates_a_month_at_its_middle_or_end(days):
    dates = [f"2016-{month:02}-{day}" for month, day in enumerate(days, start=1)]
    flows = read_path(pd.DataFrame({"date": dates, "a": [1, 2, 3]}), unit="af")
    assert volumes(flows) == {("a", 2016, month): month for month in (1, 2, 3)}


def test_a_few_days_in_the_middle_of_a_month_are_no_months():
    assert read_path(pd.DataFrame({"date": JUNE[13:17], "a": 1}), unit="af").monthly.empty


@pytest.mark.slow
def test_no_whole_month_is_named_as_the_cause():
    day_first = pd.DataFrame({"date": [f"01/{m:02}/2015" for m in range(1, 13)], "a": range(1, 13)})
    assert natural_af(day_first, "a", month=7, unit="af", date_order="dmy") == {2015: 7}
    with pytest.raises(InputError, match=r'has a whole month.*flows\["date_order"\] to "dmy"'):
        natural_af(day_first, "a", month=7, unit="af")
    with pytest.raises(InputError, match="20 days from 2015-06-01 to 2015-06-20"):
        natural_af(pd.DataFrame({"date": JUNE[:20], "a": 1}), "a", month=6, unit="af")
    with pytest.raises(InputError, match=r"has a whole month.*marks of a gap"):
        natural_af(pd.DataFrame({"date": JUNE, "a": -999}), "a", month=6, unit="af")
