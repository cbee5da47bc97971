"""Where tasks run: in this process, or in worker processes that each hold the sampler."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.synchronize import Barrier

import cloudpickle
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from dbnad_pymc.sampling.runner.sampler import Sampler, Segment, Task
from dbnad_pymc.sampling.runner.state import ChainState

# A forked worker inherits the compiled code. Elsewhere than on Linux forking is not safe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"

Submit = Callable[[Task], "Future[Segment]"]

# Set in worker processes only.
_sampler: Sampler
_all_ready: Barrier | None


def worker_count(cores: int | None, chains: int) -> int:
    """How many chains can run at once."""
    if multiprocessing.current_process().daemon:  # It may not have children.
        return 1
    return min(cores or cpu_count(), chains)


@contextmanager
def workers(sampler: Sampler, count: int, states: Sequence[ChainState]) -> Iterator[Submit]:
    """Give a function that starts a task. BLAS gets one thread, so rounding ignores `count`.

    A spawned worker has to import and compile first. It does so on one of the chains' `states`
    before this returns, so that a time budget does not pay for it.
    """
    with threadpool_limits(1):
        if count == 1:
            yield lambda task: _finished(sampler.run(task))
            return
        context, states = multiprocessing.get_context(START_METHOD), states[:count]
        ready = None if START_METHOD == "fork" else context.Barrier(len(states))
        payload = sampler if ready is None else cloudpickle.dumps(sampler)
        pool = ProcessPoolExecutor(count, context, _begin_worker, (payload, ready))
        try:
            if ready is not None:
                for future in as_completed([pool.submit(_warm_up, state) for state in states]):
                    future.result()
            yield lambda task: pool.submit(_run, task)
        except BrokenProcessPool:  # The pool ends its workers, and a dead one may hold the barrier.
            raise
        except BaseException:
            if ready is not None:
                ready.abort()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _finished(segment: Segment) -> Future[Segment]:
    future: Future[Segment] = Future()
    future.set_result(segment)
    return future


def _begin_worker(payload: Sampler | bytes, ready: Barrier | None) -> None:
    global _sampler, _all_ready
    _all_ready = ready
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


def _warm_up(state: ChainState) -> None:
    """Waiting for the others ensures that each worker gets one of these tasks."""
    _sampler.warm_up(state)
    if _all_ready is not None:
        _all_ready.wait()


def _run(task: Task) -> Segment:
    return _sampler.run(task)
