"""The rows that start a book for a run's basin: its rights, their places and their water."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Floats
from wrgeo.config.options import MarketRules
from wrgeo.etl.basin_tables import BasinTables
from wrgeo.market.holdings import holdings_in
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.pipeline.result import Run, open_run

_LATER = {"holder": "", "correction": "", "shares_ground": False, "doubtful": False}
"""The columns of rights.csv that the runs of earlier versions lack."""


def rights_for_a_book(folder: Path) -> tuple[pd.DataFrame, list[str]]:
    """List a run's rights, each at its first diversion and with the water that it holds and lacks.

    Also gives a sentence that says which drought that is for. A run that has solved none has only
    the rights and their places.
    """
    run = open_run(folder)
    ledger = run.table("rights").query("included").reset_index(drop=True)
    sites = run.table("diversions").query("is_used").drop_duplicates("right_id")
    rights = ledger.filter(["right_id", "document_number", "holder"])
    rights = rights.merge(sites[["right_id", "lon", "lat", "reach_id"]], how="left")
    name = run.manifest.get("leading_scenario")
    if "summary.csv" in run.manifest["files"]:
        name = run.showing(None).scenario
    if not name:
        return rights, []
    scenario = Scenario.stored_as(name)
    if scenario.is_on_flows:
        need_af, held_af = _allocated(run, scenario, ledger)
    else:
        need_af, held_af = _curtailed(run, scenario, ledger, sites)
    # Rounded down, so that a step of just this volume is not cut.
    holds_af, lacks_af = np.floor(np.array([held_af, need_af - held_af]) * 100 + 1e-4) / 100
    note = (
        "The columns holds_af and lacks_af are the acre-feet that each right can offer and bid for "
        f"in scenario {name}."
    )
    return rights.assign(holds_af=holds_af, lacks_af=lacks_af), [note]


def _allocated(run: Run, scenario: Scenario, ledger: pd.DataFrame) -> tuple[Floats, Floats]:
    """Look up each right's need on the river's flows, and what it holds all season."""
    allocations = run.table("allocations")
    own = allocations[allocations.period == scenario.drought].set_index("right_id")
    own = own.loc[ledger.right_id]
    # Version 0.2 gave a right one share for the whole season, and had no column for firm water.
    return own.need_af.to_numpy(float), own.get("firm_af", own.allocated_af).to_numpy(float)


def _curtailed(
    run: Run, scenario: Scenario, ledger: pd.DataFrame, sites: pd.DataFrame
) -> tuple[Floats, Floats]:
    """Curtail the rights again, and give each one's need and what it keeps.

    The run's own tables have that only rounded up to units, and moved between a holder's rights.
    """
    options = run.manifest["options"]["market"]
    rules = MarketRules(
        curtailment=options.get("curtailment", "seniority"),
        proration_date=options.get("proration_date"),
    )
    nowhere = gpd.GeoDataFrame(geometry=[])
    basin = BasinTables(
        ledger=ledger.assign(**{name: ledger.get(name, blank) for name, blank in _LATER.items()}),
        uses=run.table("uses"),
        doubts=pd.DataFrame(),
        diversions=gpd.GeoDataFrame(sites),
        reaches=nowhere,
        links=pd.DataFrame(columns=["upstream", "downstream"]),
        watersheds=nowhere,
    )
    traders = Traders.of(basin, rules, values_are_gross=False, steps=None, supply=None)
    return traders.need_af, traders.need_af * holdings_in(traders, scenario).kept_share
