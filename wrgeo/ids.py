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
