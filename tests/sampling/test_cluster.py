"""Chains on a real local Dask cluster give the draws that they give here."""

import os
import signal

import pytensor
import pytest
import xarray as xr

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.sampling.runner import run
from dbnad_pymc.sampling.runner.plan import Chain

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")
FIT = {"tune": 10, "chains": 3, "sampler": "paper", "random_seed": 4, "progressbar": False}


@pytest.fixture(scope="module")
def cluster():
    """One worker, which its nanny restarts."""
    distributed = pytest.importorskip("distributed")
    patient = {"distributed.deploy.lost-worker-timeout": "600s"}
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        pytest.importorskip("dask").config.set(patient),
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **where) as local,
    ):
        yield local


@pytest.fixture(scope="module")
def small_model(small_data):
    """Its graphs stay uncompiled, or each new worker would compile them."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield dbn.DBNAD(small_data.returns, small_data.covariates)


def test_a_lost_worker_and_a_checkpoint_leave_the_draws_as_they_are(
    small_model, cluster, monkeypatch, tmp_path
):
    killed, after = [], Chain.after

    def kill_once(chain, segment):
        if chain.n_draws and not killed:
            killed.append(cluster.workers[0].pid)
            os.kill(killed[0], signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)
        return after(chain, segment)

    expected = small_model.fit(14, cores=1, **FIT)
    monkeypatch.setattr(run, "TASK_SECONDS", 0.0)
    monkeypatch.setattr(Chain, "after", kill_once)
    far = {"scheduler": cluster.scheduler_address, "checkpoint": tmp_path / "run"}
    small_model.fit(6, **far, **FIT)
    assert killed and cluster.workers[0].pid != killed[0]
    resumed = small_model.fit(10, cores=1, checkpoint=far["checkpoint"], **FIT)
    found = small_model.extend(resumed, 4, scheduler=far["scheduler"], progressbar=False)
    xr.testing.assert_equal(group(found, "posterior"), group(expected, "posterior"))


@pytest.mark.parametrize(
    ("scheduler", "words"), [(8786, "address"), ("nonsense://", "Cannot reach")]
)
def test_a_bad_scheduler_is_named(small_model, scheduler, words):
    pytest.importorskip("distributed")
    with pytest.raises(dbn.InputError, match=words):
        small_model.fit(4, scheduler=scheduler, **FIT)
