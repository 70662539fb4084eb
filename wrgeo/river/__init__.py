"""A stream network, every walk on it, and the allocation of its water. NumPy and SciPy only."""

from wrgeo.river.network import Network
from wrgeo.river.order import FlowOrder
from wrgeo.river.routing import Router
from wrgeo.river.spans import Spans
from wrgeo.river.tree import Tree

__all__ = ["FlowOrder", "Network", "Router", "Spans", "Tree"]
