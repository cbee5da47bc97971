"""Factors, static networks and the other later options, from one simulated draw."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dbnad_pymc import DBNAD, InputError, compare, filter_forecasts, forecast, simulate
from dbnad_pymc.compat import make_trace
from dbnad_pymc.forecasting.risk import log_density
from dbnad_pymc.paper.trajectory import Trajectory

FITTED = 25
STATIC = {"network": "static", "innovations": "student_t", "long_run": "pairwise"}
DATA = simulate(4, 30, n_edges=3, covariates=False, factors="market", random_seed=0, **STATIC)
INDEX = DATA.returns.mean(axis=1).rename("index") + np.random.default_rng(0).normal(size=30)


def fitted(factors, days=FITTED):
    """A trace whose one draw is the simulation's parameters, and that draw's trajectory."""
    spec = DBNAD(DATA.returns[:days], factors=factors, **STATIC).spec
    draw = {name: np.asarray(DATA.parameters[name]) for name in spec.parameter_dims}
    posterior = {
        name: (("chain", "draw", *dims), draw[name][None, None])
        for name, dims in spec.parameter_dims.items()
    }
    constants = {"dbnad_config": ("byte", spec.config({}))}
    if spec.observed_factors:
        constants["factor_returns"] = ("time", "factor"), spec.factor_returns
    returns = {"returns": (("time", "asset"), spec.returns)}
    groups = {
        "posterior": xr.Dataset(posterior, {"chain": [0], "draw": [0]}),
        "sample_stats": xr.Dataset({"lp": (("chain", "draw"), [[0.0]])}),
        "observed_data": xr.Dataset(returns, {"time": spec.index}),
        "constant_data": xr.Dataset(constants),
    }
    return make_trace(groups), Trajectory(spec, draw)


def test_a_latent_factor_filters_to_the_likelihood():
    daily = filter_forecasts(fitted("market")[0], DATA.returns, n_particles=1)
    whole = fitted("market", None)[1]
    np.testing.assert_allclose(daily["log_score"], whole.returns_logp[FITTED:])
    np.testing.assert_allclose(daily["covariance"], whole.covariance[FITTED:])


def test_a_days_factor_returns_enter_only_later_forecasts():
    trace, shocked = fitted(INDEX)[0], INDEX.where(np.arange(30) != FITTED + 2, 9)
    before, after = (filter_forecasts(trace, DATA.returns, factors=f) for f in (INDEX, shocked))
    xr.testing.assert_identical(before.isel(time=slice(3)), after.isel(time=slice(3)))
    assert (after["covariance"][3] != before["covariance"][3]).all()
    degrees = float(DATA.parameters["degrees_of_freedom"])
    marginal = log_density(before["returns"].values, before["covariance"].values, degrees)
    np.testing.assert_allclose(before["log_score"], marginal)
    new = {"new_returns": DATA.returns[:-1], "new_factors": INDEX}
    ahead = forecast(trace, 1, n_paths=10, **new)
    np.testing.assert_allclose(ahead["covariance"][0], before["covariance"][-1])


@pytest.mark.parametrize("method", ["posterior", "paper"])
@pytest.mark.parametrize("factors", ["market", INDEX], ids=["latent", "observed"])
def test_simulated_returns_have_the_total_covariance(factors, method):
    ahead = forecast(fitted(factors)[0], 2, method=method, n_paths=4000, random_seed=0)
    last = ahead.isel(step=-1)
    scaled = (last["returns"] / last["volatility"]).values
    np.testing.assert_allclose(scaled.T @ scaled / len(scaled), last["correlation"], atol=0.12)
    assert (ahead["edge_probability"] == DATA.parameters["initial_network"]).all()


def test_models_with_and_without_observed_factors_compare():
    traces = {"latent": fitted("market")[0], "observed": fitted(INDEX)[0]}
    table = compare(traces, DATA.returns, factors=pd.DataFrame({"other": 1.0, "index": INDEX}))
    expected = filter_forecasts(traces["observed"], DATA.returns, factors=INDEX)["log_score"].sum()
    assert table.loc["observed", "elpd"] == pytest.approx(float(expected))
    with pytest.raises(InputError, match=r"used factors \(index\)"):
        compare(traces, DATA.returns)
