"""Tell by their headings which columns hold mean flow, whose it is, and in what unit."""

import re
from dataclasses import dataclass

from wrgeo.errors import InputError, quoted, some_of
from wrgeo.files.headers import match_columns, normalised
from wrgeo.sources.flows.units import split_unit
from wrgeo.sources.spec import FlowsSpec

HYDROMET = "Reclamation Hydromet"

_USGS_FLOW = re.compile(r"(?:^|_)00060(?:_(\d{5}|[a-z]{3,}))?$", re.IGNORECASE)
_HYDROMET_CODE = re.compile(r"([a-z][a-z\d]{1,7})[_ ]([a-z][a-z\d]{0,2})", re.IGNORECASE)
_LONGEST_SITE_CODE = 5
_HYDROMET_FLOW = {"natural": "qu", "observed": "qd"}
_FLOW_WORDS = {"flow", "flows", "streamflow", "discharge", "q", "value", "va", "volume"}
_KIND_WORDS = {
    **dict.fromkeys(("natural", "naturalized", "unregulated", "unimpaired"), "natural"),
    **dict.fromkeys(("observed", "measured"), "observed"),
}
_NOT_MEANS = {"max", "maximum", "min", "minimum", "median", "peak", "inst", "instantaneous"}
_PLAIN_WORDS = {"mean", "avg", "average", "daily", "monthly", "stream", *_KIND_WORDS, *_NOT_MEANS}
_UNIT_WORDS = {"cfs", "cms", "af", "kcfs", "taf", "kaf", "mgd", "gpm"}
_REMARK_WORDS = {"cd", "code", "flag", "flags", "qualifier", "quality", "status"}
# What stands beside the gauges of a wide table, and may hold numbers.
_NO_GAUGE = re.compile(
    r"unnamed\d+|x1?|index|fid|objectid|row|(?:water)?year|wy|doy|dayofyear|julian|days|time"
    r"|notes?|comments?|remarks?|totals?"
)


class NoFlows(InputError):
    """A table holds no flows of the kind that is asked for, though others beside it may."""


@dataclass(frozen=True)
class FlowColumn:
    heading: str
    gauge: str = ""
    """Empty where the heading only says that it is flow."""
    unit: str = ""
    kind: str = ""


def is_hydromet(date_heading: str, headings: list[str]) -> bool:
    coded = [parts for parts in map(_HYDROMET_CODE.fullmatch, headings) if parts]
    codes = {parts[2].lower() for parts in coded if len(parts[1]) <= _LONGEST_SITE_CODE}
    # There "af" is a reservoir's content. Elsewhere it is a unit.
    return bool(codes & {"qd", "qu", "qj", "fb"}) or ("af" in codes and date_heading == "DateTime")


def hydromet_columns(headings: list[str], spec: FlowsSpec, name: str) -> list[FlowColumn]:
    code = _HYDROMET_FLOW[spec.kind]
    found = [
        FlowColumn(parts[0], parts[1], "cfs", spec.kind)
        for parts in map(_HYDROMET_CODE.fullmatch, headings)
        if parts and parts[2].lower() == code
    ]
    if not found:
        raise NoFlows(
            f'{name} has no "{code}" column, which is Hydromet\'s {spec.kind} flow; it has '
            f"{_listed(headings)}. Download {code}, or check {spec.key}.kind."
        )
    return found


def flow_columns(
    headings: list[str], spec: FlowsSpec, name: str, *, is_long: bool
) -> list[FlowColumn]:
    """The one column of flow, or in a wide table a column for each gauge."""
    mapped = spec.columns.get("flow")
    if mapped and (chosen := match_columns(headings, {"flow": []}, spec.columns)):
        headings = [chosen["flow"]]
    elif mapped and not any(map(_USGS_FLOW.search, headings)):
        raise NoFlows(
            f'{name} has no column "{mapped}", which {spec.key}.columns.flow names. '
            f"It has {_listed(headings)}."
        )
    if usgs := [parts for parts in map(_USGS_FLOW.search, headings) if parts]:
        means = [parts.string for parts in usgs if (parts[1] or "").lower() in ("00003", "mean")]
        if not means:
            raise _not_means([parts.string for parts in usgs], name)
        return [FlowColumn(heading, "", "cfs", "observed") for heading in means]

    headings = [heading for heading in headings if not _REMARK_WORDS & _words(heading)]
    named = headings if mapped else [h for h in headings if _says_flow(h, alone=not is_long)]
    if named:
        return [_only_mean(named, spec, name)]
    gauges = [h for h in headings if not _NO_GAUGE.fullmatch(normalised(h))]
    if is_long or not gauges:
        raise NoFlows(
            f"{name} has no column of flow among {_listed(headings)}. Rename it to "
            f'"flow", or name it in {spec.key}.columns.flow.'
        )
    return [FlowColumn(heading, split_unit(heading)[0], _unit(heading)) for heading in gauges]


def _only_mean(headings: list[str], spec: FlowsSpec, name: str) -> FlowColumn:
    means = [heading for heading in headings if not _NOT_MEANS & _words(heading)]
    if not means:
        raise _not_means(headings, name)
    columns = []
    for heading in means:
        kinds = [_KIND_WORDS[word] for word in _words(heading) & _KIND_WORDS.keys()]
        columns.append(FlowColumn(heading, "", _unit(heading), min(kinds, default="")))
    columns = [column for column in columns if column.kind == spec.kind] or columns
    if len(columns) > 1:
        raise InputError(
            f"{name} has several columns of flow: {_listed(means)}. "
            f"Name one in {spec.key}.columns.flow."
        )
    return columns[0]


def _says_flow(heading: str, *, alone: bool) -> bool:
    """With `alone`, whether it says nothing else, such as the name of a gauge."""
    others = _words(split_unit(heading)[0]) - _PLAIN_WORDS - _UNIT_WORDS
    if not others:
        return bool(_unit(heading))
    return others <= _FLOW_WORDS if alone else bool(others & _FLOW_WORDS)


def _unit(heading: str) -> str:
    return split_unit(heading)[1] or min(_words(heading) & _UNIT_WORDS, default="")


def _words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def _not_means(headings: list[str], name: str) -> NoFlows:
    return NoFlows(
        f"{name} has flows that are not the daily mean ({_listed(headings)}). Download daily "
        "means, which USGS calls statistic 00003."
    )


def _listed(headings: list[str]) -> str:
    return some_of(quoted(headings), 12) or "no other columns"
