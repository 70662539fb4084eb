"""The stages of one basin's run, and exactly what each one's result depends on."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from wrgeo.bank.in_basin import read_basin_book, with_book
from wrgeo.cautions import Caution
from wrgeo.config.options import FlowOptions, MarketRules, Pipeline, SelectionOptions, ValueOptions
from wrgeo.etl.ledger import no_market
from wrgeo.etl.selection import CorrectedRights, corrected_rights
from wrgeo.etl.tables import BasinTables
from wrgeo.etl.valuation import crop_figures
from wrgeo.market.draws import drawn_scenarios
from wrgeo.market.floors import Promise, promises_of
from wrgeo.market.scenarios import Scenario, scenarios_of
from wrgeo.market.traders import Traders
from wrgeo.pipeline.scheduling.once import cached_property
from wrgeo.pipeline.scheduling.runner import Build, StageRunner
from wrgeo.pipeline.stages import etl_steps, market_steps, overlay_steps, report_steps
from wrgeo.pipeline.stages.bank_steps import store_bank
from wrgeo.pipeline.stages.draw_steps import ranges_stage
from wrgeo.pipeline.stages.water_steps import store_water
from wrgeo.pipeline.store.cache import StageCache, StageInfo, StageResult, key_of
from wrgeo.pipeline.store.frames import load
from wrgeo.report.about import About
from wrgeo.sources.crops import CropMixes, CropTable
from wrgeo.sources.floor_groups import read_floor_groups
from wrgeo.sources.rights import read_rights
from wrgeo.sources.streams import read_streams
from wrgeo.sources.tidy import Book, Rights, Streams, Watersheds
from wrgeo.sources.watersheds import read_watersheds
from wrgeo.water import Supply
from wrgeo.water.inputs import FlowInputs, supply_of

LABELS = {
    "selection": "Selecting rights and snapping diversions",
    "places": "Merging places of use",
    "fields": "Reading the fields",
    "overlay": "Handing fields to rights",
    "imagery": "Reading the rasters",
    "uses": "Valuing the uses",
    "water": "Allocating the river's water",
    "instance": "Writing instances",
    "solution": "Solving",
    "report": "Writing the summaries and the report",
}


@dataclass
class SharedLayers:
    """A pipeline's layers, parsed once however many basins it has."""

    pipeline: Pipeline
    cache: StageCache
    runner: StageRunner

    @cached_property
    def entries(self) -> dict[str, StageResult]:
        inputs, basin, hashes = self.pipeline.inputs, self.pipeline.basin, self.runner.hashes
        wanted = basin.named_watersheds
        store = etl_steps.store_source
        builds: dict[str, Build] = {
            "rights": partial(store, partial(read_rights, inputs.rights)),
            "streams": partial(store, partial(read_streams, inputs.streams)),
            "watersheds": partial(store, partial(read_watersheds, inputs.watersheds, wanted)),
        }
        # One basin of a larger layer reads its fields later, once it knows their extent.
        if inputs.fields and (basin.is_several or not basin.is_filtered):
            builds = {"fields": partial(overlay_steps.store_fields, inputs, None)} | builds
        names = list(builds)
        options = {"watersheds": wanted, "fields": bool(inputs.cropland)}
        targets = [
            self.cache.folder_for(name, hashes.of(getattr(inputs, name)), options.get(name))
            for name in names
        ]
        # The readers silence GDAL's warnings, which Python cannot do for one thread alone.
        with warnings.catch_warnings(action="ignore"):
            entries = self.runner.stages(
                "Reading the layers",
                self.runner.threads,
                targets,
                lambda at: self.runner.guarded(builds[names[at]]),
            )
        return dict(zip(names, entries, strict=True))

    @cached_property
    def tables(self) -> tuple[Rights, Streams, Watersheds]:
        return etl_steps.load_sources(self.entries)

    @cached_property
    def corrected(self) -> CorrectedRights:
        return corrected_rights(*self.tables, self.pipeline)

    @cached_property
    def crops(self) -> tuple[CropTable, CropMixes]:
        return crop_figures(self.pipeline.inputs)

    @cached_property
    def flows(self) -> FlowInputs:
        return FlowInputs.read(self.pipeline.inputs)


class BasinStages:
    """Asking for a stage builds it, and the stages before it, unless they are cached."""

    def __init__(
        self, pipeline: Pipeline, cache: StageCache, sources: SharedLayers, *, is_alone: bool
    ) -> None:
        self.pipeline, self.cache, self.sources = pipeline, cache, sources
        self.runner = replace(sources.runner)
        self.is_alone = is_alone

    @cached_property
    def selection(self) -> StageResult:
        layers = [self.sources.entries[name] for name in ("rights", "streams", "watersheds")]
        basin = self.pipeline.basin.model_dump(mode="json", exclude={"extras_for", "keep_layers"})
        options = basin, _part(self.pipeline.etl, SelectionOptions)
        given = self.runner.today, self.is_alone

        def build(folder: Path) -> StageInfo:
            whole = self.sources.tables, self.sources.corrected
            return etl_steps.store_selection(*whole, self.pipeline, *given, folder)

        return self._stage("selection", build, layers, options, given, self._read("corrections"))

    @cached_property
    def places(self) -> StageResult:
        rights = self.sources.entries["rights"]
        build = partial(overlay_steps.store_places, rights, self.selection, self.pipeline.inputs)
        return self._stage("places", build, rights.only("places.parquet"), self.selection)

    @cached_property
    def fields(self) -> StageResult | None:
        inputs, extent = self.pipeline.inputs, self.places.info["extent"]
        if "fields" in self.sources.entries or not inputs.fields or not extent:
            return self.sources.entries.get("fields")
        build = partial(overlay_steps.store_fields, inputs, extent)
        return self._stage("fields", build, self._read("fields"), extent, bool(inputs.cropland))

    @cached_property
    def covers(self) -> StageResult:
        inputs, runner, ground = self.pipeline.inputs, self.runner, (self.places, self.fields)
        run = partial(runner.run, LABELS["overlay"], runner.scheduler)
        alone = self.selection if self.is_alone else None
        workers = runner.scheduler.workers
        target = self.cache.folder_for("overlay", ground, self.is_alone)
        cut = target.find() or target.fill(
            partial(overlay_steps.store_covers, alone, *ground, inputs, workers, run)
        )
        if not any(rasters := self._read("cropland", "evapotranspiration")):
            return cut
        build = partial(etl_steps.store_imagery, cut, *ground, inputs)
        return self._stage("imagery", build, cut, ground, rasters)

    @cached_property
    def uses(self) -> StageResult:
        earlier = self.selection, self.places, self.covers
        tables = self._read("crops", "quick_stats", "crop_mix")

        def build(folder: Path) -> StageInfo:
            return etl_steps.store_uses(*earlier, self.pipeline, self.sources.crops, folder)

        return self._stage("uses", build, earlier, tables, _part(self.pipeline.etl, ValueOptions))

    @cached_property
    def water(self) -> StageResult | None:
        if not (self.pipeline.has_flows and self.uses.info["counts"]["rights_included"]):
            return None
        market, read = self.pipeline.market, self._read("flows", "gauges", "instream")
        options = _part(market, FlowOptions), market.curtailment, self.pipeline.etl.max_snap_m
        earlier = self.selection, self.uses, self.sources.entries["streams"]
        return self._stage(
            "water", lambda to: store_water(self._supply, to), earlier, read, options
        )

    @cached_property
    def scenarios(self) -> list[Scenario]:
        periods = self.water.info["periods"] if self.water and not self._is_leximin else ()
        return scenarios_of(self.pipeline.market, periods)

    @property
    def _is_leximin(self) -> bool:
        return self.pipeline.solve.objective == "leximin"

    @cached_property
    def instances(self) -> list[StageResult]:
        options, hashed = self.pipeline.solve, self.runner.hashes.of
        floors = [
            [rule.per, rule.units, rule.share, hashed(rule.groups)] for rule in options.floors
        ]
        fairness = floors, options.seeks_fairness, options.lower_floors and options.time_limit_s
        rules, streams = _part(self.pipeline.market, MarketRules), self.sources.entries["streams"]
        shared = self.selection, self.uses, streams, rules, fairness, self._book_key

        def builds(at: int) -> Build:
            scenario = self.scenarios[at]
            given = self._traders_in(scenario), scenario, self._promises, options
            return partial(market_steps.store_instance, *given)

        return self._by_scenario(
            "instance",
            builds,
            [(shared, scenario.period and self.water) for scenario in self.scenarios],
        )

    @cached_property
    def solutions(self) -> list[StageResult]:
        options, is_gross = self.pipeline.solve, self.pipeline.etl.valuation == "gross"
        how = options.model_dump(exclude={"floors", "lower_floors"}), is_gross, self._book_key

        def builds(at: int) -> Build:
            scenario = self.scenarios[at]
            given = self._traders_in(scenario), scenario, self.instances[at], options
            cautions = self.about.cautions_in(scenario)
            return partial(market_steps.store_solution, *given, cautions, is_gross)

        pairs = zip(self.instances, self.scenarios, strict=True)
        return self._by_scenario(
            "solution", builds, [(i, self.uses, s.period and self.water, how) for i, s in pairs]
        )

    @cached_property
    def ranges(self) -> StageResult | None:
        if not (options := self.pipeline.uncertainty):
            return None
        drawn = drawn_scenarios(self.scenarios, options)
        rules, streams = _part(self.pipeline.market, MarketRules), self.sources.entries["streams"]
        shared = key_of(self.selection, self.uses, streams, rules)
        depends_on: dict[Scenario, object] = {s: (shared, s.period and self.water) for s in drawn}
        return ranges_stage(self.runner, self.cache, options, depends_on, self._traders_in)

    @cached_property
    def report(self) -> StageResult:
        solved = list(zip(self.scenarios, self.instances, self.solutions, strict=True))

        def build(folder: Path) -> StageInfo:
            accounts = [
                market_steps.load_account(self._traders_in(each[0]), *each) for each in solved
            ]
            run = partial(self.runner.threads.run, on_done=lambda: None)
            info = report_steps.store_report(
                self._river_basin, accounts, self.about, run, folder, self.ranges
            )
            if self._book or self.pipeline.supply_curves.at:
                streams = self.sources.tables[1]
                info |= store_bank(self._river_basin, streams, accounts, self.pipeline, folder)
            return info

        return self._stage(
            "report",
            build,
            self.selection,
            self.uses,
            self.water,
            self.sources.entries["streams"],
            solved,
            self.ranges,
            self.about.as_rows(),
            self._book_key,
            self.pipeline.supply_curves,
            self.pipeline.basin.extras_for,
        )

    def _stage(self, name: str, build: Build, *depends_on: object) -> StageResult:
        return self.runner.stage(self.cache.folder_for(name, *depends_on), LABELS[name], build)

    def _by_scenario(
        self, name: str, builds: Callable[[int], Build], depends_on: Sequence[object]
    ) -> list[StageResult]:
        pairs = zip(depends_on, self.scenarios, strict=True)
        targets = [self.cache.folder_for(name, *pair) for pair in pairs]
        return self.runner.stages(LABELS[name], self.runner.scheduler, targets, builds)

    def _read(self, *inputs: str) -> list[Any]:
        return [self.runner.hashes.of(getattr(self.pipeline.inputs, name)) for name in inputs]

    @cached_property
    def about(self) -> About:
        read = self.sources.entries | ({"fields": self.fields} if self.fields else {})
        inputs = self.runner.hashes.described()
        for name, entry in read.items():
            inputs[name] |= {key: entry.info[key] for key in ("layout", "columns")}
        entries = [*read.values(), self.selection, self.places, self.covers, self.uses]
        entries += [self.water] if self.water else []
        notes = [note for entry in entries for note in entry.info["notes"]]
        notes += [note for table in self._group_tables for note in table.attrs["notes"]]
        if self.water and self._is_leximin:
            notes.append("The years have no market: leximin cannot keep within a river's flows.")
        notes += self._book.notes if self._book else []
        cautions = [Caution(*caution) for caution in self.uses.info["cautions"]]
        of_flows = [Caution(*c) for c in self.water.info["cautions"]] if self.water else []
        counts, crs = self.uses.info["counts"], self.selection.info["crs"]
        return About(self.pipeline, inputs, counts, notes, cautions, of_flows, crs)

    def require_a_market(self) -> None:
        if not self.uses.info["counts"]["rights_included"]:
            notes = [*self.sources.entries["rights"].info["notes"], *self.covers.info["notes"]]
            notes += self.uses.info["notes"]
            raise no_market(self._basin.ledger, self.pipeline.inputs.rights.path.name, notes)

    @cached_property
    def _basin(self) -> BasinTables:
        return load(BasinTables, self.selection, self.uses)

    @cached_property
    def _river_basin(self) -> BasinTables:
        """With the reaches that real flows, or trades between forks, pass through."""
        basin = self._basin
        if self._book:
            basin = with_book(basin, self._book, self.sources.tables[1])
        if not (self.water or self.pipeline.market.direction == "any"):
            return basin
        also = self._supply.reach_ids if self.water else ()
        return basin.to_the_outlets(self.sources.tables[1], also)

    @cached_property
    def _book(self) -> Book | None:
        if not (spec := self.pipeline.inputs.bids):
            return None
        rights, streams, _ = self.sources.tables
        book = read_basin_book(
            spec, self._basin, rights.records, streams, self.pipeline.etl.max_snap_m
        )
        self.runner.hashes.require_unchanged()
        return book

    @property
    def _book_key(self) -> object:
        """A row may name a right by what only its record holds."""
        return self.pipeline.inputs.bids and (self._read("bids"), self.sources.entries["rights"])

    @cached_property
    def _supply(self) -> Supply:
        read = self.sources.flows
        self.runner.hashes.require_unchanged()
        return supply_of(self.pipeline, read, self.sources.tables[1], self._basin)

    @cached_property
    def _traders(self) -> Traders:
        return Traders.of(self._river_basin, self.pipeline.market)

    @cached_property
    def _traders_on_flows(self) -> Traders:
        return Traders.of(self._river_basin, self.pipeline.market, self._supply)

    def _traders_in(self, scenario: Scenario) -> Traders:
        return self._traders_on_flows if scenario.period else self._traders

    @cached_property
    def _group_tables(self) -> list[pd.DataFrame]:
        tables = [
            read_floor_groups(rule.groups) for rule in self.pipeline.solve.floors if rule.groups
        ]
        self.runner.hashes.require_unchanged()
        return tables

    @cached_property
    def _promises(self) -> list[Promise]:
        records = self.sources.tables[0].records if self._group_tables else pd.DataFrame()
        return promises_of(self.pipeline.solve.floors, self._traders, self._group_tables, records)


def _part(options: BaseModel, kind: type[BaseModel]) -> dict[str, Any]:
    return options.model_dump(mode="json", include=set(kind.model_fields))
