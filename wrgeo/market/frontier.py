"""Trace the gain from trade as every buyer is guaranteed more and more of its need."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wrgeo.config.options import SolveOptions
from wrgeo.errors import LimitError
from wrgeo.market.building import build_market
from wrgeo.market.floors import Promise, floors_asked, with_lowered_floors
from wrgeo.market.roles import on_both_sides, roles_set_by_floors
from wrgeo.market.solved import SolvedMarket, solve_market
from wrgeo.solver import FLOWS_ONLY_S, Status, missed_floors

REPORTED_SHARES = (0, 0.1, 0.25, 0.5, 0.75, 1)
# Each partly served agent can cost a clearing of the market, and a report must stay quick.
MAX_REPORTED_ROLES = 40


def frontier_of(
    plain: SolvedMarket, shares: Sequence[float], *, time_limit_s: float
) -> pd.DataFrame:
    """Solve a market under floors of each share of need, lowered together, and give a row each.

    `plain` is the market without floors. Floors are lowered only once, for the highest share, since
    a buyer keeps that much at any other share that asks for it.
    """
    market, options = plain.market, SolveOptions(time_limit_s=time_limit_s)
    highest = floors_asked(market, [Promise("", None, None, max(shares))])
    lowered = with_lowered_floors(market, highest, together=True, time_limit_s=time_limit_s)
    most = {floor.buyers: kept for floor, kept in lowered.floors}

    rows: dict[float, dict[str, object]] = {}
    higher: SolvedMarket | None = None
    for share in sorted(set(shares), reverse=True):
        asked = floors_asked(market, [Promise("", None, None, share)]).floors
        floors = tuple((floor, min(floor.units, most[floor.buyers])) for floor in asked)
        fair, solved = replace(market, floors=floors), plain
        if missed_floors(fair.instance, plain.solution.trades):
            if higher and higher.market.instance.floors == fair.instance.floors:
                solved = higher
            else:
                roles = roles_set_by_floors(fair.instance)
                solved = solve_market(replace(fair, roles=roles), options)
        higher = solved = _at_least(solved, higher)
        welfare_usd = solved.solution.welfare - plain.own_moves_usd
        rows[share] = {
            "share": float(share),
            "welfare_usd": round(welfare_usd, 4),
            "price_of_fairness": round(welfare_usd / plain.gain_usd, 8)
            if plain.gain_usd and plain.solution.status is Status.OPTIMAL
            else np.nan,
            "buyers_trading": np.count_nonzero(solved.bought_units),
            "leased_af": solved.trades.units.sum() * market.scenario.unit_af,
            "agents_served": _agents_served(solved),
        }
        if not solved.has_answer:
            rows[share] = dict.fromkeys(rows[share], np.nan) | {"share": float(share)}
        rows[share] |= {
            "buyers": np.count_nonzero(market.buyer_units),
            "agents_short": np.count_nonzero(market.buyers.side.total_units),
            "guaranteed_af": sum(kept for _, kept in floors) * market.scenario.unit_af,
            "floors_lowered": fair.floors_lowered,
            "status": str(solved.solution.status),
        }
    return pd.DataFrame([rows[share] for share in shares])


def frontier_by_flows(solved: SolvedMarket) -> pd.DataFrame | None:
    """Give a scenario's frontier for its report, unless that would take a long search."""
    if not has_frontier(solved) or solved.traders.rules.all_or_nothing:
        return None
    if len(on_both_sides(solved.market.open_instance)) > MAX_REPORTED_ROLES:
        return None
    plain = solved
    if solved.market.is_fair:
        plain = solve_market(build_market(solved.traders, solved.scenario), SolveOptions())
    try:
        table = frontier_of(plain, REPORTED_SHARES, time_limit_s=FLOWS_ONLY_S)
    except LimitError:
        return None
    return None if table.welfare_usd.isna().any() else table


def has_frontier(solved: SolvedMarket) -> bool:
    """Tell whether a scenario has sellers, and buyers that floors could be promised to."""
    market = solved.market
    is_book = market.traders.steps is not None
    return not is_book and bool(market.buyer_units.any() and market.offered_units.any())


def _agents_served(solved: SolvedMarket) -> int:
    """Count the agents that get any water. A floor goes to an agent, and own moves can meet it."""
    buyer_lots = solved.solution.trades.buyer_lot
    return len(np.unique(solved.market.instance.buyers.lot_agent[buyer_lots]))


def _at_least(solved: SolvedMarket, higher: SolvedMarket | None) -> SolvedMarket:
    """Replace an unproven answer by that for higher floors if it is better, since it meets both."""
    if not (higher and higher.has_answer) or solved.solution.status is Status.OPTIMAL:
        return solved
    if solved.has_answer and solved.solution.welfare >= higher.solution.welfare:
        return solved
    return replace(higher, solution=replace(higher.solution, status=Status.FEASIBLE))
