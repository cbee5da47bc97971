"""The pool of workers that runs the chains of a fit and the windows of a backtest."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, suppress
from typing import Protocol

import cloudpickle
import joblib
import psutil
from joblib.externals import loky
from threadpoolctl import threadpool_limits

from dbnad_pymc.arguments import check_count
from dbnad_pymc.parallel.cluster import Cluster

# A forked worker starts at once, with all that was compiled. Only on Linux is forking safe.
CAN_FORK = sys.platform == "linux"

# In a worker process, this is the pool's function, or its pickle until the first call.
_function: Callable | bytes


class Pool(Protocol):
    """Workers that all call one function, which reaches each of them only once.

    Attributes
    ----------
    starts_cold
        Whether a worker has to import and compile before its first result.
    """

    starts_cold: bool

    def submit(self, argument: object) -> Future:
        """Start a call. Its future raises `BrokenExecutor` if a worker died meanwhile."""

    def close(self) -> None:
        """Stop the calls that still run, and release the workers."""


def worker_count(cores: int | None, tasks: int) -> int:
    """The number of tasks that can run at once on this machine, by default one on each core."""
    cores = joblib.cpu_count() if cores is None else check_count("cores", cores)
    # A daemon, such as a Dask worker, may not have children.
    return 1 if multiprocessing.current_process().daemon else min(cores, tasks)


def open_pool(function: Callable, count: int, scheduler: str | None = None) -> closing[Pool]:
    """Open a pool for ``count`` calls at once, on the Dask cluster at ``scheduler`` or here."""
    if scheduler is not None:
        return closing(Cluster(function, count, scheduler))
    return closing(ThisProcess(function) if count == 1 else Processes(function, count))


class ThisProcess:
    """A pool with no workers, which makes each call as it is submitted."""

    starts_cold = False

    def __init__(self, function: Callable) -> None:
        self._function = function

    def submit(self, argument: object) -> Future:
        future: Future = Future()
        future.set_result(self._function(argument))
        return future

    def close(self) -> None:
        pass


class Processes:
    """Local processes from loky, which never import the user's script and so need no main guard.

    After a worker has died, the next call gets new workers.
    """

    def __init__(self, function: Callable, count: int) -> None:
        # loky refuses to fork from one of its own workers.
        self.starts_cold = not CAN_FORK or multiprocessing.parent_process() is not None
        self._function = cloudpickle.dumps(function) if self.starts_cold else function
        self._count = count
        self._executor = self._new_executor()

    def submit(self, argument: object) -> Future:
        try:
            return self._executor.submit(_call, argument)
        except BrokenExecutor:
            self.close()
            self._executor = self._new_executor()
            return self._executor.submit(_call, argument)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)

    def _new_executor(self) -> loky.ProcessPoolExecutor:
        return loky.ProcessPoolExecutor(
            self._count,
            context=None if self.starts_cold else multiprocessing.get_context("fork"),
            initializer=_begin_worker,
            initargs=(self._function, os.getpid()),
        )


def _begin_worker(function: Callable | bytes, parent: int) -> None:
    global _function
    _function = function
    gc.freeze()  # Otherwise the first collection copies all the memory that was inherited.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    threadpool_limits(1)


def _exit_with(parent: int) -> None:
    """End this worker when its parent is killed, since it would wait for calls for ever."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _call(argument: object) -> object:
    global _function
    if isinstance(_function, bytes):
        loaded: Callable = cloudpickle.loads(_function)
        _function = loaded
        threadpool_limits(1)  # Unpickling has loaded further libraries.
    return _function(argument)
