"""The stages of one basin's run, and exactly what each one's result depends on."""

import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from wrgeo.config.options import MarketRules, Pipeline, SelectionOptions, ValueOptions
from wrgeo.errors import InputError
from wrgeo.etl.cautions import Caution
from wrgeo.etl.corrections import right_ids_of
from wrgeo.etl.ledger import no_market
from wrgeo.etl.result import Basin
from wrgeo.market.floors import Claim, claims_of, group_claims
from wrgeo.market.scenarios import scenarios_of
from wrgeo.market.traders import Traders
from wrgeo.pipeline import etl_steps, market_steps, overlay_steps, report_steps
from wrgeo.pipeline.cache import Entry, Facts, StageCache
from wrgeo.pipeline.storage import load
from wrgeo.pipeline.workshop import Build, Workshop
from wrgeo.report.about import About
from wrgeo.sources.floor_groups import read_floor_groups
from wrgeo.sources.rights import read_rights
from wrgeo.sources.streams import read_streams
from wrgeo.sources.tidy import Rights, Streams, Watersheds
from wrgeo.sources.watersheds import read_watersheds


@dataclass
class Sources:
    """A pipeline's layers, parsed once however many basins it has."""

    pipeline: Pipeline
    cache: StageCache
    shop: Workshop

    @cached_property
    def entries(self) -> dict[str, Entry]:
        inputs, basin, hashes = self.pipeline.inputs, self.pipeline.basin, self.shop.hashes
        wanted = basin.named_watersheds
        store = etl_steps.store_source
        builds: dict[str, Build] = {
            "rights": partial(store, partial(read_rights, inputs.rights)),
            "streams": partial(store, partial(read_streams, inputs.streams)),
            "watersheds": partial(store, partial(read_watersheds, inputs.watersheds, wanted)),
        }
        # One basin of a larger layer reads its fields later, once it knows their extent.
        if inputs.fields and (basin.is_several or not basin.is_filtered):
            builds = {"fields": partial(overlay_steps.store_fields, inputs.fields, None)} | builds
        names = list(builds)
        slots = [
            self.cache.slot(name, hashes.of(getattr(inputs, name)), name == "watersheds" and wanted)
            for name in names
        ]
        # The readers silence GDAL's warnings, which Python cannot do for one thread alone.
        with warnings.catch_warnings(action="ignore"):
            entries = self.shop.stages(
                "Reading the layers",
                self.shop.threads,
                slots,
                lambda at: self.shop.guarded(builds[names[at]]),
            )
        return dict(zip(names, entries, strict=True))

    @cached_property
    def tables(self) -> tuple[Rights, Streams, Watersheds]:
        return etl_steps.load_sources(self.entries)


class BasinStages:
    """Asking for a stage builds it, and the stages before it, unless they are cached."""

    def __init__(
        self, pipeline: Pipeline, cache: StageCache, sources: Sources, *, is_alone: bool
    ) -> None:
        self.pipeline, self.cache, self.sources = pipeline, cache, sources
        self.shop = sources.shop
        self.is_alone = is_alone
        self.scenarios = scenarios_of(pipeline.market)

    @cached_property
    def selection(self) -> Entry:
        pipeline, today = self.pipeline, self.shop.today
        layers = [self.sources.entries[name] for name in ("rights", "streams", "watersheds")]
        is_alone, corrections = self.is_alone, self.shop.hashes.of(pipeline.inputs.corrections)
        options = [_part(pipeline.etl, SelectionOptions), corrections]
        slot = self.cache.slot("selection", layers, pipeline.basin, options, today, is_alone)
        return self.shop.stage(
            slot,
            "Selecting rights and snapping diversions",
            lambda folder: etl_steps.store_selection(
                self.sources.tables, pipeline, today, is_alone, folder
            ),
        )

    @cached_property
    def places(self) -> Entry:
        rights = self.sources.entries["rights"]
        slot = self.cache.slot("places", rights.only("places.parquet"), self.selection)
        build = partial(
            overlay_steps.store_places, rights, self.selection, self.pipeline.inputs.rights
        )
        return self.shop.stage(slot, "Merging places of use", build)

    @cached_property
    def fields(self) -> Entry | None:
        spec, extent = self.pipeline.inputs.fields, self.places.facts["extent"]
        if "fields" in self.sources.entries or not spec or not extent:
            return self.sources.entries.get("fields")
        slot = self.cache.slot("fields", self.shop.hashes.of(spec), extent)
        return self.shop.stage(
            slot, "Reading the fields", partial(overlay_steps.store_fields, spec, extent)
        )

    @cached_property
    def covers(self) -> Entry:
        inputs, shop = self.pipeline.inputs, self.shop
        if self.fields and "crop" not in self.fields.facts["columns"] and not inputs.cropland:
            raise InputError(
                "inputs.fields names no crops: it has no crop column, and no CropData table is "
                "with it. Name the column in inputs.fields.columns.crop, or give a Cropland Data "
                "Layer as inputs.cropland."
            )
        slot = self.cache.slot("overlay", self.places, self.fields, self.is_alone)
        run = partial(shop.run, "Handing fields to rights", shop.scheduler)
        cut = slot.find() or slot.fill(
            partial(
                overlay_steps.store_covers,
                self.selection if self.is_alone else None,
                self.places,
                self.fields,
                inputs,
                shop.scheduler.workers,
                run,
            )
        )
        rasters = [shop.hashes.of(spec) for spec in (inputs.cropland, inputs.evapotranspiration)]
        if not any(rasters):
            return cut
        slot = self.cache.slot("imagery", cut, self.places, self.fields, rasters)
        build = partial(etl_steps.store_imagery, cut, self.places, self.fields, inputs)
        return shop.stage(slot, "Reading the rasters", build)

    @cached_property
    def uses(self) -> Entry:
        inputs = self.pipeline.inputs
        tables = [
            self.shop.hashes.of(s) for s in (inputs.crops, inputs.quick_stats, inputs.crop_mix)
        ]
        earlier = (self.selection, self.places, self.covers)
        slot = self.cache.slot("uses", earlier, tables, _part(self.pipeline.etl, ValueOptions))
        return self.shop.stage(
            slot, "Valuing the uses", partial(etl_steps.store_uses, *earlier, self.pipeline)
        )

    @cached_property
    def instances(self) -> list[Entry]:
        options = self.pipeline.solve
        floors = [
            [rule.per, rule.units, rule.share, self.shop.hashes.of(rule.groups)]
            for rule in options.floors
        ]
        lowering = options.lower_floors and options.time_limit_s
        shared = [
            self.selection,
            self.uses,
            _part(self.pipeline.market, MarketRules),
            floors,
            lowering,
        ]
        slots = [self.cache.slot("instance", shared, scenario) for scenario in self.scenarios]
        return self.shop.stages(
            "Writing instances",
            self.shop.scheduler,
            slots,
            lambda at: partial(
                market_steps.store_instance,
                self._traders,
                self.scenarios[at],
                self._claims,
                options,
            ),
        )

    @cached_property
    def solutions(self) -> list[Entry]:
        options = self.pipeline.solve
        how = options.model_dump(exclude={"floors", "lower_floors"}), options.seeks_fairness
        # Two scenarios can have the same instance, and must not share a folder.
        slots = [
            self.cache.slot("solution", instance, self.uses, how, scenario)
            for instance, scenario in zip(self.instances, self.scenarios, strict=True)
        ]
        return self.shop.stages(
            "Solving",
            self.shop.scheduler,
            slots,
            lambda at: partial(
                market_steps.store_solution,
                self._traders,
                self.scenarios[at],
                self.instances[at],
                options,
                self.about.cautions,
                self.pipeline.etl.valuation == "gross",
            ),
        )

    @cached_property
    def report(self) -> Entry:
        solved = list(zip(self.scenarios, self.instances, self.solutions, strict=True))
        slot = self.cache.slot("report", self.selection, self.uses, solved, self.about.as_rows())

        def build(folder: Path) -> Facts:
            accounts = [market_steps.load_account(self._traders, *entries) for entries in solved]
            run = partial(self.shop.threads.run, on_done=lambda: None)
            return report_steps.store_report(self._basin, accounts, self.about, run, folder)

        return self.shop.stage(slot, "Writing the summaries and the report", build)

    @cached_property
    def about(self) -> About:
        read = self.sources.entries | ({"fields": self.fields} if self.fields else {})
        inputs = self.shop.hashes.described()
        for name, entry in read.items():
            inputs[name] |= {key: entry.facts[key] for key in ("layout", "columns")}
        entries = [*read.values(), self.selection, self.places, self.covers, self.uses]
        notes = [note for entry in entries for note in entry.facts["notes"]]
        notes += [note for table in self._group_tables.values() for note in table.attrs["notes"]]
        cautions = [Caution(*caution) for caution in self.uses.facts["cautions"]]
        counts, crs = self.uses.facts["counts"], self.selection.facts["crs"]
        return About(self.pipeline, inputs, counts, notes, cautions, crs)

    def require_a_market(self) -> None:
        if not self.uses.facts["counts"]["rights_included"]:
            notes = [*self.sources.entries["rights"].facts["notes"], *self.covers.facts["notes"]]
            notes += self.uses.facts["notes"]
            raise no_market(self._basin.ledger, self.pipeline.inputs.rights.path.name, notes)

    @cached_property
    def _basin(self) -> Basin:
        return load(Basin, self.selection, self.uses)

    @cached_property
    def _traders(self) -> Traders:
        basin = self._basin
        return Traders.from_tables(
            basin.rights, basin.uses, basin.sites, basin.links, self.pipeline.market
        )

    @cached_property
    def _group_tables(self) -> dict[int, pd.DataFrame]:
        rules = enumerate(self.pipeline.solve.floors)
        tables = {at: read_floor_groups(rule.groups) for at, rule in rules if rule.groups}
        self.shop.hashes.require_unchanged()
        return tables

    @cached_property
    def _claims(self) -> list[Claim]:
        claims = []
        for at, rule in enumerate(self.pipeline.solve.floors):
            if rule.groups:
                members, file = self._group_tables[at], rule.groups.path.name
                ids = right_ids_of(members.right_id, self.sources.tables[0].records, file)
                claims += group_claims(rule, members.assign(right_id=ids), file)
            else:
                claims += claims_of(rule, self._traders)
        return claims


def _part(options: BaseModel, kind: type[BaseModel]) -> dict[str, Any]:
    return options.model_dump(mode="json", include=set(kind.model_fields))
