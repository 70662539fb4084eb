"""Cells that are not what they seem: fill values, dry days, codes and negative flows."""

import pandas as pd
import pytest
from pytest import approx

from tests.sources.flows.records import (
    AF_PER_CFS_DAY,
    JUNE,
    natural_af,
    noted,
    rdb,
    read,
    read_path,
    volumes,
)
from wrgeo.errors import InputError

SUMMER = pd.date_range("2015-06-01", "2015-08-31")


def june(*last, usual=2):
    """A month at the usual flow, but for its last days."""
    return pd.DataFrame({"date": JUNE, "a": [*[usual] * (30 - len(last)), *last]})


@pytest.fixture(params=["frame", "file"])
def june_af(request, tmp_path):
    def total_and_flows(frame, **options):
        options = {"unit": "af"} | options
        is_file = request.param == "file"
        flows = read(tmp_path, frame.to_csv(index=False), **options) if is_file else None
        flows = flows or read_path(frame, **options)
        return volumes(flows)["a", 2015, 6], flows

    return total_and_flows


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["natural", "observed"])
@pytest.mark.parametrize("fill", [9.96921e36, -3.4e38, 99999, 9999.99, 999, -999, -99.9, 32767])
def test_a_fill_value_is_a_missing_day(june_af, fill, kind):
    total_af, flows = june_af(june(fill, fill), kind=kind)
    assert total_af == approx(60) and noted(flows, "marks of a gap") and not flows.warnings


@pytest.mark.parametrize(
    "flood",
    [(6000, 9999, 7000), (70_000, 99_999, 90_000), (800_000, 999_999), (999, 700), (40_000, 900)],
)
def test_a_flood_is_kept(june_af, flood):
    total_af, flows = june_af(june(*flood))
    assert total_af == approx(2 * (30 - len(flood)) + sum(flood)) and not flows.warnings


@pytest.mark.parametrize(("usual", "odd"), [(20_000, [99_999]), (2, [1e6]), (2, [1e6, 2, 1e7])])
def test_a_value_in_doubt_is_kept_with_a_warning(june_af, usual, odd):
    total_af, flows = june_af(june(*odd, usual=usual))
    assert total_af == approx((30 - len(odd)) * usual + sum(odd))
    assert list(flows.warnings) == ["doubtful_flows"]


@pytest.mark.parametrize(("fill", "days"), [(9999, 2), (9999, 31), (32767, 5)])
def test_a_run_of_a_fill_value_is_missing_though_one_end_is_high(fill, days):
    flows = [6000] * 30 + [fill] * days + [300] * (62 - days)
    read = read_path(pd.DataFrame({"date": SUMMER, "a": flows}), unit="af")
    july = {("a", 2015, 7): approx(9300)} if days == 2 else {}
    assert volumes(read) == {("a", 2015, 6): 180_000, ("a", 2015, 8): 9300} | july


@pytest.mark.parametrize(
    ("run", "kinds"),
    [
        ((150, 999, 999, 999, 2), ["doubtful_flows"]),
        ((8000, 9999, 9999, 7000), ["doubtful_flows"]),
        ((900, 999, 999, 999, 1010), []),
    ],
)
def test_a_run_that_may_be_real_is_kept(june_af, run, kinds):
    total_af, flows = june_af(june(*run))
    assert total_af == approx(2 * (30 - len(run)) + sum(run)) and list(flows.warnings) == kinds


def test_fill_values_that_leave_no_whole_month_are_named():
    warning = read_path(june(*[99999] * 20), unit="af").warnings["fill_values"]
    assert "20 of 30 values are fill values" in warning and '"99999"' in warning


@pytest.mark.parametrize(
    ("last", "total_af"),
    [
        ((-103, -99, -90), 27_000 - 292),
        ((-950, -999), 28_000 - 1949),
        ((-5, -99, -4), (27_000 - 9) * 30 / 29),
        ((-90, -99, -99, -99), (26_000 - 90) * 30 / 27),
    ],
)
def test_a_negative_mark_is_a_flow_among_its_like(june_af, last, total_af):
    assert june_af(june(*last, usual=1000), kind="natural")[0] == approx(total_af)


def test_volumes_repeated_on_most_dates_are_a_warning(june_af):
    total_af, flows = june_af(pd.concat([june()] * 3))
    assert total_af == 60 and list(flows.warnings) == ["repeated_volumes"]
    assert not june_af(pd.concat([june(), june()[:2]]))[1].warnings
    assert not june_af(pd.concat([june()] * 3), unit="cfs")[1].warnings


def test_a_fill_value_is_judged_by_its_own_gauge_and_by_date():
    creek, river = june(9999).assign(gauge="creek"), june(9999, usual=9000).assign(gauge="river")
    frame = pd.concat([creek, river]).rename(columns={"a": "flow"}).sample(frac=1, random_state=0)
    assert list(read_path(frame, unit="af").monthly.volume_af) == approx([60, 29 * 9000 + 9999])


def test_a_fill_value_in_a_monthly_table_loses_its_month(tmp_path):
    flows = read(tmp_path, "month,a\n2015-06,50\n2015-07,99999\n2015-08,30\n", unit="af")
    assert volumes(flows) == {("a", 2015, 6): 50, ("a", 2015, 8): 30}


@pytest.mark.slow
@pytest.mark.parametrize("word", ["Dry", "ZFl", "no flow", "0.00_ZFl"])
@pytest.mark.parametrize("days", [3, 20, 30])
def test_a_dry_day_is_a_zero(june_af, word, days):
    assert june_af(june(*[word] * days))[0] == approx(2 * (30 - days))


def test_a_column_of_codes_can_say_that_a_day_was_dry(tmp_path):
    text = rdb("01234567", ["7_00060_00003", "7_00060_00003_cd"], ["{n}", "P"])
    text = text.replace("\t10\tP", "\t\tP Dry").replace("\t20\tP", "\t-999999\tP:ZFl")
    assert list(read(tmp_path, text).monthly.volume_af) == approx([435 * AF_PER_CFS_DAY])


def test_a_column_of_words_beside_the_gauges_is_no_gauge():
    flows = read_path(june().assign(weather=["wet", *["dry"] * 29]), unit="af")
    assert volumes(flows) == {("a", 2015, 6): 60} and not flows.warnings


@pytest.mark.parametrize(
    ("cell", "total_af"),
    [("136_Ice", 60), ("136 Eqp", 60), ("136e", 194), ("e136", 194), ("1,360.5 P e", 1418.5)],
)
def test_a_number_with_a_code(june_af, cell, total_af):
    assert june_af(june(cell))[0] == approx(total_af)


@pytest.mark.parametrize("cell", ["5 cms", "12k", "1-3"])
def test_a_number_with_anything_else_is_refused(june_af, cell):
    with pytest.raises(InputError, match="are not numbers"):
        june_af(june(cell))


def test_only_natural_flow_has_negative_days(june_af):
    frame = june(-100, -100, -100, usual=100)
    assert june_af(frame, kind="natural")[0] == approx(2400)
    assert june_af(frame, kind="observed")[0] == approx(3000)


def test_minus_one_is_a_gap_only_where_it_stands_out(june_af):
    assert june_af(june(-1, -1, usual=100), kind="natural")[0] == approx(3000)
    assert june_af(june(-1, -4, usual=100), kind="natural")[0] == approx(2795)
    assert june_af(june(-1, -1), kind="natural")[0] == approx(54)


def test_a_month_below_zero_is_dry_and_keeps_its_year():
    frame = june(-40, -50).rename(columns={"a": "elk_qu"})
    assert list(read_path(frame, kind="natural").warnings) == ["negative_months"]
    assert natural_af(frame, "elk", month=6) == {2015: 0}
