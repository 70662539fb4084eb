"""Agents at their places on an instance's river."""

from typing import NamedTuple

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, starts_of
from wrgeo.solver import Side


class PlacedAgents(NamedTuple):
    """From the most senior."""

    ids: np.ndarray
    site_agent: Ints
    """Sorted."""
    site_reach: Ints
    is_instream: Bools

    def side(self, lot_agent: Ints, units: Ints, unit_usd: Floats) -> Side:
        """Of those that have lots, which are in trading order."""
        lot_counts = np.bincount(lot_agent, minlength=len(self.ids))
        agents = np.flatnonzero(lot_counts)
        return Side(
            ids=tuple(self.ids[agents].tolist()),
            lot_start=starts_of(lot_counts[agents]),
            units=units,
            values=unit_usd,
            reach_start=starts_of(np.bincount(self.site_agent)[agents]),
            reaches=self.site_reach[lot_counts[self.site_agent] > 0],
            priority=agents,
            instream=self.is_instream[agents] if self.is_instream[agents].any() else None,
        )
