"""A run's result as a short table."""

from typing import Any

from wrgeo.pipeline.result import Run
from wrgeo.text import dollars, number, table


def describe_run(run: Run) -> str:
    manifest = run.manifest
    name = manifest["name"] + " (generated data)" * manifest["generated"]
    if "basins" in manifest:
        return "\n".join([f"{name}:", _basins(manifest["basins"]), f"Results are in {run.folder}"])
    counts, scenarios = manifest["counts"], manifest["scenarios"]
    left_out = counts["rights_excluded"] | {"elsewhere": counts["rights_elsewhere"]}
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    included, read = counts["rights_included"], counts["rights_read"]
    lines = [f"{name}: {included:,} of {read:,} rights are in the market."]
    lines += [f"Out: {reasons}."] * bool(reasons)
    if manifest["stage"] in ("solve", "summarize"):
        lines.append(_scenarios(scenarios))
    if lowered := sum(scenario["floors_lowered"] for scenario in scenarios.values()):
        lines.append(f"{lowered:,} floors were lowered; floors.csv of the summaries lists each.")
    if missed := sum(scenario.get("floors_missed", 0) for scenario in scenarios.values()):
        lines.append(f"Rounding missed {missed:,} group floors; see floors.csv of the summaries.")
    has_report = manifest["stage"] == "summarize"
    lines.append(
        f"Open {run.folder / 'report.html'}" if has_report else f"Results are in {run.folder}"
    )
    return "\n".join(lines)


def _scenarios(scenarios: dict[str, dict[str, Any]]) -> str:
    def result(scenario: dict[str, Any]) -> list[str]:
        if scenario["cause"]:
            return ["-", "-"]
        return [number(scenario["leased_af"], 0), dollars(scenario["welfare_usd"])]

    rows = [
        [
            name,
            number(s["unit_af"]),
            f"{number(100 * s['availability'], 1)}%",
            s["sellers"],
            s["buyers"],
            *result(s),
            s["status"],
        ]
        for name, s in scenarios.items()
    ]
    return table(
        ["scenario", "unit af", "water", "sellers", "buyers", "leased af", "gain", "status"], rows
    )


def _basins(basins: dict[str, dict[str, Any]]) -> str:
    def row(name: str, basin: dict[str, Any]) -> list[str]:
        if basin["error"]:
            return [name, "-", "-", "failed"]
        solved = [s for s in basin["scenarios"].values() if "status" in s and not s["cause"]]
        return [name, number(basin["counts"]["rights_included"]), str(len(solved)), "finished"]

    return table(
        ["basin", "rights", "scenarios solved", "status"], [row(*item) for item in basins.items()]
    )
