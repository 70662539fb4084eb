"""A run's result as a short table."""

from typing import Any

from wrgeo.pipeline.folder import BASINS
from wrgeo.pipeline.result import Run
from wrgeo.text import dollars, number, table


def describe_run(run: Run) -> str:
    manifest, folder = run.manifest, run.folder.absolute()
    name = manifest["name"] + " (generated data)" * manifest["generated"]
    if "basins" in manifest:
        return "\n".join(
            [
                f"{name}:",
                _basins(manifest["basins"]),
                f"Results are in {folder}, each basin's own in {folder / BASINS}",
            ]
        )
    counts, scenarios = manifest["counts"], manifest["scenarios"]
    left_out = counts["rights_excluded"] | {"elsewhere": counts["rights_elsewhere"]}
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    included, read = counts["rights_included"], counts["rights_read"]
    lines = [f"{name}: {included:,} of {read:,} rights are in the market."]
    lines += [f"Out: {reasons}."] * bool(reasons)
    if manifest["stage"] in ("solve", "summarize"):
        lines.append(_scenarios(scenarios))
    if lowered := sum(scenario["floors_lowered"] for scenario in scenarios.values()):
        lines.append(f"{lowered:,} floors were lowered; see floors.csv.")
    if missed := sum(scenario.get("floors_missed", 0) for scenario in scenarios.values()):
        lines.append(f"Rounding missed {missed:,} group floors; see floors.csv.")
    has_report = manifest["stage"] == "summarize"
    lines.append(f"Open {folder / 'report.html'}" if has_report else f"Results are in {folder}")
    return "\n".join(lines)


def _result(scenario: dict[str, Any]) -> list[str]:
    if "status" not in scenario or scenario["cause"]:
        return ["-", "-"]
    return [number(scenario["leased_af"], 0), dollars(scenario["welfare_usd"])]


def _scenarios(scenarios: dict[str, dict[str, Any]]) -> str:
    rows = [
        [
            name,
            number(s["unit_af"]),
            f"{number(100 * s['availability'], 1)}%",
            s["sellers"],
            s["buyers"],
            *_result(s),
            s["status"],
        ]
        for name, s in scenarios.items()
    ]
    return table(
        ["scenario", "unit af", "water", "sellers", "buyers", "leased af", "gain", "status"], rows
    )


def _basins(basins: dict[str, dict[str, Any]]) -> str:
    """With the scenario nearest to half the water, in the smallest unit."""
    scenarios = next(basin["scenarios"] for basin in basins.values() if not basin["error"])
    shown = min(scenarios, key=lambda name: abs(scenarios[name]["availability"] - 0.5), default="")
    rows = [
        [
            folder,
            basin["name"].rpartition(": ")[2],
            number(basin.get("counts", {}).get("rights_included")),
            *_result(basin.get("scenarios", {}).get(shown, {})),
            "failed" if basin["error"] else "finished",
        ]
        for folder, basin in basins.items()
    ]
    return table(
        ["basin", "name", "rights", "leased af", f"gain in {shown or 'trade'}", "status"], rows
    )
