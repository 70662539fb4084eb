"""What the agencies' words for phases, statuses, purposes and units mean.

Each function takes one value as written; None says that the word is not known.
"""

import re

from wrgeo.sources.files.headers import normalised

KINDS = ("certificate", "permit", "claim", "change", "application", "other")
"""From the highest-ranking phase to the lowest."""

GPM_PER_CFS = 448.83

_KIND_PATTERNS = {
    "change": r"change(?!inprogress)|transfer",
    "application": r"application|^(?:new|pre)app|^roe$|reportofexam|pending",
    "other": r"^drought|^temporary|^shortterm|conditionalfinalorder",
    "certificate": r"cert|decree|licen[cs]e|^adjudicated$|^perfected",
    "permit": r"permit",
    "claim": r"claim|^(?:long|short)form",
}
_LIVE = {"active", "changeinprogress", "intrusttemp", "intrusttemporary", "live", "valid"}
_LIVE |= {"current", "noncancelled", "adjudicated", "certificated", "decreed", "licensed"}
_LIVE |= {"permitted", "perfected", "yes", "y", "true"}
_NOT_LIVE = re.compile(
    r"inactive|notactive|cancel|abandon|forfeit|expired|revoked|reject|denied|withdrawn|lapsed"
    r"|relinquish|terminated|closed|void|dismissed|superseded|pending|intrust|^(?:no|n|false)$"
)
_IRRIGATION_CODES = {"IR", "AI", "II", "IU", "IRR"}
_CLASS_PATTERNS = {
    "surface": r"^(?:surface.*|s|sw|stream|river|creek|lake|spring)$",
    "ground": r"^(?:ground.*|g|gw|well)$",
    "reservoir": r"^(?:reservoir.*|r|storage)$",
}
_CFS_PER_UNIT = {"cfs": 1.0, "gpm": 1 / GPM_PER_CFS, "gpd": 1 / (GPM_PER_CFS * 24 * 60)}
_WELL = re.compile(r"^(?:wl|gc|mw|sump)$|well|ground")


def kind_of(phase: str) -> str | None:
    """
    >>> kind_of("Superseding Certificate"), kind_of("CertificateOfChange"), kind_of("LongForm")
    ('certificate', 'change', 'claim')
    """
    return _first_match(_KIND_PATTERNS, phase)


def replaces_earlier(phase: str) -> bool:
    """Whether a phase takes the place of another of its kind."""
    return bool(re.search("superseding|amend", normalised(phase)))


def is_live(status: str) -> bool | None:
    if normalised(status) in _LIVE:
        return True
    return False if _NOT_LIVE.search(normalised(status)) else None


def is_irrigation(purposes: str) -> bool:
    """
    >>> is_irrigation("DS IR  "), is_irrigation("FIRE|IFlow"), is_irrigation("Non-irrigation")
    (True, False, False)
    """
    words = re.findall(r"(?:NON[- ]?)?[A-Z]+", purposes.upper())
    return any(word in _IRRIGATION_CODES or word.startswith("IRRIG") for word in words)


def source_class_of(text: str) -> str | None:
    return _first_match(_CLASS_PATTERNS, text)


def cfs_per(unit: str) -> float | None:
    return _CFS_PER_UNIT.get(normalised(unit))


def is_well(diversion_type: str) -> bool:
    return bool(_WELL.search(normalised(diversion_type)))


def _first_match(patterns: dict[str, str], text: str) -> str | None:
    word = normalised(text)
    return next((name for name, pattern in patterns.items() if re.search(pattern, word)), None)
