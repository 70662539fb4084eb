"""Tell by their headings which columns hold mean flow, whose it is, and in what unit."""

import re
from dataclasses import dataclass

from wrgeo.errors import InputError, quoted, some_of
from wrgeo.files.headers import match_columns, normalised
from wrgeo.sources.spec import FlowsSpec

HYDROMET = "Reclamation Hydromet"

AF_PER_CFS_DAY = 86_400 / 43_560
AF_A_DAY = {"cfs": AF_PER_CFS_DAY, "cms": AF_PER_CFS_DAY / 0.3048**3}

_SPELLINGS = {
    "cfs": "cfs ft3s ft3sec cusecs cubicfeetpersecond",
    "cms": "cms m3s m3sec cumecs cubicmeterspersecond cubicmetrespersecond",
    "af": "af acft acreft acrefeet",
}
_KNOWN = {form: unit for unit, forms in _SPELLINGS.items() for form in forms.split()}
_OTHER = "kcfs kaf taf maf afy afd mgd gpm gpd ls lps mld m3 m3d m3day mm mmd mmday ft"
_ANY = {*_KNOWN, *_OTHER.split()}
_FACTOR = re.compile(r"(?:^|[\W_])(?:x?1,?000s?|thousands?|millions?|k)(?: of)?$", re.IGNORECASE)

# As RDB and dataRetrieval write it (7_00060_00003), or hydrofunctions (USGS:01234567:00060:00003).
_USGS_FLOW = re.compile(
    r"(?:^|_|^USGS:(?P<site>\d+)(?:-\d+)?:)00060(?:[_:](?P<statistic>\d{5}|[a-z]{3,}))?$",
    re.IGNORECASE,
)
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
_REMARK_WORDS = {"cd", "code", "flag", "flags", "qualifier", "qualifiers", "quality", "status"}
# What stands beside the gauges of a wide table, and may hold numbers.
_NO_GAUGE = re.compile(
    r"unnamed\d+|x1?|index|fid|objectid|row|(?:water)?year|wy|doy|dayofyear|julian|days|time"
    r"|notes?|comments?|remarks?|totals?"
)


class MissingUnit(InputError):
    """Neither the file nor its spec says what unit the flows are in."""


class NoFlows(InputError):
    """A table holds no flows of the kind that is asked for, though others beside it may."""


@dataclass(frozen=True)
class FlowColumn:
    """A column of flows, with what its heading says about them."""

    heading: str
    gauge: str = ""
    """Empty where the heading only says that it is flow."""
    unit: str = ""
    kind: str = ""


def is_hydromet(date_heading: str, headings: list[str]) -> bool:
    """Say whether headings are Hydromet's, each a site and a parameter as in "bum_qu"."""
    coded = [parts for parts in map(_HYDROMET_CODE.fullmatch, headings) if parts]
    codes = {parts[2].lower() for parts in coded if len(parts[1]) <= _LONGEST_SITE_CODE}
    # There "af" is a reservoir's content. Elsewhere it is a unit.
    return bool(codes & {"qd", "qu", "qj", "fb"}) or ("af" in codes and date_heading == "DateTime")


def hydromet_columns(headings: list[str], spec: FlowsSpec, name: str) -> list[FlowColumn]:
    """Choose Hydromet's columns for the kind of flow that the spec asks for."""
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
    """Choose the column of mean flow, or in a wide table a column for each gauge."""
    mapped = spec.columns.get("flow")
    if mapped and (chosen := match_columns(headings, {"flow": []}, spec.columns)):
        headings = [chosen["flow"]]
    elif mapped and not any(map(_USGS_FLOW.search, headings)):
        raise NoFlows(
            f'{name} has no column "{mapped}", which {spec.key}.columns.flow names. '
            f"It has {_listed(headings)}."
        )
    if usgs := [parts for parts in map(_USGS_FLOW.search, headings) if parts]:
        means = [x for x in usgs if (x["statistic"] or "").lower() in ("00003", "mean")]
        if not means:
            raise _not_means([parts.string for parts in usgs], name)
        return [FlowColumn(parts.string, parts["site"] or "", "cfs", "observed") for parts in means]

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


def remark_columns(flows: list[FlowColumn], headings: list[str]) -> dict[str, str]:
    """Find the column of codes that belongs to each column of flow, if there is one.

    >>> remark_columns([FlowColumn("a"), FlowColumn("b")], ["a", "b", "b_cd"])
    {'b': 'b_cd'}
    """
    remarks = [heading for heading in headings if _REMARK_WORDS & _words(heading)]
    by_owner = {re.sub(r"[\W_]+[A-Za-z]+$", "", heading): heading for heading in remarks}
    found = {x.heading: by_owner[x.heading] for x in flows if x.heading in by_owner}
    if len(flows) == 1 and not found:
        for heading in remarks:
            if _words(heading) <= _REMARK_WORDS | _FLOW_WORDS:
                return {flows[0].heading: heading}
    return found


def split_unit(heading: str) -> tuple[str, str]:
    """Split a heading from its unit. The unit stays as written, and may be one that is not read.

    >>> split_unit("Flow (1000 af)"), split_unit("q_m3/s"), split_unit("Methow (upper)")
    (('Flow', '1000 af'), ('q', 'm3/s'), ('Methow (upper)', ''))
    """
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[]([^(\[]*)[)\]]", heading):
        rest, inside = bracketed.groups()
        if _ANY & set(map(normalised, [inside, *re.split(r"[\s/,]", inside)])):
            return rest, inside
    for word in re.finditer(r"[^\W_]+", heading):
        rest, end = heading[: word.start()].rstrip(" _.,-"), heading[word.start() :]
        if normalised(end) in _ANY:
            start = factor.start() if (factor := _FACTOR.search(rest)) else len(rest)
            return rest[:start].removesuffix(" in"), heading[start:].lstrip(" _.,-")
    return heading, ""


def settled_unit(written: list[str], spec: FlowsSpec, where: str) -> str:
    """Settle on the one unit that the spec and each of the file's own statements give."""
    units = set()
    for text in filter(None, written):
        if normalised(text) not in _KNOWN:
            raise InputError(
                f'{where} is in "{text[:40]}", a unit that wrgeo does not read. Convert the flows '
                "to cfs, cms or af."
            )
        units.add(_KNOWN[normalised(text)])
    if len(units) > 1:
        raise InputError(f"{where} is said to be in {' and in '.join(sorted(units))}. Keep one.")
    if spec.unit and units - {spec.unit}:
        raise InputError(
            f'{where} is in {units.pop()}, but {spec.key}.unit is "{spec.unit}". Remove that key, '
            "or correct the file."
        )
    if spec.unit or units:
        return spec.unit or units.pop()
    raise MissingUnit(f'{where} states no unit. Set {spec.key}.unit to "cfs", "cms" or "af".')


def _only_mean(headings: list[str], spec: FlowsSpec, name: str) -> FlowColumn:
    """Choose the one column of mean flow, by the spec's kind if there are several."""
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
    """Say whether a heading means flow, and with `alone` nothing else, such as a gauge's name."""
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
