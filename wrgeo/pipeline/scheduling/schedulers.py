"""Run tasks on threads, in local processes, or on a Dask cluster."""

import ctypes
import gc
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import connection, current_process, parent_process
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from threading import Event, Thread, local
from typing import Any, TypeVar

from wrgeo.errors import InputError, WrgeoError
from wrgeo.pipeline.store.cache import code_version

Result = TypeVar("Result")
Task = Callable[[], Result]
CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 600
# Long enough for Dask to restart workers that have died.
NO_WORKERS_TIMEOUT_S = 30.0
MAX_WINDOWS_PROCESSES = 61
# A new process takes a few seconds to load its libraries and the layers. Two processes at best
# halve the work, so they win that time back only on work that is a few times as long.
LEAST_WORK_FOR_PROCESSES_S = 10.0
BYTES_A_PROCESS = 1 << 30
_LOCAL_NAMES = ("auto", "threads", "processes")
_this_thread = local()


class WorkersLostError(WrgeoError):
    """The workers have gone. That ends the whole run, since it is no basin's fault."""


class Scheduler:
    """A way to run tasks. Its subclasses differ in where they run them."""

    workers: int
    """How many tasks can run at once."""
    shares_memory = True
    """Whether tasks use this process's objects. If not, each task is pickled and sent."""

    def run(self, tasks: Sequence[Task[Result]], on_done: Callable[[], None]) -> list[Result]:
        """Run the tasks and return their results in order. `on_done` is called as each one ends."""
        raise NotImplementedError

    def passes_everywhere(self, check: Task[None]) -> bool:
        """Tell whether a check that has passed on this machine passes on every worker too."""
        return True

    @contextmanager
    def suited_to(self, *, task_count: int, work_s: float) -> Iterator["Scheduler"]:
        """Yield the scheduler for tasks that would take one core about `work_s` seconds in all.

        That is this scheduler, unless the user has left the choice to wrgeo.
        """
        yield self


def check_scheduler(name: str, workers: int | None) -> None:
    """Refuse a choice of scheduler that cannot work, before a run touches its folder."""
    if current_process().name.startswith(_WrgeoWorker.__name__):
        # A new worker is importing a script that starts a run with no guard for __main__. It
        # ends quietly, so that the user sees one message: that of the run which started it.
        sys.exit(1)
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    if name not in _LOCAL_NAMES and ":" not in name:
        raise InputError(
            f'--scheduler "{name}" is not threads, processes, auto, or the address of a Dask '
            "scheduler such as tcp://HOST:8786."
        )


@contextmanager
def open_scheduler(name: str, workers: int | None, shared_folder: Path) -> Iterator[Scheduler]:
    """Start or connect to a scheduler, and close it when the block ends.

    `name` is "auto", "threads", "processes", or the address of a running Dask scheduler, whose
    workers must all see `shared_folder`.
    """
    if name == "auto":
        yield _Automatic(workers)
    elif name == "threads":
        yield _Threads(workers or _usable_cores())
    elif name == "processes":
        with _open_processes(workers or _usable_cores()) as processes:
            yield processes
    else:
        with _connect(name) as client:
            yield _Cluster(client, workers, shared_folder)


def _usable_cores() -> int:
    """Count the cores that this process may use, up to eight."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Past this, threads queue for the interpreter and each process holds its own libraries.
    return min(cores or 1, 8)


class InTurn(Scheduler):
    """Runs one task after another in the caller's thread, which may itself be doing a task."""

    workers = 1

    def run(self, tasks: Sequence[Task[Result]], on_done: Callable[[], None]) -> list[Result]:
        results = []
        for task in tasks:
            _stop_if_asked()
            results.append(_caught(task))
            on_done()
        return _raising_first_error(results)


def _stop_if_asked() -> None:
    """Pass Ctrl-C on to this thread.

    It reaches only the main thread, which would otherwise wait for whole basins.
    """
    if getattr(_this_thread, "stopping", Event()).is_set():
        raise KeyboardInterrupt


class _Threads(Scheduler):
    """Runs tasks on Dask's threads, in this process."""

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def run(self, tasks: Sequence[Task[Result]], on_done: Callable[[], None]) -> list[Result]:
        if min(self.workers, len(tasks)) <= 1:
            return InTurn().run(tasks, on_done)
        from dask.threaded import get

        stopping = getattr(_this_thread, "stopping", Event())

        def attend(number: int) -> Result | WrgeoError:
            """Run one task, on a thread that stops when the thread which started it does."""
            _this_thread.stopping = stopping
            _stop_if_asked()
            result = _caught(tasks[number])
            on_done()
            return result

        graph = {("task", number): (attend, number) for number in range(len(tasks))}
        with ThreadPoolExecutor(self.workers) as threads:
            try:
                results = get(graph, list(graph), pool=threads)
            except KeyboardInterrupt:
                stopping.set()
                raise
        return _raising_first_error(results)


class _Automatic(_Threads):
    """Runs tasks on threads, but starts processes for work that is long enough to pay for them."""

    def __init__(self, workers: int | None) -> None:
        super().__init__(workers or _usable_cores())
        self._is_count_given = workers is not None

    @contextmanager
    def suited_to(self, *, task_count: int, work_s: float) -> Iterator[Scheduler]:
        """Yield processes if the work is long and at least two can run, or else these threads."""
        count = min(self.workers, _usable_cores(), task_count)
        if not self._is_count_given:
            count = min(count, _available_memory_bytes() // BYTES_A_PROCESS)
        if count < 2 or work_s < LEAST_WORK_FOR_PROCESSES_S:
            yield self
        else:
            with _open_processes(count) as processes:
                yield processes


def _available_memory_bytes() -> int:
    import psutil

    return int(psutil.virtual_memory().available)


class _WrgeoWorker(SpawnProcess):
    """A worker process. It bears this class's name from before it imports the user's script."""


class _WorkerContext(SpawnContext):
    Process = _WrgeoWorker


class _Processes(Scheduler):
    """Runs tasks in local processes. A thread hands each task over, and waits for its result."""

    shares_memory = False

    def __init__(
        self, workers: int, pool: ProcessPoolExecutor, has_started: Callable[[], bool]
    ) -> None:
        self.workers, self._pool, self._has_started = workers, pool, has_started

    def run(self, tasks: Sequence[Task[Result]], on_done: Callable[[], None]) -> list[Result]:
        _give_back_freed_memory()
        handed_over = [partial(self._result_of, task) for task in tasks]
        try:
            return _Threads(self.workers).run(handed_over, on_done)
        except BrokenProcessPool:
            if self._has_started():
                raise WorkersLostError(
                    "A worker process died, perhaps for lack of memory. Run again with fewer "
                    "--workers; finished stages are kept."
                ) from None
            raise WorkersLostError(
                "The worker processes ended as they started. Each one imports the script that "
                "called wrgeo, so put that script's work under the line "
                '`if __name__ == "__main__":`, or choose the scheduler "threads".'
            ) from None

    def _result_of(self, task: Task[Result]) -> Result:
        return self._pool.submit(task).result()


@contextmanager
def _open_processes(count: int) -> Iterator[Scheduler]:
    """Open a pool of processes, each of which starts when it is first needed."""
    count = min(count, MAX_WINDOWS_PROCESSES) if os.name == "nt" else count
    context = _WorkerContext()
    # A worker that is killed cannot leave a semaphore locked, as it could an event.
    starts = context.Semaphore(0)

    def has_started() -> bool:
        if found := starts.acquire(block=False):
            starts.release()
        return found

    with ProcessPoolExecutor(count, context, _start_worker, initargs=(starts,)) as pool:
        yield _Processes(count, pool, has_started)


def _start_worker(starts: Any) -> None:
    """Say that this worker has started, and have it end when its run does.

    It would otherwise wait for ever once the run is killed.
    """

    def watch(sentinel: int) -> None:
        connection.wait([sentinel])
        os._exit(1)

    starts.release()
    # A worker has its process to itself, and looks for cycles as seldom as the `wrgeo` program.
    gc.set_threshold(1_000_000)
    if parent := parent_process():
        Thread(target=watch, args=[parent.sentinel], daemon=True).start()


def _give_back_freed_memory() -> None:
    """Return the memory that this process has freed to the system, for the workers to use.

    glibc keeps what reading the layers has freed, which is over a gigabyte for a state.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class _Cluster(Scheduler):
    """Runs tasks on a Dask cluster, whose workers have the same wrgeo and see the run's folder."""

    shares_memory = False

    def __init__(self, client: Any, workers: int | None, shared_folder: Path) -> None:
        """Wait for the workers to join, and check them."""
        self._client = client
        self._has_lost_workers = False
        try:
            client.wait_for_workers(workers or 1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError as error:
            raise InputError(f"The Dask cluster has too few workers: {error}") from None
        self.workers = sum(client.nthreads().values())
        self._check_workers(shared_folder)

    def passes_everywhere(self, check: Task[None]) -> bool:
        try:
            return not any(self._client.run(_caught, check).values())
        except OSError as error:
            raise self._failure(error) from None

    def _check_workers(self, shared_folder: Path) -> None:
        """Refuse workers that have other code, or that cannot see the run's folder."""
        try:
            found = self._client.run(_worker_state, shared_folder)
        except (ImportError, AttributeError):
            found = {"workers": ("", True)}
        except OSError as error:
            raise self._failure(error) from None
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

        if self._client.status != "running":
            raise self._failure(ConnectionError("its scheduler no longer answers"))
        futures = [
            self._client.submit(_caught, task, key=f"wrgeo-{uuid.uuid4().hex}") for task in tasks
        ]
        has_ended = Event()
        Thread(target=self._cancel_if_deserted, args=[futures, has_ended], daemon=True).start()
        try:
            for _ in as_completed(futures, loop=self._client.loop):
                on_done()
            return _raising_first_error(self._client.gather(futures))
        except (KilledWorker, CancelledError, OSError) as error:
            raise self._failure(error) from None
        finally:
            has_ended.set()

    def _cancel_if_deserted(self, futures: list[Any], has_ended: Event) -> None:
        """Cancel the tasks once the cluster has had no workers for a while.

        Dask itself would wait for ever for new ones.
        """
        last_seen = time.monotonic()
        # If the scheduler has gone too, Dask cancels the tasks by itself.
        with suppress(OSError, RuntimeError, CancelledError):
            while not has_ended.wait(NO_WORKERS_TIMEOUT_S / 10):
                if self._client.nthreads():
                    last_seen = time.monotonic()
                elif self._has_lost_workers or time.monotonic() > last_seen + NO_WORKERS_TIMEOUT_S:
                    self._has_lost_workers = True
                    self._client.cancel(futures)
                    return

    def _failure(self, error: BaseException) -> WorkersLostError:
        """Word a failure of the cluster for the user."""
        if self._has_lost_workers:
            cause = f"has lost all its workers, and none came back in {NO_WORKERS_TIMEOUT_S:g} s"
        else:
            cause = f"could not finish a task: {error}"
        return WorkersLostError(
            f"The Dask cluster {cause}. Check the cluster and run again; finished stages are kept."
        )


def _connect(address: str) -> Any:
    """Connect to a running Dask scheduler, without making it the process's default one."""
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
    """Run a task, and return its error as a result instead of raising it.

    The other tasks then finish, so their work is kept. And the error that is reported is always
    that of the first task in the list, not of the quickest.
    """
    try:
        return task()
    except WrgeoError as error:
        return error


def _raising_first_error(results: Sequence[Result | WrgeoError]) -> list[Result]:
    """Return the results, or raise the first one that is an error."""
    values = []
    for result in results:
        if isinstance(result, WrgeoError):
            raise result
        values.append(result)
    return values
