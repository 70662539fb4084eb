"""Instream-flow rules, from a table with a row for each rule and period of the year."""

import numpy as np
import pandas as pd

from wrgeo.errors import InputError
from wrgeo.files.catalog import LayerInfo
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table
from wrgeo.sources.flows.month_days import DAYS, read_periods
from wrgeo.sources.places import read_placed_table
from wrgeo.sources.tidy import InstreamRules

_COLUMNS = {
    "rule": ["rule_name", "rule_id", "control_point", "name"],
    "priority_date": ["priority"],
    "from": ["start", "begin", "from_date", "start_date"],
    "to": ["end", "through", "to_date", "end_date"],
    "min_cfs": ["minimum_cfs", "min_flow_cfs", "minimum_flow_cfs", "flow_cfs", "cfs"],
}
_LEAP_DAY = 31 + 28
_PRIORITY_YEARS = (1700, 2100)


def recognises(layer: LayerInfo) -> bool:
    """A table of rights may have a name, a date, a season and a rate too."""
    is_marked = layer.match({"rule": ["rule_name", "control_point"], "min_cfs": ["minimum_cfs"]})
    return bool(is_marked) and len(layer.match(_COLUMNS)) >= 3


def read_instream_rules(spec: InputSpec) -> InstreamRules:
    """The rules in the order of their names. A period includes both its ends."""
    placed = read_placed_table(spec, _COLUMNS, {})
    table = placed.table
    if not len(table):
        raise InputError(f"{table.name} has a header but no rules below it.")
    table.note_unread_columns()
    names = table.ids("rule")
    table.refuse("rule", names == "", "rows name no rule", "Name the rule on each of its rows.")
    is_respelt = names.groupby(names.str.casefold()).transform("nunique") > 1
    problem = "rows have names that differ only in letter case"
    table.refuse("rule", is_respelt, problem, "Spell each rule one way.")
    rules = placed.place_of_each("rule", names).assign(priority_date=_dates(table, names))
    return InstreamRules(
        layout="instream-flow rules",
        daily=_daily(table, names),
        rules=rules.reset_index(names="rule")[["rule", "priority_date", "reach_id", "geometry"]],
        columns=table.columns,
        notes=table.notes,
    )


def _dates(table: Table, names: pd.Series) -> pd.Series:
    column = "priority_date"
    dates = table.dates(column)
    is_absurd = dates.notna() & ~dates.dt.year.between(*_PRIORITY_YEARS)
    table.refuse(column, is_absurd, "dates are in an impossible year", "Correct them.")
    counts = dates.groupby(names).transform("nunique")
    table.refuse(column, counts == 0, "rows are of a rule with no date", "Fill it in.")
    remedy = "Give a later amendment a name of its own."
    table.refuse(column, counts > 1, "rows give one rule different dates", remedy)
    return dates.groupby(names).first()


def _daily(table: Table, names: pd.Series) -> pd.DataFrame:
    min_cfs = table.numbers("min_cfs")
    remedy = "Write 0 or more, or remove the rows."
    table.refuse("min_cfs", ~(min_cfs >= 0), "flows are blank or negative", remedy)
    first, last = read_periods(table).to_numpy().T[:, :, None]
    # Counting from the first day lets a period run over the new year.
    covers = (np.arange(len(DAYS)) - first) % len(DAYS) <= (last - first) % len(DAYS)
    rule, rules = pd.factorize(names, sort=True)
    counts, levels_cfs = np.zeros((2, len(rules), len(DAYS)))
    np.add.at(counts, rule, covers)
    np.add.at(levels_cfs, rule, covers * min_cfs.to_numpy()[:, None])
    problem = "periods overlap another of the same rule"
    remedy = "A period includes both its ends, so start each on the day after the last."
    table.refuse("from", (covers & (counts[rule] > 1)).any(axis=1), problem, remedy)
    lacks_leap_day = counts[:, _LEAP_DAY] == 0
    levels_cfs[lacks_leap_day, _LEAP_DAY] = levels_cfs[lacks_leap_day, _LEAP_DAY - 1]
    uncovered = (np.delete(counts, _LEAP_DAY, axis=1) == 0).sum(axis=1)
    table.notes.extend(
        f'{table.name}: "{name}" sets no minimum on {days} of the 365 days.'
        for name, days in zip(rules, uncovered, strict=True)
        if days
    )
    return pd.DataFrame({
        "rule": rules.repeat(len(DAYS)),
        "month": np.tile(DAYS.month, len(rules)).astype("int64"),
        "day": np.tile(DAYS.day, len(rules)).astype("int64"),
        "min_cfs": levels_cfs.ravel(),
    })  # fmt: skip
