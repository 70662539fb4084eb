"""Work out what `wrgeo inspect` says about a file."""

from wrgeo.inspection.recognition import inspect_file, inspect_input

__all__ = ["inspect_file", "inspect_input"]
