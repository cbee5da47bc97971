"""Runs that were stored by a sampler with other steps go on, and lose nothing."""

import shutil
from pathlib import Path

import pytensor
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")

STORED = Path(__file__).parent / "format_1"


def test_a_stored_run_is_resumed_and_extended(tmp_path):
    old, quiet = dbn.load(STORED / "trace.nc"), {"cores": 1, "progressbar": False}
    checkpoint = shutil.copy(STORED / "checkpoint.npz", tmp_path)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD.from_trace(old)
        extended = model.extend(old, 3, **quiet)
        settings = {"tune": 5, "chains": 2, "random_seed": 1, "checkpoint": checkpoint, **quiet}
        resumed = model.fit(draws=7, **settings)
        read_again = model.fit(draws=7, **settings)
    for trace in (extended, resumed, read_again):
        for name in ("posterior", "sample_stats", "log_likelihood"):
            kept = group(trace, name)[list(group(old, name))]
            assert kept.isel(draw=slice(4)).equals(group(old, name))
        stats = group(trace, "sample_stats")
        assert stats["accept_runs"][:, :4].isnull().all()
        assert stats["accept_runs"][:, 4:].notnull().all()
        assert stats["accept_edges"][:, 4:].isnull().all()
        assert group(trace, "posterior").equals(group(extended, "posterior"))


def test_a_run_of_the_first_recommended_model_goes_on_with_that_model(tmp_path):
    old, quiet = dbn.load(STORED / "recommended" / "trace.nc"), {"cores": 1, "progressbar": False}
    checkpoint = shutil.copy(STORED / "recommended" / "checkpoint.npz", tmp_path)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD.recommended(dbn.DBNAD.from_trace(old).spec.frames()[0], check_data=False)
        resumed = model.fit(6, 5, 2, random_seed=1, checkpoint=checkpoint, **quiet)
        extended = model.extend(old, 2, **quiet)
        by_the_paper = model.fit(4, 2, 2, random_seed=1, sampler="paper", **quiet)
    assert group(resumed, "posterior").equals(group(extended, "posterior"))
    assert group(resumed, "posterior").isel(draw=slice(4)).equals(group(old, "posterior"))
    assert set(group(by_the_paper, "posterior")) == set(group(old, "posterior"))
    assert set(group(old, "posterior")) < set(model.pymc_model.named_vars)


def test_asking_the_recommended_model_for_the_papers_steps_still_samples_it(small_data, caplog):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD.recommended(small_data.returns.iloc[:30, :3])
        steps, (start,) = model.steps("paper"), model.initial_values(1, sampler="paper")
    assert {value for step in steps for value in step.vars} == set(model.pymc_model.value_vars)
    assert set(start) == {rv.name for rv in model.pymc_model.free_RVs}
    assert "default one stands in" in caplog.text


def test_the_recommended_model_evaluates_the_first_ones_parameters():
    old = dbn.load(STORED / "recommended" / "trace.nc")
    first, draw = dbn.DBNAD.from_trace(old), group(old, "posterior").isel(chain=0, draw=0)
    values = {name: draw[name].to_numpy() for name in first.spec.parameter_dims}
    series = dbn.DBNAD.recommended(first.spec.frames()[0], check_data=False).evaluate(values)
    assert (series["loadings"] == 0).all() and series["counts_logp"] > -1e9
    edges = series["network"].sum(["parent", "child"])
    assert edges.equals(first.evaluate(values)["network"].sum(["parent", "child"]))
