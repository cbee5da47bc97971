"""Forecasts of the sparse model with a factor, from one simulated draw."""

import numpy as np
import pytest

from dbnad_pymc import filter_forecasts, forecast
from dbnad_pymc.model.elliptical import log_density
from tests.analysis.synthetic import networks_of, simulated_trace

FITTED = 30


@pytest.fixture(scope="module")
def fitted():
    return simulated_trace(4, FITTED, factors="market", network="static", covariates=False)


def test_the_log_score_is_that_of_the_whole_covariance_under_normal_shocks(fitted):
    trace, truth = fitted
    returns = truth.spec.frames()[0]
    later = returns.iloc[:5].set_axis(returns.index.shift(FITTED, "B")[:5])
    daily = filter_forecasts(trace, later, random_seed=0)
    expected = log_density(daily["returns"].values, daily["covariance"].values)
    np.testing.assert_allclose(daily["log_score"], expected, atol=0.15)
    ahead = forecast(trace, 1, n_paths=10, new_returns=later[:-1], random_seed=0)
    np.testing.assert_allclose(ahead["covariance"][0], daily["covariance"][-1])


@pytest.mark.parametrize("method", ["posterior", "paper"])
def test_simulated_returns_have_the_total_covariance(fitted, method):
    trace, truth = fitted
    ahead = forecast(trace, 2, method=method, n_paths=4000, random_seed=0)
    last = ahead.isel(step=-1)
    scaled = (last["returns"] / last["volatility"]).values
    np.testing.assert_allclose(scaled.T @ scaled / len(scaled), last["correlation"], atol=0.08)
    assert (ahead["edge_probability"] == networks_of(truth)[-1]).all()
