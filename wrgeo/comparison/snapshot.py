"""One side of a comparison: the figures of a run or an Outcome, from its own tables.

A figure that the tables do not give is NaN, and never 0. That is so for a scenario with no answer,
for a right's shortage under a book, and for whatever a run that stopped early has not yet written.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wrgeo.config.options import STAGES
from wrgeo.ids import is_among
from wrgeo.market.scenarios import Scenario

FIGURES = ["short_af", "leased_af", "price_mean_usd_per_af", "welfare_usd"]
RIGHT_FIGURES = ["short_af", "bought_af", "sold_af", "price_usd_per_af", "gain_usd"]
_RECORD_TEXT = [
    "right_id",
    "document_number",
    "holder",
    "watershed",
    "reason",
    "priority_date",
    "reaches",
]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A manifest, and those of its tables that a comparison reads, by their names."""

    manifest: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    origin: str = ""
    """Where the results are, in words."""
    basins: Sequence["Snapshot"] = ()
    """In a run of many basins, those that did not fail."""
    lost_files: Sequence[str] = field(default_factory=list)
    """The tables that the run wrote, but that have since been edited or deleted."""

    @property
    def parts(self) -> Sequence["Snapshot"]:
        """The run's basins; or the run itself, if it is of one."""
        return self.basins if "basins" in self.manifest else [self]

    @property
    def stage(self) -> str:
        """The last stage that every basin with a market has been through."""
        stages = [part.manifest["stage"] for part in self.basins if part.records.in_market.any()]
        return str(min(stages, key=STAGES.index, default=self.manifest["stage"]))

    @property
    def failed_basins(self) -> list[str]:
        return [name for name, basin in self.manifest.get("basins", {}).items() if basin["error"]]

    @property
    def has_book(self) -> bool:
        return "bids" in self.manifest["inputs"]

    @property
    def ranges_hashes(self) -> list[str]:
        """The hash of each basin's table of ranges. It is empty for a run without draws."""
        files = [part.manifest.get("files", {}) for part in self.parts]
        return [own["ranges.csv"] for own in files if "ranges.csv" in own]

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """The scenarios that the solver has been given, by name."""
        return {
            name: Scenario.described_by(facts) if "kind" in facts else Scenario.stored_as(name)
            for part in self.parts
            for name, facts in part.manifest["scenarios"].items()
            if "status" in facts
        }

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The `FIGURES` of each scenario, which is the index."""
        if "basins" not in self.manifest:
            totals = self._basin_totals()
        elif "totals" in self.tables:
            totals = self.tables["totals"].set_index("scenario")
        else:
            totals = self._summed_totals()
        names = pd.Index(list(self.scenarios), dtype="str")
        totals = totals.reindex(names, columns=FIGURES).astype(float).set_axis(names)
        if self.basins and (unsolved := [name for name in names if self.cause(name)]):
            # Totals leave out a basin with no answer, but its rights are as short as ever.
            of_basins = pd.concat([part.totals.short_af for part in self.parts])
            short_af = of_basins.groupby(level=0).sum(skipna=False).round(4)[unsolved]
            totals.loc[unsolved, "short_af"] = np.nan if self.has_shared_rights else short_af
        return totals

    @cached_property
    def watersheds_with_rights(self) -> set[str]:
        return set(self.records.watershed[self.records.in_market].unique())

    @property
    def has_shared_rights(self) -> bool:
        """Whether a right, or the ground of one, counts in several of the run's basins."""
        listed = self.tables.get("shared_rights", ())
        return bool(len(listed) or self.records.right_id.duplicated().any())

    def is_unproven(self, scenario: str) -> bool:
        """Tell whether a scenario's answer is not proven best, in any basin."""
        facts = [part.manifest["scenarios"].get(scenario, {}) for part in self.parts]
        return any(each.get("status") == "feasible" for each in facts)

    def watersheds_in_totals(self, scenario: str) -> set[str]:
        """List the watersheds that a scenario's totals cover. It is empty if no table tells."""
        rows = self.watersheds[self.watersheds.scenario == scenario]
        return set(rows.watershed[rows.welfare_usd.notna()])

    def cause(self, scenario: str) -> str:
        """Say why a scenario has no answer, in the first basin that has none; or give ""."""
        facts = [part.manifest["scenarios"].get(scenario, {}) for part in self.parts]
        return next((str(each["cause"]) for each in facts if each.get("cause")), "")

    @cached_property
    def watersheds(self) -> pd.DataFrame:
        """The `FIGURES` of each scenario and watershed, as its basin gives them, and its name."""
        columns = ["scenario", "watershed", "watershed_name", *FIGURES]
        found = [
            part._basin_watersheds()[columns] for part in self.parts if "watersheds" in part.tables
        ]
        return _stacked(found, columns[:3], FIGURES)

    @cached_property
    def records(self) -> pd.DataFrame:
        """A row for each right, in the market or not, and one more for each further basin of it."""
        records = pd.concat([part._basin_records for part in self.parts], ignore_index=True)
        is_in_any = records.in_market.groupby(records.right_id).transform("any")
        return records[records.in_market | ~(is_in_any | records.right_id.duplicated())]

    @property
    def lists_every_right(self) -> bool:
        """Whether a right that `records` lacks is known to be out of the market."""
        needed = {"rights", "parties"} if self.has_book else {"rights"}
        return not self.failed_basins and all(needed <= set(part.tables) for part in self.parts)

    def right_figures(self, scenarios: Sequence[str]) -> pd.DataFrame:
        """Give the `RIGHT_FIGURES` of each right in the market in these scenarios."""
        found = [
            part._basin_right_figures(own)
            for part in self.parts
            if (own := [name for name in scenarios if name in part.scenarios])
        ]
        return _stacked(found, ["scenario", "right_id", "watershed"], RIGHT_FIGURES)

    def _summed_totals(self) -> pd.DataFrame:
        """Add up the basins of a run that has no totals, unless that would count a right twice."""
        if self.has_shared_rights or not self.scenarios:
            return pd.DataFrame()
        answers = pd.concat([part.totals for part in self.parts]).dropna(subset="welfare_usd")
        paid_usd = answers.pop("price_mean_usd_per_af") * answers.leased_af
        answers["paid_usd"] = paid_usd.where(answers.leased_af > 0, 0)
        totals = answers.groupby(level=0).sum(skipna=False)
        return totals.assign(price_mean_usd_per_af=totals.paid_usd / totals.leased_af).round(4)

    def _basin_totals(self) -> pd.DataFrame:
        if "summary" in self.tables:
            return self._with_shortage(self.tables["summary"], ["scenario"]).set_index("scenario")
        facts = pd.DataFrame(self.manifest["scenarios"].values(), list(self.manifest["scenarios"]))
        facts = facts.reindex(columns=["leased_af", "welfare_usd", "cause"])
        totals = facts[facts.cause.isna()].reindex(facts.index)
        return totals.assign(short_af=self._river_shortages.groupby("scenario").short_af.sum())

    def _basin_watersheds(self) -> pd.DataFrame:
        return self._with_shortage(self.tables["watersheds"], ["scenario", "watershed"])

    def _with_shortage(self, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """Give short_af to a summary, by scenario or by watershed, that does not have it."""
        if "short_af" in table:
            return table
        # What a book's buyers bid for is no shortage.
        short_af = table.buyer_units * table.unit_af * (np.nan if self.has_book else 1)
        is_on_flows = table.scenario.map(lambda name: self.scenarios[name].is_on_flows)
        if is_on_flows.any():
            of_rights = self._river_shortages.merge(self._basin_records[["right_id", "watershed"]])
            summed = table[keys].join(of_rights.groupby(keys).short_af.sum(), on=keys).short_af
            is_known = {"allocations", "rights"} <= set(self.tables)
            short_af = short_af.mask(is_on_flows, summed.fillna(0) if is_known else np.nan)
        return table.assign(short_af=short_af.round(4))

    @cached_property
    def _river_shortages(self) -> pd.DataFrame:
        """Each right's short_af in each scenario that is on the river's flows."""
        columns = ["scenario", "right_id", "short_af"]
        if "allocations" not in self.tables:
            return _stacked([], columns[:2], columns[2:])
        periods = [(name, s.drought) for name, s in self.scenarios.items() if s.is_on_flows]
        on_flows = pd.DataFrame(periods, columns=["scenario", "period"], dtype="str")
        allocations = self.tables["allocations"]
        if "short_af" not in allocations:  # Version 0.2 did not write it.
            allocations = allocations.assign(
                short_af=allocations.need_af - allocations.allocated_af
            )
        shortages = allocations[["period", *columns[1:]]].round(6)
        return on_flows.merge(shortages, on="period")[columns]

    @cached_property
    def _basin_records(self) -> pd.DataFrame:
        """The basin's ledger, and then those who trade with no right, as for instream flow."""
        ledger = self.tables.get("rights", _stacked([], ["right_id"], ["included"]))
        records = ledger.assign(in_market=ledger.included.astype(bool))
        if "diversions" in self.tables:
            records = records.join(_reaches(self.tables["diversions"]), on="right_id")
        if "parties" in self.tables:
            parties = self.tables["parties"].drop_duplicates("right_id")
            others = parties.loc[~is_among(parties.right_id, ledger.right_id)]
            others = others[["right_id", "watershed"]].assign(in_market=True)
            records = pd.concat([records, others], ignore_index=True)
        # The first release had no holders.
        text = records.reindex(columns=_RECORD_TEXT).astype("str").fillna("")
        volume_af = records.reindex(columns=["volume_af"]).volume_af.astype(float)
        return text.assign(
            in_market=records.in_market, volume_af=volume_af.where(records.in_market).round(4)
        )

    def _basin_right_figures(self, scenarios: list[str]) -> pd.DataFrame:
        rights = self._basin_records.query("in_market")[["right_id", "watershed"]]
        rows = pd.DataFrame({"scenario": scenarios}).merge(rights, how="cross")
        keys = ["scenario", "right_id"]
        if "parties" in self.tables:
            rows = rows.join(_summed_roles(self.tables["parties"]), on=keys)
            self._fill_in_idle_rights(rows)
        rows = rows.reindex(columns=[*keys, "watershed", *RIGHT_FIGURES])
        if self.has_book:
            rows["short_af"] = np.nan
        on_flows = [name for name in scenarios if self.scenarios[name].is_on_flows]
        on_river = rows[keys].merge(self._river_shortages, how="left", on=keys).short_af
        return rows.assign(short_af=rows.short_af.mask(rows.scenario.isin(on_flows), on_river))

    def _fill_in_idle_rights(self, rows: pd.DataFrame) -> None:
        """Give 0 to rights with nothing to sell or buy, where their scenario has such a figure."""
        parties = self.tables["parties"]
        is_idle = rows.short_af.isna()
        is_solved = rows.scenario.map(self.totals.welfare_usd).notna()
        is_unpriced = rows.scenario.isin(parties.scenario[parties.gain_usd.isna()].unique())
        rows.loc[is_idle, "short_af"] = 0.0
        rows.loc[is_idle & is_solved, ["bought_af", "sold_af"]] = 0.0
        rows.loc[is_idle & is_solved & ~is_unpriced, "gain_usd"] = 0.0


def _reaches(diversions: pd.DataFrame) -> pd.Series:
    """List the reaches that each right trades from, each with its stream's name if it has one."""
    used = diversions[diversions.is_used].drop_duplicates(["right_id", "reach_id"])
    stream = used.stream.fillna("")
    named = (used.reach_id + (" (" + stream + ")").where(stream != "", "")).sort_values()
    return (named + ", ").groupby(used.right_id).sum().str.removesuffix(", ").rename("reaches")


def _summed_roles(parties: pd.DataFrame) -> pd.DataFrame:
    """Turn the rows of parties.csv, of which a right may have two, into one for each right."""
    is_buyer = parties.role == "buyer"
    by_role = pd.DataFrame(
        {
            "short_af": parties.units * parties.unit_af * is_buyer,
            "bought_af": parties.traded_af * is_buyer,
            "sold_af": parties.traded_af * ~is_buyer,
            "paid_usd": parties.traded_af * parties.price_usd_per_af,
            "gain_usd": parties.gain_usd,
        },
        dtype=float,
    )
    summed = by_role.groupby([parties.scenario, parties.right_id], sort=False).sum(min_count=1)
    summed["price_usd_per_af"] = summed.pop("paid_usd") / (summed.bought_af + summed.sold_af)
    return summed.round(4)


def _stacked(tables: list[pd.DataFrame], text: list[str], figures: list[str]) -> pd.DataFrame:
    """Stack tables of text and figures. With none, the result is empty but has their columns."""
    types = dict.fromkeys(text, "str") | dict.fromkeys(figures, "float")
    stacked = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=list(types))
    return stacked.astype(types)
