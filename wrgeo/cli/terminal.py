"""Talking to the terminal."""

import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from wrgeo.pipeline.scheduling.progress import Progress
from wrgeo.text import printable

BAD_INPUT = 2
INFEASIBLE = 3


def say(text: str) -> None:
    print(printable(text))


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def wrapped(text: str, indent: int = 2) -> str:
    """Break a paragraph into lines, never inside a word or a path, and indent all but the first."""
    return textwrap.fill(
        text, 100, subsequent_indent=" " * indent, break_on_hyphens=False, break_long_words=False
    )


class TerminalProgress(Progress):
    """Moving bars in a terminal, and if `is_verbose` a line for each finished step."""

    def __init__(self, is_verbose: bool = True) -> None:
        from rich import console, progress

        screen = console.Console(stderr=True)
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=screen,
            transient=True,
            disable=not screen.is_terminal,
        )
        self._depth, self._is_verbose = 0, is_verbose

    @contextmanager
    def step(self, label: str, total: int = 1) -> Iterator[Callable[[], None]]:
        with self._bar(label, total if total > 1 else None) as bar:
            yield lambda: bar(advance=1)

    @contextmanager
    def counter(self, label: str) -> Iterator[Callable[..., None]]:
        """Show a bar for work that reports (done, total) or (label, done, total)."""
        with self._bar(label, None) as bar:

            def report(*state: str | int) -> None:
                *name, done, total = state
                bar(description=name[0] if name else label, completed=done, total=total or None)

            yield report

    @contextmanager
    def _bar(self, label: str, total: int | None) -> Iterator[Callable[..., None]]:
        started, bars = time.perf_counter(), self._bars
        task = bars.add_task(printable(label), total=total)
        bars.start()
        self._depth += 1
        try:
            yield lambda **change: bars.update(task, **change)
        finally:
            self._depth -= 1
            bars.remove_task(task)
            if not self._depth and not bars.disable:
                bars.stop()
        # The inner steps of many basins would fill the screen.
        if self._is_verbose and self._depth < 2:
            warn(f"{'  ' * self._depth}{label}: {time.perf_counter() - started:.1f} s")
