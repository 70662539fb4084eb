"""Write a run's account of its book, its statements and its supply curves."""

from pathlib import Path

import pandas as pd

from wrgeo.bank.runs import preamble_of, steps_of
from wrgeo.bank.statements import statements_of, write_statements
from wrgeo.bank.supply import basin_curves
from wrgeo.config.options import Pipeline
from wrgeo.csv_files import write_csv
from wrgeo.etl.tables import BasinTables
from wrgeo.pipeline.store.cache import StageInfo
from wrgeo.report.about import GENERATED, SCHEMATIC
from wrgeo.report.accounts import Account
from wrgeo.report.summaries import leading_scenario
from wrgeo.sources.tidy import Streams


def store_bank(
    basin: BasinTables, streams: Streams, accounts: list[Account], pipeline: Pipeline, folder: Path
) -> StageInfo:
    names, info = [account.market.scenario.name for account in accounts], {}

    def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, keys=names, names=["scenario"]).reset_index("scenario")

    if places := pipeline.supply_curves.at:
        markets = [(account.traders, account.market) for account in accounts]
        curves = [
            stacked(basin_curves(basin, streams, markets, place, pipeline.etl.max_snap_m))
            for place in places
        ]
        write_csv(pd.concat(curves), folder / "supply_curves.csv")
    if basin.book is not None:
        scenarios = pd.DataFrame({
            "scenario": names,
            "unit_af": [account.market.scenario.unit_af for account in accounts],
            "availability": [account.market.availability for account in accounts],
            "welfare_usd": [account.solution.welfare for account in accounts],
        })  # fmt: skip
        leading, tables = names.index(leading_scenario(scenarios)), list(map(steps_of, accounts))
        steps = stacked([table.sort_values("row") for table in tables])
        steps["statement"] = steps.statement.where(steps.scenario == names[leading], "")
        write_csv(steps, folder / "steps.csv")
        leads = f'That is the leading scenario of the run "{pipeline.name}".'
        preamble = [f"{preamble_of(accounts[leading])} {leads}"]
        if pipeline.generated:
            preamble.append(GENERATED)
        if pipeline.schematic:
            preamble.append(SCHEMATIC)
        write_statements(statements_of(tables[leading], preamble), folder)
        info["statements_of"] = names[leading]
    return info
