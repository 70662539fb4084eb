"""Ordering and matching ids, which are text."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


def id_order(name: str) -> tuple[bool, int, str, str]:
    """A sort key: numeric ids first, as numbers, then the others as text.

    >>> sorted(["b", "10", "9", "a"], key=id_order)
    ['9', '10', 'a', 'b']
    """
    digits = name.lstrip("0")
    return (False, len(digits), digits, name) if name.isdecimal() else (True, 0, "", name)


def is_among(ids: "pd.Series | pd.Index", others: "pd.Series | pd.Index") -> "np.ndarray":
    """As `ids.isin(others)`, which takes a Python step for each of `others`."""
    import pandas as pd

    return pd.Index(others).unique().get_indexer(ids) >= 0


def respelt(ids: "pd.Series", known: "pd.Series") -> "pd.Series":
    """Ids as `known` spells them, where only leading zeros differ and one id fits.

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
