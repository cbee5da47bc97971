import os
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from dbnad_pymc import InputError
from dbnad_pymc.parallel import cluster as dask_pool
from dbnad_pymc.parallel import tasks
from dbnad_pymc.parallel.tasks import run_tasks, task_seed

SEEDS = {number: task_seed(7, number) for number in range(6)}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def values(function, arguments, **options):
    outcomes = list(run_tasks(function, arguments, progressbar=False, **options))
    assert len(outcomes) == len(arguments)
    return {outcome.key: outcome.error or outcome.value for outcome in outcomes}


def test_seeds_differ_between_tasks_and_runs():
    assert len({*SEEDS.values(), task_seed(8, 0), task_seed(7, 0, 1)}) == 8


def test_a_task_that_raises_costs_no_other():
    found = values(lambda x: 1 / x, {"a": 2, "b": 0, "c": 4}, cores=1)
    assert found == {"a": 0.5, "b": "ZeroDivisionError: division by zero", "c": 0.25}


def test_a_task_that_kills_its_process_costs_no_other():
    found = values(lambda x: x or os._exit(1), {x: x for x in (1, 0, 2, 3)}, cores=2)
    assert "died" in found.pop(0)
    assert found == {1: 1, 2: 2, 3: 3}


def test_cores_must_be_positive():
    with pytest.raises(InputError, match="cores"):
        values(abs, {1: 1}, cores=0)


def test_a_worker_can_have_workers_of_its_own():
    def nested(x):
        return sum(each.value for each in run_tasks(abs, {1: x, 2: x}, cores=2, progressbar=False))

    assert values(nested, {1: -1, 2: -2}, cores=2) == {1: 2, 2: 4}


def test_a_script_needs_no_main_guard_where_processes_are_spawned(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from dbnad_pymc.parallel import pool, tasks\n"
        "pool.CAN_FORK, parent = False, os.getpid()\n"
        "outcomes = tasks.run_tasks(lambda _: os.getpid() != parent, {1: 1, 2: 2}, cores=2)\n"
        "print([each.value for each in outcomes])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout == "[True, True]\n"


def test_a_task_can_wait_for_another():
    def follow_up(key):
        return {key + 1: -key - 1} if key < 3 else {}

    outcomes = run_tasks(abs, {1: -1}, cores=1, progressbar=False, follow_up=follow_up)
    assert [outcome.value for outcome in outcomes] == [1, 2, 3]


def test_progress_shows_the_time_left_of_slow_tasks(capsys, monkeypatch):
    clock = [0]
    monkeypatch.setattr(tasks, "time", SimpleNamespace(monotonic=lambda: sum(clock)))
    list(run_tasks(clock.append, dict.fromkeys(range(6), 600), cores=1, description="Windows"))
    lines = capsys.readouterr().err.strip().splitlines()
    assert lines[1] == "Windows: 2/6, 0:20:00 so far, about 0:40:00 left"
    assert "6/6" in lines[-1]


@pytest.fixture(scope="module")
def cluster():
    """One worker with one thread, which its nanny restarts. Dask gives up at the second death."""
    distributed = pytest.importorskip("distributed")
    config = {
        "distributed.scheduler.allowed-failures": 1,
        # On a busy machine a worker can take longer to restart than LocalCluster waits for it.
        "distributed.deploy.lost-worker-timeout": "600s",
    }
    with (
        pytest.importorskip("dask").config.set(config),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as local,
    ):
        yield local


def test_a_cluster_of_one_thread_runs_the_tasks_itself(cluster):
    found = values(lambda _: os.getpid(), {1: 1}, scheduler=cluster.scheduler_address)
    assert isinstance(found[1], int)
    assert found[1] != os.getpid()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, tmp_path):
    marker = tmp_path / "killed"

    def draw(seed):
        return np.random.default_rng(seed).normal()

    def die_once(seed):
        if seed == SEEDS[3] and not marker.exists():
            marker.write_text(str(os.getpid()))
            os._exit(1)
        time.sleep(0.05)
        return draw(seed)

    found = values(die_once, SEEDS, scheduler=cluster.scheduler_address)
    assert int(marker.read_text()) != os.getpid()
    assert found == values(draw, SEEDS, cores=1)


@pytest.mark.slow
def test_a_task_that_keeps_killing_its_worker_is_reported(cluster):
    arguments = {x: x for x in (1, 0, 2, 3)}
    found = values(lambda x: x or os._exit(1), arguments, scheduler=cluster.scheduler_address)
    assert "died" in found.pop(0)
    assert found == {1: 1, 2: 2, 3: 3}


def test_a_cluster_whose_workers_never_return_is_reported(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(dask_pool, "_REPLACEMENT_SECONDS", 0)
    monkeypatch.setattr(dask_pool, "_PATIENCE_SECONDS", 3)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        address = empty.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address]
        flags = ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        with subprocess.Popen(command + flags, stderr=subprocess.DEVNULL) as worker:
            try:
                with distributed.Client(address, set_as_default=False) as client:
                    client.wait_for_workers(1, timeout=120)
                found = values(os._exit, {1: 1}, scheduler=address)
            finally:
                worker.kill()
    assert "none took their place" in found[1]
