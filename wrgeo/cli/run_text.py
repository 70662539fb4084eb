"""A run's result in a few lines: first what could change it, then what it is."""

import textwrap
from typing import Any

from wrgeo.cli.terminal import wrapped
from wrgeo.pipeline.result import Run
from wrgeo.pipeline.store.folder import BASINS
from wrgeo.text import counted, dollars, number, table, titled

LEADING_CAUTIONS = 4


def describe_cautions(run: Run, *, is_verbose: bool) -> list[str]:
    """Word a run's leading warnings, and count or list the rest with its notes."""
    manifest = run.manifest
    shown = [
        caution["text"]
        for place, caution in enumerate(manifest["cautions"])
        if is_verbose or place < LEADING_CAUTIONS or caution.get("leads")
    ]
    rest = [note for note in manifest["notes"] if note not in shown]
    lines = [wrapped(f"Warning: {text}") for text in shown]
    if is_verbose:
        lines += [wrapped(f"Note: {note}") for note in rest]
    elif rest:
        where = " and in the report" if manifest["stage"] == "summarize" else ""
        lines.append(f"{counted(len(rest), 'lesser note')}: shown with --verbose{where}.")
    # What is in no manifest is about this run's own doings, such as a file that it set aside.
    own = run.notes[len(manifest["notes"]) :]
    return lines + [f"Note: {note}" for note in own if note != run.replaced]


def describe_run(run: Run, *, is_verbose: bool) -> str:
    """Say what a run found, and where its results are."""
    manifest, folder = run.manifest, run.folder.absolute()
    name = titled(
        manifest["name"], generated=manifest["generated"], schematic=manifest["schematic"]
    )
    if "basins" in manifest:
        where = f"Results are in {folder}, each basin's own in {folder / BASINS}"
        lines = [f"{name}:", *_basins(manifest, is_verbose), where]
        if "headline" in manifest:
            lines.insert(-1, textwrap.fill(manifest["headline"], 100, break_on_hyphens=False))
            lines.append(f"Open {folder / 'report.html'}")
        return "\n".join(lines)
    counts = manifest["counts"]
    kinds = {"in doubt": counts["rights_doubtful"], "corrected": counts["rights_corrected"]}
    remarks = "".join(f"; {count:,} {words}" for words, count in kinds.items() if count)
    included, read = counts["rights_included"], counts["rights_read"]
    lines = [f"{name}: {included:,} of {read:,} rights are in the market{remarks}."]
    if is_verbose and included < read:
        lines.append(_left_out(counts))
    if "headline" in manifest:
        lines.append(textwrap.fill(manifest["headline"], 100, break_on_hyphens=False))
        if is_verbose or manifest["stage"] == "solve":
            lines.append(_scenarios(manifest["scenarios"]))
    if scenario := manifest.get("statements_of"):
        lines.append(f"The statements in {folder / 'statements'} are for scenario {scenario}.")
    has_report = manifest["stage"] == "summarize"
    lines.append(f"Open {folder / 'report.html'}" if has_report else f"Results are in {folder}")
    return "\n".join(lines)


def _left_out(counts: dict[str, Any]) -> str:
    rows = [
        [reason, number(count), number(counts["paper_af_excluded"][reason], 0)]
        for reason, count in counts["rights_excluded"].items()
    ]
    if counts["rights_elsewhere"]:
        rows.append(["elsewhere", number(counts["rights_elsewhere"]), "-"])
    return table(["out", "rights", "af on paper"], rows)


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


def _basins(manifest: dict[str, Any], is_verbose: bool) -> list[str]:
    """List the basins, in the scenario that the page opens on or that nearest to half the water."""
    basins = manifest["basins"]
    scenarios = next(b["scenarios"] for b in basins.values() if b["status"] == "finished")
    shown = min(scenarios, key=lambda name: abs(scenarios[name]["availability"] - 0.5), default="")
    shown = manifest.get("leading_scenario", shown)
    rows = [
        [
            folder,
            basin["name"].rpartition(": ")[2],
            number(basin.get("counts", {}).get("rights_included")),
            *_result(basin.get("scenarios", {}).get(shown, {})),
            basin["status"],
        ]
        for folder, basin in basins.items()
        if is_verbose or basin["status"] != "no rights"
    ]
    headings = ["basin", "name", "rights", "leased af", f"gain in {shown or 'trade'}", "status"]
    lines = [table(headings, rows)]
    if empty := [name for name, basin in basins.items() if basin["status"] == "no rights"]:
        lines.append(f"No rights in the market in {counted(len(empty), 'basin')}: see basins.csv.")
    return lines
