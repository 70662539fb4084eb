"""Compare the name of a stream in a record with those on the map."""

import re
from difflib import SequenceMatcher
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Two letters in seven may differ, as in Chewack and Chewuch.
LEAST_LIKENESS = 0.7
_ABBREVIATIONS = {
    "r": "river",
    "riv": "river",
    "rvr": "river",
    "cr": "creek",
    "ck": "creek",
    "crk": "creek",
    "fk": "fork",
    "n": "north",
    "s": "south",
    "e": "east",
    "w": "west",
    "m": "middle",
    "nf": "north fork",
    "sf": "south fork",
    "ef": "east fork",
    "wf": "west fork",
    "mf": "middle fork",
}
_KINDS = {"river", "creek", "brook", "slough", "stream", "wash", "run", "gulch", "canyon"}
_BRANCHES = {"north", "south", "east", "west", "middle", "little", "big", "fork", "branch"}
_NOT_A_LINE = re.compile(
    r"\b(unnamed|unknown|none|various|tributary|springs?|lakes?|ponds?|reservoir|pool|wells?"
    r"|ground ?water|aquifer|sump|drain|ditch|canal|wasteway|runoff"
    r"|waste ?water|seepage|return flow)\b"
)


def comparable_name(name: str) -> str:
    """Even out the case, the punctuation and the usual abbreviations of a stream's name.

    >>> comparable_name("S. Fk Touchet R")
    'south fork touchet river'
    """
    words = re.findall(r"\w+", name.casefold().replace("'", ""))
    return " ".join(_ABBREVIATIONS.get(word, word) for word in words)


def comparable_names(names: pd.Series) -> NDArray[np.object_]:
    """Apply `comparable_name` to a column, once for each distinct name."""
    codes, distinct = pd.factorize(names)
    return np.array([comparable_name(name) for name in distinct], dtype=object)[codes]


def names_a_stream(name: str) -> bool:
    """Tell whether a right's source is one that a line of the map could be named for.

    >>> [names_a_stream(n) for n in ("Lake Creek", "Lake Pateros", "Unnamed Stream", "Methow")]
    [True, False, False, True]
    >>> names_a_stream("WASTE WATER")
    False
    """
    name = comparable_name(name)
    is_running = name.rpartition(" ")[2] in _KINDS and not name.startswith("unnamed")
    return bool(name) and (is_running or not _NOT_A_LINE.search(name))


@lru_cache(maxsize=100_000)
def are_alike(one: str, other: str) -> bool:
    """Tell whether two comparable names could be spellings of one.

    >>> are_alike("chewack river", "chewuch river"), are_alike("methow", "methow river")
    (True, True)
    >>> are_alike("north fork cub creek", "cub creek"), are_alike("cub river", "cub creek")
    (False, False)
    """
    words = [name.split() for name in (one, other)]
    kinds, branches = ([common.intersection(w) for w in words] for common in (_KINDS, _BRANCHES))
    if branches[0] != branches[1] or (all(kinds) and kinds[0] != kinds[1]):
        return False
    a, b = ("".join(w for w in listed if w not in _KINDS | _BRANCHES) for listed in words)
    return bool(one and other) and SequenceMatcher(a=a, b=b).ratio() >= LEAST_LIKENESS
