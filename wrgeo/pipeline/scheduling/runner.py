"""Find a stage's result in the cache, or have it built while progress is shown."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar

from wrgeo.config.input_hashes import InputHashes
from wrgeo.pipeline.scheduling.progress import Progress
from wrgeo.pipeline.scheduling.schedulers import Scheduler, Task
from wrgeo.pipeline.store.cache import StageFolder, StageInfo, StageResult

Build = Callable[[Path], StageInfo]
Result = TypeVar("Result")


class _NotCachedError(Exception):
    """A stage that was only to be looked up has no result yet."""


@dataclass
class StageRunner:
    """Builds the stages that the cache lacks, on the run's schedulers.

    Each basin needs its own copy, since `cached_only` changes it.
    """

    hashes: InputHashes
    scheduler: Scheduler
    threads: Scheduler
    """For work that stays in this process whatever the scheduler."""
    progress: Progress
    today: date
    _may_build: bool = field(default=True, init=False)

    def run(self, label: str, scheduler: Scheduler, tasks: Sequence[Task[Result]]) -> list[Result]:
        """Run tasks on a scheduler, as one step of the progress."""
        with self.progress.step(label, len(tasks)) as advance:
            return scheduler.run(tasks, advance)

    def stage(self, target: StageFolder, label: str, build: Build) -> StageResult:
        """Return a stage's result from the cache, or build it in this thread."""
        if found := target.find():
            return found
        self._require_building()
        with self.progress.step(label):
            return target.fill(self.guarded(build))

    def stages(
        self,
        label: str,
        scheduler: Scheduler,
        targets: list[StageFolder],
        builds: Callable[[int], Build],
    ) -> list[StageResult]:
        """Return several stages' results, and build those that are missing side by side.

        `builds` takes a position in `targets`. It is asked only for the stages that are missing.
        """
        entries = {at: entry for at, target in enumerate(targets) if (entry := target.find())}
        if missing := [at for at in range(len(targets)) if at not in entries]:
            self._require_building()
            tasks = [partial(targets[at].fill, builds(at)) for at in missing]
            entries |= zip(missing, self.run(label, scheduler, tasks), strict=True)
        return [entries[at] for at in range(len(targets))]

    def guarded(self, build: Build) -> Build:
        """Wrap a build so that it fails if an input file changed while it ran."""

        def checked(folder: Path) -> StageInfo:
            info = build(folder)
            self.hashes.require_unchanged()
            return info

        return checked

    @contextmanager
    def cached_only(self) -> Iterator[None]:
        """End the block at the first stage that is not cached, where it would have been built."""
        self._may_build = False
        try:
            with suppress(_NotCachedError):
                yield
        finally:
            self._may_build = True

    def _require_building(self) -> None:
        if not self._may_build:
            raise _NotCachedError
