"""Running the chains' tasks on a Dask cluster.

A task holds all of its chain's state, so any worker can take it, and one that is lost is simply run
again. The sampler itself is large, and is sent only to a worker that turns out to lack it.
"""

import threading
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial

import cloudpickle
from threadpoolctl import threadpool_limits

from dbnad_pymc.parallel import Cluster, WorkerDied
from dbnad_pymc.sampling.runner.sampler import Sampler, Segment, Task
from dbnad_pymc.sampling.runner.state import ChainState
from dbnad_pymc.sampling.runner.workers import Submit

_POLL_SECONDS, _MOST_HELD = 0.01, 4

# In a worker: the samplers that it was sent. They keep state, so its threads take turns.
_held: dict[str, Sampler] = {}
_turn = threading.Lock()


@contextmanager
def cluster_workers(
    sampler: Sampler, address: str, states: Sequence[ChainState]
) -> Iterator[Submit]:
    """As `workers`. The first sweep of each chain is made and dropped, so that workers compile."""
    name, payload, ended = uuid.uuid4().hex, cloudpickle.dumps(sampler), threading.Event()

    def attempt(task: Task, sent: bytes | None) -> Segment | None:
        future = cluster.submit(partial(_run, name, sent), name, task)
        try:
            while (outcome := cluster.collect(future)) is None:
                if ended.wait(_POLL_SECONDS):
                    raise CancelledError
        except WorkerDied as error:
            message = "A chain keeps killing its workers, perhaps for lack of memory."
            raise RuntimeError(message) from error
        if outcome.error is not None:
            raise RuntimeError(f"A chain failed on the cluster. {outcome.error}")
        return outcome.value

    def carry_out(task: Task) -> Segment:
        segment = attempt(task, None) or attempt(task, payload)
        assert segment is not None
        return segment

    with closing(Cluster(address)) as cluster, ThreadPoolExecutor(len(states)) as threads:
        try:
            list(threads.map(carry_out, [Task(state, 1, 1, 1, float("inf")) for state in states]))
            yield lambda task: threads.submit(carry_out, task)
        finally:
            ended.set()


def _run(name: str, payload: bytes | None, task: Task) -> Segment | None:
    """None asks for the sampler."""
    with _turn, threadpool_limits(1):
        if name not in _held:
            if payload is None:
                return None
            _held[name] = cloudpickle.loads(payload)
            for old in list(_held)[:-_MOST_HELD]:
                del _held[old]
        return _held[name].run(task)
