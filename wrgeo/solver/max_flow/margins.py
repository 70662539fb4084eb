"""Find what one more unit would fetch or cost in a cleared market, and what many more would."""

from dataclasses import replace

import numpy as np

from wrgeo.arrays import Bools, Floats, Ints, inverse
from wrgeo.solver.max_flow.clearing_by_cuts import Clearing, clear
from wrgeo.solver.max_flow.graph_building import graph_of_agents
from wrgeo.solver.max_flow.residual import Residual
from wrgeo.solver.model.instance import Instance, validate
from wrgeo.solver.model.lots import Lots


def next_unit_prices(
    instance: Instance, seller_owner: Ints, buyer_owner: Ints
) -> tuple[Floats, Floats]:
    """Find what each seller must undercut to sell one more unit, and each buyer must outbid.

    Dollars a unit, with the cost in a buyer's, and infinite where no price would do. Unlike a
    clearing price, these owe nothing to the lots of the agent's owner: to displace one's own
    unit is to trade no more. Values must be monotone, and floors play no part.
    """
    lots, clearing, agent_node = _cleared(instance)
    sellers, buyers = instance.sellers, instance.buyers
    owner = np.append(seller_owner[sellers.by_seniority], buyer_owner[buyers.by_seniority])
    residual, node = Residual.of(clearing), clearing.graph.lot_node

    def least_of_others(ways: Residual, is_open: Bools, limits: Floats) -> Floats:
        """Find for each agent the least limit that reaches it from another owner's open lot.

        Two owners' numbers differ in some bit, so two searches a bit cover all the others. Of the
        owners 0 to 3, owner 2 (binary 10) gets 1 and 3 from the search among those whose low bit is
        set, and 0 and 1 from that among those whose high bit is clear. It never gets itself.
        """
        least = np.full(lots.agents, np.inf)
        for bit in range(int(owner.max(initial=0)).bit_length()):
            has_bit = (owner >> bit & 1).astype(bool)
            for half in (has_bit, ~has_bit):
                theirs = is_open & half[lots.agent]
                found = ways.least_reaching(node[theirs], limits[theirs])[agent_node]
                least = np.where(half, least, np.minimum(least, found))
        return least

    some_traded, some_left = clearing.traded > 0, clearing.traded < lots.units
    takes = np.where(lots.is_buying, some_left, some_traded)
    gives = np.where(lots.is_buying, some_traded, some_left)
    fetches = -least_of_others(residual.reversed(), takes, -lots.net_values)
    costs = least_of_others(residual, gives, lots.net_values) + instance.unit_cost_usd
    return (
        fetches[inverse(sellers.by_seniority)],
        costs[inverse(buyers.by_seniority) + len(sellers.ids)],
    )


def instream_costs(instance: Instance, reach: int) -> tuple[Floats, Ints, Ints]:
    """Find the welfare given up for each further unit that is left at a reach.

    Returns lots from the cheapest: dollars a unit, units, and the lot that gives them up, as a
    position among the sellers' lots and then the buyers'.

    Each further unit takes one more from a seller or one from a buyer, and undoes no earlier
    choice. So the whole curve is the difference between asking for nothing and asking for all.
    """
    sellers, buyers, cost_usd = instance.sellers, instance.buyers, instance.unit_cost_usd
    dearest_usd = max(sellers.values.max(initial=0), buyers.values.max(initial=0)) + cost_usd
    rank = inverse(buyers.by_seniority)
    asking = replace(
        buyers,
        ids=tuple(map(str, range(len(rank) + 1))),
        lot_start=np.append(buyers.lot_start, len(buyers.units) + 1),
        units=np.append(buyers.units, sellers.units.sum()),
        values=np.append(buyers.values, 2 * dearest_usd + 1),
        reach_start=np.append(buyers.reach_start, len(buyers.reaches) + 1),
        reaches=np.append(buyers.reaches, reach),
        priority=np.append(rank, len(rank)),
        instream=np.append(buyers.is_instream, True),
    )
    lots, before, _ = _cleared(instance)
    # The new buyer is the most junior, so its lot comes last.
    after = _cleared(replace(instance, buyers=asking))[1].traded[: len(lots)]
    units = np.where(lots.is_buying, before.traded - after, after - before.traded)
    used = lots.by_value[units[lots.by_value] > 0]
    lot = lots.position + lots.is_buying * len(sellers.units)
    return lots.net_values[used] + cost_usd, units[used], lot[used]


def _cleared(instance: Instance) -> tuple[Lots, Clearing, Ints]:
    """Clear the market on a graph that keeps agents with no units, and give each agent's node."""
    validate(instance)
    lots, agents = Lots.of(instance), graph_of_agents(instance)
    graph = replace(agents, lot_node=agents.lot_node[lots.agent])
    return lots, clear(graph, lots, lots.by_value, most=lots.units), agents.lot_node
