"""Telling the user how far a run is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    """Says nothing. The command line passes a subclass that does."""

    @contextmanager
    def step(self, label: str, total: int = 1) -> Iterator[Callable[[], None]]:
        """Yields a function to call as each of the step's `total` parts is done."""
        yield lambda: None
