"""Tell the user how far a run is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    """Hears of each step of a run and shows nothing. The command line has a subclass that does."""

    @contextmanager
    def step(self, label: str, total: int = 1) -> Iterator[Callable[[], None]]:
        """Begin a step, and yield a function to call as each of its `total` parts is done."""
        yield lambda: None
