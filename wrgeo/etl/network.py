"""The tidy tables of streams as a network."""

import pandas as pd

from wrgeo.river import Network


def network_of(reaches: pd.DataFrame, links: pd.DataFrame) -> Network:
    """Positions are the rows of `reaches`, and `reach_ids` is a pandas Index."""
    ids = pd.Index(reaches.reach_id)
    is_minor = links.is_minor.to_numpy(bool) if "is_minor" in links else None
    upstream, downstream = ids.get_indexer(links.upstream), ids.get_indexer(links.downstream)
    return Network(ids, upstream, downstream, is_minor)
