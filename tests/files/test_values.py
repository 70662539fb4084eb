"""Numbers, ids, dates and column names, however they are spelled."""

import datetime as dt
import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wrgeo.errors import InputError
from wrgeo.files.dates import Verdict, read_dates
from wrgeo.files.headers import match_columns
from wrgeo.files.numbers import read_number
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table

DAYS = st.dates(dt.date(1800, 1, 1), dt.date(2100, 1, 1))
quick = settings(max_examples=60)


def column(values, delimiter=None, beside=None, **options):
    cells = {"v": values} | ({"w": beside} if beside else {})
    return Table(
        name="t.csv",
        spec=InputSpec(path="t.csv", key="inputs.rights", **options),
        cells=pd.DataFrame(cells, index=range(2, len(values) + 2), dtype=object),
        columns={name: name.upper() for name in cells},
        delimiter=delimiter,
    )


def days(values, **options):
    reading = {key: options.pop(key) for key in ("strict", "usual_order") if key in options}
    dates = column(values, **options).dates("v", **reading)
    return [None if pd.isna(date) else date.date().isoformat() for date in dates]


@quick
@given(
    cents=st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=5),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]),
    pattern=st.sampled_from(["{}", "${}", " {} USD"]),
)
def test_amounts_are_read_under_any_grouping(cents, marks, pattern):
    respelling = str.maketrans(",.", marks)
    cells = [pattern.format(f"{amount / 100:,.2f}".translate(respelling)) for amount in cents]
    assert list(column(cells, ";").numbers("v")) == [amount / 100 for amount in cents]


@quick
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_survives_being_written(value):
    assert read_number(repr(value)).with_point == value


@pytest.mark.slow
@quick
@given(st.text("0123456789.,-+eE$%() '", max_size=9) | st.text(max_size=9))
def test_any_text_is_a_finite_number_or_none(text):
    assert not any(map(math.isinf, read_number(text, percent=True)[:2]))


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,200", "3"], {"delimiter": ","}, [1200, 3]),
        (["$1,200"], {"delimiter": "\t"}, [1200]),
        (["1.250"], {"delimiter": "\t"}, [1.25]),
        (["1.250", "0,5"], {"delimiter": ";"}, [1250, 0.5]),
        (["1,250"], {"delimiter": ",", "beside": ["0,5"]}, [1.25]),
        (["1,250"], {"delimiter": ";", "decimal": "."}, [1250]),
        ([1.125, "2,5"], {}, [1.125, 2.5]),
        (["(3.5)", "\u22122", "\uff11\uff12"], {}, [-3.5, -2, 12]),
    ],
)
def test_the_decimal_mark_comes_from_evidence(cells, options, expected):
    assert list(column(cells, **options).numbers("v")) == expected


@pytest.mark.parametrize(
    ("cells", "delimiter", "message"),
    [
        (["1.250", "3"], ";", "inputs.rights.decimal"),
        (["1,250"], "\t", "inputs.rights.decimal"),
        (["1.5", "2.5", "1,20"], ",", r"another decimal mark .*row 4"),
        (["3", "about 4"], ",", r'not numbers \(row 3: "about 4"\)'),
        (["25%"], ",", "not numbers"),
        (["inf"], ",", "not numbers"),
        ([True], None, "not numbers"),
    ],
)
def test_doubtful_numbers_are_refused(cells, delimiter, message):
    with pytest.raises(InputError, match=message):
        column(cells, delimiter).numbers("v")


def test_withheld_numbers_may_be_let_through_as_missing():
    assert list(column([" (D)", "4", "NA"]).numbers("v", strict=False).fillna(-1)) == [-1, 4, -1]


def test_ids_lose_number_formats_and_keep_zeros():
    cells = [4271345.0, "4271345.0", "4271345,00", "4,271,345", "4.271345E+06", '="007"', "1.10"]
    assert list(column([*cells, None]).ids("v")) == [*["4271345"] * 5, "007", "1.10", ""]


def test_ids_that_excel_has_rounded_are_refused():
    with pytest.raises(InputError, match=r'lost their last digits.*"5.5E\+13"'):
        column(["55000100000001", "5.5E+13"]).ids("v")


def test_none_stays_text():
    cells = ["None", " Corn,\u00a0 Field ", "<Null>", None]
    assert list(column(cells).text("v")) == ["None", "Corn, Field", "", ""]


SPELLINGS = [
    lambda day: day,
    lambda day: day.isoformat(),
    lambda day: f"{day}T23:30:00-08:00",
    lambda day: f"{day:%Y/%m/%d} 00:00:00+00",
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day:%Y%m%d}T233000-0800",
    lambda day: f"{day}+13:00",
    lambda day: f"{day.month}/{day.day}/{day.year} 0:00:00",
    lambda day: f"{day:%m/%d/%Y} 12:00:00 AM",
    lambda day: f"{day:%A, %B %d, %Y}",
    lambda day: f"{day:%d-%b-%Y}",
    lambda day: str((day - dt.date(1970, 1, 1)).days * 86_400_000),
]


@quick
@given(st.lists(st.tuples(DAYS, st.sampled_from(SPELLINGS)), max_size=8))
def test_mixed_spellings_give_the_same_dates(dated):
    cells = [spell(day) for day, spell in dated] + ["-2040163200000", "1950-01-31"]
    expected = [day.isoformat() for day, _ in dated] + ["1905-05-09", "1950-01-31"]
    assert days(cells, date_order="mdy") == expected


@quick
@given(
    st.lists(DAYS, min_size=1, max_size=4), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"])
)
def test_a_date_is_read_rightly_or_is_in_doubt(written, pattern):
    dates, verdicts = read_dates(pd.Series([day.strftime(pattern) for day in written]))
    order_shows = any(day.day > 12 for day in written)
    for day, date, verdict in zip(written, dates, verdicts, strict=True):
        if order_shows or day.day == day.month:
            assert date.date() == day
        else:
            assert verdict == Verdict.DAY_OR_MONTH


@quick
@given(DAYS, st.sampled_from(["%m/%d/%y", "%d-%b-%y", "%d.%m.%y 00:00", "%B %d, %y"]))
def test_two_digit_years_are_never_guessed(day, pattern):
    with pytest.raises(InputError, match="two-digit year"):
        days([day.strftime(pattern)], strict=False, date_order="mdy")


@quick
@given(st.text("0123456789/-.: TZMay", max_size=22) | st.text(max_size=12) | st.floats())
def test_any_cell_gets_a_date_or_a_verdict(cell):
    dates, verdicts = read_dates(pd.Series([cell, "30000", "-2040163200000"], dtype=object))
    assert pd.isna(dates[0]) == (verdicts[0] != Verdict.READ)


def test_doubt_names_the_rows_and_the_key():
    with pytest.raises(InputError) as refusal:
        days(["1905-05-10", "5/10/1905", "1/2/1950"])
    assert str(refusal.value) == (
        't.csv, column "V": 2 of 3 dates could be day-first or month-first (rows 3, 4; the first '
        'is "5/10/1905"). Set inputs.rights.date_order to "mdy" or "dmy".'
    )


def test_the_usual_order_yields_to_the_column():
    assert days(["5/10/1905"], usual_order="mdy") == ["1905-05-10"]
    assert days(["5/10/1905", "28/7/1947"], usual_order="mdy") == ["1905-10-05", "1947-07-28"]
    for cells in (["5.10.1905"], ["5/10/1905", "28/7/1947", "7/28/1947"]):
        with pytest.raises(InputError, match="day-first or month-first"):
            days(cells, usual_order="mdy")


def test_one_slip_does_not_turn_a_column():
    cells = ["7/28/1947"] * 200 + ["5/10/1905", "28/7/1947"]
    assert days(cells, strict=False)[-2:] == ["1905-05-10", None]


def test_a_stated_order_that_the_dates_contradict_is_refused():
    with pytest.raises(InputError, match="do not fit the order"):
        days(["7/28/1947", "1/2/1950", "3/4/1950"], strict=False, date_order="dmy")


def test_dates_half_converted_by_a_spreadsheet_are_refused():
    cells = [dt.datetime(1905, 10, 5), "7/28/1947", "1/26/1951", "5/10/1889"]
    with pytest.raises(InputError, match="swapped by a spreadsheet"):
        days(cells, strict=False, usual_order="mdy")


def test_serials_and_years_are_told_apart_by_their_neighbours():
    assert days(["1957", "17376", "-3836"]) == ["1905-05-10", "1947-07-28", "1889-06-29"]
    assert days(["1957", "1889"]) == ["1957-01-01", "1889-01-01"]
    with pytest.raises(InputError, match="not dates"):
        days(["1957", "1947-07-28"])


def test_absurd_dates_are_kept_and_unreadable_ones_noted():
    table = column(["7/28/2989", "2/30/1950", "", "1950-01-31"])
    dates = table.dates("v", strict=False)
    assert (dates[2].year, list(dates.isna())) == (2989, [False, True, True, False])
    assert 'row 3: "2/30/1950"' in table.notes[0]


@quick
@given(
    words=st.lists(st.text("abcdefgh", min_size=1, max_size=6), min_size=1, max_size=4),
    joiner=st.sampled_from(["", " ", "_", ".", "\n"]),
    case=st.sampled_from([str.upper, str.lower, str.title]),
)
def test_names_match_whatever_their_case_spacing_or_truncation(words, joiner, case):
    wanted = {"x": ["_".join(words)]}
    for written in (f" {case(joiner.join(words))} ", case("_".join(words))[:10]):
        assert match_columns(["zz", written], wanted) == {"x": written}


def test_a_cut_name_that_could_be_two_columns_matches_neither():
    wanted = {"qi": ["InstantaneousQuantity"], "unit": ["InstantaneousUnitCode"]}
    assert match_columns(["Instantane"], wanted) == {}
    assert match_columns(["Instantane", "Instanta_1"], {"qi": wanted["qi"]}) == {}
    assert match_columns(["Instant"], {"qi": wanted["qi"]}) == {}


def test_a_mapped_column_serves_no_other_name():
    found = match_columns(["Acres", "Qa"], {"acres": [], "qa": []}, {"qa": "acres"})
    assert found == {"qa": "Acres"}
