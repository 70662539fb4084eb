"""Walks over the stream network."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

Points = tuple[NDArray[np.intp], NDArray[np.float64]]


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

    def shortest_way(
        self, lengths: NDArray[np.float64], starts: Points, ends: Points
    ) -> list[int] | None:
        """The reaches whose lower ends are passed on the shortest way from any start to any end.

        Points are (reach, distance from its top). The way takes at least one link.
        """
        root = len(lengths)
        to_leave, to_arrive = np.full((2, root), np.inf)
        np.minimum.at(to_leave, starts[0], np.maximum(lengths[starts[0]] - starts[1], 0))
        np.minimum.at(to_arrive, *ends)
        first = np.unique(starts[0])
        arcs = np.r_[self.upstream, np.full(len(first), root)], np.r_[self.downstream, first]
        weights = np.r_[lengths[self.downstream], to_leave[first]]
        graph = csr_array((weights, arcs), shape=(root + 1, root + 1))
        to_end, came_from = csgraph.dijkstra(graph, indices=root, return_predecessors=True)
        by_last_link = to_end[self.upstream] + to_arrive[self.downstream]
        if np.isinf(by_last_link).all():
            return None
        way = [int(self.upstream[by_last_link.argmin()])]
        while came_from[way[-1]] != root:
            way.append(int(came_from[way[-1]]))
        return way[::-1]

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
