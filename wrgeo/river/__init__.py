"""A stream network, and every walk on it. Needs only NumPy and SciPy."""

from wrgeo.river.network import Network
from wrgeo.river.order import FlowOrder
from wrgeo.river.routing import Router
from wrgeo.river.spans import Spans
from wrgeo.river.tree import Tree

__all__ = ["FlowOrder", "Network", "Router", "Spans", "Tree"]
