"""A scenario's figures for any grouping of rights: the whole basin, or each watershed."""

from typing import Any

import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, Ints
from wrgeo.market.book import own_unit_edges
from wrgeo.report.accounts import Account
from wrgeo.solver import count_unit_edges

Columns = dict[str, np.ndarray]
MARKS = ("estimated", "doubtful", "corrected")
QUARTILES = {"min": 0, "p25": 0.25, "median": 0.5, "p75": 0.75, "max": 1}


def grouped_figures(account: Account, group: Ints, count: int) -> Columns:
    """Figures for each of `count` groups, given each right's group.

    What depends on trades is NaN when the scenario has no solution, never 0.
    """
    before = _before_trade(account, group, count)
    after = _after_trade(account, group, count, before["value_before_trade_usd"])
    after["value_share_after_trade"] = _ratio(
        after["value_after_trade_usd"], before["value_full_supply_usd"]
    )
    after["welfare_share"] = _ratio(after["welfare_usd"], before["value_full_supply_usd"])
    if not account.is_solved:
        after = {name: np.full(count, np.nan) for name in after}
    return after | before


def leading_figures(account: Account, group: Ints, count: int) -> Columns:
    """Gain, volume and price alone, which take far less time than the rest."""
    seller, buyer = group[account.seller], group[account.buyer]
    volume_af = account.solution.trades.units * account.market.scenario.unit_af
    party, price, units = _priced_trades(account, seller, buyer)
    return {
        "welfare_usd": _sums(group, account.right_welfare_usd, count),
        "leased_af": _sums(buyer, volume_af, count),
        "sold_af": _sums(seller, volume_af, count),
        "price_mean_usd_per_af": _ratio(
            _sums(party, price * units, count), _sums(party, units, count)
        ),
    }


def basin_figures(account: Account) -> dict[str, Any]:
    whole = grouped_figures(account, np.zeros(len(account.traders.ids), dtype=np.int64), 1)
    return {name: column.item() for name, column in whole.items()} | basin_only_figures(account)


def basin_only_figures(account: Account) -> dict[str, object]:
    solution, kept_share = account.solution, account.market.kept_share
    is_cut = (kept_share < 1) & (account.traders.supply is None)
    cutoff = account.traders.dates[np.argmax(is_cut)] if is_cut.any() else np.datetime64("NaT", "D")
    unconstrained = account.unconstrained_welfare_usd
    has_ratio = account.is_solved and unconstrained
    return {
        "allocated_share": account.market.allocated_share,
        "cutoff_date": "" if np.isnat(cutoff) else str(cutoff),
        "cutoff_kept_share": kept_share[np.argmax(is_cut)] if is_cut.any() else np.nan,
        "objective": str(solution.objective),
        "method": str(solution.method),
        "welfare_bound_usd": np.nan if solution.bound is None else solution.bound,
        "gap": np.nan if solution.gap is None else solution.gap,
        "welfare_unconstrained_usd": np.nan if unconstrained is None else unconstrained,
        "price_of_fairness": solution.welfare / (unconstrained or 1) if has_ratio else np.nan,
        "floors_lowered": sum(units < floor.units for floor, units in account.market.floors),
        "cause": solution.cause or "",
    } | (_river_figures(account) if account.traders.supply else {})


def _river_figures(account: Account) -> dict[str, object]:
    unlimited_usd, within_usd = account.unlimited_welfare_usd, account.unconstrained_welfare_usd
    if within_usd is None:
        within_usd = account.solution.welfare if account.is_solved else np.nan
    return {
        "year": account.market.scenario.year or np.nan,
        "rights_short": np.count_nonzero(account.market.kept_share < 1 - 1e-9),
        "welfare_unlimited_usd": np.nan if unlimited_usd is None else unlimited_usd,
        "river_allows_share": within_usd / unlimited_usd if unlimited_usd else np.nan,
    }


def unit_size_figures(account: Account) -> dict[str, object]:
    """The paper's table of its data sets: the same for every availability."""
    market = account.market
    unit_usd = _crop_usd(account, market.use_unit_usd)
    values = unit_usd[market.use_units > 0]
    return {
        "unit_af": market.scenario.unit_af,
        "agents": np.count_nonzero(account.traders.per_right(market.use_units)),
        "units": market.use_units.sum(),
        "total_value_usd": market.use_units @ unit_usd,
        "least_unit_value_usd": values.min() if len(values) else np.nan,
        "greatest_unit_value_usd": values.max() if len(values) else np.nan,
    }


def is_on_flows(table: pd.DataFrame) -> pd.Series:
    """By row of a table with a scenario column: whether that is a year or a share of flow."""
    return table.scenario.str.contains("_[yf]")


def leading_scenario(summary: pd.DataFrame) -> str:
    """The scenario to show first: a solved one, in the smallest unit, which rounding distorts
    least; a proration if there is one, else the drought nearest to half, else the driest year.
    Where only some have draws, it is one of those."""
    is_period = is_on_flows(summary)
    order = np.lexsort((
        (summary.availability - np.where(is_period, 0, 0.5)).abs().round(9),
        is_period,
        ~summary.scenario.str.contains("_p"),
        summary.unit_af,
        ~(summary.reindex(columns=["draws"]).draws > 0),
        summary.welfare_usd.isna(),
    ))  # fmt: skip
    return str(summary.scenario.iloc[order[0]])


def unit_edges(account: Account) -> int:
    """At the crops' own values. An agent's held and needed units of equal value look like a
    trade, but are none."""
    market, traders = account.market, account.traders
    instance = market.open_instance
    edges = count_unit_edges(instance)
    if traders.book is not None and market.step_units is not None:
        return edges - own_unit_edges(traders.book, market.step_units, instance)
    if instance.unit_cost_usd or instance.sellers.position.keys().isdisjoint(instance.buyers.ids):
        return edges
    keys = np.c_[traders.use_agent, market.use_unit_usd]
    same = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    held, needed = market.use_held_units, market.use_units - market.use_held_units
    return edges - int(np.bincount(same, held).astype(int) @ np.bincount(same, needed).astype(int))


def _before_trade(account: Account, group: Ints, count: int) -> Columns:
    market, traders = account.market, account.traders
    use_group = group[traders.use_right]

    def rights(weights: np.ndarray) -> Floats:
        return _sums(group, weights, count)

    def uses(weights: np.ndarray) -> Floats:
        return _sums(use_group, weights, count)

    need_af = uses(traders.use_volume_af)
    added_af = uses(market.use_units) * market.scenario.unit_af - need_af
    return {
        "rights": rights(~traders.is_instream).astype(int),
        **{f"{flag}_rights": rights(traders.flags[flag]).astype(int) for flag in MARKS},
        "sellers": rights(account.offered_units > 0).astype(int),
        "buyers": rights(account.needed_units > 0).astype(int),
        "seller_units": rights(account.seller_units).astype(int),
        "buyer_units": rights(account.needed_units).astype(int),
        "need_af": need_af,
        "rounding_added_af": added_af,
        "rounding_added_share": _ratio(added_af, need_af),
        "value_unrounded_usd": _crop_usd(
            account, uses(traders.use_volume_af * traders.use_usd_per_af)
        ),
        "value_full_supply_usd": _crop_usd(account, uses(market.use_units * market.use_unit_usd)),
        "value_before_trade_usd": _crop_usd(
            account, uses(market.use_held_units * market.use_unit_usd)
        ),
    }


def _crop_usd(account: Account, usd: Floats) -> Floats:
    """Blank under a book, whose gains are no part of any crop's value."""
    return usd if account.traders.book is None else np.full(len(usd), np.nan)


def _after_trade(account: Account, group: Ints, count: int, value_before_usd: Floats) -> Columns:
    trades, unit_af = account.solution.trades, account.market.scenario.unit_af
    seller, buyer = group[account.seller], group[account.buyer]
    use_group, acres = group[account.traders.use_right], account.traders.use_acres
    volume_af = trades.units * unit_af
    bought_usd = trades.units * (account.buyer_usd_per_unit - account.market.instance.unit_cost_usd)
    unpriced = np.nan if trades.price is None else 0
    leading = leading_figures(account, group, count)
    least, most = _quantiles(*_priced_trades(account, seller, buyer)[:2], count, [0, 1])
    return {
        "welfare_usd": leading["welfare_usd"],
        "units_traded": _sums(buyer, trades.units, count),
        "leased_af": leading["leased_af"],
        "sold_af": leading["sold_af"],
        "imported_af": _sums(buyer, volume_af * (seller != buyer), count),
        "exported_af": _sums(seller, volume_af * (seller != buyer), count),
        **{
            f"{flag}_leased_af": _sums(buyer, volume_af * account.has_party(flag), count)
            for flag in MARKS
        },
        "price_min_usd_per_af": least,
        "price_mean_usd_per_af": leading["price_mean_usd_per_af"],
        "price_max_usd_per_af": most,
        "seller_gain_usd": _sums(seller, account.seller_gain_usd, count) + unpriced,
        "buyer_gain_usd": _sums(buyer, account.buyer_gain_usd, count) + unpriced,
        "fallowed_acres": _sums(use_group, acres * account.use_sold_share, count),
        "saved_acres": _sums(use_group, acres * account.use_bought_share, count),
        "sellers_trading": _sums(group, account.sold_units > 0, count),
        "buyers_trading": _sums(group, account.bought_units > 0, count),
        **_satisfaction(account, group, count),
        "value_after_trade_usd": value_before_usd
        + _sums(buyer, bought_usd, count)
        - _sums(seller, trades.units * trades.seller_value, count),
    }


def _priced_trades(account: Account, seller: Ints, buyer: Ints) -> tuple[Ints, Floats, Ints]:
    """Group, price and units. A trade counts once in each group that has a party to it."""
    trade = np.r_[np.arange(len(seller)), np.flatnonzero(seller != buyer)]
    group = np.r_[seller, buyer[seller != buyer]]
    price = account.price_usd_per_unit[trade] / account.market.scenario.unit_af
    return group, price, account.solution.trades.units[trade]


def _satisfaction(account: Account, group: Ints, count: int) -> Columns:
    is_buyer = account.needed_units > 0
    group = group[is_buyer]
    level = account.bought_units[is_buyer] / account.needed_units[is_buyer]
    quartiles = _quantiles(group, level, count, list(QUARTILES.values()))
    return {
        "buyers_fully_served": _sums(group, level == 1, count),
        "satisfaction_mean": _ratio(
            _sums(group, level, count), np.bincount(group, minlength=count)
        ),
        **{f"satisfaction_{name}": at for name, at in zip(QUARTILES, quartiles, strict=True)},
    }


def _sums(group: Ints, weights: np.ndarray, count: int) -> Floats:
    return np.bincount(group, weights, count).astype(float)


def _ratio(above: np.ndarray, below: np.ndarray) -> Floats:
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below != 0)


def _quantiles(group: Ints, values: Floats, count: int, levels: list[float]) -> Floats:
    """Rows by level and columns by group; NaN for an empty group."""
    found = np.full((len(levels), count), np.nan)
    for member in np.unique(group):
        found[:, member] = np.quantile(values[group == member], levels)
    return found
