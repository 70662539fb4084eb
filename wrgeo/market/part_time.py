"""Value a season's lease for an agent whose water changes through the season.

Take a holder with 100 firm units, and 100 more that it lacks for a tenth of the season. It grows
100 units of apples at $1,000 and 100 of pasture at $100, and always waters the apples first. If it
sells its firm water, it loses the pasture for nine tenths of the season and the apples for one
tenth. So it asks $190 a unit, and not the $1,000 of the crop that the firm water was on:

>>> holder = PartTimeWater(
...     uses=np.array([0, 1]),
...     use_need_units=np.array([100.0, 100.0]),
...     use_unit_usd=np.array([1000.0, 100.0]),
...     levels=Levels(water_units=np.array([100.0, 200.0]), season_share=np.array([0.1, 0.9])),
...     use_units=np.array([100, 100]),
...     held_units=100,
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

    water_units: Floats
    """By level: the season's need that its water could meet. It is not rounded."""
    season_share: Floats
    """By level: the part of the season's need that falls while the water is at that level."""

    @classmethod
    def of_steps(cls, water_units: Floats, need_share: Floats) -> Self:
        """Join the steps in which the agent has the same water.

        >>> Levels.of_steps(np.array([5.0, 0.0, 5.0]), need_share=np.array([0.5, 0.25, 0.25]))
        Levels(water_units=array([0., 5.]), season_share=array([0.25, 0.75]))
        """
        water_units, level = np.unique(water_units.round(9), return_inverse=True)
        return cls(water_units, np.bincount(level, need_share).astype(float))


@dataclass(frozen=True, eq=False)
class PartTimeWater:
    """One agent's uses, from the dearest, and the levels at which its water stands."""

    uses: Ints
    use_need_units: Floats
    """What each use really needs. Values come from this, with no rounding."""
    use_unit_usd: Floats
    levels: Levels
    use_units: Ints
    """The whole units in which each use trades. The first `held_units` of them are for sale."""
    held_units: int

    @property
    def offers(self) -> UseLots:
        """The units that it holds, from the one whose sale loses the least crop value."""
        return self._lots_between(-self.held_units, 0).at(slice(None, None, -1))

    @property
    def bids(self) -> UseLots:
        """The units that it lacks, from the one that saves the most crop value."""
        return self._lots_between(0, self.use_units.sum() - self.held_units)

    def watered_units(self, *, bought_units: float) -> Floats:
        """Give each use's water over the season, once the agent has bought or sold firm units."""
        water_units = self.levels.water_units + bought_units
        reaching = np.clip(water_units[:, None] - self._edges[:-1], 0, self.use_need_units)
        return self.levels.season_share @ reaching

    def use_most_touched(self, *, bought_units: Floats) -> Ints:
        """For each amount bought or sold, find the use that its last unit waters for longest."""
        water_units = bought_units[:, None] + self.levels.water_units
        last_watered = np.searchsorted(self._edges[1:], water_units)
        # The column past the last use takes the water that no crop needs.
        share = np.zeros((len(bought_units), len(self.uses) + 1))
        np.add.at(share, (np.arange(len(share))[:, None], last_watered), self.levels.season_share)
        return self.uses[share[:, :-1].argmax(axis=1)]

    @cached_property
    def _edges(self) -> Floats:
        """Where each use's need starts and ends, when they all stand in one line."""
        return np.append(0, np.cumsum(self.use_need_units))

    def _crop_usd(self, bought_units: Ints) -> Floats:
        """Give the season's crop value after buying, or selling, each of these amounts."""
        edge_usd = np.append(0, np.cumsum(self.use_need_units * self.use_unit_usd))
        water_units = bought_units[:, None] + self.levels.water_units
        return np.interp(water_units, self._edges, edge_usd) @ self.levels.season_share

    def _lots_between(self, least_bought: int, most_bought: int) -> UseLots:
        """Cut the units between two amounts bought into lots, wherever the use or value changes.

        The value can change only where, at some level, the water reaches the edge of a use.
        """
        reaches_edge = (self._edges[:, None] - self.levels.water_units).ravel()
        use_starts = starts_of(self.use_units) - self.held_units
        cuts = np.concatenate([np.floor(reaches_edge), np.ceil(reaches_edge), use_starts, [0]])
        cuts = np.unique(cuts.clip(least_bought, most_bought)).astype(int)
        unit_usd = np.diff(self._crop_usd(cuts)) / np.diff(cuts)
        # Rounding to the cent must not make a later unit worth more than an earlier one.
        unit_usd = np.minimum.accumulate(unit_usd.round(2).clip(min=0))
        use = np.searchsorted(use_starts[1:], cuts[:-1], side="right")
        starts_lot = (np.diff(use, prepend=-1) != 0) | (np.diff(unit_usd, prepend=np.inf) != 0)
        units = np.diff(np.append(cuts[:-1][starts_lot], most_bought))
        return UseLots(self.uses[use[starts_lot]], units, unit_usd[starts_lot])
