"""Independent tasks through joblib: on local processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

import joblib
import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from dbnad_pymc.errors import InputError

_CONNECT_SECONDS = 10


class Outcome(NamedTuple):
    """What a task returned or, with ``value`` None, why it failed."""

    key: Any
    value: Any
    error: str | None


class _Pool(NamedTuple):
    n_jobs: int
    backend: Callable[[], Any]
    crashes: tuple[type[BaseException], ...]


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
    """
    if cores is not None and cores < 1:
        raise InputError(f"cores must be at least 1, not {cores}.")
    if not arguments:
        return
    progress = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        disable=not progressbar,
    )
    with _pool(min(cores or joblib.cpu_count(), len(arguments)), scheduler) as pool, progress:
        bar = progress.add_task(description, total=len(arguments))
        for outcome in _outlive_crashes(function, dict(arguments), pool):
            progress.advance(bar)
            yield outcome


@contextmanager
def _pool(cores: int, scheduler: str | None) -> Iterator[_Pool]:
    if scheduler is None:
        yield _Pool(cores, lambda: joblib.parallel_config("loky"), (BrokenExecutor,))
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("A scheduler needs Dask: pip install 'dbnad-pymc[dask]'.") from error
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        # With n_jobs=1 joblib would run the tasks here and not on the cluster.
        n_jobs = max(2, sum(client.nthreads().values()))
        yield _Pool(n_jobs, lambda: joblib.parallel_config("dask", client=client), (KilledWorker,))


def _outlive_crashes(function: Callable, pending: dict, pool: _Pool) -> Iterator[Outcome]:
    """A dead worker ends all running tasks, so these are retried alone to find the culprit."""
    while pending:
        try:
            for outcome in _run(function, dict(pending), pool):
                del pending[outcome.key]
                yield outcome
        except pool.crashes:
            for key in list(islice(pending, pool.n_jobs)):
                try:
                    yield from _run(function, {key: pending.pop(key)}, pool)
                except pool.crashes:
                    yield Outcome(key, None, "Its worker process died, perhaps for lack of memory.")


def _run(function: Callable, arguments: dict, pool: _Pool) -> Iterator[Outcome]:
    with pool.backend():
        parallel = joblib.Parallel(pool.n_jobs, batch_size=1, return_as="generator_unordered")
        return parallel(joblib.delayed(_attempt)(function, *item) for item in arguments.items())


def _attempt(function: Callable, key: Any, argument: Any) -> Outcome:
    try:
        return Outcome(key, function(argument), None)
    except Exception as error:
        return Outcome(key, None, f"{type(error).__name__}: {error}")
