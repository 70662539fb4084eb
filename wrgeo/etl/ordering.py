"""The order of ids and of rights, which no result may owe to the order of input rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wrgeo.ids import id_order


def sorted_ids(ids: Iterable[str]) -> list[str]:
    return sorted(set(ids), key=id_order)


def id_rank(ids: pd.Series) -> NDArray[np.intp]:
    """Each id's place in `sorted_ids`."""
    return pd.Index(sorted_ids(ids.tolist()), dtype=ids.dtype).get_indexer(ids)


def by_seniority(rights: pd.DataFrame) -> pd.DataFrame:
    """Sort by priority date, then by id; undated rights come last."""
    return (
        rights.assign(id_rank=id_rank(rights.right_id))
        .sort_values(["priority_date", "id_rank"], na_position="last")
        .drop(columns="id_rank")
        .reset_index(drop=True)
    )
