"""A market to solve, held as flat arrays so that its size is lots, never units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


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


@dataclass(frozen=True, eq=False)
class River:
    names: tuple[str, ...]
    links: Ints
    """Rows of [upstream, downstream] positions in `names`."""
    direction: Literal["both", "downstream"] = "both"


@dataclass(frozen=True)
class Floor:
    """The least number of units that these buyers must get between them."""

    buyers: tuple[str, ...]
    units: int
    name: str = ""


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
