"""Thinning, budgets, checkpoints, extending and warm starts."""

import errno
import multiprocessing
import os
import signal
import time
from concurrent.futures import Future
from itertools import count
from multiprocessing.connection import wait

import numpy as np
import pytest

import dbnad_pymc as dbn
from dbnad_pymc import compat
from dbnad_pymc.model import memory
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.parallel import pool
from dbnad_pymc.sampling.runner import checkpoint, run
from dbnad_pymc.sampling.runner.plan import Chain, Plan
from dbnad_pymc.sampling.runner.sampler import Sampler
from dbnad_pymc.sampling.runner.state import ChainState, decode, encode
from dbnad_pymc.sampling.runner.warm import carried_over
from dbnad_pymc.sampling.starting import Allowance
from dbnad_pymc.storage import lock

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")

SETTINGS = {"draws": 8, "tune": 6, "chains": 2, "cores": 1, "random_seed": 3, "sampler": "paper"}
needs_fork = pytest.mark.skipif(not pool.CAN_FORK, reason="Only forked workers inherit a patch")


@pytest.fixture(scope="module")
def fit(small_model):
    return lambda **changes: small_model.fit(**{**SETTINGS, "progressbar": False, **changes})


@pytest.fixture(scope="module")
def unbroken(fit):
    return fit()


@pytest.fixture(scope="module")
def by_default(fit):
    return fit(sampler="default")


@pytest.fixture
def short_tasks(monkeypatch):
    """One sweep a task, and a checkpoint after each."""
    monkeypatch.setattr(run, "TASK_SECONDS", 0.0)
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0.0)
    monkeypatch.setattr(checkpoint, "WRITING_SHARE", np.inf)


def same_draws(first, second):
    names = ("posterior", "sample_stats", "log_likelihood")
    return all(compat.group(first, name).equals(compat.group(second, name)) for name in names)


def count_sweeps(patch, interrupt_at=None):
    """A list that grows by one with each sweep. Ctrl-C comes in the middle of the given one."""
    sweeps, sweep = [], Sampler._sweep

    def counting(self):
        sweeps.append(None)
        if len(sweeps) == interrupt_at:
            self.steps[-1].advance()
            raise KeyboardInterrupt
        return sweep(self)

    patch.setattr(Sampler, "_sweep", counting)
    return sweeps


def test_the_draws_depend_on_the_seed_but_not_on_cores_or_tasks(fit, unbroken, short_tasks):
    assert same_draws(fit(cores=2), unbroken)
    assert not same_draws(fit(random_seed=4), unbroken)
    lp = compat.group(fit(chains=3), "sample_stats")["lp"]
    assert lp[:2].equals(compat.group(unbroken, "sample_stats")["lp"])
    assert len(np.unique(lp[:, 0])) == 3


def test_spawned_workers_give_the_same_draws(fit, unbroken, monkeypatch):
    monkeypatch.setattr(pool, "CAN_FORK", False)
    here = count_sweeps(monkeypatch)
    assert same_draws(fit(cores=2, time_budget=1e6), unbroken)
    assert not here


def test_a_short_fit_does_not_wait_for_spawned_workers(fit, unbroken, monkeypatch):
    monkeypatch.setattr(pool, "CAN_FORK", False)
    monkeypatch.setattr(pool.Processes, "submit", lambda self, task: Future())
    assert same_draws(fit(cores=2), unbroken)


@needs_fork
def test_a_worker_that_dies_costs_no_draw(fit, unbroken, short_tasks, tmp_path, monkeypatch):
    carry_out, parent = Sampler.run, os.getpid()

    def dying(self, task):
        if task.draws == 4 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return carry_out(self, task)

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="worker died"):
        patch.setattr(Sampler, "run", dying)
        fit(cores=2, checkpoint=tmp_path / "run")
    sweeps = count_sweeps(monkeypatch)
    assert same_draws(fit(checkpoint=tmp_path / "run"), unbroken)
    assert len(sweeps) <= 4 + (6 + 8)


@pytest.mark.parametrize(
    "length", [{"draws": 4, "until": "converged"}, {"draws": 10**9, "time_budget": 1e12}]
)
def test_a_run_that_would_outgrow_the_memory_ends_with_its_draws(
    small_model, fit, unbroken, monkeypatch, length
):
    monkeypatch.setattr(memory, "machine_bytes", lambda: memory.fit_bytes(small_model.spec, 2 * 8))
    with pytest.warns(dbn.DataWarning, match="stopped at 8 draws a chain"):
        assert same_draws(fit(**length), unbroken)


def test_thinning_keeps_every_other_sweep_and_averages_the_acceptances(fit, unbroken):
    thinned = fit(draws=4, thin=2)
    for name, values in compat.group(thinned, "posterior").items():
        np.testing.assert_array_equal(values, compat.group(unbroken, "posterior")[name][:, 1::2])
    every = compat.group(unbroken, "sample_stats")["accept_dcc"].to_numpy().reshape(2, 4, 2)
    np.testing.assert_array_equal(thinned["sample_stats"]["accept_dcc"], every.mean(axis=2))


@pytest.mark.parametrize("sweep", [4, 21], ids=["tuning", "drawing"])
def test_a_run_resumes_exactly_after_ctrl_c(
    fit, unbroken, short_tasks, tmp_path, monkeypatch, sweep
):
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", np.inf)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        count_sweeps(patch, interrupt_at=sweep)
        fit(checkpoint=tmp_path / "run")
    sweeps = count_sweeps(monkeypatch)
    assert same_draws(fit(checkpoint=tmp_path / "run"), unbroken)
    assert len(sweeps) == 2 * (6 + 8) - (sweep - 1)
    assert os.listdir(tmp_path) == ["run"]


def test_without_a_checkpoint_the_model_keeps_the_draws_so_far(
    small_model, fit, unbroken, short_tasks, monkeypatch
):
    monkeypatch.setattr(small_model, "partial_trace", None)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        count_sweeps(patch, interrupt_at=2 * (6 + 3) + 1)
        fit()
    extended = small_model.extend(small_model.partial_trace, 5, cores=1, progressbar=False)
    assert same_draws(extended, unbroken)


@needs_fork
def test_a_killed_run_leaves_no_worker_and_resumes_exactly(fit, unbroken, short_tasks, tmp_path):
    path = tmp_path / "run"

    def die_while_writing():
        write_arrays, written = checkpoint.write_arrays, []

        def dying(file, arrays):
            written.append(None)
            if len(written) == 10:
                file.write(b"half a file")
                file.flush()
                os.kill(os.getpid(), signal.SIGKILL)
            write_arrays(file, arrays)

        checkpoint.write_arrays = dying
        multiprocessing.parent_process = lambda: None  # It stands for a main process, which forks.
        fit(checkpoint=path, cores=2)

    process = multiprocessing.get_context("fork").Process(target=die_while_writing)
    process.start()
    # The workers inherit the pipe behind the sentinel, so it closes only when they are gone too.
    assert wait([process.sentinel], timeout=120)
    process.join()
    assert process.exitcode == -signal.SIGKILL
    assert same_draws(fit(checkpoint=path), unbroken)


def test_a_finished_checkpoint_grows_with_draws(fit, unbroken, tmp_path, monkeypatch):
    fit(draws=5, checkpoint=tmp_path / "run")
    sweeps = count_sweeps(monkeypatch)
    assert same_draws(fit(checkpoint=tmp_path / "run"), unbroken)
    assert len(sweeps) == 2 * 3


def test_a_checkpoint_of_another_run_is_refused_and_kept(fit, small_data, tmp_path):
    path = tmp_path / "run"
    fit(checkpoint=path)
    stored = path.read_bytes()
    for name, value in {"random_seed": 4, "tune": 7, "thin": 2, "chains": 3}.items():
        with pytest.raises(dbn.InputError, match=f"differs in: .*{name}"):
            fit(checkpoint=path, **{name: value})
    with pytest.raises(dbn.InputError, match="holds 8 draws"):
        fit(checkpoint=path, draws=4)
    with pytest.raises(dbn.InputError, match="differs in: data"):
        dbn.DBNAD(-small_data.returns, small_data.covariates).fit(**SETTINGS, checkpoint=path)
    other = dbn.DBNAD(small_data.returns, small_data.covariates, priors={"dcc_a": 0.01})
    with pytest.raises(dbn.InputError, match=r"differs in: .*priors \(dcc_a\)"):
        other.fit(**SETTINGS, checkpoint=path)
    assert path.read_bytes() == stored


def test_a_damaged_foreign_or_newer_checkpoint_is_refused_and_kept(fit, tmp_path):
    path = tmp_path / "run.npz"
    fit(checkpoint=path)
    whole = path.read_bytes()
    with np.load(path) as archive:
        header = {**decode(archive["dbnad_checkpoint"]), "format": 4}
    np.savez(path, dbnad_checkpoint=encode(header))
    with pytest.raises(dbn.InputError, match="has checkpoint format 4"):
        fit(checkpoint=path)
    np.savez(path, dbnad_checkpoint=np.array([{"needs": "pickle"}]))
    pickled = path.read_bytes()
    for content in (whole[: len(whole) // 2], b"date,AAPL\n", b"", pickled):
        path.write_bytes(content)
        with pytest.raises(dbn.InputError, match="is not a checkpoint"):
            fit(checkpoint=path)
        assert path.read_bytes() == content


def test_an_unwritable_checkpoint_is_refused_before_sampling(fit, tmp_path, monkeypatch):
    sweeps = count_sweeps(monkeypatch)
    with pytest.raises(dbn.InputError, match="does not exist"):
        fit(checkpoint=tmp_path / "missing" / "run")
    assert not sweeps


def test_a_full_disk_costs_the_checkpoint_but_not_the_fit(
    fit, unbroken, short_tasks, tmp_path, monkeypatch
):
    write_arrays, writes = checkpoint.write_arrays, count()

    def filling(file, arrays):
        if next(writes) >= 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write_arrays(file, arrays)

    with monkeypatch.context() as patch, pytest.warns(dbn.DataWarning, match="No space") as caught:
        patch.setattr(checkpoint, "write_arrays", filling)
        assert same_draws(fit(checkpoint=tmp_path / "run"), unbroken)
    assert sum(each.category is dbn.DataWarning for each in caught) == 1
    assert os.listdir(tmp_path) == ["run"]
    sweeps = count_sweeps(monkeypatch)
    assert same_draws(fit(checkpoint=tmp_path / "run"), unbroken)
    assert len(sweeps) == 2 * (6 + 8) - 3


def test_a_second_run_on_a_checkpoint_is_refused(fit, unbroken, tmp_path, monkeypatch):
    take_turns, path, refusals = run._take_turns, tmp_path / "run", []

    def beside_a_second_run(*arguments):
        monkeypatch.setattr(run, "_take_turns", take_turns)
        with pytest.raises(dbn.InputError, match="Another run is using the checkpoint") as caught:
            fit(checkpoint=path)
        refusals.append(caught)
        take_turns(*arguments)

    monkeypatch.setattr(lock, "WAIT_SECONDS", 0.0)
    monkeypatch.setattr(run, "_take_turns", beside_a_second_run)
    assert same_draws(fit(checkpoint=path), unbroken) and refusals
    assert same_draws(fit(checkpoint=path), unbroken)


def test_a_saved_trace_extends_as_if_it_had_never_stopped(small_model, fit, tmp_path):
    short = fit(draws=2, thin=2)
    dbn.save(short, tmp_path / "fit.nc")
    extended = small_model.extend(dbn.load(tmp_path / "fit.nc"), 3, cores=1, progressbar=False)
    assert same_draws(extended, fit(draws=5, thin=2))
    attrs = compat.group(extended, "posterior").attrs
    assert attrs["tuning_steps"] == 6
    assert attrs["sampling_cpu_time"] > compat.group(short, "posterior").attrs["sampling_cpu_time"]


def test_the_default_sampler_keeps_all_its_state_between_tasks(
    small_model, fit, by_default, monkeypatch
):
    monkeypatch.setattr(run, "TASK_SECONDS", 0.0)
    part = fit(sampler="default", draws=3, cores=2)
    assert same_draws(small_model.extend(part, 5, cores=1, progressbar=False), by_default)


def test_hmc_reports_its_divergences_to_arviz(fit, by_default):
    for trace in (by_default, fit(sampler="default", draws=4, thin=2)):
        stats = compat.group(trace, "sample_stats")
        assert stats["diverging"].dtype == bool and "energy" not in stats


def test_stored_tuning_is_matched_by_step_and_dropped_if_its_shape_is_wrong(small_model):
    sampler = small_model._samplers().compiled("paper")
    fresh = sampler.begin({}, np.random.default_rng(0))
    stored = [{name: x + 1 for name, x in memory.items()} for memory in fresh.memories]
    stored[-1] = {"factor": np.eye(9)}
    state = ChainState({}, tuple(stored[::-1]), fresh.rng)
    *kept, dropped = sampler.adopt(state, sampler.layout[::-1]).memories
    np.testing.assert_equal(kept, stored[:-1])
    np.testing.assert_equal(dropped, fresh.memories[-1])


def test_some_chains_of_a_trace_extend_alone(small_model, fit, unbroken):
    second = fit(draws=5).sel(chain=[1])
    extended = small_model.extend(second, 3, cores=1, progressbar=False)
    assert same_draws(extended, unbroken.sel(chain=[1]))


def test_another_models_trace_is_not_extended(small_data, unbroken):
    for model in (
        dbn.DBNAD(-small_data.returns, small_data.covariates),
        dbn.DBNAD(small_data.returns, small_data.covariates, recursion="log1p"),
    ):
        with pytest.raises(dbn.InputError, match="other data, options or priors"):
            model.extend(unbroken, 2)


def test_tuning_gets_its_share_of_the_time_budget():
    plan, chain = Plan(draws=150, tune=100, thin=2, time_budget=40), Chain(ChainState({}, (), {}))
    tasks = [plan.next_task(chain, elapsed, 1.0) for elapsed in (9, 11, 41)]
    assert [(task.tune, task.draws) for task in tasks] == [(100, 0), (0, 150), (0, 4)]
    assert plan.next_task(Chain(chain.state, n_draws=4), 41, 1.0) is None


def test_a_time_budget_ends_a_run_that_would_not_end(fit, monkeypatch):
    sweeps = count_sweeps(monkeypatch)
    monkeypatch.setattr(time, "monotonic", lambda: float(len(sweeps)))  # A second a sweep.
    posterior = compat.group(fit(draws=3 * 10**6, tune=10**6, time_budget=80), "posterior")
    assert (posterior.attrs["tuning_steps"], posterior.sizes["draw"]) == (10, 30)


@pytest.mark.parametrize("sampler", ["default", "paper"])
def test_the_search_for_starting_points_gets_a_quarter_of_the_budget(fit, sampler, monkeypatch):
    parts, ration, sweeps = [], Allowance.ration, count_sweeps(monkeypatch)

    def counting(self, given):
        for part in ration(self, given):
            yield part
            parts.append(part)

    fit(sampler=sampler)  # so that the sweeps of warming up are made
    sweeps.clear()
    monkeypatch.setattr(Allowance, "ration", counting)
    # A second a part or a sweep.
    monkeypatch.setattr(time, "monotonic", lambda: float(len(parts) + len(sweeps)))
    fit(sampler=sampler, draws=10**6, time_budget=24)
    assert (len(parts), len(sweeps)) == (2 * (1 + 3), 18)


def test_an_earlier_fit_is_carried_to_the_days_of_a_later_window(small_data, small_trace):
    earlier = Trajectory(
        dbn.DBNAD.from_trace(small_trace).spec, posterior_draws(small_trace, chain=1)[-1]
    )
    returns = small_data.returns.iloc[:50].set_axis(
        small_data.returns.index[20] + np.arange(50) * small_data.returns.index.freq
    )
    spec = dbn.DBNAD(returns).spec
    carried = carried_over(small_trace, spec, 3, spec.family.sampler())
    np.testing.assert_array_equal(carried[1]["initial_network"], earlier.network[20])
    np.testing.assert_array_equal(carried[1]["deletions"], [*earlier.counts[20:, 1], *[0] * 10])
    np.testing.assert_allclose(carried[1]["initial_activeness"], earlier.activeness[20])
    assert carried[2]["garch_alpha"][0] != carried[0]["garch_alpha"][0]


def test_start_begins_each_chain_at_the_last_draw(fit, small_trace, monkeypatch):
    monkeypatch.setattr(Sampler, "_sweep", lambda self: {})
    started = compat.group(fit(draws=1, tune=0, start=small_trace), "posterior")
    last = compat.group(small_trace, "posterior").isel(draw=[-1])
    for name in set(last) - {"initial_activeness_raw"}:
        np.testing.assert_allclose(started[name], last[name], err_msg=name)


def test_start_needs_the_same_assets(small_data, small_trace):
    with pytest.raises(dbn.InputError, match="same assets"):
        dbn.DBNAD(small_data.returns.iloc[:, :3]).fit(start=small_trace)


def test_progress_is_shown_on_stderr(fit, capsys):
    fit(progressbar=True)
    shown = capsys.readouterr()
    assert not shown.out and "Chain 1" in shown.err and "8 draws" in shown.err
