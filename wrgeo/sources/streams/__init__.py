"""Read stream lines and their links, from any of the usual products or from plain lines."""

from wrgeo.sources.streams.products import recognises
from wrgeo.sources.streams.reader import read_streams

__all__ = ["read_streams", "recognises"]
