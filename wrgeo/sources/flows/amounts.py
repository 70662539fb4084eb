"""Read the cells of a column of flows, which mix numbers with codes and fill values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wrgeo.arrays import Bools, Floats
from wrgeo.errors import some_of
from wrgeo.files.tables import Table
from wrgeo.text import number

BEYOND_ANY_RIVER = 1e9
"""No flow is so large in any unit that is read. NetCDF's fill value is 9.97e36."""

_FILL_NUMBERS = [
    *(round(10**digits - less, 2) for digits in range(3, 10) for less in (1, 0.1, 0.01)),
    *(7_777, 8_888, 77_777, 88_888, 9_998, 99_998, 32_767, 32_768, 65_535),
]
_HYDROMET_GAP = 998_877
_NEGATIVE_GAPS = [-size for size in (*_FILL_NUMBERS, 99, 99.9, 99.99, 777, 888, 901, 902, 9_997)]
_SMALL_NEGATIVE_GAPS = (-1, -9, -9.9, -9.99)
# Many rivers pass 999 in their ordinary course, so it takes more to show that it is a fill value.
_COMMON_FLOW = 1_000
# A flood recedes over days, so it is seldom ten times the flows on both sides of it.
_PLAIN_LEAP = 10
_DOUBTFUL_LEAP = 2
# A river may hold a common flow for two days, but a longer run of one number is suspect.
_LONG_RUN = 3
# No month is whole with fewer days, not even February.
_FEWEST_DAYS_OF_A_MONTH = 26

_NO_FLOW = r"(?i)(?:^|[^a-z])(?:dry|zfl|(?:zero|no)[ _]?flow)(?:$|[^a-z])"
# USGS's codes for a value that is not to be used, and codes that only qualify a value.
_GAP_CODES = r"ice|eqp|bkw|ssn|dis|rat|mnt|fld|pr|tst|\*\*\*"
_OTHER_CODES = r"a|p|r|e|est|dry|zfl|(?:zero|no)[ _]?flow|\*"
_CODE = rf"[ _:(]*(?:{_GAP_CODES}|{_OTHER_CODES})\)?"
_ONLY_CODES = rf"(?i:(?:e ?)?(?:-?\d[\d.,]*)?(?:{_CODE}){{0,3}})"


def read_amounts(
    table: Table,
    column: str,
    *,
    remarks: str,
    gauges: pd.Series,
    times: pd.DataFrame,
    is_computed: bool,
    doubts: list[str],
) -> Floats:
    """Read a column's flows in the file's own unit, with NaN in a gap.

    `remarks` is the column that would hold codes for these flows, and `times` has each row's date
    and is_monthly. Only a record that `is_computed`, as natural flow is, has true negative days.
    Values that are kept although they may be fill values are described in `doubts`.
    """
    where = f'{table.name}, column "{table.columns[column]}"'
    amounts = table.numbers(column, strict=False).to_numpy(copy=True)
    is_word = np.zeros(len(table), dtype=bool)
    if np.isnan(amounts).any():
        words = table.text(column).where(np.isnan(amounts), "")
        # Beside the gauges of a wide table there may be any text, which must not be quoted.
        if np.isnan(amounts).all() and not words.str.fullmatch(_ONLY_CODES).all():
            table.notes.append(f"{where} holds no numbers.")
            return amounts
        if words.str.contains(r"\d").any():
            amounts = _without_codes(table, column, words)
        is_word = (words != "").to_numpy() & np.isnan(amounts)
    is_fill, is_doubtful = _fill_values(amounts, gauges, times.date)
    is_fill |= _negative_gaps(amounts, gauges, times.date)
    is_marked = is_word | is_fill
    amounts[is_marked] = np.nan
    is_dry = _says_no_flow(table, [column, remarks], np.isnan(amounts))
    amounts[is_dry] = 0

    table.note(column, is_marked & ~is_dry, "values are marks of a gap, and count as missing")
    table.note(column, is_dry, "values are marked as dry, and count as no flow")
    if is_computed:
        table.note(column, amounts < 0, "natural flows are negative, and count as they are")
    else:
        table.note(column, amounts < 0, "observed flows are negative, and count as missing")
        amounts[amounts < 0] = np.nan
    if np.isnan(amounts).all():
        table.notes.append(f"{where} holds no flows.")
    elif is_fill.any():
        _warn_of_gutted_gauges(table, column, is_fill, ~np.isnan(amounts), gauges, times)
    if is_doubtful.any():
        rows = some_of(table.rows[is_doubtful])
        doubts.append(f"{number(amounts[is_doubtful][0])} in {where}, row {rows}")
    return amounts


def looks_like_fill(amounts: Floats) -> Bools:
    """Mark the numbers that programs write for a missing value, and that few rivers reach.

    >>> looks_like_fill(np.array([9999.0, 99999.9, 999.0, 10000.0])).tolist()
    [True, True, False, False]
    """
    return _is_among(amounts, _FILL_NUMBERS) & (amounts > _COMMON_FLOW)


def _is_among(amounts: Floats, numbers: list[float]) -> Bools:
    # Rounded, since 9999.99 in single precision is 9999.9902.
    return np.isin(amounts.clip(-BEYOND_ANY_RIVER, BEYOND_ANY_RIVER).round(2), numbers)


def _without_codes(table: Table, column: str, words: pd.Series) -> Floats:
    """Read a column again, where some of the `words` that are no numbers do have digits.

    "136 e" is an estimate of 136, "136_Ice" is a gap as "Ice" is, and "13b" is refused.
    """
    has_digits = words.str.contains(r"\d")
    is_unknown = has_digits & ~words.str.fullmatch(_ONLY_CODES)
    remedy = "Write plain numbers, or leave the cells empty."
    table.refuse(column, is_unknown, "values are not numbers", remedy)
    is_kept = has_digits & ~words.str.contains(_GAP_CODES, case=False)
    table.note(column, is_kept, "values have a code beside the number, which is passed over")
    digits = words[is_kept].str.extract(r"(-?\d[\d.,]*)")[0]
    bare = table.cells[column].astype(object).mask(is_kept, digits).to_frame(column)
    return replace(table, cells=bare).numbers(column, strict=False).to_numpy(copy=True)


def _says_no_flow(table: Table, columns: list[str], is_missing: Bools) -> Bools:
    """Mark the missing flows that one of the columns calls dry, as USGS does with Dry and ZFl."""
    is_dry = np.zeros(len(table), dtype=bool)
    for column in filter(table.has, columns if is_missing.any() else ()):
        # A cell of GeoJSON may be a list of codes.
        codes = table.cells[column][is_missing].astype(object).map(str).astype("str")
        is_dry[is_missing] |= codes.str.contains(_NO_FLOW).to_numpy(bool)
    return is_dry


def _warn_of_gutted_gauges(
    table: Table,
    column: str,
    is_fill: Bools,
    is_known: Bools,
    gauges: pd.Series,
    times: pd.DataFrame,
) -> None:
    """Name the fill values of the gauges that are left with some days, but with no whole month."""
    days = pd.Series(np.where(times.is_monthly, _FEWEST_DAYS_OF_A_MONTH, 1) * is_known)
    months = times.date.to_numpy().astype("datetime64[M]").astype("int64")
    fullest = days.groupby([gauges.array, months]).sum().groupby(level=0).max()
    gutted = fullest.index[fullest.between(1, _FEWEST_DAYS_OF_A_MONTH - 1)]
    table.warn(
        "fill_values",
        column,
        is_fill & gauges.isin(gutted).to_numpy(),
        "values are fill values, which count as missing and leave no month whole",
        "Put the true flows in their place.",
    )


def _surroundings(
    amounts: Floats, is_trusted: Bools, gauges: pd.Series, dates: pd.Series
) -> pd.DataFrame:
    """Describe what lies around each value in its gauge's record, in the order of time.

    `before` and `after` are the nearest trusted flows, and `largest` is the gauge's largest.
    `run` counts the dates in a row that have this same value, passing over empty cells.

    >>> flows, days = np.array([5.0, 99, 99, 7]), pd.Series(pd.date_range("2015", periods=4))
    >>> _surroundings(flows, flows < 99, pd.Series(["a"] * 4), days).loc[1].to_dict()
    {'before': 5.0, 'after': 7.0, 'largest': 7.0, 'run': 2.0}
    """
    rows = pd.DataFrame({"gauge": pd.factorize(gauges)[0], "date": dates.array, "amount": amounts})
    rows["flow"] = rows.amount.where(is_trusted)
    rows = rows.dropna(subset="amount").sort_values(["gauge", "date"])
    starts_run = (rows.amount.diff() != 0) | (rows.gauge.diff() != 0)
    flows = rows.groupby("gauge").flow
    found = {
        "before": flows.ffill(),
        "after": flows.bfill(),
        "largest": flows.transform("max"),
        "run": rows.date.groupby(starts_run.cumsum()).transform("nunique"),
    }
    return pd.DataFrame(found).reindex(range(len(amounts)))


def _fill_values(amounts: Floats, gauges: pd.Series, dates: pd.Series) -> tuple[Bools, Bools]:
    """Mark the fill values, and apart from them the flows that may be fill values too.

    A number such as 9999 is judged by its gauge's nearest other flows in time. It is a fill value
    between 2 and 3, in doubt between 2,000 and 3,000, and a flood between 7,000 and 9,000. No flood
    stands still, so a run of the number is judged by its lower end, and is at least in doubt.
    """
    is_fill = (np.abs(amounts) >= BEYOND_ANY_RIVER) | (np.abs(amounts) == _HYDROMET_GAP)
    is_suspect = _is_among(amounts, _FILL_NUMBERS)
    if not is_suspect.any():
        return is_fill, is_suspect
    around = _surroundings(amounts, ~is_fill & ~is_suspect & (amounts >= 0), gauges, dates)
    lower, higher = np.fmin(around.before, around.after), np.fmax(around.before, around.after)
    is_common = amounts < _COMMON_FLOW
    is_run = around.run.to_numpy() >= np.where(is_common, _LONG_RUN, 2)
    beside = np.where(is_run, lower, higher)
    is_plain = np.where(
        is_common, amounts > _PLAIN_LEAP * around.largest, ~(amounts <= _PLAIN_LEAP * beside)
    )
    # A dam may well release 999 for days, if it releases about as much before and after.
    leap = np.where(is_common & ~is_run, _PLAIN_LEAP, _DOUBTFUL_LEAP)
    is_doubtful = (amounts > leap * beside) | (is_run & ~is_common)
    return is_fill | (is_suspect & is_plain), is_suspect & is_doubtful & ~is_plain


def _negative_gaps(amounts: Floats, gauges: pd.Series, dates: pd.Series) -> Bools:
    """Mark the negative numbers that stand for a gap even in a computed record.

    -99 and -999 do, unless they come just before or after a negative flow of about their size and
    make no long run. So does -1, if it is the only negative number of a much larger stream.
    """
    is_gap = _is_among(amounts, _NEGATIVE_GAPS)
    if is_gap.any() and (amounts[~is_gap] < 0).any():
        around = _surroundings(amounts, ~is_gap, gauges, dates)
        ratios = around[["before", "after"]].div(amounts, axis="index")
        is_alike = ((ratios > 1 / _DOUBTFUL_LEAP) & (ratios < _DOUBTFUL_LEAP)).any(axis="columns")
        is_gap &= ~(is_alike & (around.run < _LONG_RUN)).to_numpy()
    is_suspect = np.isin(amounts, _SMALL_NEGATIVE_GAPS)
    if not is_suspect.any():
        return is_gap
    flows, names = pd.Series(np.where(is_gap, np.nan, amounts)), gauges.array
    is_alone = flows.where(flows < 0).groupby(names).transform("nunique") == 1
    usual = flows.where(flows >= 0).groupby(names).transform("median")
    return is_gap | (is_suspect & (is_alone & ~(usual <= _PLAIN_LEAP * -flows)).to_numpy())
