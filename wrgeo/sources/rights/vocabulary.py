"""Say what the agencies' words for phases, statuses, purposes and units mean.

Each function takes one value as written; None says that the word is not known.
"""

import re

from wrgeo.files.headers import normalised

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
_PROPOSED = re.compile(r"^p[admx]?$|propos")
_BACKUP = re.compile(r"(?i)\b(?:suppl\w*|non[- ]?additive|stand[- ]?by|back[- ]?up|alternate)\b")
_UNDERGROUND = re.compile(r"(?i)\b(?:ground ?water|aquifer|wells?|sump|infiltration)\b")
_OPEN_WATER = re.compile(r"(?i)\b(?:creek|cr|river|lake|pond|pool|reservoir|dam|gulch|canyon)\b")
_FLAGS = dict.fromkeys(["yes", "y", "true", "t", "1"], True)
_FLAGS |= dict.fromkeys(["no", "n", "false", "f", "0"], False)


def kind_of(phase: str) -> str | None:
    """Tell which of `KINDS` a phase is.

    >>> kind_of("Superseding Certificate"), kind_of("CertificateOfChange"), kind_of("LongForm")
    ('certificate', 'change', 'claim')
    """
    return _first_match(_KIND_PATTERNS, phase)


def replaces_earlier(phase: str) -> bool:
    """Say whether a phase takes the place of another of its kind."""
    return bool(re.search("superseding|amend", normalised(phase)))


def is_live(status: str) -> bool | None:
    if normalised(status) in _LIVE:
        return True
    return False if _NOT_LIVE.search(normalised(status)) else None


def is_irrigation(purposes: str) -> bool:
    """Say whether a list of purposes includes irrigation.

    >>> is_irrigation("DS IR  "), is_irrigation("FIRE|IFlow"), is_irrigation("Non-irrigation")
    (True, False, False)
    """
    words = re.findall(r"(?:NON[- ]?)?[A-Z]+", purposes.upper())
    return any(word in _IRRIGATION_CODES or word.startswith("IRRIG") for word in words)


def supplemental_part(purposes: str) -> str:
    """Say how much of a right's irrigation only backs up another supply.

    >>> [supplemental_part(p) for p in ("Stock,Supplemental Irrigation", "IR,IR (standby)", "IR")]
    ['all', 'some', '']
    """
    uses = [use for use in re.split(r"[,;|]", purposes) if is_irrigation(use)]
    backups = [use for use in uses if _BACKUP.search(use)]
    if not backups:
        # The word may stand alone in the list, as a remark on the whole right.
        return (
            "all" if any(_BACKUP.fullmatch(w.strip()) for w in re.split(r"[,;|]", purposes)) else ""
        )
    return "some" if backups != uses or "primary" in purposes.lower() else "all"


def flag_of(word: str) -> bool | None:
    return _FLAGS.get(word.strip().lower())


def names_groundwater(source_name: str) -> bool:
    """Say whether a source's name is that of groundwater, and not of a stream.

    >>> [names_groundwater(name) for name in ("Groundwater", "2 wells", "Wells Cr")]
    [True, True, False]
    """
    return bool(_UNDERGROUND.search(source_name)) and not _OPEN_WATER.search(source_name)


def class_by_number(document_number: str) -> str | None:
    """Tell the source from the first letter of an Ecology number, after the C of a change."""
    found = re.match(r"(?i)C?([SGR])\d-", document_number)
    return source_class_of(found[1]) if found else None


def source_class_of(text: str) -> str | None:
    return _first_match(_CLASS_PATTERNS, text)


def cfs_per(unit: str) -> float | None:
    return _CFS_PER_UNIT.get(normalised(unit))


def is_well(diversion_type: str) -> bool:
    return bool(_WELL.search(normalised(diversion_type)))


def is_proposed(location_code: str) -> bool:
    return bool(_PROPOSED.search(normalised(location_code)))


def _first_match(patterns: dict[str, str], text: str) -> str | None:
    word = normalised(text)
    return next((name for name, pattern in patterns.items() if re.search(pattern, word)), None)
