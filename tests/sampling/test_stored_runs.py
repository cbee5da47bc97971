"""Runs that were stored by a sampler with other steps go on, and lose nothing."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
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
        assert "diverging" not in stats and "energy" not in stats
        assert group(trace, "posterior").equals(group(extended, "posterior"))


def test_a_run_of_the_first_recommended_model_goes_on_with_that_model(tmp_path):
    old, quiet = dbn.load(STORED / "recommended" / "trace.nc"), {"cores": 1, "progressbar": False}
    checkpoint = shutil.copy(STORED / "recommended" / "checkpoint.npz", tmp_path)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD.recommended(dbn.DBNAD.from_trace(old).spec.frames()[0], check_data=False)
        resumed = model.fit(6, 5, 2, random_seed=1, checkpoint=checkpoint, **quiet)
        extended = model.extend(old, 2, **quiet)
        with pytest.warns(dbn.DataWarning, match="fits another posterior") as caught:
            by_the_paper = model.fit(4, 2, 2, random_seed=1, sampler="paper", **quiet)
    assert caught[0].filename == __file__
    assert group(resumed, "posterior").equals(group(extended, "posterior"))
    assert group(resumed, "posterior").isel(draw=slice(4)).equals(group(old, "posterior"))
    assert set(group(by_the_paper, "posterior")) == set(group(old, "posterior"))
    assert set(group(old, "posterior")) < set(model.pymc_model.named_vars)


def test_asking_the_recommended_model_for_the_papers_steps_still_samples_it(small_data):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD.recommended(small_data.returns.iloc[:30, :3])
        with pytest.warns(dbn.DataWarning, match="default one stands in"):
            steps, (start,) = model.steps("paper"), model.initial_values(1, sampler="paper")
    assert {value for step in steps for value in step.vars} == set(model.pymc_model.value_vars)
    assert set(start) == {rv.name for rv in model.pymc_model.free_RVs}


def test_the_recommended_model_evaluates_the_first_ones_parameters():
    old = dbn.load(STORED / "recommended" / "trace.nc")
    first, draw = dbn.DBNAD.from_trace(old), group(old, "posterior").isel(chain=0, draw=0)
    values = {name: draw[name].to_numpy() for name in first.spec.parameter_dims}
    series = dbn.DBNAD.recommended(first.spec.frames()[0], check_data=False).evaluate(values)
    assert (series["loadings"] == 0).all() and series["counts_logp"] > -1e9
    edges = series["network"].sum(["parent", "child"])
    assert edges.equals(first.evaluate(values)["network"].sum(["parent", "child"]))


def pairwise_call(**overrides):
    """The call of `recommended` behind the files of the pairwise model."""
    folder = Path(__file__).parents[1] / "portfolio" / "pairwise"
    returns, covariates = (
        pd.read_csv(folder / name, index_col=0, parse_dates=True)
        for name in ("returns.csv", "covariates.csv")
    )
    priors = {"change_mean": {"distribution": "HalfNormal", "sigma": 0.1}}
    return dbn.DBNAD.recommended(returns[:40], covariates, priors=priors, **overrides)


def test_a_trace_of_the_pairwise_model_replays_its_covariances():
    trace = dbn.load(STORED / "pairwise" / "trace.nc")
    model, posterior = dbn.DBNAD.from_trace(trace), group(trace, "posterior")
    for chain, stored in enumerate(np.load(STORED / "pairwise" / "covariances.npy")):
        for draw, covariance in zip((0, -1), stored, strict=True):
            series = model.evaluate(posterior.isel(chain=chain, draw=draw))
            np.testing.assert_allclose(series["covariance"], covariance, rtol=1e-9, atol=1e-12)
            logp = group(trace, "log_likelihood")["returns"][chain, draw]
            np.testing.assert_allclose(series["returns_logp"], logp, rtol=1e-9)


def test_a_run_of_the_pairwise_model_goes_on_with_that_model(tmp_path):
    old, quiet = dbn.load(STORED / "pairwise" / "trace.nc"), {"cores": 1, "progressbar": False}
    run, resumed = {"tune": 30, "chains": 2, "random_seed": 1, **quiet}, []
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = pairwise_call()
        for folder in (STORED / "pairwise", STORED.with_name("format_2")):
            checkpoint = shutil.copy(folder / "checkpoint.npz", tmp_path)
            with pytest.raises(dbn.InputError, match=r"differs in: .*options"):
                pairwise_call(mean="constant").fit(6, checkpoint=checkpoint, **run)
            resumed.append(group(model.fit(6, checkpoint=checkpoint, **run), "posterior"))
        extended = group(model.extend(old, 2, **quiet), "posterior")
    assert extended.sizes["draw"] == 6 and all(each.equals(extended) for each in resumed)
    assert extended.isel(draw=slice(4)).equals(group(old, "posterior"))
