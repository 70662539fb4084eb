"""Order and match ids, which are text."""

import re
from typing import TYPE_CHECKING

from wrgeo.errors import InputError, some_of

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

# A space or mark between two digits tells ids apart, as in 1-23 and 12-3.
_IDLE_MARKS = re.compile(r"(?<=[^\W\d])[ .,_'\u2019-]+|[ .,_'\u2019-]+(?=[^\W\d])(?<!^.)")


def id_order(name: str) -> tuple[bool, int, str, str]:
    """Make a sort key that puts numeric ids first, as numbers, and then the others as text.

    >>> sorted(["b", "10", "9", "a"], key=id_order)
    ['9', '10', 'a', 'b']
    """
    digits = name.lstrip("0")
    return (False, len(digits), digits, name) if name.isdecimal() else (True, 0, "", name)


def is_among(ids: "pd.Series | pd.Index", others: "pd.Series | pd.Index") -> "np.ndarray":
    """Mark the ids that are among `others`.

    `ids.isin(others)` does the same, but takes a Python step for each of `others`.
    """
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc

    if ids.dtype == "str" and others.dtype == "str":
        text, known = (pa.array(each.array, pa.large_string()) for each in (ids, others))
        return pc.is_in(text, known).to_numpy(zero_copy_only=False)
    return pd.Index(others).unique().get_indexer(ids) >= 0


def respelt(ids: "pd.Series", known: "pd.Series") -> "pd.Series":
    """Spell ids as `known` does, where only leading zeros differ and one id fits.

    >>> import pandas as pd
    >>> respelt(pd.Series(["98", "007", "5"]), pd.Series(["098", "7", "05", "005"])).tolist()
    ['098', '7', '5']
    """
    is_settled = is_among(ids, known) | (ids == "")
    if is_settled.all():
        return ids
    known = known.drop_duplicates()
    by_digits = known.set_axis(known.str.lstrip("0"))
    by_digits = by_digits[~by_digits.index.duplicated(keep=False)]
    return ids.where(is_settled, ids.str.lstrip("0").map(by_digits).fillna(ids))


def bare_spelling(name: str) -> str:
    """Reduce an id to what is left when case, leading zeros and marks beside letters are ignored.

    >>> [bare_spelling(name) for name in ("Hop's Farm", "hops-farm", "0417", "1-23")]
    ['hopsfarm', 'hopsfarm', '417', '1-23']
    """
    return _IDLE_MARKS.sub("", name.casefold()).lstrip("0") or name


def is_spelt_twice(ids: "pd.Series") -> "pd.Series":
    """Mark the ids that another in the column nearly matches, as 0417 does 417."""
    spellings = ids.map({name: bare_spelling(name) for name in ids.unique()})
    return ids.groupby(spellings).transform("nunique") > 1


def right_ids_of(names: "pd.Series", records: "pd.DataFrame", file: str) -> "pd.Series":
    """Look up the right that each name means, and refuse a name that means none.

    A name is a right's id, or a document number that only one of the records has.
    """
    numbered = records.drop_duplicates("document_number", keep=False).set_index("document_number")
    ids = names.where(is_among(names, records.right_id))
    # wrgeo's own CSV files put an apostrophe before what a spreadsheet would run.
    for spelling in (names, respelt(names.str.removeprefix("'"), records.right_id)):
        ids = ids.fillna(spelling.where(is_among(spelling, records.right_id)))
        ids = ids.fillna(spelling.map(numbered.right_id).astype("str"))
    if ids.isna().any():
        raise InputError(
            f"{file}, column right_id: inputs.rights has no right "
            f"{some_of(names[ids.isna()].unique())}. Use the ids in the right_id column "
            "of rights.csv, or document numbers that name one right."
        )
    return ids
