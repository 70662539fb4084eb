"""Hold a stream network, walk it and allocate its water, with NumPy and SciPy only.

Most examples here use one river of five reaches. Its `Tree` has `below = [2, 2, 4, 4, -1]`:

    0 --+
        +-- 2 --+
    1 --+       +-- 4
            3 --+
"""

from wrgeo.river.network import Network
from wrgeo.river.order import FlowOrder
from wrgeo.river.paths import Paths
from wrgeo.river.routing import Direction, Router
from wrgeo.river.spans import Spans
from wrgeo.river.tree import Tree

__all__ = ["Direction", "FlowOrder", "Network", "Paths", "Router", "Spans", "Tree"]
