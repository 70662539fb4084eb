"""Units of flow, as headings and cells write them."""

import re

from wrgeo.errors import InputError
from wrgeo.files.headers import normalised
from wrgeo.sources.spec import FlowsSpec

_AF_PER_CFS_DAY = 86_400 / 43_560
AF_A_DAY = {"cfs": _AF_PER_CFS_DAY, "cms": _AF_PER_CFS_DAY / 0.3048**3}

_SPELLINGS = {
    "cfs": "cfs ft3s ft3sec cusecs cubicfeetpersecond",
    "cms": "cms m3s m3sec cumecs cubicmeterspersecond cubicmetrespersecond",
    "af": "af acft acreft acrefeet",
}
_KNOWN = {form: unit for unit, forms in _SPELLINGS.items() for form in forms.split()}
_OTHER = "kcfs kaf taf maf afy afd mgd gpm gpd ls lps mld m3 m3d m3day mm mmd mmday ft"
_ANY = {*_KNOWN, *_OTHER.split()}
_FACTOR = re.compile(r"(?:^|[\W_])(?:x?1,?000s?|thousands?|millions?|k)(?: of)?$", re.IGNORECASE)


class MissingUnit(InputError):
    """Neither the file nor its spec says what unit the flows are in."""


def split_unit(heading: str) -> tuple[str, str]:
    """A heading without its unit, and the unit as written, which may be one that is not read.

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
    """The one unit that the spec and each of the file's own statements give."""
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
