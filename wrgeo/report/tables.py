"""The result tables of a run: every scenario's rows, stacked."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wrgeo.etl.doubts import AF_PER_CFS_YEAR
from wrgeo.etl.ordering import sorted_ids
from wrgeo.etl.tables import BasinTables
from wrgeo.market.traders import Traders
from wrgeo.report import river_tables
from wrgeo.report.accounts import Account
from wrgeo.report.flows import flow_router, kept_instream
from wrgeo.report.summaries import (
    MARKS,
    Columns,
    basin_only_figures,
    grouped_figures,
    unit_edges,
    unit_size_figures,
)
from wrgeo.river import Router

ALL_CROPS = "all crops"
INSTREAM = "instream flow"


@dataclass(frozen=True)
class Results:
    """Text columns are categorical. Those that name rights have them in order of seniority, and
    reach_id in the order of the basin's reaches, so that codes are rows of those tables."""

    summary: pd.DataFrame
    watersheds: pd.DataFrame
    trades: pd.DataFrame
    parties: pd.DataFrame
    crop_changes: pd.DataFrame
    flow_changes: pd.DataFrame
    floors: pd.DataFrame
    unit_sizes: pd.DataFrame | None
    """Of the paper's scenarios, if there are any: on real flows, units differ by year."""
    rule_flows: pd.DataFrame | None = None
    """With the next, only for scenarios on real flows."""
    limiting_reaches: pd.DataFrame | None = None
    ranges: pd.DataFrame | None = None
    """With the next, only for scenarios with draws. Their text is plain."""
    chances: pd.DataFrame | None = None

    def by_name(self) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in vars(self).items() if table is not None}


def tabulate(basin: BasinTables, accounts: list[Account]) -> Results:
    rows = _Rows(basin, accounts[0].traders)
    routed = [rows.route(account) for account in accounts]

    def stacked(parts: Iterable[Columns]) -> pd.DataFrame:
        return rows.labelled(_stack(accounts, list(parts)))

    summary = stacked(
        rows.summary(a, change) for a, (change, _) in zip(accounts, routed, strict=True)
    )
    extras = pd.DataFrame([{"unit_edges": unit_edges(a)} | basin_only_figures(a) for a in accounts])
    summary.insert(3, "status", [str(account.solution.status) for account in accounts])
    watersheds = stacked(rows.watersheds(account) for account in accounts)
    names = basin.watersheds.set_index("watershed").name
    watersheds.insert(4, "watershed_name", watersheds.watershed.astype("str").map(names).fillna(""))
    flows = stacked(rows.flows(a, change) for a, (change, _) in zip(accounts, routed, strict=True))
    flows.insert(4, "stream", basin.reaches.name.array[flows.reach_id.cat.codes])
    sizes = {a.market.scenario.unit_af: a for a in reversed(accounts) if not a.traders.supply}
    sizes = dict(sorted(sizes.items()))
    of_river = {}
    if on_flows := [account for account in accounts if account.traders.supply]:
        ids = pd.Index(basin.reaches.reach_id)
        limits = [river_tables.limiting_reaches(account, ids) for account in on_flows]
        limiting = rows.labelled(_stack(on_flows, limits))
        limiting.insert(4, "stream", basin.reaches.name.array[limiting.reach_id.cat.codes])
        rules = _stack(on_flows, list(map(river_tables.rule_flows, on_flows)))
        of_river = {"rule_flows": _rounded(rules), "limiting_reaches": _rounded(limiting)}
    return Results(
        **of_river,
        summary=_rounded(pd.concat([summary, extras], axis=1)),
        watersheds=_rounded(watersheds),
        trades=_rounded(
            stacked(rows.trades(a, up) for a, (_, up) in zip(accounts, routed, strict=True))
        ),
        parties=_rounded(stacked(rows.parties(account) for account in accounts)),
        crop_changes=_rounded(stacked(rows.crops(account) for account in accounts)),
        flow_changes=_rounded(flows),
        floors=stacked(rows.floors(account) for account in accounts),
        unit_sizes=_rounded(pd.DataFrame(map(unit_size_figures, sizes.values())))
        if sizes
        else None,
    )


def _stack(accounts: list[Account], parts: list[Columns]) -> pd.DataFrame:
    counts = [len(next(iter(part.values()))) for part in parts]
    markets = [account.market for account in accounts]
    names = [market.scenario.name for market in markets]
    scenario = np.repeat(np.arange(len(parts)), counts)
    return pd.DataFrame({
        "scenario": pd.Categorical.from_codes(scenario, pd.Index(names)),
        "unit_af": np.array([market.scenario.unit_af for market in markets])[scenario],
        "availability": np.array([market.availability for market in markets])[scenario],
        **{name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
    })  # fmt: skip


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Drop float dust. Money keeps parts of a cent so that rows still add up to their totals."""
    digits = {
        name: 4 if name.endswith(("_usd", "_af", "_acres")) else 8
        for name in table.select_dtypes("float")
        if name not in ("unit_af", "availability")
    }
    return table.assign(**{name: table[name].round(digits[name]) + 0.0 for name in digits})


class _Rows:
    """One scenario's rows of each table, with text held as codes until all are stacked."""

    def __init__(self, basin: BasinTables, traders: Traders) -> None:
        self._basin = basin
        watersheds = pd.Index(sorted_ids([*basin.watersheds.watershed, *basin.rights.watershed]))
        no_crop = ALL_CROPS if basin.book is None else INSTREAM
        crops = pd.Index(dict.fromkeys([*sorted(set(basin.uses.crop)), no_crop]))
        self._watershed = watersheds.get_indexer(basin.rights.watershed).astype(np.int64)
        # The extra last entry is what the use of an all-or-nothing or instream lot, -1, looks up.
        self._crop = crops.get_indexer(pd.Index([*basin.uses.crop, no_crop]))
        self._holder, holders = pd.factorize(basin.rights.holder)
        self._traders = traders
        rights = pd.Index(basin.rights.right_id)
        self._labels = {
            **dict.fromkeys(["right_id", "seller", "buyer"], rights),
            **dict.fromkeys(["watershed", "seller_watershed", "buyer_watershed"], watersheds),
            **dict.fromkeys(["crop", "seller_crop", "buyer_crop"], crops),
            **dict.fromkeys(["holder", "seller_holder", "buyer_holder"], holders),
            "reach_id": pd.Index(basin.reaches.reach_id),
            "role": pd.Index(["seller", "buyer"]),
            "water_moves": pd.Index(["downstream", "upstream", "across forks"]),
        }

    @cached_property
    def _router(self) -> Router:
        basin, traders = self._basin, self._traders
        sites = basin.sites.assign(rank=traders.agent[basin.sites["rank"]])
        sites = sites.sort_values("rank", kind="stable")
        return flow_router(basin.reaches, basin.links, sites, traders.rules.direction)

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(**{
            name: pd.Categorical.from_codes(table[name].to_numpy(), labels)
            for name, labels in self._labels.items()
            if name in table
        })  # fmt: skip

    def route(self, account: Account) -> tuple[np.ndarray, np.ndarray]:
        if account.traders.supply:
            return river_tables.flow_changes(account, self._labels["reach_id"])
        agent, units = account.traders.agent, account.solution.trades.units
        change, moves = self._router.route(agent[account.seller], agent[account.buyer], units)
        if account.traders.is_instream.any():
            change = change + kept_instream(self._basin, account.bought_units)
        return change, moves

    def summary(self, account: Account, flow_change: np.ndarray) -> Columns:
        figures = grouped_figures(account, np.zeros_like(self._watershed), 1)
        for between_watersheds in ("sold_af", "imported_af", "exported_af"):
            del figures[between_watersheds]
        depleted = np.count_nonzero(flow_change < 0) if account.is_solved else np.nan
        return figures | {"depleted_reaches": np.array([depleted], dtype=float)}

    def watersheds(self, account: Account) -> Columns:
        count = len(self._labels["watershed"])
        figures = grouped_figures(account, self._watershed, count)
        return {"watershed": np.arange(count)} | figures

    def trades(self, account: Account, is_upstream: np.ndarray) -> Columns:
        trades, unit_af = account.solution.trades, account.market.scenario.unit_af
        return {
            "seller": account.seller,
            "seller_watershed": self._watershed[account.seller],
            "seller_crop": self._crop[account.seller_use],
            "buyer": account.buyer,
            "buyer_watershed": self._watershed[account.buyer],
            "buyer_crop": self._crop[account.buyer_use],
            "units": trades.units,
            "volume_af": trades.units * unit_af,
            "seller_value_usd_per_af": trades.seller_value / unit_af,
            "buyer_value_usd_per_af": account.buyer_usd_per_unit / unit_af,
            "price_usd_per_af": account.price_usd_per_unit / unit_af,
            "seller_gain_usd": account.seller_gain_usd,
            "buyer_gain_usd": account.buyer_gain_usd,
            "welfare_usd": account.welfare_usd,
            "water_moves": is_upstream.astype(np.int8),
            **{flag: account.has_party(flag) for flag in MARKS},
            "seller_holder": self._holder[account.seller],
            "buyer_holder": self._holder[account.buyer],
        }

    def parties(self, account: Account) -> Columns:
        sellers, buyers = (
            np.flatnonzero(account.offered_units),
            np.flatnonzero(account.needed_units),
        )
        right = np.r_[sellers, buyers]
        is_buyer = np.arange(len(right)) >= len(sellers)
        unit_af, price = account.market.scenario.unit_af, account.price_usd_per_unit
        unsolved = 0 if account.is_solved else np.nan
        unpriced = np.nan if account.solution.trades.price is None else unsolved

        def both(of_sellers: np.ndarray, of_buyers: np.ndarray) -> np.ndarray:
            return np.r_[of_sellers[sellers], of_buyers[buyers]]

        # Where the river is the limit, one right's trades can have several prices.
        trade_units = account.solution.trades.units
        with np.errstate(invalid="ignore"):
            seller_price, buyer_price = (
                by_right(trade_units * price) / by_right(trade_units)
                for by_right in (account.per_seller, account.per_buyer)
            )
        units = both(account.seller_units, account.needed_units)
        traded = both(account.sold_units, account.bought_units) + unsolved
        gain = both(
            account.per_seller(account.seller_gain_usd), account.per_buyer(account.buyer_gain_usd)
        )
        return {
            "right_id": right,
            "role": is_buyer.astype(np.int8),
            "watershed": self._watershed[right],
            "units": units.astype(np.int64),
            "units_traded": traded,
            "traded_af": traded * unit_af,
            "satisfaction": np.where(is_buyer, traded / units, np.nan),
            "price_usd_per_af": both(seller_price, buyer_price) / unit_af,
            "gain_usd": gain + unpriced,
            **{flag: account.traders.flags[flag][right] for flag in MARKS},
            "holder": self._holder[right],
        } | (
            {} if account.traders.book is None else {"instream": account.traders.is_instream[right]}
        )

    def crops(self, account: Account) -> Columns:
        traders, crop_count = account.traders, len(self._labels["crop"])
        cell = self._watershed[traders.use_right] * crop_count + self._crop[:-1]
        cells, use_cell = np.unique(cell, return_inverse=True)
        acres = traders.use_acres
        unsolved = 0 if account.is_solved else np.nan
        return {
            "watershed": cells // crop_count,
            "crop": cells % crop_count,
            "area_acres": np.bincount(use_cell, acres),
            "estimated_acres": np.bincount(
                use_cell, acres * traders.flags["estimated"][traders.use_right]
            ),
            "curtailed_acres": np.bincount(use_cell, acres * account.use_curtailed_share),
            "fallowed_acres": np.bincount(use_cell, acres * account.use_sold_share) + unsolved,
            "saved_acres": np.bincount(use_cell, acres * account.use_bought_share) + unsolved,
        }

    def flows(self, account: Account, change: np.ndarray) -> Columns:
        reach = np.flatnonzero(change)
        change_af = change[reach] * account.market.scenario.unit_af
        yearly_af = self._basin.reaches.mean_flow_cfs.to_numpy()[reach] * AF_PER_CFS_YEAR
        return {
            "reach_id": reach,
            "change_af": change_af,
            "share_of_mean_flow": change_af / np.where(yearly_af > 0, yearly_af, np.nan),
            "depleted": change_af < 0,
        }

    def floors(self, account: Account) -> Columns:
        traders = account.traders
        by_agent = np.bincount(traders.agent, account.bought_units).round()
        bought = (
            dict(zip(traders.agent_ids, by_agent, strict=True)) if account.market.floors else {}
        )
        floors = [floor for floor, _ in account.market.floors]
        asked = np.array([floor.units for floor in floors], dtype=np.int64)
        set_at = np.array([units for _, units in account.market.floors], dtype=np.int64)
        got = np.array(
            [sum(bought[buyer] for buyer in floor.buyers) for floor in floors], dtype=float
        )
        return {
            "floor": np.array([floor.name or floor.buyers[0] for floor in floors], dtype=str),
            "buyers": np.array([len(floor.buyers) for floor in floors], dtype=np.int64),
            "asked_units": asked,
            "floor_units": set_at,
            "lowered": set_at < asked,
            "bought_units": got if account.is_solved else got + np.nan,
        }
