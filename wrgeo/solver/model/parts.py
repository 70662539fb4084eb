"""Define and check the parts of an instance: its two sides, its river and its floors.

They are held as flat arrays, so that an instance's size is that of its lots, never of its units.
"""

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
from wrgeo.solver.model.json_input import as_whole, json_text
from wrgeo.solver.model.limits import MAX_UNITS, UNLIMITED


@dataclass(frozen=True, eq=False)
class Side:
    """A side of the market holds all the sellers, or all the buyers, with their lots.

    Agent i owns the lots `lot_start[i]:lot_start[i + 1]`. So if "hay" has 2 units at $20 and 1 at
    $60, and "mint" has 4 at $35, then `lot_start` is [0, 2, 3], `units` is [2, 1, 4] and `values`
    is [20, 60, 35].
    """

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
        """Give the position of each lot's owner."""
        return owners(self.lot_start)

    @cached_property
    def total_units(self) -> Ints:
        """Add up the units that each agent can sell, or that it needs."""
        return np.diff(np.append(0, np.cumsum(self.units))[self.lot_start])

    @cached_property
    def is_instream(self) -> Bools:
        """Give `instream`, with None as False for every agent."""
        return np.zeros(len(self.ids), bool) if self.instream is None else np.asarray(self.instream)

    @cached_property
    def position(self) -> dict[str, int]:
        """Map each agent's id to its position."""
        return {name: position for position, name in enumerate(self.ids)}

    @cached_property
    def by_seniority(self) -> Ints:
        """Order the agents from the most senior: by priority, then by id (numbers as numbers)."""
        if self.priority is not None:
            order = np.argsort(self.priority)
            if np.diff(self.priority[order]).all():
                return order
        order = _by_id(tuple(self.ids)).copy()
        if self.priority is None:
            return order
        return order[np.argsort(self.priority[order], kind="stable")]

    def to_dicts(self, reach_names: Any) -> Iterator[dict[str, Any]]:
        """Yield each agent's JSON form. `reach_names` is an array, or None if there is no river."""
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
    """Order the agents by id.

    The order is remembered, since one market is often solved again with other values.
    """
    keys = [id_order(name) for name in ids]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class River:
    """An instance's river holds the reaches' names and links, and how water may move on them."""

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
        """Trace the network once, for all the instances that share this river."""
        upstream, downstream = np.asarray(self.links, dtype=np.int64).reshape(-1, 2).T
        return Network(self.names, upstream, downstream)

    @cached_property
    def has_headroom(self) -> bool:
        """Tell whether any link has a limit."""
        return self.headroom is not None and bool((np.asarray(self.headroom) >= 0).any())

    @cached_property
    def link_node(self) -> Ints:
        """Give the node of `network.order` at the upper end of each link."""
        return self.network.order.node_of_reach[self.network.upstream]

    @cached_property
    def room_into(self) -> Ints:
        """Give the units that may move up into each node of `network.order`, or UNLIMITED."""
        room, headroom = np.full(self.network.order.nodes, UNLIMITED), np.asarray(self.headroom)
        room[self.link_node] = np.where(headroom < 0, UNLIMITED, np.minimum(headroom, UNLIMITED))
        return room

    def with_headroom(self, headroom: Ints | None) -> "River":
        """Copy the river with other headroom. Unlike `replace`, this keeps the traced network."""
        river = replace(self, headroom=headroom)
        vars(river)["network"] = self.network
        return river


@dataclass(frozen=True)
class Floor:
    """A floor is the least number of units that some buyers must get between them.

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
        """Return the floor in its JSON form."""
        named = {"name": self.name} if self.name else {}
        return {"buyers": list(self.buyers), "units": int(self.units), **named}


def check_floor(floor: Floor, place: str, buyers: Side) -> None:
    """Raise InputError unless the floor asks for whole units, for known buyers, each named once."""
    as_whole(floor.units, f"{place}.units")
    if not floor.buyers:
        raise InputError(f"{place}.buyers is empty. List at least one buyer's id.")
    if unknown := [json_text(name) for name in floor.buyers if name not in buyers.position]:
        raise InputError(f"{place}.buyers: no buyer has the id {some_of(unknown)}.")
    _require_distinct(floor.buyers, f"{place}.buyers")


def _require_distinct(ids: tuple[str, ...], place: str) -> None:
    if len(set(ids)) < len(ids):
        repeated = [json_text(name) for name, count in Counter(ids).items() if count > 1]
        raise InputError(f"{place}: the id {some_of(repeated)} appears more than once. Keep one.")


def check_side(side: Side, place: str, unit_cost_usd: float) -> None:
    """Raise InputError unless ids are distinct, and units and values can be added up exactly."""
    _require_distinct(side.ids, place)
    faulty = (side.units < 0) | ~np.isfinite(side.values) | (side.values < 0)
    if faulty.any():
        ids = dict.fromkeys(json_text(side.ids[agent]) for agent in side.lot_agent[faulty])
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


def check_headroom(river: River, sellers: Side, buyers: Side) -> None:
    """Raise InputError unless a river with headroom is a tree, with each agent at one reach."""
    if river.headroom is None:
        return
    headroom = np.asarray(river.headroom)
    is_whole = headroom.dtype.kind == "i" or not headroom.size
    if headroom.shape != (len(river.links),) or not is_whole or (headroom < -1).any():
        raise InputError(
            "river.headroom must hold a whole number for each link: 0 or more, or -1 for no limit."
        )
    if not river.has_headroom:
        return
    _require_tree(river)
    for place, side in (("sellers", sellers), ("buyers", buyers)):
        if len(faulty := np.flatnonzero(np.diff(side.reach_start) != 1)):
            raise InputError(
                f"{place} {some_of(json_text(side.ids[at]) for at in faulty)}: with headroom, each "
                "agent must have exactly one reach. List only that of its main diversion."
            )


def _require_tree(river: River) -> None:
    """Raise InputError, naming the reaches, if the river splits or flows in a circle."""
    network, count = river.network, len(river.names)

    def refuse(faulty: Bools, fault: str, remedy: str) -> None:
        if faulty.any():
            names = some_of(sorted(json_text(river.names[at]) for at in np.flatnonzero(faulty)))
            raise InputError(
                f"river.links: with headroom, the river must be a tree, but {fault} {names}. "
                f"{remedy}, or remove the headroom."
            )

    splits = np.bincount(network.upstream, minlength=count) > 1
    refuse(splits, "more than one link leaves", "Keep only the link to the main channel")
    node = network.order.node_of_reach
    in_cycle = np.bincount(node)[node] > 1
    in_cycle[network.upstream[network.upstream == network.downstream]] = True
    refuse(in_cycle, "water flows in a circle through", "Remove a link of the circle")
