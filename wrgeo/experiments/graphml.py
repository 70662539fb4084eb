"""Export the graph of sellers and buyers, with an edge where two may trade."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wrgeo.atomic import replacing
from wrgeo.errors import InputError, LimitError, some_of
from wrgeo.solver import Instance, compatible_pairs
from wrgeo.solver.model.compatibility import count_pairs

if TYPE_CHECKING:
    import networkx as nx

MAX_PAIRS = 5_000_000

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def agent_graph(instance: Instance) -> "nx.Graph":
    """Make the bipartite graph of the agents that may trade. Values play no part in its edges.

    Parameters
    ----------
    instance : Instance
        A market with 5 million compatible pairs at most, and no headroom.

    Returns
    -------
    networkx.Graph
        Nodes are "seller:<id>" and "buyer:<id>", since a prorated right may be both. They carry
        `agent` (the id), `role`, `bipartite` (0 for a seller), `units` and `total_value_usd`.

    Examples
    --------
    >>> import wrgeo
    >>> instance = wrgeo.synthetic_market([True, False], 0.0, 0.7, units_each=2)
    >>> list(wrgeo.agent_graph(instance).edges)
    [('seller:2', 'buyer:1')]
    """
    import networkx as nx

    refuse_headroom(instance, "A graph of agents")
    if (pairs := count_pairs(instance)) > MAX_PAIRS:
        raise LimitError(
            f"This market has {pairs:,} compatible pairs; the limit for a graph is {MAX_PAIRS:,}. "
            "Export a smaller basin."
        )
    graph = nx.Graph(unit_af=float(instance.unit_af))
    sellers, buyers = instance.sellers, instance.buyers
    for part, (role, side) in enumerate({"seller": sellers, "buyer": buyers}.items()):
        totals = np.bincount(side.lot_agent, side.units * side.values, len(side.ids))
        for name, units, total in zip(side.ids, side.total_units, totals, strict=True):
            holds = {"units": int(units), "total_value_usd": float(total)}
            graph.add_node(f"{role}:{name}", agent=name, role=role, bipartite=part, **holds)
    nodes = list(graph)
    graph.add_edges_from(
        (nodes[seller], nodes[len(sellers.ids) + buyer])
        for seller, buyer in compatible_pairs(instance)
    )
    return graph


def refuse_headroom(instance: Instance, export: str) -> None:
    """Raise InputError if the market has headroom, which the named export would lose."""
    if instance.limiting_river:
        raise InputError(
            f"{export} cannot hold the river's headroom, so it would allow trades that the river "
            "does not. Keep this market as JSON, or export one without headroom."
        )


def write_graphml(instance: Instance, path: str | Path) -> None:
    """Write `agent_graph` for Gephi, Cytoscape or igraph.

    Parameters
    ----------
    instance : Instance
        The market.
    path : str or Path
        The file to write, whole or not at all.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import wrgeo
    >>> instance = wrgeo.synthetic_market([True, False], 0.0, 0.7, units_each=2)
    >>> with TemporaryDirectory() as folder:
    ...     wrgeo.write_graphml(instance, Path(folder, "agents.graphml"))
    ...     Path(folder, "agents.graphml").read_text().count("<edge ")
    1
    """
    import networkx as nx

    ids = (*instance.sellers.ids, *instance.buyers.ids)
    if unfit := [ascii(name) for name in ids if _NOT_IN_XML.search(name)]:
        raise InputError(f"GraphML cannot hold control characters. Rename {some_of(unfit)}.")
    graph = agent_graph(instance)
    with replacing(Path(path)) as scratch, scratch.open("wb") as file:
        nx.write_graphml(graph, file)
