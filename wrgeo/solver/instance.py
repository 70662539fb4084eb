"""A market to solve, held as flat arrays so that its size is lots, never units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from wrgeo.arrays import Floats, Ints, owners
from wrgeo.ids import id_order
from wrgeo.river import Network

# A gain within this share of the buyer's value of the cost counts as equal to the cost.
FLOAT_DUST = 1e-12


@dataclass(frozen=True, eq=False)
class Side:
    """The sellers or the buyers. Agent i owns lots `lot_start[i]:lot_start[i + 1]`."""

    ids: tuple[str, ...]
    lot_start: Ints
    units: Ints
    values: Floats
    """Dollars a unit, by lot, in each agent's trading order."""
    reach_start: Ints
    reaches: Ints
    """Positions in `River.names`; agent i diverts at `reach_start[i]:reach_start[i + 1]`."""
    priority: Ints | None = None
    """A rank by agent; lower is senior."""

    @cached_property
    def lot_agent(self) -> Ints:
        """The position of each lot's owner."""
        return owners(self.lot_start)

    @cached_property
    def total_units(self) -> Ints:
        """By agent: the units that it can sell, or that it needs."""
        return np.diff(np.append(0, np.cumsum(self.units))[self.lot_start])

    @cached_property
    def position(self) -> dict[str, int]:
        """Each agent's position, by id."""
        return {name: position for position, name in enumerate(self.ids)}

    @cached_property
    def by_seniority(self) -> Ints:
        """Agent positions, most senior first: by priority, then by id (as numbers, if numeric)."""
        if self.priority is not None:
            order = np.argsort(self.priority)
            if np.diff(self.priority[order]).all():
                return order
        keys = [id_order(name) for name in self.ids]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)
        if self.priority is None:
            return order
        return order[np.argsort(self.priority[order], kind="stable")]


@dataclass(frozen=True, eq=False)
class River:
    names: tuple[str, ...]
    links: Ints
    """Rows of [upstream, downstream] positions in `names`."""
    direction: Literal["both", "downstream"] = "both"

    @cached_property
    def network(self) -> Network:
        """Instances that share a river share the work of tracing it."""
        return Network(self.names, *np.asarray(self.links, dtype=np.int64).reshape(-1, 2).T)


@dataclass(frozen=True)
class Floor:
    """The least number of units that these buyers must get between them."""

    buyers: tuple[str, ...]
    units: int
    name: str = ""

    def __post_init__(self) -> None:
        # One id may stand for a list, and a number for an id, as in the JSON form.
        given = [self.buyers] if isinstance(self.buyers, str | int) else self.buyers
        object.__setattr__(self, "buyers", tuple(map(str, given)))


@dataclass(frozen=True, eq=False)
class Instance:
    sellers: Side
    buyers: Side
    river: River | None = None
    pairs: Ints | None = None
    """In place of a river: rows of compatible [seller, buyer] positions."""
    unit_af: float = 1
    floors: tuple[Floor, ...] = ()
    cost_usd_per_af: float = 0
    value_rule: bool = True
    """Whether each traded unit must be worth at least as much to its buyer as to its seller."""

    @property
    def unit_cost_usd(self) -> float:
        """The cost of trading one unit."""
        return self.cost_usd_per_af * self.unit_af

    @cached_property
    def bids(self) -> Floats:
        """By buyer lot: the highest seller value that the value rule lets it trade with."""
        if not self.unit_cost_usd:
            return self.buyers.values
        return self.buyers.values * (1 - FLOAT_DUST) - self.unit_cost_usd

    @classmethod
    def from_dict(cls, data: Any) -> "Instance":
        """Build an instance from its JSON form. Raises InputError, naming the place at fault."""
        from wrgeo.solver.instance_format import parse_instance

        return parse_instance(data)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        from wrgeo.solver.instance_format import format_instance

        return format_instance(self)
