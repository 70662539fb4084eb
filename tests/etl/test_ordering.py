import pandas as pd
import pytest

from wrgeo.etl.ordering import id_rank, sorted_ids
from wrgeo.ids import is_among

IDS = ["b", "10", "9", "009", "", "0", "00", "A", "\u0663", "\u00e9", "-1", "1.5", "9", "1" * 30]


@pytest.mark.parametrize("dtype", ["str", object])
def test_ranks_follow_the_order_of_ids(dtype):
    ranks = id_rank(pd.Series(IDS, dtype=dtype))
    assert ranks.tolist() == [sorted_ids(IDS).index(name) for name in IDS]


@pytest.mark.parametrize("others", [[], ["9", "\u00e9", "a", ""]])
def test_membership_is_exact_for_text_in_several_pieces(others):
    ids = pd.concat([pd.Series(IDS[:5]), pd.Series(IDS[5:])])
    assert is_among(ids, pd.Index(others, dtype="str")).tolist() == [x in others for x in IDS]
