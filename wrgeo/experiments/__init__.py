"""Redo the paper's synthetic experiments, and exchange markets in its authors' formats."""

from wrgeo.experiments.edge_lists import (
    MAX_EDGES,
    EdgeList,
    find_edge_lists,
    read_edge_list,
    write_edge_list,
)
from wrgeo.experiments.graphml import agent_graph, write_graphml
from wrgeo.experiments.sweep import reproduce

__all__ = [
    "MAX_EDGES",
    "EdgeList",
    "agent_graph",
    "find_edge_lists",
    "read_edge_list",
    "reproduce",
    "write_edge_list",
    "write_graphml",
]
