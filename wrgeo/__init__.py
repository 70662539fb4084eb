"""From water-right and crop-field layers to drought water markets.

The names in `__all__` are the public API; everything else may change between releases. Each is
imported on first use, so that solving an instance loads no geospatial library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrgeo.errors import InputError, OutputError, WrgeoError
from wrgeo.version import __version__

if TYPE_CHECKING:
    from wrgeo.experiments import (
        agent_graph,
        read_edge_list,
        reproduce,
        write_edge_list,
        write_graphml,
    )
    from wrgeo.market.synthetic import draw_high_valued, synthetic_market
    from wrgeo.pipeline.demo import demo
    from wrgeo.pipeline.explanation import explain
    from wrgeo.pipeline.result import Run, open_run
    from wrgeo.pipeline.running import run
    from wrgeo.solver import (
        Floor,
        Instance,
        Solution,
        Status,
        lower_floors,
        read_instance,
        read_solution,
        solve,
    )

_HOMES = {
    "wrgeo.experiments": "agent_graph read_edge_list reproduce write_edge_list write_graphml",
    "wrgeo.market.synthetic": "draw_high_valued synthetic_market",
    "wrgeo.pipeline.demo": "demo",
    "wrgeo.pipeline.explanation": "explain",
    "wrgeo.pipeline.result": "Run open_run",
    "wrgeo.pipeline.running": "run",
    "wrgeo.solver": "Floor Instance Solution Status lower_floors read_instance read_solution solve",
}
__all__ = [
    "Floor", "InputError", "Instance", "OutputError", "Run", "Solution", "Status", "WrgeoError",
    "__version__", "agent_graph", "demo", "draw_high_valued", "explain", "lower_floors", "open_run",
    "read_edge_list", "read_instance", "read_solution", "reproduce", "run", "solve",
    "synthetic_market", "write_edge_list", "write_graphml",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'wrgeo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
