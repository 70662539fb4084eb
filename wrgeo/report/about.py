"""What a run rests on, in words: its inputs, its assumptions and its notes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from wrgeo.config.options import FloorRule, Pipeline
from wrgeo.etl.cautions import Caution
from wrgeo.version import __version__

GENERATED = "Generated data: no river, field or right here is real."
CAUTION = "These results screen for promising trades. They are no legal finding on impairment."


@dataclass(frozen=True)
class About:
    pipeline: Pipeline
    inputs: dict[str, dict[str, Any]]
    counts: dict[str, Any]
    notes: list[str]
    cautions: list[Caution]
    crs: str

    @property
    def title(self) -> str:
        return self.pipeline.name + (" (generated data)" if self.pipeline.generated else "")

    def input_files(self) -> list[tuple[str, str]]:
        return [
            (role, ": ".join(filter(None, [Path(facts["path"]).name, facts.get("layout")])))
            for role, facts in self.inputs.items()
        ]

    def assumptions(self) -> list[tuple[str, str]]:
        """Each assumption as a sentence, with the key that sets it."""
        etl, market, solve = self.pipeline.etl, self.pipeline.market, self.pipeline.solve
        chosen = {
            "etl.valuation": etl.valuation,
            "etl.basis": etl.basis,
            "etl.volume": etl.volume,
            "etl.shared_ground": etl.shared_ground,
            "etl.supplemental": etl.supplemental,
            "etl.without_fields": etl.without_fields,
            "market.curtailment": market.curtailment,
            "market.direction": market.direction,
            "market.rounding": market.rounding,
            "solve.objective": solve.objective,
        }
        found = [(f'{key} = "{value}"', _MEANINGS[key, value]) for key, value in chosen.items()]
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
        if market.all_or_nothing:
            found.append(("market.all_or_nothing", "A buyer gains only if its whole need is met."))
        return found

    def as_rows(self) -> list[tuple[str, str]]:
        return [
            ("run", f"{self.pipeline.name}, made with wrgeo {__version__}"),
            *([("data", GENERATED)] if self.pipeline.generated else []),
            ("caution", CAUTION),
            *self.input_files(),
            *self.assumptions(),
            *(("warning", caution.text) for caution in sorted(self.cautions, reverse=True)),
            *(("note", note) for note in self.notes),
        ]

    def as_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.as_rows(), columns=["topic", "text"])


def _floor_sentence(rule: FloorRule) -> str:
    amounts = ["the amount in its table"] if rule.groups else []
    if rule.units is not None:
        amounts.append(f"{rule.units:,} unit{'s' * (rule.units != 1)}")
    elif rule.share is not None:
        amounts.append(f"{rule.share * 100:g}% of its need")
    return f"Each {rule.per} must get at least {', or else '.join(amounts)}."


_MEANINGS = {
    (
        "etl.valuation",
        "gross",
    ): "Water is valued at the crop's gross revenue, which is more than a grower would pay.",
    (
        "etl.valuation",
        "net",
    ): "Water is valued at the crop's revenue less its variable cost, where that is known.",
    ("etl.basis", "applied"): "All water applied to a field can be traded.",
    ("etl.basis", "consumptive"): "Only the water that a field consumes can be traded.",
    ("etl.volume", "need"): "A right's volume is what its crops need, whatever its Qa.",
    ("etl.volume", "capped"): "A right's volume is what its crops need, up to its Qa.",
    ("etl.shared_ground", "limit"): "A right takes ground that juniors cover only up to its limit.",
    ("etl.shared_ground", "senior"): "The most senior right takes all the ground that it covers.",
    ("etl.supplemental", "include"): "A right that only backs up another supply counts in full.",
    ("etl.supplemental", "exclude"): "A right that only backs up another supply is left out.",
    ("etl.without_fields", "exclude"): "A right with no irrigated field is left out.",
    (
        "etl.without_fields",
        "estimate",
    ): "A right with no irrigated field is estimated from its record and a crop mix.",
    (
        "market.curtailment",
        "seniority",
    ): "Senior rights keep all their water and junior rights lose all of it.",
    (
        "market.curtailment",
        "prorate",
    ): "Rights of the cut-off date share what is left; their juniors get none.",
    ("market.direction", "both"): "A buyer may be upstream or downstream of the seller.",
    ("market.direction", "downstream"): "Water may be sold only downstream.",
    ("market.rounding", "up"): "Volumes are rounded up to whole units, which adds water.",
    ("market.rounding", "conserve"): "A right's units add up to its volume within half a unit.",
    ("solve.objective", "welfare"): "Trades are chosen for the greatest total gain.",
    ("solve.objective", "leximin"): "Trades are chosen to serve the worst-off buyers first.",
}
