"""The cost of adding water to the river at one place."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wrgeo.market.building import build_market
from wrgeo.market.scenario_market import ScenarioMarket
from wrgeo.market.traders import Traders
from wrgeo.solver import instream_costs

MEANING = (
    "Each further acre-foot competes with the other buyers. Its cost is the gain that the cleared "
    "market gives up to leave it there: a seller's price and the cost of a trade, or the bid of a "
    "buyer who then goes without."
)


def supply_curve(market: ScenarioMarket, with_point: Traders, point: pd.DataFrame) -> pd.DataFrame:
    """Find a market's supply curve at a point, with a row for each price.

    `with_point` are the market's traders, with the point as their last site. Floors are left out,
    and an agent that was kept to buying sells nothing.
    """
    instance = build_market(with_point, market.scenario, roles=market.roles).instance
    sellers, unit_af = instance.sellers, instance.unit_af
    is_closed = np.isin(sellers.ids, market.roles.only_buying)[sellers.lot_agent]
    instance = replace(instance, sellers=replace(sellers, units=sellers.units * ~is_closed))
    unit_usd, units, is_displaced = instream_costs(instance, int(with_point.site_reach[-1]))
    prices, row = np.unique(np.round(unit_usd / unit_af, 6), return_inverse=True)

    def running(by_lot: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(row, by_lot), dtype=float).round(4)

    return pd.DataFrame(
        {
            "place": point.right_id.item(),
            "reach_id": point.reach_id.item(),
            "cumulative_af": running(units * unit_af),
            "marginal_cost_usd_per_af": prices,
            "total_cost_usd": running(units * unit_usd),
            "displaced_af": running(units * is_displaced * unit_af),
        }
    )
