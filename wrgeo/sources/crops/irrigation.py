"""Read the words for irrigation: whether land is dry, and how much of its water never returns."""

import re
import unicodedata
from collections.abc import Callable
from statistics import fmean
from typing import Literal

import numpy as np
import pandas as pd

from wrgeo.sources.crops.builtin import data_rows

_Meaning = Literal["wet", "dry", "unknown"]

_JOINER = re.compile(r"[/\\,;|+&]|\b(?:and|or)\b")
_NUMBER = re.compile(r"[+-]?\d+(?:[.,]0*)?")
# Access stores true as -1.
_FLAGS: dict[float, _Meaning] = {0: "dry", 1: "wet", -1: "wet"}

# These match a method's letters and digits alone, so "Non-irrigated" is "nonirrigated".
_IRRIGATED = "(?:irr?ig(?:at(?:ed|ion|e)|td)?|irr|water(?:ed|ing)?)"
_NO = "(?:none|no|false)"
_NEGATION = "(?:un|non|not(?:currently)?|no(?:longer)?|never|without)"
_LAND = (
    "(?:land|crop(?:s|ped|ping)?|farm(?:ed|ing)?|field|ground|ag(?:riculture)?|pasture|range"
    "|hay|grain|wheat|fallow|only)"
)
_DRY_WORD = f"(?:dry|rain(?:fed|fall)?|{_NEGATION}{_IRRIGATED})"
_DRY = re.compile(
    f"n|f|nil|(?:{_IRRIGATED})?{_NO}|{_NO}?{_LAND}*{_DRY_WORD}(?:{_DRY_WORD}|{_LAND})*+"
)
_METHOD = (
    "(?:(?:cent(?:er|re))?pivot|(?:big)?gun|drip|trickle|flood(?:ed)?|rill|furrow|border|basin"
    "|gravity|gatedpipe|hand|wheel|line(?:ar)?|lateral|move|sideroll|solidset|travell?er|micro"
    "|sprinklers?|spray|overhead|(?:sub)?surface)"
)
_WET = re.compile(f"y|t|yes|true|(?!water$)(?:{_METHOD}|{_IRRIGATED})++(?:yes|true|{_LAND}*+)")


def is_dry_land(irrigation: pd.Series) -> pd.Series:
    """Tell where the text says that none of a field is irrigated.

    >>> is_dry_land(pd.Series(["Unirrigated", "None/Dry", "None/Sprinkler", ""])).tolist()
    [True, True, False, False]
    """
    return _where_meanings(irrigation, lambda meanings: meanings == {"dry"})


def is_unknown_method(irrigation: pd.Series) -> pd.Series:
    """Tell where the text has a word or code that is known neither as wet nor as dry.

    0 and 1 are flags or codes by what else the column holds, so pass a whole column.

    >>> is_unknown_method(pd.Series(["Drip", "Dry farmed", "", "Idle", "Unknown"])).tolist()
    [False, False, False, True, True]
    """
    return _where_meanings(irrigation, lambda meanings: "unknown" in meanings)


def consumed_fraction(irrigation: pd.Series) -> pd.Series:
    """Give the fraction of applied water that each of WSDA's irrigation methods consumes.

    Joined methods take the mean of those that are known. Text that names no known method takes
    the mean of all methods.

    >>> consumed_fraction(pd.Series(["rill", "Center Pivot/Rill", ""])).tolist()
    [0.64, 0.79, 0.84]
    """
    by_method = {
        _letters(row["method"]): float(row["consumed_fraction"])
        for row in data_rows("consumed.csv")
    }
    default = round(fmean(by_method.values()), 2)

    def fraction_of(text: str) -> float:
        methods = {_letters(method) for method in _methods(text)} & by_method.keys()
        return round(fmean(by_method[method] for method in methods), 4) if methods else default

    codes, texts = _distinct(irrigation)
    fractions = np.array([fraction_of(text) for text in texts], dtype=float)
    return pd.Series(fractions[codes], index=irrigation.index, name="consumed_fraction")


def _where_meanings(irrigation: pd.Series, holds: Callable[[set[_Meaning]], bool]) -> pd.Series:
    """Tell where `holds` is true of the set of meanings in a row's text."""
    codes, texts = _distinct(irrigation)
    flags = _flags(texts)
    found = [
        holds({flags[text]} if text in flags else {_meaning(part) for part in _methods(text)})
        for text in texts
    ]
    return pd.Series(np.array(found, dtype=bool)[codes], index=irrigation.index)


def _flags(texts: list[str]) -> dict[str, _Meaning]:
    """Read a column's numbers as wet or dry, if they stand for yes and no."""
    numbers = {text: float(text.replace(",", ".")) for text in texts if _NUMBER.fullmatch(text)}
    # Among named methods, a 0 with no 1 may only be how an export wrote a blank.
    is_filler = not any(numbers.values()) and any(re.search(_METHOD, text) for text in texts)
    if is_filler or not set(numbers.values()) <= _FLAGS.keys():
        return {}
    return {text: _FLAGS[number] for text, number in numbers.items()}


def _meaning(method: str) -> _Meaning:
    """Say whether the name of one method means wet land or dry land, or is unknown."""
    word = "".join(filter(str.isalnum, method))
    if _DRY.fullmatch(word):
        return "dry"
    return "wet" if _WET.fullmatch(word) else "unknown"


def _distinct(irrigation: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Give each row's position among the distinct texts, and those texts in lower case."""
    codes, texts = pd.factorize(irrigation.astype("str").fillna(""))
    return codes, [unicodedata.normalize("NFKC", text).casefold().strip() for text in texts]


def _methods(text: str) -> list[str]:
    """Split a text such as "drip/rill" into its methods."""
    parts = _JOINER.split(re.sub(r"\bw/o\b", "without", text))
    return [part for part in parts if part.strip()]


def _letters(method: str) -> str:
    return "".join(filter(str.isalpha, method.casefold()))
