"""Shapely's conversions to and from WKB, under the names that the pipeline's store uses."""

from collections.abc import Iterator
from contextlib import contextmanager

from shapely import from_wkb as decoded
from shapely import to_wkb as encoded

__all__ = ["decoded", "encoded", "keeping_wkb"]


@contextmanager
def keeping_wkb() -> Iterator[None]:
    """Do nothing: shapes are encoded afresh whenever they are stored."""
    yield
