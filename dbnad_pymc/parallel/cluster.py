"""A pool on a Dask cluster, whose scheduler moves calls off the workers that it loses."""

import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor

import cloudpickle
from rich.console import Console
from threadpoolctl import threadpool_limits

from dbnad_pymc.errors import InputError

_PATIENCE_SECONDS = 10.0
# A cluster that has lost all its workers gets this long to replace one.
_REPLACEMENT_SECONDS = 60.0
_MOST_CALLS, _MOST_HELD = 500, 4

# A worker holds the functions that it was sent. They may keep state, so its threads take turns.
_held: dict[str, Callable] = {}
_turn = threading.Lock()


class Cluster:
    """The workers of a Dask scheduler. The function is sent only to one that lacks it."""

    starts_cold = True

    def __init__(self, function: Callable, count: int, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("A scheduler needs Dask: pip install 'dbnad-pymc[dask]'.") from error
        self._name, self._pickle = uuid.uuid4().hex, cloudpickle.dumps(function)
        try:
            self._client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
        self._threads = ThreadPoolExecutor(min(count, _MOST_CALLS))
        self._last_worker: float | None = None
        if not self._client.nthreads():
            Console(stderr=True).print("The cluster has no workers yet. Waiting for the first.")

    def submit(self, argument: object) -> Future:
        return self._threads.submit(self._carry_out, argument)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._client.close()

    def _carry_out(self, argument: object) -> object:
        (result,) = self._attempt(argument, None) or self._attempt(argument, self._pickle)
        return result

    def _attempt(self, argument: object, pickle: bytes | None) -> list[object]:
        from distributed import KilledWorker

        self._check_workers()
        name = self._name
        # Dask would read tuples and text among the arguments as its own keys, but not in a closure.
        future = self._client.submit(lambda: _call(name, pickle, argument), pure=False)
        while True:
            try:
                return future.result(timeout=_PATIENCE_SECONDS)
            except KilledWorker as error:
                raise BrokenExecutor from error
            except CancelledError as error:
                raise ConnectionError("The Dask scheduler cancelled it, or was lost.") from error
            except TimeoutError:
                if future.status == "error":
                    raise
                self._check_workers()

    def _check_workers(self) -> None:
        """Give up on a lost cluster, since Dask waits for ever for workers that never return."""
        if self._client.status != "running":
            raise ConnectionError("The connection to the Dask scheduler was lost.")
        now = time.monotonic()
        if self._client.nthreads():
            self._last_worker = now
        elif self._last_worker is not None and now - self._last_worker > _REPLACEMENT_SECONDS:
            raise ConnectionError("All workers of the cluster died, and none took their place.")


def _call(name: str, pickle: bytes | None, argument: object) -> list[object]:
    """Give a list that holds the result, or an empty one to ask for the function's pickle."""
    with _turn:
        if name not in _held:
            if pickle is None:
                return []
            _held[name] = cloudpickle.loads(pickle)
            for old in list(_held)[:-_MOST_HELD]:
                del _held[old]
        with threadpool_limits(1):
            return [_held[name](argument)]
