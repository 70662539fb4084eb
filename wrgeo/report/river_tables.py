"""What trades do to a river whose flows are known, and what it does to them."""

import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, Ints
from wrgeo.report.accounts import Account
from wrgeo.report.summaries import Columns
from wrgeo.solver.flows.joint_values import joint_link_values
from wrgeo.water import flow_left_af, is_met


def flow_changes(account: Account, reach_ids: pd.Index) -> tuple[Ints, Ints]:
    """As `Router.route`: the units added to each of these reaches, and each trade's way."""
    supply = account.traders.supply
    assert supply
    # What an instream buyer takes stays in the river, and so moves down from its seller.
    is_instream = account.traders.is_instream
    taker = np.where(is_instream[account.buyer], account.seller, account.buyer)
    tree, seller, buyer = supply.tree, supply.reach[account.seller], supply.reach[taker]
    net_units = (account.sold_units - account.bought_units)[~is_instream]
    left = np.bincount(supply.reach, net_units, len(tree.below))
    change = np.zeros(len(reach_ids), dtype=np.int64)
    change[reach_ids.get_indexer(supply.reach_ids)] = tree.sum_above(left.round().astype(np.int64))
    goes_down, goes_up = (
        (tree.place[lower] <= tree.place[upper]) & (tree.place[upper] < tree.end[lower])
        for upper, lower in [(seller, buyer), (buyer, seller)]
    )
    return change, np.select([goes_down, goes_up], [0, 1], 2)


def rule_flows(account: Account) -> Columns:
    """By rule and month: the flow that is left before trade and after."""
    supply, scenario = account.traders.supply, account.market.scenario
    assert supply
    flows, period = supply.flows, account.traders.period_of(scenario)
    bought_af: Floats = (account.bought_units - account.sold_units) * scenario.unit_af
    bought_af = bought_af[~account.traders.is_instream]
    after_af, required_af = flow_left_af(supply, period, bought_af), flows.required_af[period]
    rule, month = np.indices(required_af.shape).reshape(2, -1)
    return {
        "rule": flows.rules.rule.to_numpy(object)[rule],
        "month": flows.months[month],
        "required_af": required_af.ravel(),
        "flow_before_af": flow_left_af(supply, period).ravel(),
        "flow_after_af": after_af.ravel() + (0 if account.is_solved else np.nan),
        "is_met_after": is_met(after_af, required_af).ravel(),
    }


def limiting_reaches(account: Account, reach_ids: pd.Index) -> Columns:
    """The reaches on which one more acre-foot would add to the gain, the dearest first."""
    supply, market, solution = account.traders.supply, account.market, account.solution
    assert supply and market.bottlenecks is not None
    alone = values = np.zeros(len(market.bottlenecks))
    if solution.link_values is not None and solution.welfare != account.unlimited_welfare_usd:
        alone = solution.link_values
        values = np.where(alone > 0, alone, joint_link_values(solution))
    links = np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)]
    reach = market.bottlenecks[links]
    return {
        "reach_id": reach_ids.get_indexer(supply.reach_ids[reach]),
        "headroom_af": supply.firm_left_af[account.traders.period_of(market.scenario), reach],
        "value_usd_per_af": values[links] / market.scenario.unit_af,
        "needs_room_above": alone[links] == 0,
    }
