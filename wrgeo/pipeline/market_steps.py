"""A scenario's steps: its instance, then its solution. Both can run on a worker."""

import json
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from wrgeo.config.options import SolveOptions
from wrgeo.etl.cautions import Caution
from wrgeo.market.building import Market, build_market
from wrgeo.market.floors import Claim, floors_in
from wrgeo.market.scenarios import Scenario
from wrgeo.market.sides import Sides
from wrgeo.market.traders import Traders
from wrgeo.pipeline.cache import Entry, Facts
from wrgeo.report.accounts import Account
from wrgeo.report.findings import finding_of
from wrgeo.solver import (
    Floor,
    Solution,
    Status,
    Trades,
    instance_json,
    lower_floors,
    solution_json,
    solve,
)

INSTANCE = "instance.json"
SOLUTION = "solution.json"
_CHOICES = "choices.json"


def store_instance(
    traders: Traders, scenario: Scenario, claims: list[Claim], options: SolveOptions, folder: Path
) -> Facts:
    """Floors are lowered here, so that the instance file alone gives the run's solution."""
    market = build_market(traders, scenario, is_fair=options.seeks_fairness)
    asked = floors_in(traders, market, claims)
    instance = replace(market.instance, floors=asked)
    lowered = {}
    if options.lower_floors and asked:
        instance, changes = lower_floors(instance, time_limit_s=options.time_limit_s)
        lowered = {change.floor: change.units for change in changes}
    (folder / INSTANCE).write_bytes(instance_json(instance))
    floors = [[f.buyers, f.units, f.name, lowered.get(f, f.units)] for f in asked]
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
        "floors_lowered": sum(floor in lowered for floor in asked),
    }


def store_solution(
    traders: Traders,
    scenario: Scenario,
    stored: Entry,
    options: SolveOptions,
    cautions: list[Caution],
    is_gross: bool,
    folder: Path,
) -> Facts:
    market, floors = _rebuilt(traders, scenario, stored)
    instance = market.instance
    solution = solve(
        instance,
        options.objective,
        method=options.method,
        seed=options.seed,
        time_limit_s=options.time_limit_s,
    )
    (folder / SOLUTION).write_bytes(solution_json(solution))
    trades = solution.trades
    arrays = {name: getattr(trades, name) for name in ("seller_lot", "buyer_lot", "units", "price")}
    for name, array in arrays.items():
        if array is not None:
            np.save(folder / f"{name}.npy", array)
    unconstrained_usd = None
    if options.seeks_fairness:
        plain = solve(build_market(traders, scenario).instance, time_limit_s=options.time_limit_s)
        # An unproven figure would make fairness look cheaper than it is.
        unconstrained_usd = plain.welfare if plain.status == "optimal" else None
    account = Account(traders, market, solution, floors, unconstrained_usd)
    finding = finding_of(account, cautions, is_gross=is_gross)
    return {
        "headline": finding.headline,
        "cautions": [caution for caution in finding.cautions if caution not in cautions],
        "objective": solution.objective,
        "status": str(solution.status),
        "method": solution.method,
        "bound": solution.bound,
        "sellers": len(instance.sellers.ids),
        "buyers": len(instance.buyers.ids),
        "leased_af": float(trades.units.sum() * instance.unit_af),
        "welfare_usd": solution.welfare,
        "welfare_unconstrained_usd": unconstrained_usd,
        "floors_missed": len(solution.missed_floors),
        "cause": solution.cause,
    }


def load_account(traders: Traders, scenario: Scenario, stored: Entry, solution: Entry) -> Account:
    market, floors = _rebuilt(traders, scenario, stored)
    # From the arrays, since parsing every scenario's JSON again takes as long as solving it.
    arrays = {
        Path(name).stem: np.load(solution / name) for name in solution.hashes if name != SOLUTION
    }
    facts = solution.facts
    solved = Solution(
        market.instance,
        facts["objective"],
        Status(facts["status"]),
        facts["method"],
        facts["welfare_usd"],
        Trades.between(market.instance, **arrays),
        facts["bound"],
        facts["cause"],
    )
    return Account(traders, market, solved, floors, facts["welfare_unconstrained_usd"])


def _rebuilt(
    traders: Traders, scenario: Scenario, stored: Entry
) -> tuple[Market, list[tuple[Floor, int]]]:
    """The market of a stored instance, and its floors as asked and as set. Building it again
    is quicker than parsing the file, and traces each lot to its use."""
    listed, is_fair, sides = json.loads((stored / _CHOICES).read_bytes())
    market = build_market(traders, scenario, is_fair=is_fair, sides=Sides(*sides))
    floors = [(Floor(tuple(buyers), asked, name), units) for buyers, asked, name, units in listed]
    in_force = tuple(replace(floor, units=units) for floor, units in floors)
    return replace(market, instance=replace(market.instance, floors=in_force)), floors
