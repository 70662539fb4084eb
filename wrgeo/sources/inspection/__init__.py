"""What `wrgeo inspect` says about a file."""

from wrgeo.sources.inspection.recognition import inspect_file

__all__ = ["inspect_file"]
