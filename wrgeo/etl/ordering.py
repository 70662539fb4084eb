"""The order of ids and of rights, which no result may owe to the order of input rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from wrgeo.ids import id_order


def sorted_ids(ids: Iterable[str]) -> list[str]:
    return sorted(set(ids), key=id_order)


def id_rank(ids: pd.Series) -> NDArray[np.intp]:
    """Each id's place in `sorted_ids`."""
    names = pa.array(ids, pa.large_string())
    distinct = pc.unique(names)
    is_number = pc.utf8_is_decimal(distinct)
    digits = pc.if_else(is_number, pc.utf8_ltrim(distinct, "0"), "")
    keys = [pc.invert(is_number), pc.utf8_length(digits), digits, distinct]
    order = pc.sort_indices(pa.table(keys, list("0123")), [(key, "ascending") for key in "0123"])
    return pc.index_in(names, distinct.take(order)).to_numpy().astype(np.intp)


def by_seniority(rights: pd.DataFrame) -> pd.DataFrame:
    """Sort by priority date, then by id; undated rights come last."""
    return (
        rights.assign(id_rank=id_rank(rights.right_id))
        .sort_values(["priority_date", "id_rank"], na_position="last")
        .drop(columns="id_rank")
        .reset_index(drop=True)
    )
