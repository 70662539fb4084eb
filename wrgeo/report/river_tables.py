"""What trades do to a river whose flows are known, and what it does to them."""

import numpy as np
import pandas as pd

from wrgeo.market.solved import Columns, SolvedMarket
from wrgeo.water import is_met


def rule_flows(solved: SolvedMarket) -> Columns:
    """Give the flow that is left at each rule in each month, before trade and after."""
    supply, scenario = solved.traders.supply, solved.scenario
    assert supply
    flows, period = supply.flows, solved.traders.period_of(scenario)
    steps, required_af = flows.periods[period].steps, flows.periods[period].required_af
    moves = solved.all_moves
    bought_af = (moves.bought_units - moves.sold_units)[solved.traders.is_right] * scenario.unit_af
    after_af = supply.flow_left_af(period, bought_af)
    rule, month = np.indices((len(flows.rules), len(flows.season.months))).reshape(2, -1)
    return {
        "rule": flows.rules.rule.to_numpy(object)[rule],
        "month": flows.season.months[month],
        "required_af": steps.by_month(required_af).ravel(),
        "flow_before_af": steps.by_month(supply.by_period[period].rule_left_af).ravel(),
        "flow_after_af": steps.by_month(after_af).ravel() + (0 if solved.has_answer else np.nan),
        "is_met_after": steps.by_month(~is_met(after_af, required_af)).ravel() == 0,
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
        "headroom_af": solved.traders.supply_in(market.scenario).firm_left_af[reach],
        "value_usd_per_af": values[links] / market.scenario.unit_af,
        "needs_room_above": alone[links] == 0,
    }
