"""Write the demo's basins: a generated one in the agencies' layouts, and the Yakima's districts."""

from wrgeo.example.generated import write_example
from wrgeo.example.yakima import write_yakima

__all__ = ["write_example", "write_yakima"]
