"""Value a season's lease for an agent whose water changes through the season.

Take a holder with 100 firm units, and 100 more that it lacks for a tenth of the season. It grows
100 units of apples at $1,000 and 100 of pasture at $100, and always waters the apples first. If it
sells its firm water, it loses the pasture for nine tenths of the season and the apples for one
tenth. So it asks $190 a unit, and not the $1,000 of the crop that the firm water was on:

>>> holder = PartTimeWater(
...     uses=np.array([0, 1]),
...     use_units=np.array([100, 100]),
...     use_unit_usd=np.array([1000.0, 100.0]),
...     firm_units=100,
...     levels=Levels(extra_units=np.array([0.0, 100.0]), season_share=np.array([0.1, 0.9])),
... )
>>> holder.offers.unit_usd.tolist(), holder.bids.unit_usd.tolist()
([190.0], [10.0])
>>> holder.watered_units(bought_units=-100).tolist()
[90.0, 0.0]
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from wrgeo.arrays import Floats, Ints, starts_of


class UseLots(NamedTuple):
    """Runs of units that have one use and one value, by agent and in trading order."""

    use: Ints
    units: Ints
    unit_usd: Floats

    def at(self, chosen: np.ndarray | slice) -> "UseLots":
        """Take some of the lots, or put them in another order."""
        return UseLots(self.use[chosen], self.units[chosen], self.unit_usd[chosen])


class Levels(NamedTuple):
    """The levels at which an agent's water stands in a season."""

    extra_units: Floats
    """By level: the water that the agent has beyond its firm water."""
    season_share: Floats
    """By level: the part of the season's need that falls while the water is at that level."""

    @classmethod
    def of_steps(cls, extra_units: Floats, need_share: Floats) -> Self:
        """Join the steps in which the agent has the same water.

        >>> Levels.of_steps(np.array([5.0, 0.0, 5.0]), need_share=np.array([0.5, 0.25, 0.25]))
        Levels(extra_units=array([0., 5.]), season_share=array([0.25, 0.75]))
        """
        extra_units, level = np.unique(extra_units.round(6), return_inverse=True)
        return cls(extra_units, np.bincount(level, need_share).astype(float))


@dataclass(frozen=True, eq=False)
class PartTimeWater:
    """One agent's uses, from the dearest, and the levels at which its water stands."""

    uses: Ints
    use_units: Ints
    use_unit_usd: Floats
    firm_units: int
    levels: Levels

    @property
    def offers(self) -> UseLots:
        """The units that it holds, from the one whose sale loses the least crop value."""
        return self._lots_between(0, self.firm_units).at(slice(None, None, -1))

    @property
    def bids(self) -> UseLots:
        """The units that it lacks, from the one that saves the most crop value."""
        return self._lots_between(self.firm_units, self._edges[-1])

    def watered_units(self, *, bought_units: float) -> Floats:
        """Give each use's water over the season, once the agent has bought or sold firm units."""
        water_units = self.firm_units + bought_units + self.levels.extra_units
        reaching = np.clip(water_units[:, None] - self._edges[:-1], 0, self.use_units)
        return self.levels.season_share @ reaching

    def use_most_touched(self, *, bought_units: Floats) -> Ints:
        """For each amount bought or sold, find the use that its last unit waters for longest."""
        water_units = (self.firm_units + bought_units)[:, None] + self.levels.extra_units
        last_watered = np.searchsorted(self._edges[1:], water_units)
        # The column past the last use takes the water that no crop needs.
        share = np.zeros((len(bought_units), len(self.uses) + 1))
        np.add.at(share, (np.arange(len(share))[:, None], last_watered), self.levels.season_share)
        return self.uses[share[:, :-1].argmax(axis=1)]

    @cached_property
    def _edges(self) -> Ints:
        """Where each use starts and ends, when all the units stand in one line."""
        return starts_of(self.use_units)

    def _crop_usd(self, firm_units: Ints) -> Floats:
        """Give the season's crop value with each of these amounts of firm water."""
        edge_usd = np.append(0, np.cumsum(self.use_units * self.use_unit_usd))
        water_units = firm_units[:, None] + self.levels.extra_units
        return np.interp(water_units, self._edges, edge_usd) @ self.levels.season_share

    def _lots_between(self, first_unit: int, end_unit: int) -> UseLots:
        """Cut a stretch of that line wherever the use or the value of a firm unit changes.

        The value can change only where, at some level, the water reaches the edge of a use.
        """
        reaches_edge = (self._edges[:, None] - self.levels.extra_units).ravel()
        cuts = np.concatenate([np.floor(reaches_edge), np.ceil(reaches_edge), self._edges])
        cuts = np.unique(np.append(cuts, self.firm_units).clip(first_unit, end_unit)).astype(int)
        added_usd = np.diff(self._crop_usd(cuts))
        # Rounding to the cent must not make a later unit worth more than an earlier one.
        unit_usd = np.minimum.accumulate(np.round(added_usd / np.diff(cuts), 2).clip(min=0))
        use = np.searchsorted(self._edges[1:], cuts[:-1], side="right")
        starts_lot = (np.diff(use, prepend=-1) != 0) | (np.diff(unit_usd, prepend=np.inf) != 0)
        units = np.diff(np.append(cuts[:-1][starts_lot], end_unit))
        return UseLots(self.uses[use[starts_lot]], units, unit_usd[starts_lot])
