"""Flows by day or by month, from any number of files -> the volume of each whole month."""

import numpy as np
import pandas as pd

from wrgeo.errors import InputError, some_of
from wrgeo.text import counted

LEAST_PERCENT_OF_DAYS = 90


def whole_months(values: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """gauge, year, month, volume_af, sorted. `values` are as in `Record`."""
    months = values.date.to_numpy().astype("datetime64[M]")
    values = values.assign(month=months.astype("int64"))
    values["date"] = values.date.mask(values.is_monthly, months.astype("datetime64[s]"))
    known = _one_value_each(values.dropna(subset="volume_af"), notes)
    totals = known.groupby(["gauge", "month"], as_index=False).agg(
        volume_af=("volume_af", "sum"), count=("date", "size"), is_monthly=("is_monthly", "any")
    )
    first_days = pd.DatetimeIndex(totals.month.to_numpy().astype("datetime64[M]"))
    length = first_days.days_in_month.to_numpy()
    days = totals["count"].mask(totals.is_monthly, length)
    totals = totals.assign(volume_af=totals.volume_af * (length / days), is_scaled=days < length)
    whole = totals[100 * days >= LEAST_PERCENT_OF_DAYS * length].reset_index(drop=True)
    notes += _omissions(sorted(values.gauge.unique()), totals, whole)
    return pd.DataFrame({
        "gauge": whole.gauge,
        "year": whole.month // 12 + 1970,
        "month": whole.month % 12 + 1,
        "volume_af": whole.volume_af,
    })  # fmt: skip


def _one_value_each(values: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    values = values.sort_values(["gauge", "date", "runs_over", "volume_af"], ignore_index=True)
    before = values.shift()
    same_gauge = values.gauge == before.gauge
    is_mixed = (
        same_gauge & (values.month == before.month) & (values.is_monthly != before.is_monthly)
    )
    _refuse(values, is_mixed, "both daily and monthly flows", "Keep one of the two.")
    repeats = same_gauge & (values.date == before.date)
    differs = repeats & ~np.isclose(values.volume_af, before.volume_af, rtol=1e-9, atol=0)
    is_superseded = differs & values.runs_over & before.runs_over.eq(False)
    remedy = 'Keep one mean flow for each, or tell gauges apart by a column "gauge".'
    _refuse(values, differs & ~is_superseded, "two different flows", remedy)
    if is_superseded.any():
        notes.append(
            "Where two water years give different flows for 1 October, the one that it begins "
            f"holds. The last row of {some_of(values.file[is_superseded])} is left out."
        )
    return values[~repeats]


def _refuse(values: pd.DataFrame, is_second: pd.Series, what: str, remedy: str) -> None:
    if is_second.any():
        place = int(is_second.idxmax())
        first, second = values.iloc[place - 1], values.iloc[place]
        when = f"{second.date:%Y-%m}" if second.is_monthly else f"{second.date:%Y-%m-%d}"
        more = f", and {is_second.sum() - 1:,} more like it" if is_second.sum() > 1 else ""
        raise InputError(
            f'Gauge "{second.gauge}" has {what} for {when} ({first.file}, row {first.row}, and '
            f"{second.file}, row {second.row}){more}. {remedy}"
        )


def _omissions(gauges: list[str], totals: pd.DataFrame, whole: pd.DataFrame) -> list[str]:
    spans = totals.groupby("gauge").month.agg(["min", "max"])
    kept_by_gauge = dict(list(whole.groupby("gauge")))
    notes = []
    for gauge in gauges:
        if (kept := kept_by_gauge.get(gauge)) is None:
            notes.append(
                f'Gauge "{gauge}" is left out: no month has flows on {LEAST_PERCENT_OF_DAYS}% of '
                "its days."
            )
            continue
        first, last = spans.loc[gauge]
        findings = {
            f"left out, with flows on under {LEAST_PERCENT_OF_DAYS}% of their days": np.setdiff1d(
                np.arange(first, last + 1), kept.month
            ),
            "scaled up for a few missing days": kept.month[kept.is_scaled].to_numpy(),
        }
        notes += [
            f'Gauge "{gauge}": {counted(len(months), "month")} {finding} ({_spans(months)}).'
            for finding, months in findings.items()
            if len(months)
        ]
    return notes


def _spans(months: np.ndarray) -> str:
    """
    >>> _spans(np.array([0, 1, 2, 14]))
    '1970-01 to 1970-03, 1971-03'
    """
    runs = np.split(months.astype("datetime64[M]"), np.flatnonzero(np.diff(months) > 1) + 1)
    return some_of((f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs), 6)
