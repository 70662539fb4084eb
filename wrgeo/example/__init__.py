"""A generated basin in the agencies' file layouts, for the demo, the tests and the benchmarks."""

from wrgeo.example.files import write_example

__all__ = ["write_example"]
