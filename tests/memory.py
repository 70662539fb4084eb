"""How much memory a block of a test takes. NumPy's arrays count."""

import tracemalloc
from contextlib import contextmanager


@contextmanager
def at_most_mb(limit_mb):
    tracemalloc.start()
    try:
        yield
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
    assert peak_mb <= limit_mb
