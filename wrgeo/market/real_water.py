"""Value a season's lease on the water that agents really have, step by step.

Take a holder with 100 firm units, and 100 more that it lacks for a tenth of the season. It grows
100 units of apples at $1,000 and 100 of pasture at $100, and always waters the apples first. If it
sells its firm water, it loses the pasture for nine tenths of the season and the apples for one
tenth. So it asks $190 a unit, and not the $1,000 of the crop that the firm water was on:

>>> holder = RealWater(
...     uses=np.array([0, 1]),
...     use_agent=np.array([0, 0]),
...     use_crop=np.array([0, 1]),
...     use_need_units=np.array([100.0, 100.0]),
...     use_unit_usd=np.array([1000.0, 100.0]),
...     use_units=np.array([100, 100]),
...     agent_held_units=np.array([100]),
...     levels=Levels(np.array([0, 0]), np.array([100.0, 200.0]), np.array([0.1, 0.9])),
... )
>>> holder.offers.unit_usd.tolist(), holder.bids.unit_usd.tolist()
([190.0], [10.0])
>>> holder.watered_units(bought_units=np.array([-100])).tolist()
[90.0, 0.0]
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, pack, run_heads, spread, starts_of


class UseLots(NamedTuple):
    """Runs of units that have one use and one value. Each agent's are in trading order."""

    use: Ints
    units: Ints
    unit_usd: Floats

    def at(self, chosen: np.ndarray) -> "UseLots":
        """Take some of the lots, or put them in another order."""
        return UseLots(self.use[chosen], self.units[chosen], self.unit_usd[chosen])


class Levels(NamedTuple):
    """The levels at which agents' water stands in a season, by agent."""

    agent: Ints
    water_units: Floats
    """The season's need that the water could meet. It is not rounded."""
    season_share: Floats
    """The part of the season's need that falls while the water is at that level."""

    @classmethod
    def of_steps(cls, agents: Ints, water_units: Floats, need_share: Floats) -> Self:
        """Join the steps in a row in which an agent's water, by agent and step, stays the same.

        >>> shares = np.array([0.5, 0.25, 0.25])
        >>> levels = Levels.of_steps(np.array([7]), np.array([[5.0, 5.0, 0.0]]), shares)
        >>> levels.water_units.tolist(), levels.season_share.tolist()
        ([5.0, 0.0], [0.75, 0.25])
        """
        row, step = np.nonzero(np.diff(water_units, prepend=np.inf))
        is_last = np.append(run_heads(row)[1:], True)
        end = np.where(is_last, len(need_share), np.roll(step, -1))
        share_before = np.append(0, need_share.cumsum()) / need_share.sum()
        return cls(agents[row], water_units[row, step], share_before[end] - share_before[step])


@dataclass(frozen=True, eq=False)
class RealWater:
    """Some agents' uses, by agent and from the dearest, and the levels of their water."""

    uses: Ints
    use_agent: Ints
    use_crop: Ints
    use_need_units: Floats
    """What each use really needs. Values come from this, with no rounding."""
    use_unit_usd: Floats
    use_units: Ints
    """The whole units in which each use trades. An agent's first ones are those that it holds."""
    agent_held_units: Ints
    levels: Levels

    @property
    def offers(self) -> UseLots:
        """The units that are held, from those whose sale loses the least crop value."""
        lots, is_held = self._lots
        return lots.at(np.flatnonzero(is_held)[::-1])

    @property
    def bids(self) -> UseLots:
        """The units that are lacked, from those that save the most crop value."""
        lots, is_held = self._lots
        return lots.at(~is_held)

    def watered_units(self, *, bought_units: np.ndarray) -> Floats:
        """Give each use's water over the season, once each agent has bought or sold firm units."""
        levels, (level, use) = self.levels, self._levels_and_uses
        water_units = (levels.water_units + bought_units[levels.agent])[level]
        reaching = np.clip(water_units - self._need_before[use], 0, self.use_need_units[use])
        return np.bincount(use, reaching * levels.season_share[level]).astype(float)

    def use_most_touched(self, agent: Ints, *, bought_units: Floats) -> Ints:
        """For each agent and amount bought or sold, find a use of the crop most changed by it."""
        levels = self.levels
        first_level = starts_of(np.bincount(levels.agent))
        row, level = spread(first_level[agent], first_level[agent + 1])
        first_use, end_use = self._first_use[agent[row]], self._first_use[agent[row] + 1]
        line = np.append(0, self.use_need_units.cumsum())
        reached = line[first_use] + levels.water_units[level] + bought_units[row]
        use = np.clip(np.searchsorted(line, reached) - 1, first_use, end_use - 1)
        is_needed = reached < line[end_use]
        _, first, pair = np.unique(
            pack(row, self.use_crop[use]), return_index=True, return_inverse=True
        )
        row, use = row[first], use[first]
        longest_first = np.lexsort(
            (-np.bincount(pair, levels.season_share[level] * is_needed), row)
        )
        return self.uses[use[longest_first[run_heads(row)]]]

    @cached_property
    def _first_use(self) -> Ints:
        """By agent: where its uses start."""
        return starts_of(np.bincount(self.use_agent, minlength=len(self.agent_held_units)))

    @cached_property
    def _need_before(self) -> Floats:
        """By use: the need of its agent's better uses, which are watered first."""
        before = self.use_need_units.cumsum() - self.use_need_units
        return before - before[self._first_use[self.use_agent]]

    @cached_property
    def _levels_and_uses(self) -> tuple[Ints, Ints]:
        """Pair each level with each use of its agent."""
        agent = self.levels.agent
        return spread(self._first_use[agent], self._first_use[agent + 1])

    @cached_property
    def _lots(self) -> tuple[UseLots, Bools]:
        """Cut the units into lots wherever the use or the value changes, and mark the held ones.

        All the units stand in one line. An agent's first unit is worth its best crop. The value
        then falls wherever, at some level, one more firm unit would pass from a use to the next. It
        falls by the difference between the two, times that level's share of the season. A unit that
        lies across such a point takes only part of the fall, and the next unit takes the rest.
        """
        use_start, usd = starts_of(self.use_units), self.use_unit_usd
        agent_start = use_start[self._first_use]
        held_end = agent_start[:-1] + self.agent_held_units
        is_best = run_heads(self.use_agent)
        next_usd = np.append(np.where(is_best, 0, usd)[1:], 0)

        level, use = self._levels_and_uses
        agent = self.use_agent[use]
        need_units = (self._need_before + self.use_need_units)[use]
        whole, part = np.divmod((need_units - self.levels.water_units[level]).round(7), 1)
        fall_usd = (usd - next_usd)[use] * self.levels.season_share[level]
        falls_at = (held_end[agent] + whole.astype(np.int64) + [[0], [1]]).clip(
            agent_start[agent], agent_start[agent + 1]
        )
        points = [*falls_at, use_start[:-1], use_start[-1:], held_end[self.use_agent]]
        cuts, cut = np.unique(np.concatenate(points), return_inverse=True)
        change_usd = np.concatenate([-fall_usd * (1 - part), -fall_usd * part, usd * is_best])
        unit_usd = np.bincount(cut[: len(change_usd)], change_usd, len(cuts)).cumsum()[:-1]
        # Rounded twice, so that the error of a long sum cannot decide which way half a cent goes.
        unit_usd = unit_usd.round(5).round(2).clip(min=0) + 0.0

        use = np.searchsorted(use_start, cuts[:-1], side="right") - 1
        is_held = cuts[:-1] < held_end[self.use_agent[use]]
        starts_lot = run_heads(use) | run_heads(unit_usd) | run_heads(is_held)
        units = np.diff(np.append(cuts[:-1][starts_lot], cuts[-1]))
        return UseLots(self.uses[use[starts_lot]], units, unit_usd[starts_lot]), is_held[starts_lot]
