"""What an instance is made of, held as flat arrays so that its size is lots, never units."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, owners
from wrgeo.errors import InputError, LimitError, some_of
from wrgeo.ids import id_order
from wrgeo.river import Direction, Network
from wrgeo.solver.model.json_input import as_whole, shown
from wrgeo.solver.model.limits import MAX_UNITS, UNLIMITED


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
    instream: Bools | None = None
    """By buyer: whether it buys flow at its place, which only sellers at or above it can give."""

    def __repr__(self) -> str:
        lots, units = len(self.units), self.units.sum()
        return f"<Side: agents {len(self.ids):,}, lots {lots:,}, units {units:,}>"

    @cached_property
    def lot_agent(self) -> Ints:
        """The position of each lot's owner."""
        return owners(self.lot_start)

    @cached_property
    def total_units(self) -> Ints:
        """By agent: the units that it can sell, or that it needs."""
        return np.diff(np.append(0, np.cumsum(self.units))[self.lot_start])

    @cached_property
    def is_instream(self) -> Bools:
        """`instream`, with None as False for every agent."""
        return np.zeros(len(self.ids), bool) if self.instream is None else np.asarray(self.instream)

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
        order = _by_id(tuple(self.ids)).copy()
        if self.priority is None:
            return order
        return order[np.argsort(self.priority[order], kind="stable")]

    def to_dicts(self, reach_names: Any) -> Iterator[dict[str, Any]]:
        """The agents' JSON form. `reach_names` is an array, or None where there is no river."""
        units, values, lot_start = (
            self.units.tolist(),
            self.values.tolist(),
            self.lot_start.tolist(),
        )
        reaches = None if reach_names is None else reach_names[self.reaches].tolist()
        reach_start = self.reach_start.tolist()
        priorities = None if self.priority is None else self.priority.tolist()
        is_instream = self.is_instream.tolist()
        for number, name in enumerate(self.ids):
            first, end = lot_start[number], lot_start[number + 1]
            agent = {"id": name, "units": units[first:end], "values": values[first:end]}
            if reaches is not None:
                agent["reaches"] = reaches[reach_start[number] : reach_start[number + 1]]
            if priorities is not None:
                agent["priority"] = priorities[number]
            if is_instream[number]:
                agent["instream"] = True
            yield agent


@lru_cache(maxsize=2)
def _by_id(ids: tuple[str, ...]) -> Ints:
    """Remembered, since one market is often solved again with other values."""
    keys = [id_order(name) for name in ids]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class River:
    names: tuple[str, ...]
    links: Ints
    """Rows of [upstream, downstream] positions in `names`."""
    direction: Direction = "both"
    headroom: Ints | None = None
    """By link: the most units that may move up it, or -1 for no limit."""

    def __repr__(self) -> str:
        reaches, links = len(self.names), len(self.links)
        return f"<River: reaches {reaches:,}, links {links:,}, direction {self.direction}>"

    @cached_property
    def network(self) -> Network:
        """Instances that share a river share the work of tracing it."""
        return Network(self.names, *np.asarray(self.links, dtype=np.int64).reshape(-1, 2).T)

    @cached_property
    def has_headroom(self) -> bool:
        """Whether any link has a limit."""
        return self.headroom is not None and bool((np.asarray(self.headroom) >= 0).any())

    @cached_property
    def link_node(self) -> Ints:
        """By link: the node of `network.order` at its upper end."""
        return self.network.order.node_of_reach[self.network.upstream]

    @cached_property
    def room_into(self) -> Ints:
        """By node of `network.order`: the units that may move up into it, or UNLIMITED."""
        room, headroom = np.full(self.network.order.nodes, UNLIMITED), np.asarray(self.headroom)
        room[self.link_node] = np.where(headroom < 0, UNLIMITED, np.minimum(headroom, UNLIMITED))
        return room

    def with_headroom(self, headroom: Ints | None) -> "River":
        """A copy that shares the work of tracing the network, as `replace` would not."""
        river = replace(self, headroom=headroom)
        vars(river)["network"] = self.network
        return river


@dataclass(frozen=True)
class Floor:
    """The least number of units that some buyers must get between them.

    Attributes
    ----------
    buyers : tuple of str
        The buyers' ids. One id may stand for a list of one, and a number for its digits.
    units : int
        Whole units, each of the instance's `unit_af` acre-feet.
    name : str, optional
        What messages call the floor.

    Examples
    --------
    >>> import wrgeo
    >>> wrgeo.Floor([17, 88], 3, name="lower valley")
    Floor(buyers=('17', '88'), units=3, name='lower valley')
    """

    buyers: tuple[str, ...]
    units: int
    name: str = ""

    def __post_init__(self) -> None:
        # One id may stand for a list, and a number for an id, as in the JSON form.
        given = [self.buyers] if isinstance(self.buyers, str | int) else self.buyers
        object.__setattr__(self, "buyers", tuple(map(str, given)))

    def to_dict(self) -> dict[str, Any]:
        named = {"name": self.name} if self.name else {}
        return {"buyers": list(self.buyers), "units": int(self.units), **named}


def check_floor(floor: Floor, place: str, buyers: Side) -> None:
    as_whole(floor.units, f"{place}.units")
    if not floor.buyers:
        raise InputError(f"{place}.buyers is empty. List at least one buyer's id.")
    if unknown := [shown(name) for name in floor.buyers if name not in buyers.position]:
        raise InputError(f"{place}.buyers: no buyer has the id {some_of(unknown)}.")
    _require_distinct(floor.buyers, f"{place}.buyers")


def _require_distinct(ids: tuple[str, ...], place: str) -> None:
    if len(set(ids)) < len(ids):
        repeated = [shown(name) for name, count in Counter(ids).items() if count > 1]
        raise InputError(f"{place}: the id {some_of(repeated)} appears more than once. Keep one.")


def check_side(side: Side, place: str, unit_cost_usd: float) -> None:
    _require_distinct(side.ids, place)
    faulty = (side.units < 0) | ~np.isfinite(side.values) | (side.values < 0)
    if faulty.any():
        ids = dict.fromkeys(shown(side.ids[agent]) for agent in side.lot_agent[faulty])
        raise InputError(f"{place} {some_of(ids)}: units and values must be finite, and 0 or more.")
    units = side.units.sum(dtype=float)
    if units > MAX_UNITS:
        raise LimitError(
            f"{place} hold {units:,.0f} units; the limit is {MAX_UNITS:,}. Use a larger unit."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        dollars = float((side.units * (side.values + unit_cost_usd)).sum())
    if not math.isfinite(4 * dollars):
        raise LimitError(f"{place}: the total value is too large to add up. Scale the values down.")
