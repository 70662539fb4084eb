"""A stream network, every walk on it, and the allocation of its water. NumPy and SciPy only."""

from wrgeo.river.network import Network
from wrgeo.river.order import FlowOrder
from wrgeo.river.paths import Paths
from wrgeo.river.routing import Direction, Router
from wrgeo.river.spans import Spans
from wrgeo.river.tree import Tree

__all__ = ["Direction", "FlowOrder", "Network", "Paths", "Router", "Spans", "Tree"]
