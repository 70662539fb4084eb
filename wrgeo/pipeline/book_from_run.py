"""The rows that start a book for a run's basin: its rights, their places and their water."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, fill_in_order
from wrgeo.atomic import file_hash
from wrgeo.config.options import MarketRules
from wrgeo.errors import InputError
from wrgeo.etl.basin_tables import BasinTables
from wrgeo.market.holdings import holdings_in
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders, agent_ids_of
from wrgeo.pipeline.result import Run, open_run
from wrgeo.sources.book import LEASED_SHEET, NEXT_BOOK

_LATER = {"holder": "", "correction": "", "shares_ground": False, "doubtful": False}
"""The columns of rights.csv that the runs of earlier versions lack."""


def rights_for_a_book(folder: Path) -> tuple[pd.DataFrame, list[str], pd.DataFrame | None]:
    """List a run's rights, each at its first diversion and with the water that it holds and lacks.

    Also gives a sentence that says which drought that is for. A run that has solved none has only
    the rights and their places. If the run cleared a book, what has been leased is taken off, and
    the sheet that lists it is given too.
    """
    run = open_run(folder)
    leased = _leased_in(run)
    ledger = run.table("rights").query("included").reset_index(drop=True)
    sites = run.table("diversions").query("is_used").drop_duplicates("right_id")
    rights = ledger.filter(["right_id", "document_number", "holder"])
    rights = rights.merge(sites[["right_id", "lon", "lat", "reach_id"]], how="left")
    name = run.manifest.get("leading_scenario")
    if "summary.csv" in run.manifest["files"]:
        name = run.showing(None).scenario
    if not name:
        return rights, [], leased
    scenario = Scenario.stored_as(name)
    if scenario.is_on_flows:
        need_af, held_af = _allocated(run, scenario, ledger)
    else:
        need_af, held_af = _curtailed(run, scenario, ledger, sites)
    lacking_af, when = need_af - held_af, ""
    if leased is not None:
        held_af = _less(held_af, leased[leased.role == "sold"], ledger)
        lacking_af = _less(lacking_af, leased[leased.role == "bought"], ledger)
        when = f', after the leases in the sheet "{LEASED_SHEET}". Keep that sheet'
    # Rounded down, so that a step of just this volume is not cut.
    holds_af, lacks_af = np.floor(np.array([held_af, lacking_af]) * 100 + 1e-4) / 100
    note = (
        "The columns holds_af and lacks_af are the acre-feet that each right can offer and bid for "
        f"in scenario {name}{when}."
    )
    return rights.assign(holds_af=holds_af, lacks_af=lacks_af), [note], leased


def _leased_in(run: Run) -> pd.DataFrame | None:
    """Read what a run and the rounds before it have leased, if they have leased anything."""
    if not run.manifest["options"]["inputs"].get("bids"):
        return None
    path, written = run.folder / NEXT_BOOK, run.manifest["files"].get(NEXT_BOOK)
    if not (path.is_file() and written == file_hash(path)):
        raise InputError(
            f"The run in {run.folder} has a book, but its {NEXT_BOOK} is missing or was changed. A "
            "new book could then lease the same water again. Run the pipeline again to write that "
            f"file, or go on from your copy of {NEXT_BOOK}."
        )
    texts = dict.fromkeys(["participant", "reach_id"], str)
    sheets = pd.read_excel(
        path, sheet_name=None, dtype=texts, keep_default_na=False, na_values=[""]
    )
    return sheets.get(LEASED_SHEET)


def _less(volume_af: Floats, leases: pd.DataFrame, ledger: pd.DataFrame) -> Floats:
    """Take each right's leases off its volume, and any excess off its holder's other rights."""
    leased_af = leases.groupby("participant").leased_af.sum().reindex(ledger.right_id, fill_value=0)
    left_af = volume_af - leased_af.to_numpy(float)
    holder = pd.factorize(agent_ids_of(ledger, reach_ids=None))[0]
    excess_af, left_af = np.bincount(holder, (-left_af).clip(0)), left_af.clip(0)
    order = np.argsort(holder, kind="stable")
    left_af[order] -= fill_in_order(holder[order], left_af[order], excess_af)
    return left_af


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
