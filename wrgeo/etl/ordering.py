"""Put ids and rights in order, so that no result depends on the order of input rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from wrgeo.ids import id_order


def sorted_ids(ids: Iterable[str]) -> list[str]:
    """Sort the distinct ids: numbers first and by their value, and then the others as text."""
    return sorted(set(ids), key=id_order)


def id_rank(ids: pd.Series) -> NDArray[np.intp]:
    """Give each id its place in `sorted_ids`, without a Python loop.

    >>> id_rank(pd.Series(["10", "A", "9", "10"])).tolist()
    [1, 2, 0, 1]
    """
    names = pa.array(ids, pa.large_string())
    distinct = pc.unique(names)
    is_number = pc.utf8_is_decimal(distinct)
    digits = pc.if_else(is_number, pc.utf8_ltrim(distinct, "0"), "")
    # Numbers of any length are put in order without parsing them: the shorter one is the less.
    keys = {
        "is_text": pc.invert(is_number),
        "length": pc.utf8_length(digits),
        "digits": digits,
        "id": distinct,
    }
    order = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys])
    return pc.index_in(names, distinct.take(order)).to_numpy().astype(np.intp)


def by_seniority(rights: pd.DataFrame) -> pd.DataFrame:
    """Sort the rights by priority date, then by id. Undated rights come last."""
    return (
        rights.assign(id_rank=id_rank(rights.right_id))
        .sort_values(["priority_date", "id_rank"], na_position="last")
        .drop(columns="id_rank")
        .reset_index(drop=True)
    )
