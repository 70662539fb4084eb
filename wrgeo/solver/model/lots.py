"""Put an instance's lots in an order that does not depend on how its rows were listed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wrgeo import arrays
from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.solver.model.instance import Instance
from wrgeo.solver.model.parts import Side


@dataclass(frozen=True, eq=False)
class Lots:
    """This lists all the lots that hold units: the sellers', then the buyers'.

    A lot is some of one agent's units, all of one value. Each side runs from its most senior agent.
    Agents are numbered in the same order, so buyers' numbers follow the sellers'.

    Examples
    --------
    >>> instance = wrgeo.Instance.from_dict({
    ...     "sellers": [{"id": "hay", "units": [2, 1], "values": [20, 60]}],
    ...     "buyers": [{"id": "hops", "units": [1, 2], "values": [90, 50]}],
    ...     "pairs": [["hay", "hops"]],
    ... })
    >>> lots = Lots.of(instance)
    >>> lots.agent, lots.units, lots.first_unit
    (array([0, 0, 1, 1]), array([2, 1, 1, 2]), array([0, 2, 0, 1]))
    >>> lots.values[lots.by_value]
    array([20., 50., 60., 90.])
    >>> lots.first_units(by_agent=np.array([2, 2]))
    array([2, 0, 1, 1])
    """

    instance: Instance
    agent: Ints
    position: Ints
    """Where each lot is in its side's arrays."""
    units: Ints
    values: Floats
    """A seller's value, or a buyer's bid."""
    selling: int
    """How many of the lots are sellers'."""

    @classmethod
    def of(cls, instance: Instance) -> "Lots":
        """Gather the lots of both sides of an instance."""
        sellers, buyers = instance.sellers, instance.buyers
        (seller, sold), (buyer, bought) = _held_lots(sellers), _held_lots(buyers)
        return cls(
            instance=instance,
            agent=np.concatenate([seller, buyer + len(sellers.ids)]),
            position=np.concatenate([sold, bought]),
            units=np.concatenate([sellers.units[sold], buyers.units[bought]], dtype=np.int64),
            values=np.concatenate([sellers.values[sold], instance.bids[bought]], dtype=float),
            selling=len(sold),
        )

    def __len__(self) -> int:
        return len(self.units)

    @property
    def agents(self) -> int:
        return len(self.instance.sellers.ids) + len(self.instance.buyers.ids)

    @cached_property
    def is_buying(self) -> Bools:
        return np.arange(len(self)) >= self.selling

    @cached_property
    def first_unit(self) -> Ints:
        """Count for each lot the units that its agent trades before it."""
        return arrays.units_before(self.agent, self.units)

    @cached_property
    def net_values(self) -> Floats:
        """Give each seller's lot its value, and each buyer's lot its value less the cost."""
        bought = self.instance.buyers.values[self.position[self.selling :]]
        return np.concatenate([self.values[: self.selling], bought - self.instance.unit_cost_usd])

    @cached_property
    def gains(self) -> Floats:
        """Give what trading a unit of each lot adds to welfare."""
        return np.where(self.is_buying, self.net_values, -self.net_values)

    @cached_property
    def out_of_order(self) -> Ints:
        """List the agents whose values are not monotone: a seller's fall, or a buyer's rise."""
        merit = np.where(self.is_buying, self.values, -self.values)
        is_better = ~arrays.run_heads(self.agent) & (merit > np.roll(merit, 1))
        return arrays.distinct(self.agent[is_better])

    @cached_property
    def on_both_sides(self) -> Ints:
        """List the ids that have units on both sides, as rows of their [seller, buyer] numbers."""
        sellers, buyers = self.instance.sellers, self.instance.buyers
        ids = [name for name in sellers.ids if name in buyers.position]
        seller = arrays.inverse(sellers.by_seniority)[[sellers.position[name] for name in ids]]
        buyer = arrays.inverse(buyers.by_seniority)[[buyers.position[name] for name in ids]]
        rows = np.c_[seller, buyer + len(sellers.ids)][np.argsort(seller)]
        return rows[self.by_agent(self.units)[rows].all(axis=1)]

    @cached_property
    def by_value(self) -> Ints:
        """Order the lots from cheapest to dearest, with the tie rules built in.

        Cheap sellers sell and dear buyers buy. So at one value buyers come before sellers (no
        trade without a gain), senior sellers come first, and senior buyers come last.
        """
        ties = np.concatenate([np.arange(self.selling, len(self))[::-1], np.arange(self.selling)])
        return ties[arrays.stable_order(self.values[ties])]

    def by_agent(self, units: Ints) -> Ints:
        """Add up these units of each lot by agent."""
        return arrays.totals(self.agent, units, self.agents)

    def first_units(self, by_agent: Ints) -> Ints:
        """Find what each lot trades when each agent trades this many units, in order."""
        return arrays.fill_in_order(self.agent, self.units, by_agent)

    def is_in_order(self, traded: Ints) -> bool:
        """Tell whether every agent uses up each lot before it trades from the next."""
        return np.array_equal(traded, self.first_units(self.by_agent(traded)))

    def agent_id(self, agent: int) -> str:
        """Look up the id of the agent with this number."""
        sellers, buyers = self.instance.sellers, self.instance.buyers
        if agent < len(sellers.ids):
            return sellers.ids[sellers.by_seniority[agent]]
        return buyers.ids[buyers.by_seniority[agent - len(sellers.ids)]]


def _held_lots(side: Side) -> tuple[Ints, Ints]:
    """List a side's lots that hold units, as (the agent's rank by seniority, lot)."""
    order = side.by_seniority
    agent, lot = arrays.spread(side.lot_start[order], side.lot_start[order + 1])
    held = side.units[lot] > 0
    return agent[held], lot[held]
