"""Flows and allocations as tables. Each starts with `period` (its label) and a nullable `year`."""

import re

import numpy as np
import pandas as pd

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.river.priority import Cause
from wrgeo.text import percent
from wrgeo.water.natural import RiverFlows
from wrgeo.water.own_tables import CAUSES
from wrgeo.water.season import MONTH_NAMES
from wrgeo.water.supply import Supply, exceeds_stream, flow_left_af


def reach_flows_table(flows: RiverFlows) -> pd.DataFrame:
    """Tabulate natural flow, with a row for each period, month and reach.

    Ids are categories, to keep a long record small.
    """
    natural_af = flows.natural_af.swapaxes(1, 2)
    # The positions of every cell, in the order of `ravel`: (0, 0, 0), (0, 0, 1) and so on.
    period, month, reach = np.indices(natural_af.shape, dtype=np.int32).reshape(3, -1)
    ids = pd.Index(flows.reaches.reach_id)
    return pd.DataFrame(
        {
            "period": pd.Categorical.from_codes(period, flows.periods.label),
            "year": flows.periods.year.array[period],
            "month": flows.months[month],
            "reach_id": pd.Categorical.from_codes(reach, ids),
            "flows_to": pd.Categorical.from_codes(flows.tree.below[reach], ids),
            "natural_af": natural_af.ravel(),
            "need_share": flows.need_share[month],
            "is_scaled": flows.reaches.is_scaled.to_numpy()[reach],
        },
        copy=False,
    )


def allocations_table(supply: Supply) -> pd.DataFrame:
    """Tabulate what each right gets in each period, and what limited it.

    The limits are blank for a right that is served in full.
    `why` reads as "in 2015, the Methow's minimum flow at Pateros in July".
    """
    flows, reaches = supply.flows, supply.flows.reaches
    period, right = np.indices(supply.allocated_af.shape).reshape(2, -1)
    dry, month = supply.limiting_reach.ravel(), supply.limiting_month.ravel()
    rule, cause = supply.limiting_rule.ravel(), supply.cause.ravel()
    return pd.DataFrame(
        {
            "period": flows.periods.label.array[period],
            "year": flows.periods.year.array[period],
            "right_id": flows.rights.right_id.array[right],
            "reach_id": reaches.reach_id.array[supply.reach[right]],
            "need_af": supply.need_af[right],
            "allocated_af": supply.allocated_af.ravel(),
            "limited_by": _or_blank(pd.Series(CAUSES), cause),
            "limiting_reach_id": _or_blank(reaches.reach_id, dry),
            "limiting_stream": _or_blank(reaches.name, dry),
            "limiting_month": pd.array(flows.months, "Int64").take(month, allow_fill=True),
            "limiting_rule": _or_blank(flows.rules.rule, rule),
            "why": _reasons(supply),
            "is_scaled": reaches.is_scaled.to_numpy()[supply.reach[right]],
        }
    )


def instream_table(supply: Supply) -> pd.DataFrame:
    """Tabulate each rule's required and remaining flow by period and month, before any trade."""
    flows, at = supply.flows, supply.flows.rules.reach.to_numpy()
    period, rule, month = np.indices(flows.required_af.shape).reshape(3, -1)
    left_af = np.array([flow_left_af(supply, number) for number in range(len(flows.periods))])
    return pd.DataFrame(
        {
            "period": flows.periods.label.array[period],
            "year": flows.periods.year.array[period],
            "month": flows.months[month],
            "rule": flows.rules.rule.array[rule],
            "reach_id": flows.reaches.reach_id.array[at[rule]],
            "priority_date": flows.rules.priority_date.array[rule],
            "required_af": flows.required_af.ravel(),
            "natural_af": flows.natural_af[:, at].ravel(),
            "flow_left_af": left_af.ravel(),
            "is_met": is_met(left_af, flows.required_af).ravel(),
        }
    )


def shortages_table(allocations: pd.DataFrame, flows: RiverFlows) -> pd.DataFrame:
    """Tabulate how often each right is short, by how much, and why at its worst."""
    short_af = (allocations.need_af - allocations.allocated_af).where(allocations.why != "", 0)
    by_right = short_af.groupby(allocations.right_id, sort=False)
    worst = allocations.loc[by_right.idxmax()].set_index("right_id")
    short = (short_af > 0).groupby(allocations.right_id, sort=False)
    return pd.DataFrame(
        {
            "need_af": worst.need_af,
            "periods": short.size(),
            "periods_short": short.sum(),
            "mean_short_af": by_right.mean().round(4),
            "worst_short_af": by_right.max().round(4),
            "why_at_worst": worst.why,
            "exceeds_stream": exceeds_stream(flows),
        }
    ).reset_index()


def water_tables(supply: Supply) -> dict[str, pd.DataFrame]:
    """Build a run's tables of water, under the names of their files."""
    allocations = allocations_table(supply)
    return {
        "allocations": allocations,
        "instream": instream_table(supply),
        "shortages": shortages_table(allocations, supply.flows),
    }


def is_met(left_af: Floats, required_af: Floats) -> Bools:
    """Say whether the flow that is left meets a rule.

    A rule that holds juniors back has just its flow, which float error must not undo.
    """
    return left_af >= required_af * (1 - 1e-9) - 1e-6


def rule_in_words(rule: str) -> str:
    """Name a rule as a sentence would.

    >>> rule_in_words("Methow at Pateros"), rule_in_words("Twisp River")
    ("the Methow's minimum flow at Pateros", 'the minimum flow "Twisp River"')
    """
    if parts := re.fullmatch(r"(?:[Tt]he )?(.+?) ((?:at|near|above|below) .+)", rule):
        stream, place = parts.groups()
        if not re.search(r"flow|rule|minimum", stream, re.IGNORECASE):
            return f"{'' if stream.endswith('Creek') else 'the '}{stream}'s minimum flow {place}"
    return f'the minimum flow "{rule}"'


def _or_blank(texts: pd.Series, positions: Ints) -> pd.api.extensions.ExtensionArray:
    """Pick texts by position. A position of -1 picks the blank that is put at the end."""
    return pd.array([*texts, ""], dtype="str")[positions]


def _reasons(supply: Supply) -> pd.api.extensions.ExtensionArray:
    """Say in words what limited each right in each period, or give "" where nothing did."""
    flows = supply.flows
    whens = [
        f"at {percent(at.flow_share)} of mean flow" if pd.isna(at.year) else f"in {at.year}"
        for at in flows.periods.itertuples()
    ]
    rules = [rule_in_words(rule) for rule in flows.rules.rule]
    streams = [at.name or f"reach {at.reach_id}" for at in flows.reaches.itertuples()]
    months = [MONTH_NAMES[month] for month in flows.months]
    use = "use by rights as old or older" if supply.is_prorated else "senior use"

    def reason(period: int, reach: int, month: int, rule: int, cause: int) -> str:
        if cause == Cause.NONE:
            return ""
        if cause == Cause.INSTREAM_RULE:
            what = rules[rule]
        else:
            what = f"{use if cause == Cause.SENIOR_USE else 'too little water'} on {streams[reach]}"
        return f"{whens[period]}, {what} in {months[month]}"

    reasons = map(
        reason,
        np.indices(supply.cause.shape)[0].ravel().tolist(),
        supply.limiting_reach.ravel().tolist(),
        supply.limiting_month.ravel().tolist(),
        supply.limiting_rule.ravel().tolist(),
        supply.cause.ravel().tolist(),
    )
    return pd.array(list(reasons), dtype="str")
