"""Gather the page's data for scenarios on the river's flows.

What does not depend on the unit size is given once.
"""

from typing import Any

import numpy as np
import pandas as pd

from wrgeo.etl.basin_tables import BasinTables
from wrgeo.market.solved import SolvedMarket
from wrgeo.report.narrative import over_the_record
from wrgeo.report.results import Results
from wrgeo.text import percent
from wrgeo.water import Supply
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
    reach_ids, shape = pd.Index(basin.reaches.reach_id), flows.required_af.shape
    return {
        "periods": {
            "key": list(dict.fromkeys(solved.scenario.drought for solved in results.on_flows)),
            "name": [str(year or percent(share or 0)) for _, year, share in supply.periods],
        },
        "has_years": bool(flows.periods.year.notna().all()),
        "months": [MONTH_NAMES[month] for month in flows.months],
        "rules": {
            "name": flows.rules.rule.tolist(),
            "date": flows.rules.priority_date.dt.strftime("%Y-%m-%d").tolist(),
            "reach": reach_ids.get_indexer(supply.reach_ids[flows.rules.reach]),
        },
        "required_af": flows.required_af.round(1).tolist(),
        "before_af": instream.flow_left_af.to_numpy(float).reshape(shape).round(1).tolist(),
        "is_met": instream.is_met.to_numpy(int).reshape(shape).tolist(),
        "by_scenario": {
            solved.scenario.name: _after_trade(solved, results, shape[1:])
            for solved in results.on_flows
        },
        "records": [
            {"unit_af": unit_af, "words": over_the_record(own, results.scenarios)}
            for unit_af, own in summary.groupby("unit_af")
        ],
        **_shortages(supply, water),
    }


def _after_trade(solved: SolvedMarket, results: Results, shape: tuple[int, ...]) -> dict[str, Any]:
    """Give one scenario's flows at the rules after trade, and the reaches that limit its trade."""
    rules, limits, name = results.rule_flows, results.limiting_reaches, solved.scenario.name
    assert rules is not None and limits is not None
    after_af = rules.flow_after_af[rules.scenario == name].to_numpy()
    limits = limits[limits.scenario == name]
    return {
        "after_af": after_af.round(1).reshape(shape).tolist(),
        "is_priced": solved.has_answer and solved.solution.trades.price is not None,
        "limits": {
            "reach": limits.reach_id.cat.codes.tolist(),
            "value_usd_per_af": limits.value_usd_per_af.round(2).tolist(),
            "needs_room_above": limits.needs_room_above.tolist(),
        },
    }


def _shortages(supply: Supply, water: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """List the rights that are short in each period, with each reason spelt out only once."""
    why, shape = water["allocations"].why, supply.allocated_af.shape
    is_short = (why != "").to_numpy().reshape(shape)
    codes, sentences = pd.factorize(why)
    # A sentence starts with its period, as "in 2015, ".
    whens, _, whats = zip(*(sentence.partition(", ") for sentence in sentences), strict=True)
    what_codes, reasons = pd.factorize(pd.Index(whats))
    # Rounded down, so that a short right never shows 100%.
    gets_percent = np.minimum(100 * supply.allocated_af / supply.need_af + 1e-6, 99).astype(int)
    return {
        "reasons": reasons.tolist(),
        "short": [
            {
                "when": whens[own[short][0]] if short.any() else "",
                "right": np.flatnonzero(short),
                "reason": what_codes[own[short]],
                "gets_percent": gets[short],
            }
            for short, own, gets in zip(is_short, codes.reshape(shape), gets_percent, strict=True)
        ],
    }
