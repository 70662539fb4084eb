"""The market's steps: the river's water, and each scenario's instance and solution.

The last two can run on a worker, so they are given a scenario's traders and not the whole model.
"""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from wrgeo.cautions import Caution
from wrgeo.config.options import SolveOptions
from wrgeo.csv_files import write_csv
from wrgeo.market.building import build_market
from wrgeo.market.roles import Roles
from wrgeo.market.scenario_market import ScenarioMarket
from wrgeo.market.scenarios import Scenario
from wrgeo.market.solved import Baselines, SolvedMarket, solve_market
from wrgeo.market.traders import Traders
from wrgeo.pipeline.store.cache import StageInfo, StageResult
from wrgeo.report.narrative import narrative_of
from wrgeo.solver import Floor, Solution, Status, Trades, instance_json, solution_json
from wrgeo.water import Supply, reach_flows_table
from wrgeo.water.allocation_tables import water_tables

INSTANCE = "instance.json"
SOLUTION = "solution.json"
_CHOICES = "choices.json"
_TRADE_ARRAYS = ("seller_lot", "buyer_lot", "units", "price", "seller_price", "buyer_price")


def store_water(supply: Supply, folder: Path) -> StageInfo:
    """Write the river's flows, and each right's share of them."""
    flows = supply.flows
    reach_flows_table(supply).to_parquet(folder / "reach_flows.parquet", index=False)
    for name, table in water_tables(supply).items():
        write_csv(table, folder / f"{name}.csv")
    return {"periods": supply.periods, "notes": flows.notes, "cautions": flows.cautions}


def store_instance(folder: Path, *, build: Callable[[], ScenarioMarket]) -> StageInfo:
    """Build a scenario's market, and write its instance and the choices that took solving."""
    market = build()
    scenario, traders = market.scenario, market.traders
    (folder / INSTANCE).write_bytes(instance_json(market.instance))
    choices = {
        "floors": [
            [floor.buyers, floor.units, floor.name, units] for floor, units in market.floors
        ],
        "floors_left_out": market.floors_left_out,
        "lowering_is_proven": market.lowering_is_proven,
        "is_fair": market.is_fair,
        "roles": asdict(market.roles),
    }
    (folder / _CHOICES).write_text(json.dumps(choices), encoding="utf-8")
    rounded_af = market.holdings.use_units.sum() * scenario.unit_af
    info = asdict(scenario) | {
        "availability": market.availability,
        "allocated_share": market.allocated_share,
        "rounding_added_share": rounded_af / traders.use_volume_af.sum() - 1,
        "floors_lowered": market.floors_lowered,
    }
    if scenario.kind == "proration":
        info["rights_prorated"] = int(traders.is_prorated.sum())
    return info


def store_solution(
    folder: Path,
    *,
    traders: Traders,
    scenario: Scenario,
    instance: StageResult,
    options: SolveOptions,
    basin_cautions: list[Caution],
) -> StageInfo:
    """Solve a scenario's stored instance, and write its solution."""
    solved = solve_market(_load_market(traders, scenario, instance), options)
    market, solution = solved.market, solved.solution
    (folder / SOLUTION).write_bytes(solution_json(solution))
    arrays = {name: getattr(solution.trades, name) for name in _TRADE_ARRAYS}
    arrays |= {"link_values": solution.link_values, "welfare": solution.welfare}
    for name, array in arrays.items():
        if array is not None:
            np.save(folder / f"{name}.npy", array)
    narrative = narrative_of(solved, basin_cautions)
    info = {
        "headline": narrative.headline,
        "cautions": [caution for caution in narrative.cautions if caution not in basin_cautions],
        "objective": solution.objective,
        "status": str(solution.status),
        "method": solution.method,
        "bound": solution.bound,
        "sellers": len(market.instance.sellers.ids),
        "buyers": len(market.instance.buyers.ids),
        "leased_af": float(solved.trades.units.sum() * scenario.unit_af),
        "welfare_usd": solved.gain_usd,
        "welfare_unconstrained_usd": solved.baselines.unconstrained_usd,
        "floors_missed": len(solution.missed_floors),
        "cause": solution.cause,
    }
    if scenario.is_on_flows:
        info["welfare_unlimited_usd"] = solved.baselines.unlimited_usd
        info["own_moves_unconstrained_usd"] = solved.baselines.unconstrained_own_moves_usd
        info["welfare_real_water_usd"] = solved.baselines.real_water_usd
    return info


def load_solved(
    traders: Traders, scenario: Scenario, *, instance: StageResult, solution: StageResult
) -> SolvedMarket:
    """Put a solved market together again from its two stages, without solving anything."""
    market = _load_market(traders, scenario, instance)
    # From the arrays, since parsing every scenario's JSON again takes as long as solving it.
    arrays = {
        Path(name).stem: np.load(solution / name) for name in solution.hashes if name != SOLUTION
    }
    info, link_values = solution.info, arrays.pop("link_values", None)
    welfare = arrays.pop("welfare").item()
    stored = Solution(
        instance=market.instance,
        objective=info["objective"],
        status=Status(info["status"]),
        method=info["method"],
        welfare=welfare,
        trades=Trades.between(market.instance, **arrays),
        bound=info["bound"],
        cause=info["cause"],
        link_values=link_values,
    )
    baselines = Baselines(
        info["welfare_unconstrained_usd"],
        info.get("welfare_unlimited_usd"),
        info.get("welfare_real_water_usd"),
        info.get("own_moves_unconstrained_usd", 0),
    )
    return SolvedMarket(market, stored, stored_baselines=baselines)


def _load_market(traders: Traders, scenario: Scenario, instance: StageResult) -> ScenarioMarket:
    """Build a market again with its stored choices.

    That is quicker than parsing its file, and traces each lot to its use.
    """
    choices = json.loads((instance / _CHOICES).read_bytes())
    roles = Roles(**choices["roles"])
    market = build_market(traders, scenario, roles=roles)
    floors = [(Floor(ids, asked, name), units) for ids, asked, name, units in choices["floors"]]
    return replace(
        market,
        is_fair=choices["is_fair"],
        floors=tuple(floors),
        floors_left_out=choices["floors_left_out"],
        lowering_is_proven=choices["lowering_is_proven"],
    )
