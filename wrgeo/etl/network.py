"""Walks over the stream network."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array


@dataclass(frozen=True)
class Network:
    """Links as positions in a table of reaches. Splits and cycles are allowed."""

    reach_ids: pd.Index
    upstream: NDArray[np.intp]
    downstream: NDArray[np.intp]

    @classmethod
    def from_tables(cls, reaches: pd.DataFrame, links: pd.DataFrame) -> Self:
        ids = pd.Index(reaches.reach_id)
        return cls(ids, ids.get_indexer(links.upstream), ids.get_indexer(links.downstream))

    def at_or_below(self, reach_ids: pd.Series) -> NDArray[np.bool_]:
        return self._reached(reach_ids, self.upstream, self.downstream)

    def at_or_above(self, reach_ids: pd.Series) -> NDArray[np.bool_]:
        return self._reached(reach_ids, self.downstream, self.upstream)

    def are_linked(self, one: NDArray[np.intp], other: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Whether one reach flows straight into the other, either way round."""
        count = len(self.reach_ids)
        links = self.upstream * count + self.downstream
        return np.isin(one * count + other, links) | np.isin(other * count + one, links)

    def shortest_path(self, upper: int, lower: int) -> list[int] | None:
        """The fewest reaches from one position down to another, both included."""
        _, came_from = csgraph.breadth_first_order(self._graph, upper)
        path = [lower]
        while path[-1] != upper and came_from[path[-1]] >= 0:
            path.append(int(came_from[path[-1]]))
        return path[::-1] if path[-1] == upper else None

    @cached_property
    def _graph(self) -> csr_array:
        count, arcs = len(self.reach_ids), (self.upstream, self.downstream)
        return csr_array((np.ones(len(self.upstream)), arcs), shape=(count, count))

    def _reached(
        self, reach_ids: pd.Series, tails: NDArray[np.intp], heads: NDArray[np.intp]
    ) -> NDArray[np.bool_]:
        # One extra node feeds every start, so that a single search covers them all.
        root = len(self.reach_ids)
        starts = self.reach_ids.get_indexer(reach_ids)
        arcs = np.r_[tails, np.full(len(starts), root)], np.r_[heads, starts]
        graph = csr_array((np.ones(len(arcs[0])), arcs), shape=(root + 1, root + 1))
        reached = np.zeros(root + 1, dtype=bool)
        reached[csgraph.breadth_first_order(graph, root, return_predecessors=False)] = True
        return reached[:root]
