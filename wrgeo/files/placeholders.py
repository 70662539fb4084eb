"""Tell which cells say nothing, such as a dash, "none" or #REF!, by one rule for all tables.

| The cell | As text | As an id | As a number or date |
|---|---|---|---|
| A mark: dashes, `?`, `n/a`, `NULL`, `#N/A` | empty | empty | empty |
| A word: `none`, `unknown`, `TBD` | itself | empty | empty |
| A formula's error: `#REF!`, `#DIV/0!` | empty, noted | empty, noted | unreadable |
| 0 | itself | see `is_lookup_zero` | 0 |
| A fill number: -1, -9999, 99999 | itself | see `is_fill_number` | itself |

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
_PARTY = r"(?:(?:land ?)?owner|holder|name|party|group)s?"
_UNSAID = (
    r"(?:unk|unkn|unknown|missing|unnamed|unlisted|unassigned|unidentified|undetermined|unspecified"
    r"|(?:none|not)(?: (?:listed|given|found|known|stated|recorded|provided|specified|on file))?)"
)
NO_NAME = (
    rf"(?i)[<(\[*]*(?:(?:{_PARTY}[ :-]+)?{_UNSAID}|(?:{_UNSAID}|no) {_PARTY}"
    r"(?: (?:listed|given|on file|of record))?)[.>)\]*]*"
)
"""What is written for a name that is not known, such as "Owner unknown" or "[missing]"."""
MANY_NAMES = rf"(?i)[<(\[]?(?:various|multiple|several|misc|miscellaneous)\.?(?: {_PARTY})?[>)\]]?"
"""What is written where no one name fits, such as "Various owners"."""
FILL_NUMBER = r"-1|-9+|-9{3,}8|9{4,}"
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


def is_fill_number(ids: pd.Series) -> pd.Series:
    """Mark the ids such as -1 or 99999 that programs write for none.

    One is not marked if the column's other numbers reach half as far from zero on its side, since
    it may then be one of their series.

    >>> is_fill_number(pd.Series(["-9999", "99999", "417", "Ann"])).tolist()
    [True, True, False, False]
    >>> is_fill_number(pd.Series(["9999", "10250", "-1", "-2"])).tolist()
    [False, False, False, False]
    """
    is_suspect = ids.str.fullmatch(FILL_NUMBER)
    if not is_suspect.any():
        return is_suspect
    numbers = ids.where(ids.str.fullmatch("-?[0-9]+")).astype(float)
    others = numbers[~is_suspect]
    is_reached = (numbers / 2 <= others.max()).where(numbers > 0, numbers / 2 >= others.min())
    return is_suspect & ~is_reached
