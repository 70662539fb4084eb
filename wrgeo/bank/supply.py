"""The cost of adding water to the river at one place."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wrgeo.bank.in_basin import with_instream_sites
from wrgeo.bank.places import Place, point_on_the_river
from wrgeo.etl.tables import BasinTables
from wrgeo.market.building import MarketSetup, build_market
from wrgeo.market.traders import Traders
from wrgeo.solver import Instance, instream_costs
from wrgeo.sources.tidy import Streams
from wrgeo.water.channels import Channels

MEANING = (
    "Each further acre-foot competes with the other buyers. Its cost is the gain that the cleared "
    "market gives up to leave it there: a seller's price and the cost of a trade, or the bid of a "
    "buyer who then goes without."
)


def curve_of(instance: Instance, reach: int, point: pd.DataFrame) -> pd.DataFrame:
    """A row for each price. `reach` is the point's position in the instance's river."""
    unit_usd, units, is_displaced = instream_costs(instance, reach)
    prices, step = np.unique(np.round(unit_usd / instance.unit_af, 6), return_inverse=True)

    def running(by_lot: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(step, by_lot), dtype=float).round(4)

    return pd.DataFrame({
        "place": point.right_id.item(),
        "reach_id": point.reach_id.item(),
        "cumulative_af": running(units * instance.unit_af),
        "marginal_cost_usd_per_af": prices,
        "total_cost_usd": running(units * unit_usd),
        "displaced_af": running(units * is_displaced * instance.unit_af),
    })  # fmt: skip


def basin_curves(
    basin: BasinTables,
    streams: Streams,
    markets: list[tuple[Traders, MarketSetup]],
    place: Place,
    max_snap_m: float,
) -> list[pd.DataFrame]:
    """One for each market, without its floors. An agent that was kept to buying sells nothing."""
    point = point_on_the_river(place, Channels.of(streams), basin.diversions.crs, max_snap_m)
    # No right or holder has an empty id.
    basin = with_instream_sites(basin, point.assign(right_id=""), streams)
    with_point = {t: Traders.of(basin, t.rules, t.supply) for t in dict(markets)}
    curves = []
    for traders, market in markets:
        instance = build_market(with_point[traders], market.scenario, sides=market.sides).instance
        sellers = instance.sellers
        is_closed = np.isin(sellers.ids, market.sides.only_buying)[sellers.lot_agent]
        instance = replace(instance, sellers=replace(sellers, units=sellers.units * ~is_closed))
        curves.append(curve_of(instance, int(with_point[traders].site_reach[-1]), point))
    return curves
