"""The demo's basins: one generated in the agencies' file layouts, and the Yakima's districts."""

from wrgeo.example.files import write_example
from wrgeo.example.yakima import write_yakima

__all__ = ["write_example", "write_yakima"]
