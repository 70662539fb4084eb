"""A scenario's steps: its instance, then its solution. Both can run on a worker."""

import json
from dataclasses import astuple
from pathlib import Path

import numpy as np

from wrgeo.cautions import Caution
from wrgeo.config.options import SolveOptions
from wrgeo.market.building import MarketSetup, build_market
from wrgeo.market.floors import Promise, with_floors
from wrgeo.market.scenarios import Scenario
from wrgeo.market.sides import Sides
from wrgeo.market.traders import Traders
from wrgeo.pipeline.store.cache import StageInfo, StageResult
from wrgeo.report.accounts import Account, solved
from wrgeo.report.narrative import narrative_of
from wrgeo.solver import (
    Floor,
    Solution,
    Status,
    Trades,
    instance_json,
    solution_json,
)

INSTANCE = "instance.json"
SOLUTION = "solution.json"
_CHOICES = "choices.json"
_TRADE_ARRAYS = ("seller_lot", "buyer_lot", "units", "price", "seller_price", "buyer_price")


def store_instance(
    traders: Traders,
    scenario: Scenario,
    promises: list[Promise],
    options: SolveOptions,
    folder: Path,
) -> StageInfo:
    market = with_floors(traders, scenario, promises, options)
    (folder / INSTANCE).write_bytes(instance_json(market.instance))
    floors = [[floor.buyers, floor.units, floor.name, units] for floor, units in market.floors]
    choices = [floors, options.seeks_fairness, astuple(market.sides)]
    (folder / _CHOICES).write_text(json.dumps(choices), encoding="utf-8")
    return {
        "unit_af": scenario.unit_af,
        "availability": market.availability,
        "allocated_share": market.allocated_share,
        "rounding_added_share": market.use_units.sum()
        * scenario.unit_af
        / traders.use_volume_af.sum()
        - 1,
        "floors_lowered": sum(units < floor.units for floor, units in market.floors),
    } | ({"rights_prorated": int(traders.is_prorated.sum())} if scenario.is_proration else {})


def store_solution(
    traders: Traders,
    scenario: Scenario,
    stored: StageResult,
    options: SolveOptions,
    cautions: list[Caution],
    is_gross: bool,
    folder: Path,
) -> StageInfo:
    account = solved(traders, _rebuilt(traders, scenario, stored), options)
    instance, solution = account.market.instance, account.solution
    (folder / SOLUTION).write_bytes(solution_json(solution))
    trades = solution.trades
    arrays = {name: getattr(trades, name) for name in _TRADE_ARRAYS}
    for name, array in (arrays | {"link_values": solution.link_values}).items():
        if array is not None:
            np.save(folder / f"{name}.npy", array)
    narrative = narrative_of(account, cautions, is_gross=is_gross)
    return {
        "headline": narrative.headline,
        "cautions": [caution for caution in narrative.cautions if caution not in cautions],
        "objective": solution.objective,
        "status": str(solution.status),
        "method": solution.method,
        "bound": solution.bound,
        "sellers": len(instance.sellers.ids),
        "buyers": len(instance.buyers.ids),
        "leased_af": float(trades.units.sum() * instance.unit_af),
        "welfare_usd": solution.welfare,
        "welfare_unconstrained_usd": account.unconstrained_welfare_usd,
        "floors_missed": len(solution.missed_floors),
        "cause": solution.cause,
    } | ({"welfare_unlimited_usd": account.unlimited_welfare_usd} if traders.supply else {})


def load_account(
    traders: Traders, scenario: Scenario, stored: StageResult, solution: StageResult
) -> Account:
    market = _rebuilt(traders, scenario, stored)
    # From the arrays, since parsing every scenario's JSON again takes as long as solving it.
    arrays = {
        Path(name).stem: np.load(solution / name) for name in solution.hashes if name != SOLUTION
    }
    info, link_values = solution.info, arrays.pop("link_values", None)
    rebuilt = Solution(
        market.instance,
        info["objective"],
        Status(info["status"]),
        info["method"],
        info["welfare_usd"],
        Trades.between(market.instance, **arrays),
        info["bound"],
        info["cause"],
        link_values=link_values,
    )
    return Account(
        traders,
        market,
        rebuilt,
        info["welfare_unconstrained_usd"],
        info.get("welfare_unlimited_usd"),
    )


def _rebuilt(traders: Traders, scenario: Scenario, stored: StageResult) -> MarketSetup:
    """Building a market again is quicker than parsing its file, and traces each lot to its use."""
    floors, is_fair, sides = json.loads((stored / _CHOICES).read_bytes())
    market = build_market(traders, scenario, is_fair=is_fair, sides=Sides(*sides))
    return market.promising(
        [(Floor(ids, asked, name), units) for ids, asked, name, units in floors]
    )
