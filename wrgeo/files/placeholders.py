"""Tell which cells say nothing, such as a dash, "none" or #REF!, by one rule for all tables.

| The cell | As text | As an id | As a number or date |
|---|---|---|---|
| A mark: dashes, `?`, `n/a`, `NULL`, `#N/A` | empty | empty | empty |
| A word: `none`, `unknown`, `TBD` | itself | empty | empty |
| A formula's error: `#REF!`, `#DIV/0!` | empty, noted | empty, noted | unreadable |
| 0 | itself | see `is_lookup_zero` | 0 |

A word stays as text because it may be an answer: "None" under Irrigation is dry land.
The patterns match whole cells, and suit both Python's `re` and Arrow's.
"""

import re

import pandas as pd

_DASHES = "\u2010-\u2015\u2212-"
# The first few are in one letter case only, since Nan and Null are also people's names.
MARK = (
    r"NA|NULL|null|NaN|nan|NaT|\\N|#NV|#N/D"
    r"|(?i:#?n ?[/\\] ?a|n\. ?a\.?|[<(\[](?:na|null|none|blank|empty)[>)\]])"
    f"|[ .?_/{_DASHES}]+"
)
WORD = (
    r"(?i:none|na|nil|blank|unknown|unspecified|unchanged|tb[ad]"
    r"|no (?:change|data)|not (?:applicable|available|known|given|stated))\.?"
)
# Excel's errors in any language end in "!" or "?". LibreOffice numbers its own.
FORMULA_ERROR = "#[\u00a1\u00bf]?[A-Z\u00c0-\u00de][A-Z\u00c0-\u00de/0_]+[!?]|Err:5\\d\\d"

_is_mark = re.compile(MARK).fullmatch
_is_mark_or_word = re.compile(f"|{MARK}|{WORD}").fullmatch


def is_mark(text: str) -> bool:
    """Say whether trimmed text is a mark that programs and people put in an empty cell."""
    return _is_mark(text) is not None


def says_nothing(text: str) -> bool:
    """Say whether trimmed text is empty, or a mark or word that stands for no value.

    >>> [says_nothing(text) for text in ("--", "None", "n/a", "0", "None Such Ranch")]
    [True, True, True, False, False]
    """
    return _is_mark_or_word(text) is not None


def is_lookup_zero(ids: pd.Series) -> pd.Series:
    """Mark the ids that are 0 only because a spreadsheet's lookup met an empty cell.

    In a column that also has a 1, the ids are taken to count from 0, and none is marked.

    >>> is_lookup_zero(pd.Series(["0", "Ann"])).tolist()
    [True, False]
    >>> is_lookup_zero(pd.Series(["0", "1"])).tolist()
    [False, False]
    """
    return (ids == "0") & (not (ids == "1").any())
