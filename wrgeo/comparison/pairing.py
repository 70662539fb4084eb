"""Set two snapshots' figures side by side: by scenario, by watershed and by right."""

import pandas as pd

from wrgeo.comparison.snapshot import FIGURES, RIGHT_FIGURES, Snapshot
from wrgeo.ids import is_among

SIDES = ("before", "after")
_OF_THE_RECORD = ["in_market", "reason", "priority_date", "reaches", "volume_af"]


def scenario_pairs(before: Snapshot, after: Snapshot) -> pd.DataFrame:
    """Pair the scenarios of one name, or else the only scenario of each side."""
    if len(before.scenarios) == len(after.scenarios) == 1:
        pairs = [(*after.scenarios, *before.scenarios)]
    else:
        pairs = [(name, name) for name in after.scenarios if name in before.scenarios]
    return pd.DataFrame(pairs, columns=["scenario", "scenario_before"], dtype="str")


def paired_totals(before: Snapshot, after: Snapshot, pairs: pd.DataFrame) -> pd.DataFrame:
    """Give each pair of scenarios its figures before and after."""
    table = pairs.join(before.totals.add_suffix("_before"), on="scenario_before")
    table = table.join(after.totals.add_suffix("_after"), on="scenario")
    return _with_like_shortages(_with_changes(table, list(pairs), FIGURES), before, after)


def paired_watersheds(before: Snapshot, after: Snapshot, pairs: pd.DataFrame) -> pd.DataFrame:
    """Give each pair of scenarios a row for each watershed that either side has."""
    both = pd.concat([after.watersheds, before.watersheds])
    named = both.drop_duplicates("watershed")[["watershed", "watershed_name"]]
    table = pairs.merge(named, how="cross")
    table = _with_figures(table, before.watersheds, after.watersheds, ["watershed"], FIGURES)
    return _with_like_shortages(_with_changes(table, [*pairs, *named], FIGURES), before, after)


def paired_records(before: Snapshot, after: Snapshot) -> pd.DataFrame:
    """Give a row to each right that is in either market, with its record on both sides.

    A right that trades in several basins has a row for each. Its `part` is then its watershed
    there, and otherwise "". `in_market` is NA where a side cannot tell.
    """
    shared_ids = pd.concat(
        [side.records.right_id[side.records.right_id.duplicated()] for side in (before, after)]
    )
    old, new = (
        side.records.assign(
            part=side.records.watershed.where(is_among(side.records.right_id, shared_ids), ""),
            in_market=side.records.in_market.astype("boolean"),
        ).set_index(["right_id", "part"])
        for side in (before, after)
    )
    rows = new.index[new.in_market].union(old.index[old.in_market], sort=False)
    old, new = old.reindex(rows), new.reindex(rows)
    names = ["document_number", "holder", "watershed"]
    table = new[names].fillna(old[names])
    table = table.assign(holder_before=old.holder, watershed_before=old.watershed)
    for name in _OF_THE_RECORD:
        table[f"{name}_before"], table[f"{name}_after"] = old[name], new[name]
    for side, snapshot in zip(SIDES, (before, after), strict=True):
        if snapshot.lists_every_right:
            table[f"in_market_{side}"] = table[f"in_market_{side}"].fillna(False)
    return table.fillna(dict.fromkeys(table.select_dtypes("str"), "")).reset_index()


def record_differs(records: pd.DataFrame) -> pd.Series:
    """Mark the rows of `paired_records` whose right joined or left, or has another record."""
    differs = (records.in_market_before != records.in_market_after).fillna(False).astype(bool)
    differs |= (records.volume_af_after - records.volume_af_before).abs() > 0
    for old, new in [
        (records.watershed_before, records.watershed),
        (records.priority_date_before, records.priority_date_after),
        (records.reaches_before, records.reaches_after),
    ]:
        differs |= (old != new) & (old != "") & (new != "")
    # A blank holder is no gap in the record, but only a ledger can say so.
    is_in_both_ledgers = records.volume_af_before.notna() & records.volume_af_after.notna()
    return differs | (is_in_both_ledgers & (records.holder_before != records.holder))


def paired_rights(
    before: Snapshot, after: Snapshot, pairs: pd.DataFrame, records: pd.DataFrame
) -> pd.DataFrame:
    """Give each pair of scenarios a row for each of `records`, with its figures before and after.

    With no pair, each right has one row, whose scenario and figures are blank.
    """
    shared_ids = records.right_id[records.part != ""]
    old, new = (
        figures.assign(part=figures.watershed.where(is_among(figures.right_id, shared_ids), ""))
        for figures in (
            before.right_figures(pairs.scenario_before.tolist()),
            after.right_figures(pairs.scenario.tolist()),
        )
    )
    scenarios = pairs if len(pairs) else pairs.reindex([0], fill_value="")
    table = scenarios.merge(records.assign(changed=record_differs(records)), how="cross")
    table = _with_figures(table, old, new, ["right_id", "part"], RIGHT_FIGURES)
    described = [*pairs, "right_id", "changed", *records.columns.drop(["right_id", "part"])]
    table = _with_changes(table, described, RIGHT_FIGURES)
    return table.assign(changed=table.changed | figures_differ(table))


def figures_differ(table: pd.DataFrame) -> pd.Series:
    """Mark the rows in which a figure that both sides have is not the same."""
    return (table.filter(like="_change").abs() > 0).any(axis=1)


def _with_figures(
    table: pd.DataFrame, old: pd.DataFrame, new: pd.DataFrame, keys: list[str], figures: list[str]
) -> pd.DataFrame:
    """Look up each row's figures on both sides, by these keys and that side's own scenario."""
    for side, own, scenario in [("before", old, "scenario_before"), ("after", new, "scenario")]:
        names = {"scenario": scenario} | {name: f"{name}_{side}" for name in figures}
        own = own[["scenario", *keys, *figures]].rename(columns=names)
        table = table.merge(own, how="left", on=[scenario, *keys], validate="one_to_one")
    return table


def _with_like_shortages(table: pd.DataFrame, before: Snapshot, after: Snapshot) -> pd.DataFrame:
    """Blank the change from a shortage in whole units to a book's, which is not rounded."""
    if before.has_book == after.has_book:
        return table
    on_flows = [name for name, scenario in after.scenarios.items() if scenario.is_on_flows]
    return table.assign(short_af_change=table.short_af_change.where(table.scenario.isin(on_flows)))


def _with_changes(table: pd.DataFrame, first: list[str], figures: list[str]) -> pd.DataFrame:
    """Keep the `first` columns, and then each figure before, after and as their difference."""
    columns: dict[str, pd.Series] = {}
    for name in figures:
        old, new = table[f"{name}_before"], table[f"{name}_after"]
        change = (new - old).round(4) + 0.0
        columns |= {f"{name}_before": old, f"{name}_after": new, f"{name}_change": change}
    return table[first].assign(**columns)
