"""Clear a book that comes with nothing but stream lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Ints
from wrgeo.bank.places import Place, on_the_river, placing_notes, plane_for, point_on_the_river
from wrgeo.bank.settlement import acre_feet, lot_steps, settled
from wrgeo.bank.supply import curve_of
from wrgeo.cautions import ranked
from wrgeo.config.clearing import ClearOptions
from wrgeo.etl.ordering import id_rank
from wrgeo.market.agents import PlacedAgents
from wrgeo.market.book import in_trading_order, whole_units
from wrgeo.market.river import market_river
from wrgeo.report.book import book_cautions
from wrgeo.solver import Instance, Solution, solve
from wrgeo.sources.book import read_book
from wrgeo.sources.tidy import Streams
from wrgeo.text import round_dollars
from wrgeo.water.channels import Channels


@dataclass(frozen=True, eq=False)
class Bank:
    """A participant is an agent at each of its places. Agents are in the order of their ids."""

    options: ClearOptions
    streams: Streams
    channels: Channels
    steps: gpd.GeoDataFrame
    """In trading order."""
    notes: list[str]

    @classmethod
    def of(cls, options: ClearOptions, streams: Streams) -> Self:
        channels = Channels.of(streams)

        def examined(steps: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
            crs = plane_for(steps, streams.reaches)
            placed = on_the_river(steps, channels, crs, options.max_snap_m)
            return placed.assign(participant=steps.right_id)

        book = read_book(options.book, examined)
        places = book.steps.assign(order=id_rank(book.steps.right_id))
        agent = places.groupby(["order", "reach_id", "position_m"]).ngroup()
        steps = in_trading_order(book.steps.assign(agent=agent))
        return cls(options, streams, channels, steps, [*book.notes, *streams.notes])

    @cached_property
    def units(self) -> Ints:
        return whole_units(self.steps, self.options.unit_af)

    @cached_property
    def solution(self) -> Solution:
        return solve(self._market()[0])

    @cached_property
    def settled_steps(self) -> gpd.GeoDataFrame:
        table = settled(self.steps, self.units, self.solution)
        return gpd.GeoDataFrame(table.join(self.steps.distance_m), geometry=self.steps.geometry)

    @cached_property
    def trade_steps(self) -> tuple[Ints, Ints]:
        """By trade: the seller's step, and the buyer's."""
        instance, trades = self.solution.instance, self.solution.trades
        return (
            lot_steps(self.steps, self.units, instance.sellers, is_bid=False)[trades.seller_lot],
            lot_steps(self.steps, self.units, instance.buyers, is_bid=True)[trades.buyer_lot],
        )

    @cached_property
    def trades(self) -> pd.DataFrame:
        trades, unit_af = self.solution.trades, self.options.unit_af
        assert trades.price is not None
        seller, buyer = (self.steps.iloc[at].reset_index(drop=True) for at in self.trade_steps)
        volume_af, price = trades.units * unit_af, trades.price / unit_af
        cost_usd = volume_af * self.options.cost_usd_per_af
        seller_gain_usd = volume_af * (price - seller.price_usd_per_af)
        buyer_gain_usd = volume_af * (buyer.price_usd_per_af - price) - cost_usd
        table = pd.DataFrame({
            "seller": seller.participant,
            "seller_reach_id": seller.reach_id,
            "buyer": buyer.participant,
            "buyer_reach_id": buyer.reach_id,
            "instream": buyer.side == "instream",
            "units": trades.units,
            "volume_af": volume_af,
            "seller_value_usd_per_af": seller.price_usd_per_af,
            "buyer_value_usd_per_af": buyer.price_usd_per_af,
            "price_usd_per_af": price,
            "seller_receives_usd": volume_af * price,
            "cost_usd": cost_usd,
            "buyer_pays_usd": volume_af * price + cost_usd,
            "seller_gain_usd": seller_gain_usd,
            "buyer_gain_usd": buyer_gain_usd,
            "welfare_usd": seller_gain_usd + buyer_gain_usd,
        })  # fmt: skip
        return table.assign(**table.select_dtypes("float").round(6) + 0.0)

    @property
    def headline(self) -> str:
        if self.trades.empty:
            return "Nothing trades: no bid is above an offer that can reach it" + (
                ", by more than the cost of trading." if self.options.cost_usd_per_af else "."
            )
        leased = acre_feet(round(self.trades.volume_af.sum(), 6))
        return f"The book leases {leased}, for a gain of {round_dollars(self.solution.welfare)}."

    @property
    def cautions(self) -> list[str]:
        found = ranked(book_cautions(self.steps, self.units, self.options.unit_af))
        return [*(caution.text for caution in found), *placing_notes(self.steps)]

    def supply_curve(self, place: Place) -> pd.DataFrame:
        point = point_on_the_river(place, self.channels, self.steps.crs, self.options.max_snap_m)
        return curve_of(*self._market([point]), point)

    def _market(self, points: Sequence[pd.DataFrame] = ()) -> tuple[Instance, int]:
        """The instance, on a river that also has these points; and the last site's reach."""
        options, steps = self.options, self.steps
        own = steps.drop_duplicates("agent").sort_values("agent")
        sites = pd.concat([part[["side", "reach_id", "position_m"]] for part in (own, *points)])
        is_instream = (sites.side == "instream").to_numpy()
        river, site_reach = market_river(
            sites, self.streams.links, options.direction, has_instream=bool(is_instream.any())
        )
        numbers = np.arange(len(sites))
        agents = PlacedAgents(numbers.astype(str).astype(object), numbers, site_reach, is_instream)
        unit_usd = steps.price_usd_per_af.to_numpy() * options.unit_af
        sellers, buyers = (
            agents.side(steps.agent.to_numpy()[lots], self.units[lots], unit_usd[lots])
            for lots in (side & (self.units > 0) for side in (~steps.is_bid, steps.is_bid))
        )
        instance = Instance(
            sellers, buyers, river, unit_af=options.unit_af, cost_usd_per_af=options.cost_usd_per_af
        )
        return instance, int(site_reach[-1])
