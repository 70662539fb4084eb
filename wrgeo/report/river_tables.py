"""What trades do to a river whose flows are known, and what it does to them."""

import numpy as np
import pandas as pd

from wrgeo.market.solved import Columns, SolvedMarket
from wrgeo.water import flow_left_af, is_met


def rule_flows(solved: SolvedMarket) -> Columns:
    """Give the flow that is left at each rule in each month, before trade and after."""
    supply, scenario = solved.traders.supply, solved.scenario
    assert supply
    flows, period = supply.flows, solved.traders.period_of(scenario)
    bought_af = (solved.bought_units - solved.sold_units) * scenario.unit_af
    bought_af = bought_af[solved.traders.is_right]
    after_af, required_af = flow_left_af(supply, period, bought_af), flows.required_af[period]
    rule, month = np.indices(required_af.shape).reshape(2, -1)
    return {
        "rule": flows.rules.rule.to_numpy(object)[rule],
        "month": flows.months[month],
        "required_af": required_af.ravel(),
        "flow_before_af": flow_left_af(supply, period).ravel(),
        "flow_after_af": after_af.ravel() + (0 if solved.has_answer else np.nan),
        "is_met_after": is_met(after_af, required_af).ravel(),
    }


def limiting_reaches(solved: SolvedMarket, reach_ids: pd.Index) -> Columns:
    """List the reaches on which one more acre-foot would add to the gain, the dearest first."""
    supply, market = solved.traders.supply, solved.market
    assert supply
    alone, values = solved.link_values
    links = np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)]
    reach = market.river.bottlenecks[links]
    return {
        "reach_id": reach_ids.get_indexer(supply.reach_ids[reach]),
        "headroom_af": supply.firm_left_af[solved.traders.period_of(market.scenario), reach],
        "value_usd_per_af": values[links] / market.scenario.unit_af,
        "needs_room_above": alone[links] == 0,
    }
