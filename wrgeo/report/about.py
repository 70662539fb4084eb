"""What a run rests on, in words: its inputs, its assumptions and its notes."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from operator import attrgetter
from pathlib import Path
from typing import Any

import pandas as pd

from wrgeo.cautions import Caution, ranked
from wrgeo.config.options import FloorRule, Pipeline, UncertaintyOptions
from wrgeo.market.scenarios import Scenario
from wrgeo.text import counted, percent, titled
from wrgeo.version import __version__

GENERATED = "Generated data: no river, field or right here is real."
SCHEMATIC = "Schematic river: the streams, boundaries and fields here are drawn, not mapped."
CAUTION = "These results screen for promising trades. They are no legal finding on impairment."
WITH_BIDS = (
    "The book's offers and bids replace crop values, and only those in it trade. Steps are rounded "
    "down to whole units and cut to what a right holds or lacks. Satisfaction is the share of a "
    "bid that is filled. Acres suppose that sellers fallow their cheapest crops, and that buyers "
    "save their dearest."
)
ON_FLOWS = (
    "On the river's flows, rights and rules are served by date, reach by reach, on each day or in "
    "each month of the record. A lease lasts the season, and is worth a buyer's crop for the time "
    "that it is short, with yield in proportion to water. Units are rounded down, and water moves "
    "up a stream only as far as there is water to spare. Storage, delayed return flow, channel "
    "losses, groundwater and use by rights outside the market are not modelled."
)
PART_OF_THE_SEASON = (
    "Only some months are studied. Acre-feet and dollars are those months' part of the season, and "
    "acres are those that go without water, or are saved, in those months."
)
# On flows, rights are served in part and units are rounded down, whatever these choices say.
_NOT_ON_FLOWS = ("seniority", "up", "conserve")


@dataclass(frozen=True)
class About:
    """What the page, the workbook and the manifest say of a run beside its results."""

    pipeline: Pipeline
    inputs: dict[str, dict[str, Any]]
    counts: dict[str, Any]
    notes: list[str]
    cautions: list[Caution]
    flow_cautions: list[Caution]
    """For the scenarios on real flows alone."""
    crs: str

    def cautions_in(self, scenario: Scenario) -> list[Caution]:
        """List the basin's cautions that bear on one scenario."""
        return self.cautions + self.flow_cautions if scenario.is_on_flows else self.cautions

    @property
    def title(self) -> str:
        pipeline = self.pipeline
        return titled(pipeline.name, generated=pipeline.generated, schematic=pipeline.schematic)

    def input_files(self) -> list[tuple[str, str]]:
        """List each input's role, with its file's name and the layout that it was read as."""
        return [
            (role, ": ".join(filter(None, [Path(facts["path"]).name, facts.get("layout")])))
            for role, facts in self.inputs.items()
        ]

    def assumptions(self) -> list[tuple[str, str]]:
        """Say each assumption in a sentence, with the key that sets it."""
        etl, market, solve = self.pipeline.etl, self.pipeline.market, self.pipeline.solve
        meanings = option_meanings()
        keys = [key for key in meanings if key not in self.pipeline.idle_keys]
        chosen = {key: attrgetter(key)(self.pipeline) for key in keys}
        found = [("inputs.bids", WITH_BIDS)] if self.pipeline.inputs.bids else []
        for key, value in chosen.items():
            meaning = meanings[key][value]
            if self.pipeline.has_flows and value in _NOT_ON_FLOWS:
                if not (market.availability or market.proration):
                    continue
                meaning = f"In the scenarios without flows: {meaning[0].lower()}{meaning[1:]}"
            found.append((f'{key} = "{value}"', meaning))
        found += [
            (
                "etl.max_snap_m",
                f"A diversion counts if it is within {etl.max_snap_m:,g} m of a stream.",
            ),
            (
                "market.cost_usd_per_af",
                f"Making a trade costs ${market.cost_usd_per_af:,g} an acre-foot.",
            ),
            *(("solve.floors", _floor_sentence(rule)) for rule in solve.floors),
        ]
        if solve.floors and solve.lower_floors:
            found.append(("solve.lower_floors", "Floors that cannot be met are lowered."))
        if solve.floors and solve.method == "rounding":
            found.append(
                ("solve.method", "Floors of groups hold on average over seeds, not always.")
            )
        if self.pipeline.has_flows:
            found.append(
                ("inputs.flows" if self.pipeline.inputs.flows else "market.flow_share", ON_FLOWS)
            )
        if market.months:
            found.append(("market.months", PART_OF_THE_SEASON))
        if market.all_or_nothing:
            found.append(("market.all_or_nothing", "A buyer gains only if its whole need is met."))
        if drawn := self.pipeline.uncertainty:
            found.append(("uncertainty", _draws_sentence(drawn)))
        return found

    def as_rows(self) -> list[tuple[str, str]]:
        """List everything as pairs of a topic and a sentence, for the workbook's first sheet."""
        return [
            ("run", f"{self.pipeline.name}, made with wrgeo {__version__}"),
            *([("data", GENERATED)] if self.pipeline.generated else []),
            *([("data", SCHEMATIC)] if self.pipeline.schematic else []),
            ("caution", CAUTION),
            *self.input_files(),
            *self.assumptions(),
            *(("warning", caution.text) for caution in ranked(self.cautions + self.flow_cautions)),
            *(("note", note) for note in self.notes),
        ]

    def as_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.as_rows(), columns=["topic", "text"])


def _draws_sentence(options: UncertaintyOptions) -> str:
    return (
        f"In each of {counted(options.draws, 'draw')}, a grower takes part with a chance of "
        f"{percent(options.participation)}, and values have a spread of "
        f"{options.crop_value_spread:g} by crop and {options.grower_value_spread:g} by right. The "
        "ranges cover that alone. All other figures have every grower, at average values."
    )


def option_meanings() -> dict[str, dict[str, str]]:
    """Read the sentence that explains each value of each option that is a choice."""
    return tomllib.loads(files("wrgeo.report").joinpath("meanings.toml").read_text("utf-8"))


def _floor_sentence(rule: FloorRule) -> str:
    amounts = ["the amount in its table"] if rule.groups else []
    if rule.units is not None:
        amounts.append(counted(rule.units, "unit"))
    elif rule.share is not None:
        amounts.append(f"{rule.share * 100:g}% of its need")
    return f"Each {rule.per} must get at least {', or else '.join(amounts)}."
