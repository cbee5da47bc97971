"""Tasks that run in this process, on local processes or on a Dask cluster."""

import multiprocessing
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import closing, contextmanager
from datetime import timedelta
from typing import Any, NamedTuple, Protocol

import joblib
import numpy as np
from joblib.externals import loky
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress

from dbnad_pymc.arguments import check_count
from dbnad_pymc.errors import InputError

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.05
# How long a cluster that has lost all its workers gets to replace one.
_REPLACEMENT_SECONDS = 60.0
# An idle local worker ends after this time, so that none outlives a killed run for long.
_IDLE_SECONDS = 300
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_DIED = "Its worker process died, perhaps for lack of memory."


class Outcome(NamedTuple):
    """What a task returned or, with ``value`` None, why it failed."""

    key: Any
    value: Any
    error: str | None


def task_seed(seed: int, *numbers: int) -> int:
    """The seed of one task, which depends neither on the order of tasks nor on the workers."""
    return int(np.random.SeedSequence(seed, spawn_key=numbers).generate_state(1)[0])


def run_tasks(
    function: Callable[[Any], Any],
    arguments: Mapping[Any, Any],
    *,
    cores: int | None = None,
    scheduler: str | None = None,
    progressbar: bool = True,
    description: str = "Tasks",
    follow_up: Callable[[Any], Mapping[Any, Any]] | None = None,
    total: int | None = None,
) -> Iterator[Outcome]:
    """Call ``function`` on each of ``arguments``, and yield the outcomes as they come.

    A task that raises, or that takes its worker down, is reported and costs no other. Results
    come back to the caller, so workers need no shared file system.

    Parameters
    ----------
    cores
        Local processes; by default one for each core. With 1, tasks run in this process.
    scheduler
        Address of a Dask scheduler, whose workers are used instead.
    follow_up
        Gets a task's key after the caller has handled its outcome, and gives the arguments of
        the tasks that had to wait for it.
    total
        The number of tasks that the progress bar expects, with those that follow up.
    """
    if cores is not None:
        check_count("cores", cores)
    if not arguments:
        return
    waiting = deque(arguments.items())
    count = min(cores or joblib.cpu_count(), len(arguments))
    pool: _Pool = _Local(count) if scheduler is None else Cluster(scheduler)
    with closing(pool), _progress(description, total or len(arguments), progressbar) as advance:
        for outcome in _outcomes(function, waiting, pool):
            advance()
            yield outcome
            if follow_up is not None:
                waiting.extend(follow_up(outcome.key).items())


class WorkerDied(Exception):
    """A worker died while it held the task, which need not have been the cause."""


class _Pool(Protocol):
    capacity: float

    def submit(self, function: Callable, key: Any, argument: Any) -> Any:
        """Start a task, and give its future."""

    def collect(self, future: Any) -> Outcome | None:
        """The task's outcome, or None while it runs. Raises if the pool cannot finish it."""

    def close(self) -> None:
        """Stop the tasks that still run."""


def _outcomes(function: Callable, waiting: deque, pool: _Pool) -> Iterator[Outcome]:
    """A dying worker takes other tasks along, so each of them is then run alone once more."""
    running: dict[Any, tuple[Any, Any]] = {}
    suspects: deque = deque()
    alone = False
    while waiting or running or suspects:
        if not running:
            alone = bool(suspects)
            if alone:
                task = suspects.popleft()
                running[pool.submit(function, *task)] = task
        while waiting and len(running) < pool.capacity and not (alone or suspects):
            task = waiting.popleft()
            running[pool.submit(function, *task)] = task
        before = len(running)
        for future, (key, _) in list(running.items()):
            try:
                outcome = pool.collect(future)
            except WorkerDied:
                if not alone:
                    suspects.append(running.pop(future))
                    continue
                outcome = Outcome(key, None, _DIED)
            except Exception as error:
                outcome = _failure(key, error)
            if outcome is not None:
                del running[future]
                yield outcome
        if len(running) == before:
            time.sleep(_POLL_SECONDS)


def _attempt(function: Callable, key: Any, argument: Any) -> Outcome:
    try:
        return Outcome(key, function(argument), None)
    except Exception as error:
        return _failure(key, error)


def _failure(key: Any, error: BaseException) -> Outcome:
    return Outcome(key, None, f"{type(error).__name__}: {error}")


def _settled(result: Outcome) -> Future:
    future: Future = Future()
    future.set_result(result)
    return future


class _Local:
    """Processes from loky, which need no ``__main__`` guard. A single one is this process."""

    def __init__(self, count: int) -> None:
        # A daemon, such as a Dask worker, may not have children.
        self.capacity: float = 1 if multiprocessing.current_process().daemon else count
        self._executor: Any = None

    def submit(self, function: Callable, key: Any, argument: Any) -> Future:
        if self.capacity == 1:
            return _settled(_attempt(function, key, argument))
        if self._executor is None:
            threads = str(max(joblib.cpu_count() // int(self.capacity), 1))
            self._executor = loky.ProcessPoolExecutor(
                self.capacity,
                timeout=_IDLE_SECONDS,
                initializer=_allow_spawning,
                env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
            )
        try:
            return self._executor.submit(_attempt, function, key, argument)
        except BrokenExecutor:
            self.close()
            return self.submit(function, key, argument)

    def collect(self, future: Future) -> Outcome | None:
        try:
            return future.result() if future.done() else None
        except BrokenExecutor as error:
            raise WorkerDied from error

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None


def _allow_spawning() -> None:
    """A spawned process inherits the name of the start method, and dies if that is "loky"."""
    multiprocessing.set_start_method("spawn", force=True)


class Cluster:
    """Dask's futures. Its scheduler queues the tasks, and moves them off workers that it loses."""

    capacity = float("inf")

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("A scheduler needs Dask: pip install 'dbnad-pymc[dask]'.") from error
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
        self._checked = time.monotonic()
        self._last_worker: float | None = None
        self._lost: str | None = None
        if self._client.nthreads():
            self._last_worker = self._checked
        else:
            Console(stderr=True).print("The cluster has no workers yet. Waiting for the first.")

    def submit(self, function: Callable, key: Any, argument: Any) -> Any:
        if self._lost is None and self._client.status != "running":
            self._lost = "The connection to the Dask scheduler was lost."
        if self._lost is not None:
            return _settled(_failure(key, ConnectionError(self._lost)))
        # A closure, since Dask would read tuples and text among the arguments as its own keys.
        return self._client.submit(lambda: _attempt(function, key, argument), pure=False)

    def collect(self, future: Any) -> Outcome | None:
        from distributed import KilledWorker

        try:
            if future.done():
                return future.result(timeout=_CONNECT_SECONDS)
        except KilledWorker as error:
            raise WorkerDied from error
        except CancelledError as error:
            raise ConnectionError("The Dask scheduler cancelled it, or was lost.") from error
        except TimeoutError:
            pass  # The result was lost with its worker, and Dask computes it again.
        self._check_workers()
        if self._lost is not None:
            raise ConnectionError(self._lost)
        return None

    def _check_workers(self) -> None:
        """Dask waits for ever for workers that nothing restarts."""
        now = time.monotonic()
        if self._lost is not None or now - self._checked < 1:
            return
        self._checked = now
        if self._client.status != "running":
            self._lost = "The connection to the Dask scheduler was lost."
        elif self._client.nthreads():
            self._last_worker = now
        elif self._last_worker is not None and now - self._last_worker > _REPLACEMENT_SECONDS:
            self._lost = "All workers of the cluster died, and none took their place."

    def close(self) -> None:
        self._client.close()


@contextmanager
def _progress(description: str, total: int, enabled: bool) -> Iterator[Callable[[], None]]:
    """Give a function that counts a finished task. A log file gets a line for each.

    The time left follows from all tasks so far: rich's own estimate forgets those that ended
    more than 30 seconds ago, and so has none when tasks take minutes.
    """
    console, began, done = Console(stderr=True), time.monotonic(), 0
    live = console.is_terminal or console.is_jupyter
    columns = (description, BarColumn(), MofNCompleteColumn(), "{task.description}")
    progress = Progress(*columns, console=console, disable=not (enabled and live))
    bar = progress.add_task("", total=total)

    def advance() -> None:
        nonlocal done
        done += 1
        expected, spent = max(total, done), time.monotonic() - began
        times = f"{_clock(spent)} so far, about {_clock(spent * (expected / done - 1))} left"
        progress.update(bar, completed=done, total=expected, description=times)
        if enabled and not live:
            console.print(f"{description}: {done}/{expected}, {times}", highlight=False)

    with progress:
        yield advance


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
