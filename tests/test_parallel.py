import os
import time

import numpy as np
import pytest

from dbnad_pymc import InputError
from dbnad_pymc.parallel import run_tasks, task_seed

SEEDS = {number: task_seed(7, number) for number in range(6)}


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


def test_progress_is_shown(capsys):
    list(run_tasks(abs, SEEDS, cores=1, description="Windows"))
    assert "6/6" in capsys.readouterr().err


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


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        yield local
