"""Gather the page's data for scenarios on the river's flows.

What does not depend on the unit size is given once.
"""

from typing import Any

import numpy as np
import pandas as pd

from wrgeo.arrays import Bools
from wrgeo.etl.basin_tables import BasinTables
from wrgeo.market.solved import SolvedMarket
from wrgeo.report.narrative import over_the_record
from wrgeo.report.results import Results
from wrgeo.text import percent
from wrgeo.water import Supply
from wrgeo.water.allocation_tables import period_phrases, shortage_reasons
from wrgeo.water.season import MONTH_NAMES


def river_data(
    basin: BasinTables, water: dict[str, pd.DataFrame], results: Results
) -> dict[str, Any]:
    """Gather what the page's scripts know as `river`: periods, rules, limits and shortages.

    `water` is from `water_tables`. Flows at rules are by period, then rule, then month.
    """
    supply = results.on_flows[0].traders.supply
    assert supply
    flows, instream, summary = supply.flows, water["instream"], results.summary
    reach_ids, months = pd.Index(basin.reaches.reach_id), flows.season.months
    shape = len(flows.periods), len(flows.rules), len(months)
    return {
        "periods": {
            "key": list(dict.fromkeys(solved.scenario.drought for solved in results.on_flows)),
            "name": [str(year or percent(share or 0)) for _, year, share in supply.periods],
        },
        "has_years": all(period.year is not None for period in flows.periods),
        "part_of_season": results.on_flows[0].scenario.months_in_words,
        "months": [MONTH_NAMES[month] for month in months],
        "rules": {
            "name": flows.rules.rule.tolist(),
            "date": flows.rules.priority_date.dt.strftime("%Y-%m-%d").tolist(),
            "reach": reach_ids.get_indexer(supply.reach_ids[flows.claims.rule_reach]),
        },
        "required_af": instream.required_af.to_numpy(float).reshape(shape).round(1).tolist(),
        "before_af": instream.flow_left_af.to_numpy(float).reshape(shape).round(1).tolist(),
        "is_met": instream.is_met.to_numpy(int).reshape(shape).tolist(),
        "unmet_days": [_unmet_days(supply, period) for period in range(len(flows.periods))],
        "by_scenario": {
            solved.scenario.name: _after_trade(solved, results, shape[1:])
            for solved in results.on_flows
        },
        "records": [
            {"unit_af": unit_af, "words": over_the_record(own, results.scenarios)}
            for unit_af, own in summary.groupby("unit_af")
        ],
        **_shortages(supply),
    }


def _after_trade(solved: SolvedMarket, results: Results, shape: tuple[int, ...]) -> dict[str, Any]:
    """Give one scenario's flows at the rules after trade, and the reaches that limit its trade."""
    rules, limits, name = results.rule_flows, results.limiting_reaches, solved.scenario.name
    assert rules is not None and limits is not None
    after_af = rules.flow_after_af[rules.scenario == name].to_numpy()
    limits = limits[limits.scenario == name]
    return {
        "after_af": after_af.round(1).reshape(shape).tolist(),
        "is_priced": solved.has_answer and solved.trades.price is not None,
        "limits": {
            "reach": limits.reach_id.cat.codes.tolist(),
            "value_usd_per_af": limits.value_usd_per_af.round(2).tolist(),
            "needs_room_above": limits.needs_room_above.tolist(),
        },
    }


def _unmet_days(supply: Supply, period: int) -> list[list[dict[str, Any]]] | None:
    """List, by rule and month, the month's length and its runs of unmet days as [first, last].

    It is None for a period whose steps are months.
    """
    steps = supply.flows.periods[period].steps
    if steps.days is None:
        return None

    def runs(is_unmet: Bools) -> dict[str, Any]:
        # [F, T, T, F] changes at positions 1 and 3, which make the days 2 to 3.
        changes = np.flatnonzero(np.diff(is_unmet, prepend=False, append=False)).reshape(-1, 2)
        return {"length": len(is_unmet), "runs": np.add(changes, [1, 0]).tolist()}

    return [
        [runs(of_rule[steps.month == month]) for month in np.unique(steps.month)]
        for of_rule in supply.is_unmet(period)
    ]


def _shortages(supply: Supply) -> dict[str, Any]:
    """List the rights that are short in each period, with each reason spelt out only once."""
    short_af, phrases = supply.short_af, period_phrases(supply)
    codes, reasons = pd.factorize(shortage_reasons(supply))
    # Rounded down, so that a short right never shows 100%.
    gets_percent = np.minimum(100 * (1 - short_af / supply.need_af) + 1e-6, 99).astype(int)
    periods = []
    for at, found in enumerate(supply.by_period):
        short = np.flatnonzero(short_af[at] > 0)
        period = {
            "when": phrases[at],
            "right": short,
            "reason": codes.reshape(short_af.shape)[at, short],
            "gets_percent": gets_percent[at, short],
        }
        if (days := supply.flows.periods[at].steps.days) is not None:
            period["days"] = found.days_short[short].astype(int)
            # Counted from the opening day, which is shorter than text.
            period["first_day"] = (found.first_day_short[short] - days[0]).astype(int)
            period["opening_day"] = str(days[0])
        periods.append(period)
    return {"reasons": list(reasons), "short": periods}
