"""Where tasks run: in this process, or in worker processes that each hold the sampler."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager

import cloudpickle
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from dbnad_pymc.sampling.runner.sampler import Sampler, Segment, Task

# A forked worker inherits the compiled code. Elsewhere than on Linux forking is not safe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"

Submit = Callable[[Task], "Future[Segment]"]

_sampler: Sampler  # Set in worker processes only.


def worker_count(cores: int | None, chains: int) -> int:
    """How many chains can run at once."""
    if multiprocessing.current_process().daemon:  # It may not have children.
        return 1
    return min(cores or cpu_count(), chains)


@contextmanager
def workers(sampler: Sampler, count: int) -> Iterator[Submit]:
    """Give a function that starts a task. BLAS gets one thread, so rounding ignores `count`."""
    with threadpool_limits(1):
        if count == 1:
            yield lambda task: _finished(sampler.run(task))
            return
        payload = sampler if START_METHOD == "fork" else cloudpickle.dumps(sampler)
        context = multiprocessing.get_context(START_METHOD)
        pool = ProcessPoolExecutor(count, context, _begin_worker, (payload,))
        try:
            yield lambda task: pool.submit(_run, task)
        finally:
            pool.shutdown(cancel_futures=True)


def _finished(segment: Segment) -> Future[Segment]:
    future: Future[Segment] = Future()
    future.set_result(segment)
    return future


def _begin_worker(payload: Sampler | bytes) -> None:
    global _sampler
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _sampler = cloudpickle.loads(payload) if isinstance(payload, bytes) else payload
    threadpool_limits(1)


def _exit_with_parent() -> None:
    """Without this, the workers of a killed run would wait for tasks for ever."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


def _run(task: Task) -> Segment:
    return _sampler.run(task)
