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
...     extra_units=np.array([0.0, 100.0]),
...     season_share=np.array([0.1, 0.9]),
... )
>>> holder.ask_usd[0].item(), holder.bid_usd[1].item()
(190.0, 10.0)
>>> holder.watered_units(bought_units=-100).tolist()
[90.0, 0.0]
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wrgeo.arrays import Floats, Ints, starts_of


@dataclass(frozen=True, eq=False)
class PartTimeWater:
    """One agent's uses, from the dearest, and the levels at which its water stands."""

    uses: Ints
    use_units: Ints
    use_unit_usd: Floats
    firm_units: int
    extra_units: Floats
    """By level, from the driest: the water that the agent has beyond its firm water."""
    season_share: Floats
    """By level: the part of the season's need that falls while the water is at that level."""

    @cached_property
    def ask_usd(self) -> Floats:
        """By use: the crop value that is lost with each firm unit that it holds."""
        usd = self._mean_unit_usd(self._edges[:-1], self._held_edges)
        # Rounding to the cent must not put two uses of one value out of their order.
        return np.maximum.accumulate(usd[::-1])[::-1]

    @cached_property
    def bid_usd(self) -> Floats:
        """By use: the crop value that is saved with each unit that it lacks."""
        usd = self._mean_unit_usd(self._held_edges, self._edges[1:])
        return np.maximum.accumulate(usd[::-1])[::-1]

    def watered_units(self, *, bought_units: float) -> Floats:
        """Give each use's water over the season, once the agent has bought or sold firm units."""
        water_units = self.firm_units + bought_units + self.extra_units
        reaching = np.clip(water_units[:, None] - self._edges[:-1], 0, self.use_units)
        return self.season_share @ reaching

    def uses_most_touched(self, *, by_selling: bool) -> Ints:
        """By use: the use whose water changes most if its held or its lacking units are traded."""
        far_edges = self._edges[:-1] if by_selling else self._edges[1:]
        water_units = ((far_edges + self._held_edges) / 2)[:, None] + self.extra_units
        level = (self.season_share * (water_units < self._edges[-1])).argmax(axis=1)
        last_watered = np.searchsorted(self._edges[1:], water_units[np.arange(len(level)), level])
        return self.uses[np.minimum(last_watered, len(self.uses) - 1)]

    @cached_property
    def _edges(self) -> Ints:
        """Where each use starts and ends, when all the units stand in one line."""
        return starts_of(self.use_units)

    @cached_property
    def _held_edges(self) -> Ints:
        """By use: where in that line its held units end, and its lacking ones start."""
        return np.clip(self.firm_units, self._edges[:-1], self._edges[1:])

    def _mean_unit_usd(self, from_units: Ints, to_units: Ints) -> Floats:
        """Give the crop value that each firm unit adds between two amounts, to the cent."""
        added_usd = self._crop_usd(to_units) - self._crop_usd(from_units)
        return np.round(added_usd / np.maximum(to_units - from_units, 1), 2)

    def _crop_usd(self, firm_units: Ints) -> Floats:
        """Give the season's crop value with each of these amounts of firm water."""
        edge_usd = np.append(0, np.cumsum(self.use_units * self.use_unit_usd))
        water_units = firm_units[:, None] + self.extra_units
        return np.interp(water_units, self._edges, edge_usd) @ self.season_share


def levels_of(*, lacking_af: Floats, short_af: Floats, lacking_units: int) -> tuple[Floats, Floats]:
    """Give an agent's `extra_units` and `season_share`, from what each of its rights lacks.

    Rights on one reach are shut off in order, so whenever one is short, so are all that are short
    for longer. Here two rights each lack 50, one for a tenth of the season and one for half:

    >>> lacking_af, short_af = np.array([50.0, 50.0]), np.array([25.0, 5.0])
    >>> levels_of(lacking_af=lacking_af, short_af=short_af, lacking_units=10)
    (array([ 0.,  5., 10.]), array([0.1, 0.4, 0.5]))
    """
    is_lacking = lacking_af > 0
    lacking_af = lacking_af[is_lacking]
    used_share = (short_af[is_lacking] / lacking_af).round(12).clip(0, 1)
    order = np.argsort(used_share)
    extra_units = np.append(0, np.cumsum(lacking_af[order])) * lacking_units / lacking_af.sum()
    return extra_units, np.diff(used_share[order], prepend=0, append=1)
