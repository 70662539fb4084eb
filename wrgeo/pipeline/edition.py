"""What one basin's run puts in its folder."""

from typing import Any

from wrgeo.config.options import STAGES, Stage
from wrgeo.pipeline.folder import run_facts
from wrgeo.pipeline.market_steps import INSTANCE, SOLUTION
from wrgeo.pipeline.publishing import Edition, Output, outputs_of
from wrgeo.pipeline.stages import BasinStages
from wrgeo.report.cautions import sweep_cautions


def edition_of(stages: BasinStages, through: Stage) -> Edition:
    """Build the stages up to `through`. Later ones are kept only if they still hold."""
    about = stages.about
    outputs = outputs_of(stages.uses, "rights.csv", "uses.csv", "field_pieces.csv")
    outputs |= outputs_of(stages.selection, "diversions.csv")
    facts: dict[str, Any] = run_facts(stages.pipeline) | {
        "stage": "etl",
        "inputs": about.inputs,
        "crs": about.crs,
        "counts": about.counts,
        "scenarios": {},
    }

    def add(later_stages: tuple[Stage, ...]) -> None:
        for stage in later_stages:
            if stage == "summarize":
                outputs.update(outputs_of(stages.report))
            else:
                _add_scenarios(stages, stage, outputs, facts["scenarios"])
            facts["stage"] = stage

    first_unasked = STAGES.index(through) + 1
    add(STAGES[1:first_unasked])
    with stages.shop.only_looking():
        add(STAGES[first_unasked:])
    facts["notes"] = [*about.notes, *sweep_cautions(facts["scenarios"])]
    return Edition(outputs, facts)


def _add_scenarios(
    stages: BasinStages, stage: Stage, outputs: dict[str, Output], facts: dict[str, Any]
) -> None:
    folder, file = ("instances", INSTANCE) if stage == "instances" else ("solutions", SOLUTION)
    entries = stages.instances if stage == "instances" else stages.solutions
    for scenario, entry in zip(stages.scenarios, entries, strict=True):
        outputs[f"{folder}/{scenario.name}.json"] = outputs_of(entry, file)[file]
        facts.setdefault(scenario.name, {}).update(entry.facts)
