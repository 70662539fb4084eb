"""From water-right and crop-field layers to drought water markets.

The names in `__all__` are the public API; everything else may change between releases. Each is
imported on first use, so that solving an instance loads no geospatial library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrgeo.errors import InputError, OutputError, WrgeoError
from wrgeo.version import __version__

if TYPE_CHECKING:
    from wrgeo.comparison.result import Comparison
    from wrgeo.example.by_hand import example_inputs
    from wrgeo.experiments import (
        agent_graph,
        read_edge_list,
        reproduce,
        write_edge_list,
        write_graphml,
    )
    from wrgeo.market.synthetic import draw_high_valued, synthetic_market
    from wrgeo.pipeline.comparing import compare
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
    from wrgeo.toolkit.basin import Basin, build_basin
    from wrgeo.toolkit.cleared_book import ClearedBook, clear_book
    from wrgeo.toolkit.market import Market
    from wrgeo.toolkit.outcome import Draws, Outcome
    from wrgeo.toolkit.readers import read_fields, read_rights, read_streams, read_watersheds
    from wrgeo.water.own_tables import allocate

_HOMES = {
    "comparison.result": "Comparison",
    "example.by_hand": "example_inputs",
    "experiments": "agent_graph read_edge_list reproduce write_edge_list write_graphml",
    "market.synthetic": "draw_high_valued synthetic_market",
    "pipeline.comparing": "compare",
    "pipeline.demo": "demo",
    "pipeline.explanation": "explain",
    "pipeline.result": "Run open_run",
    "pipeline.running": "run",
    "solver": "Floor Instance Solution Status lower_floors read_instance read_solution solve",
    "toolkit.basin": "Basin build_basin",
    "toolkit.cleared_book": "ClearedBook clear_book",
    "toolkit.market": "Market",
    "toolkit.outcome": "Draws Outcome",
    "toolkit.readers": "read_fields read_rights read_streams read_watersheds",
    "water.own_tables": "allocate",
}
__all__ = [
    "Basin",
    "ClearedBook",
    "Comparison",
    "Draws",
    "Floor",
    "InputError",
    "Instance",
    "Market",
    "Outcome",
    "OutputError",
    "Run",
    "Solution",
    "Status",
    "WrgeoError",
    "__version__",
    "agent_graph",
    "allocate",
    "build_basin",
    "clear_book",
    "compare",
    "demo",
    "draw_high_valued",
    "example_inputs",
    "explain",
    "lower_floors",
    "open_run",
    "read_edge_list",
    "read_fields",
    "read_instance",
    "read_rights",
    "read_solution",
    "read_streams",
    "read_watersheds",
    "reproduce",
    "run",
    "solve",
    "synthetic_market",
    "write_edge_list",
    "write_graphml",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"wrgeo.{module}"), name)
    raise AttributeError(f"module 'wrgeo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
