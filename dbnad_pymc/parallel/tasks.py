"""Independent tasks on a pool, of which any may fail without harm to the others."""

import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from rich.progress import BarColumn, MofNCompleteColumn, Progress

from dbnad_pymc.parallel.pool import Pool, open_pool, worker_count
from dbnad_pymc.progress import can_draw_bars, progress_console

Key = TypeVar("Key", bound=Hashable)
Argument = TypeVar("Argument")
Value = TypeVar("Value")


class Outcome(NamedTuple, Generic[Key, Value]):
    """The value that a task returned, or else the reason why it failed."""

    key: Key
    value: Value | None
    error: str | None


def task_seed(seed: int, *numbers: int) -> int:
    """The seed of one task, which depends neither on the order of tasks nor on the workers."""
    return int(np.random.SeedSequence(seed, spawn_key=numbers).generate_state(1)[0])


def run_tasks(
    function: Callable[[Argument], Value],
    arguments: Mapping[Key, Argument],
    *,
    cores: int | None = None,
    scheduler: str | None = None,
    progressbar: bool = True,
    description: str = "Tasks",
    follow_up: Callable[[Key], Mapping[Key, Argument]] | None = None,
    total: int | None = None,
) -> Iterator[Outcome[Key, Value]]:
    """Call ``function`` on each of ``arguments``, and yield the outcomes as they come.

    A task that raises, or that takes its worker down, is reported and costs no other. Results
    come back to the caller, so workers need no shared file system.

    Parameters
    ----------
    cores
        The number of local processes, by default one for each core. With 1, tasks run here.
    scheduler
        The address of a Dask scheduler, whose workers are used instead.
    follow_up
        This gets a task's key after the caller has handled its outcome, and gives the arguments of
        the tasks that had to wait for it.
    total
        The number of tasks that the progress bar expects, with those that follow up.
    """
    count = worker_count(cores, len(arguments)) if scheduler is None else len(arguments)
    if not arguments:
        return
    waiting = deque(arguments.items())
    with (
        open_pool(partial(_attempt, function), count, scheduler) as pool,
        _progress(description, total or len(arguments), progressbar) as advance,
    ):
        for outcome in _outcomes(pool, count, waiting):
            advance()
            yield outcome
            if follow_up is not None:
                waiting.extend(follow_up(outcome.key).items())


def _outcomes(pool: Pool, count: int, waiting: deque[tuple[Key, Argument]]) -> Iterator[Outcome]:
    """Keep ``count`` tasks running. Each that a dying worker took along is then tried alone."""
    running: dict[Future, tuple[Key, Argument]] = {}
    suspects: list[tuple[Key, Argument]] = []
    while waiting or running:
        while waiting and len(running) < count and not suspects:
            task = waiting.popleft()
            running[pool.submit(task)] = task
        # Without a timeout, Windows would not notice Ctrl-C.
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            task = running.pop(future)
            if isinstance(future.exception(), BrokenExecutor):
                suspects.append(task)
            else:
                yield _outcome(task[0], future)
        while suspects and not running:
            task = suspects.pop(0)
            yield _outcome(task[0], pool.submit(task))


def _outcome(key: Hashable, future: Future) -> Outcome:
    try:
        return future.result()
    except BrokenExecutor:
        return Outcome(key, None, "Its worker process died, perhaps for lack of memory.")
    except Exception as error:
        return _failure(key, error)


def _attempt(function: Callable[[Argument], Value], task: tuple[Key, Argument]) -> Outcome:
    key, argument = task
    try:
        return Outcome(key, function(argument), None)
    except Exception as error:
        return _failure(key, error)


def _failure(key: Hashable, error: Exception) -> Outcome:
    return Outcome(key, None, f"{type(error).__name__}: {error}")


@contextmanager
def _progress(description: str, total: int, enabled: bool) -> Iterator[Callable[[], None]]:
    """Give a function that counts a finished task. A log file gets a line for each.

    The time left follows from all tasks so far: rich's own estimate forgets those that ended
    more than 30 seconds ago, and so has none when tasks take minutes.
    """
    console, began, done = progress_console(), time.monotonic(), 0
    live = can_draw_bars(console)
    # There is no refreshing thread, because workers are forked while the bar is up.
    progress = Progress(
        *(description, BarColumn(), MofNCompleteColumn(), "{task.description}"),
        console=console,
        disable=not (enabled and live),
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar = progress.add_task("", total=total)

    def advance() -> None:
        nonlocal done
        done += 1
        expected, spent = max(total, done), time.monotonic() - began
        times = f"{_clock(spent)} so far, about {_clock(spent * (expected / done - 1))} left"
        progress.update(bar, completed=done, total=expected, description=times, refresh=True)
        if enabled and not live:
            console.print(f"{description}: {done}/{expected}, {times}", highlight=False)

    with progress:
        yield advance


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
