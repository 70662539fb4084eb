"""Tell a user that a rerun has replaced different results, with the old and new figures."""

from pathlib import Path

import pandas as pd

from wrgeo.comparison import words
from wrgeo.comparison.result import Comparison, first_scenario
from wrgeo.comparison.snapshot import Snapshot
from wrgeo.errors import some_of
from wrgeo.report.narrative import drought_of
from wrgeo.text import as_argument, in_a_series


def describe_replaced(comparison: Comparison) -> str:
    """Say what a rerun replaced, in a few sentences; or give "" if the results are the same."""
    if not comparison.results_differ:
        old, new = comparison.before.ranges_hashes, comparison.after.ranges_hashes
        if old and old != new:
            return "This run replaced different ranges from draws. Its other figures are the same."
        return ""
    other_file = _other_pipeline_file(comparison.before, comparison.after)
    whose = f", which came from another pipeline file, {other_file}" if other_file else ""
    sentences = [f"This run replaced different results{whose}.", *_figures(comparison)]
    if len(comparison.summary):
        old, new = comparison.leading_row[["scenario_before", "scenario"]]
        if ids := words.uneven_watersheds(comparison.before, comparison.after, old, new):
            sentences.append(f"Only one of the runs has leases for watersheds {some_of(ids)}.")
    if len(comparison.summary) and (gone := comparison.unpaired["before"]):
        sentences.append(f"These scenarios are gone: {some_of(gone)}.")
    if keys := comparison.differences.key.tolist():
        sentences.append(
            f"What differs is {in_a_series(keys) if len(keys) <= 4 else some_of(keys)}."
        )
    sentences += words.other_version(comparison.before, comparison.after)
    if other_file:
        sentences.append("To keep both, give each file its own name key, or its own --out.")
    folder = as_argument(comparison.after.origin)
    return " ".join([*sentences, f"To see what changed: wrgeo compare {folder} --out comparison"])


def _other_pipeline_file(before: Snapshot, after: Snapshot) -> str:
    """Name the file of the earlier results, unless it is this run's own, perhaps since moved."""
    old, new = (Path(side.manifest.get("pipeline_file") or "") for side in (before, after))
    if not old.name or old == new or (old.name == new.name and not old.exists()):
        return ""
    return old.name if old.parent == new.parent else str(old)


def _figures(comparison: Comparison) -> list[str]:
    """Give the old and new figures of the scenario that the comparison leads with."""
    before, after = comparison.before, comparison.after
    if comparison.summary.empty:
        if not (before.scenarios or after.scenarios):
            return [comparison.headline]
        old, new = (
            first_scenario(side, list(side.scenarios)) if side.scenarios else ""
            for side in (before, after)
        )
    else:
        row = comparison.leading_row
        old, new = row.scenario_before, row.scenario
        known = [column for column in words.MEASURES if pd.notna(row[f"{column}_change"])]
        is_same = old == new and before.scenarios[old].months == after.scenarios[new].months
        if is_same and "welfare_usd" in known:
            measures = words.measures_of(before, after)
            clauses = [words.change_clause(row, column, measures) for column in known]
            told = f"{drought_of(after.scenarios[new])}, {in_a_series(clauses)}."
            return [
                told if any(row[f"{column}_change"] for column in known) else comparison.headline
            ]
    return [_own_figures("Before", "was", before, old), _own_figures("Now", "is", after, new)]


def _own_figures(when: str, verb: str, side: Snapshot, scenario: str) -> str:
    """Give the figures of one side's scenario, which is "" if it has solved none."""
    if not scenario:
        return f"{when}, no scenario {verb} solved."
    totals, drought = side.totals.loc[scenario], side.scenarios[scenario]
    known = [
        f"{measure.noun} {verb} {measure.write(totals[column], 0)}{measure.unit}"
        for column, measure in words.measures_of(side).items()
        if pd.notna(totals[column])
    ]
    if side.cause(scenario) and pd.isna(totals.welfare_usd):
        known.append(f"there {verb} no answer for leasing")
    opening = drought_of(drought)
    figures = in_a_series(known) or f"there {verb} no total of the basins"
    return f"{when}, {opening[0].lower()}{opening[1:]} ({scenario}), {figures}."
