"""Where tasks run: threads, local processes, or a Dask cluster."""

import ctypes
import os
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing import connection, get_context, parent_process
from pathlib import Path
from threading import Event, Thread, local
from typing import Any, Protocol, TypeVar

from wrgeo.errors import InputError, WrgeoError
from wrgeo.pipeline.store.cache import code_version

Result = TypeVar("Result")
Task = Callable[[], Result]
CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 600
MAX_WINDOWS_PROCESSES = 61
_this_thread = local()


class Scheduler(Protocol):
    @property
    def workers(self) -> int: ...

    def run(self, tasks: Sequence[Task[Result]], on_done: Callable[[], None]) -> list[Result]:
        """Results in the order of the tasks. `on_done` is called as each one ends."""

    def passes_everywhere(self, check: Task[None]) -> bool:
        """Whether no worker finds fault, where a check has passed on this machine."""


def check_scheduler(name: str, workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    if name not in ("threads", "processes") and ":" not in name:
        raise InputError(
            f'--scheduler "{name}" is not threads, processes, or the address of a Dask '
            "scheduler such as tcp://HOST:8786."
        )


@contextmanager
def open_scheduler(name: str, workers: int | None, shared_folder: Path) -> Iterator[Scheduler]:
    """`name` is "threads", "processes", or the address of a running Dask scheduler."""
    count = workers or _usable_cores()
    if name == "threads":
        yield _Local(count)
    elif name == "processes":
        count = min(count, MAX_WINDOWS_PROCESSES) if os.name == "nt" else count
        with ProcessPoolExecutor(count, get_context("spawn"), _end_with_parent) as processes:
            yield _Local(count, processes)
    else:
        with _connect(name) as client:
            yield _Cluster(client, workers, shared_folder)


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Past this, threads queue for the interpreter and each process holds its own libraries.
    return min(cores or 1, 8)


def _give_back_freed_memory() -> None:
    """glibc keeps what reading the layers has freed, over a gigabyte for a state, and no worker
    could use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _end_with_parent() -> None:
    """A worker process would otherwise wait for ever once its run is killed."""

    def watch(sentinel: int) -> None:
        connection.wait([sentinel])
        os._exit(1)

    if parent := parent_process():
        Thread(target=watch, args=[parent.sentinel], daemon=True).start()


class InTurn:
    """One task after another in the caller's thread, which may itself be doing a task."""

    workers = 1

    def passes_everywhere(self, check: Task[None]) -> bool:
        return True

    def run(self, tasks: Sequence[Task[Result]], on_done: Callable[[], None]) -> list[Result]:
        results = []
        for task in tasks:
            _stop_if_asked()
            results.append(_caught(task))
            on_done()
        return _raising_first_error(results)


def _stop_if_asked() -> None:
    """Ctrl-C reaches only the main thread, which would otherwise wait for whole basins."""
    if getattr(_this_thread, "stopping", Event()).is_set():
        raise KeyboardInterrupt


@dataclass(frozen=True)
class _Local:
    """Dask's threads, each of which does its task or hands it to one of the `processes`."""

    workers: int
    processes: Executor | None = None

    def passes_everywhere(self, check: Task[None]) -> bool:
        return True

    def run(self, tasks: Sequence[Task[Result]], on_done: Callable[[], None]) -> list[Result]:
        if not self.processes and min(self.workers, len(tasks)) <= 1:
            return InTurn().run(tasks, on_done)
        from dask.threaded import get

        if self.processes:
            _give_back_freed_memory()
        stopping = getattr(_this_thread, "stopping", Event())

        def attend(number: int) -> Result | WrgeoError:
            _this_thread.stopping = stopping
            _stop_if_asked()
            task = partial(_caught, tasks[number])
            result = self.processes.submit(task).result() if self.processes else task()
            on_done()
            return result

        graph = {("task", number): (attend, number) for number in range(len(tasks))}
        try:
            with ThreadPoolExecutor(self.workers) as threads:
                try:
                    results = get(graph, list(graph), pool=threads)
                except KeyboardInterrupt:
                    stopping.set()
                    raise
        except BrokenProcessPool:
            raise WrgeoError(
                "A worker process died, perhaps for lack of memory. Run again with fewer "
                "--workers; finished stages are kept."
            ) from None
        return _raising_first_error(results)


class _Cluster:
    def __init__(self, client: Any, workers: int | None, shared_folder: Path) -> None:
        self._client = client
        try:
            client.wait_for_workers(workers or 1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError as error:
            raise InputError(f"The Dask cluster has too few workers: {error}") from None
        self.workers = sum(client.nthreads().values())
        self._check_workers(shared_folder)

    def passes_everywhere(self, check: Task[None]) -> bool:
        return not any(self._client.run(_caught, check).values())

    def _check_workers(self, shared_folder: Path) -> None:
        try:
            found = self._client.run(_worker_state, shared_folder)
        except (ImportError, AttributeError):
            found = {"workers": ("", True)}
        for worker, (version, sees_folder) in found.items():
            if version != code_version():
                raise InputError(
                    f"The Dask cluster ({worker}) has another wrgeo or other libraries than "
                    "this machine. Start the workers from the same environment."
                )
            if not sees_folder:
                raise InputError(
                    f"Dask worker {worker} cannot see {shared_folder}. Choose an --out on "
                    "storage that every worker has under the same path."
                )

    def run(self, tasks: Sequence[Task[Result]], on_done: Callable[[], None]) -> list[Result]:
        from distributed import KilledWorker, as_completed

        futures = [
            self._client.submit(_caught, task, key=f"wrgeo-{uuid.uuid4().hex}") for task in tasks
        ]
        try:
            for _ in as_completed(futures, loop=self._client.loop):
                on_done()
            return _raising_first_error(self._client.gather(futures))
        except (KilledWorker, CancelledError, OSError) as error:
            raise WrgeoError(
                f"The Dask cluster could not finish a task: {error}. Check the cluster and run "
                "again; finished stages are kept."
            ) from None


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or "
            "leave out --scheduler."
        ) from None


def _worker_state(shared_folder: Path) -> tuple[str, bool]:
    return code_version(), shared_folder.is_dir()


def _caught(task: Task[Result]) -> Result | WrgeoError:
    """Let the other tasks finish, so that their work is kept and the error reported is always
    that of the first task in the list, not of the quickest."""
    try:
        return task()
    except WrgeoError as error:
        return error


def _raising_first_error(results: Sequence[Result | WrgeoError]) -> list[Result]:
    values = []
    for result in results:
        if isinstance(result, WrgeoError):
            raise result
        values.append(result)
    return values
