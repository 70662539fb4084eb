"""Read a file as flows, gauges, instream rules or a book, and count what is in it."""

from contextlib import suppress
from dataclasses import replace

from wrgeo.errors import InputError, some_of
from wrgeo.files.catalog import LayerInfo, candidate_layers
from wrgeo.files.spec import InputSpec
from wrgeo.inspection.result import Finding
from wrgeo.sources import book, flows
from wrgeo.sources.flows.agency_text import text_layout
from wrgeo.sources.flows.headings import MissingUnit
from wrgeo.sources.spec import FlowKind, FlowsSpec
from wrgeo.sources.tidy import Source
from wrgeo.text import counted, number

_MOST_LISTED = 10


def agency_texts(spec: InputSpec) -> list[LayerInfo]:
    """List the agencies' text files of flows, which an ordinary listing of a folder passes over."""
    with suppress(InputError):
        return list(filter(text_layout, candidate_layers(_as_flows(spec, "observed"))))
    return []


def of_flows(spec: InputSpec) -> Finding:
    """Count the months of each gauge. A file alone has no stated kind, so each kind is tried."""
    if isinstance(spec, FlowsSpec):
        return _of_flows(spec, is_known=True)
    try:
        return _of_unstated(_as_flows(spec, "observed"))
    except InputError:
        with suppress(InputError):
            return _of_unstated(_as_flows(spec, "natural"))
        raise


def _as_flows(spec: InputSpec, kind: FlowKind) -> FlowsSpec:
    return FlowsSpec.model_construct(kind=kind, **dict(spec))


def _of_unstated(spec: FlowsSpec) -> Finding:
    """Read flows that no pipeline file describes, and say what one would have to state."""
    needed = 'kind, "natural" or "observed"'
    try:
        finding = _of_flows(spec)
    except MissingUnit:
        # No count depends on the unit.
        finding = _of_flows(spec.model_copy(update={"unit": "cfs"}), has_unit=False)
        needed += ', and its unit, "cfs", "cms" or "af"'
    return replace(finding, notes=[*finding.notes, f"A pipeline file must state its {needed}."])


def _of_flows(spec: FlowsSpec, *, is_known: bool = False, has_unit: bool = True) -> Finding:
    """Read flows of one kind. `is_known` is true if a pipeline file says that they are flows."""
    found = flows.read_flows(spec)
    monthly = found.monthly
    facts: dict[str, int | str] = {
        "Gauges with a whole month": monthly.gauge.nunique(),
        "Gauges with a position": len(found.gauges),
    }
    for gauge, rows in list(monthly.groupby("gauge"))[:_MOST_LISTED]:
        first, last = (f"{rows.year.iloc[end]}-{rows.month.iloc[end]:02}" for end in (0, -1))
        mean = f", with a mean of {number(rows.volume_af.mean(), 1)} acre-feet" if has_unit else ""
        facts[f"Gauge {gauge}"] = f"{counted(len(rows), 'whole month')}, {first} to {last}{mean}"
    # A few days in an agency's layout show what a file is, but no run can use them.
    if monthly.empty and (is_known or "table" in found.layout):
        return replace(_finding(found, facts), problem="No gauge has a whole month of flows.")
    return _finding(found, facts)


def of_gauges(spec: InputSpec) -> Finding:
    """Count the gauges, and list the first ids."""
    found = flows.read_gauges(spec)
    ids = found.gauges.gauge
    return _finding(found, {"Gauges": len(ids), "Ids": some_of(ids, _MOST_LISTED)})


def of_instream_rules(spec: InputSpec) -> Finding:
    """Count the rules, and give the range and the priority date of the first ones."""
    found = flows.read_instream_rules(spec)
    levels_cfs = found.daily.groupby("rule").min_cfs
    facts: dict[str, int | str] = {"Rules": len(found.rules)}
    for rule in found.rules.head(_MOST_LISTED).itertuples():
        least, most = map(number, levels_cfs.get_group(rule.rule).agg(["min", "max"]))
        facts[f'"{rule.rule}"'] = f"{least} to {most} cfs, priority {rule.priority_date.date()}"
    return _finding(found, facts)


def of_book(spec: InputSpec) -> Finding:
    """Count a book's participants, and its steps and their water on each side."""
    found = book.read_book(spec)
    steps = found.steps
    facts: dict[str, int | str] = {"Participants": steps.right_id.nunique()}
    for side, name in (("offer", "Offers"), ("bid", "Bids"), ("instream", "Instream bids")):
        volumes_af = steps.volume_af[steps.side == side]
        facts[name] = f"{len(volumes_af):,}, for {number(volumes_af.sum())} acre-feet"
    facts["Steps without a place"] = int((steps.geometry.isna() & (steps.reach_id == "")).sum())
    return _finding(found, facts)


def _finding(source: Source, facts: dict[str, int | str]) -> Finding:
    return Finding(
        source.layout,
        facts=facts,
        columns=source.columns,
        notes=source.notes,
        warnings=list(source.warnings.values()),
        source=source,
    )
