"""What one basin's run puts in its folder."""

from typing import Any

import pandas as pd

from wrgeo.cautions import Caution, ranked
from wrgeo.config.options import STAGES, Pipeline, Stage
from wrgeo.market.curtailment import nobody_to_prorate
from wrgeo.pipeline.stages.draw_steps import add_ranges
from wrgeo.pipeline.stages.market_steps import INSTANCE, SOLUTION
from wrgeo.pipeline.stages.plan import BasinStages
from wrgeo.pipeline.store.folder import manifest_head
from wrgeo.pipeline.store.publishing import CachedFile, FolderContents, outputs_of
from wrgeo.report.narrative import over_the_record
from wrgeo.report.summaries import leading_scenario


def contents_of(stages: BasinStages, through: Stage) -> FolderContents:
    """Build the stages up to `through`. Later ones are kept only if they still hold."""
    if stages.is_alone:
        stages.require_a_market()
    about = stages.about
    outputs = outputs_of(stages.uses, "rights.csv", "uses.csv", "field_pieces.csv", "doubts.csv")
    outputs |= outputs_of(stages.selection, "diversions.csv")
    outputs |= outputs_of(stages.water) if stages.water else {}
    info: dict[str, Any] = manifest_head(stages.pipeline) | {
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
                info.update(stages.report.info)
            else:
                _add_scenarios(stages, stage, outputs, info["scenarios"])
            info["stage"] = stage

    if about.counts["rights_included"]:
        first_unasked = STAGES.index(through) + 1
        add(STAGES[1:first_unasked])
        with stages.runner.cached_only():
            add(STAGES[first_unasked:])
    if stages.is_alone:
        require_prorated_rights(stages.pipeline, [info])
    cautions, scenarios = about.cautions + about.flow_cautions, info["scenarios"]
    of_scenarios = {name: scenario.pop("cautions", []) for name, scenario in scenarios.items()}
    if info["stage"] in ("solve", "summarize"):
        by_name = {scenario.name: scenario for scenario in stages.scenarios}
        solved = pd.DataFrame(scenarios.values()).assign(scenario=list(scenarios))
        solved["welfare_usd"] = solved.welfare_usd.mask(solved.cause.notna())
        leading = info["leading_scenario"] = leading_scenario(solved, by_name)
        record = over_the_record(solved, by_name)
        info["headline"] = f"{scenarios[leading]['headline']} {record}".strip()
        cautions += [Caution._make(caution) for caution in of_scenarios[leading]]
    return FolderContents(outputs, info | noted(cautions, about.notes))


def require_prorated_rights(pipeline: Pipeline, manifests: list[dict[str, Any]]) -> None:
    """Refuse a proration whose date no right has, in any of these basins' manifests."""
    counts = [
        scenario["rights_prorated"]
        for manifest in manifests
        for scenario in manifest["scenarios"].values()
        if "rights_prorated" in scenario
    ]
    if counts and not any(counts):
        raise nobody_to_prorate(pipeline.market.proration_date)


def noted(cautions: list[Caution], notes: list[str]) -> dict[str, Any]:
    """Give the cautions and the notes of a manifest, whose notes start with its cautions."""
    cautions = ranked(cautions)
    return {
        "cautions": [
            {"kind": c.kind, "volume_af": round(c.volume_af, 2), "text": c.text, "leads": c.leads}
            for c in cautions
        ],
        "notes": [*(caution.text for caution in cautions), *notes],
    }


def _add_scenarios(
    stages: BasinStages, stage: Stage, outputs: dict[str, CachedFile], info: dict[str, Any]
) -> None:
    """Add every scenario's instance, or its solution, to the folder's files and to its manifest."""
    folder, file = ("instances", INSTANCE) if stage == "instances" else ("solutions", SOLUTION)
    drawn = stages.ranges if stage == "solve" else None
    entries = stages.instances if stage == "instances" else stages.solutions
    for scenario, entry in zip(stages.scenarios, entries, strict=True):
        outputs[f"{folder}/{scenario.name}.json"] = outputs_of(entry, file)[file]
        info.setdefault(scenario.name, {}).update(entry.info)
    if drawn:
        outputs.update(outputs_of(drawn))
        add_ranges(info, drawn)
