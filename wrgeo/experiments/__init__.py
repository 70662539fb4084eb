"""The paper's synthetic experiments, and exchange with the graph formats that its authors use."""

from wrgeo.experiments.agents import agent_graph, write_graphml
from wrgeo.experiments.edge_lists import MAX_EDGES, read_edge_list, write_edge_list
from wrgeo.experiments.edge_tree import EdgeList, find_edge_lists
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
