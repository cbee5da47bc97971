"""Markets at their worst fit and forecast with finite numbers, under both samplers."""

import numpy as np
import pandas as pd
import pytest
from skfolio.datasets import load_sp500_dataset

import dbnad_pymc as dbn
from dbnad_pymc import compat

pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning"),
]


def march_2020():
    """The real crash, a halted stock, a near twin, and more assets than a BGe window has days."""
    returns = dbn.read_returns(load_sp500_dataset().loc["2020-02-07":"2020-04-09"])
    rng = np.random.default_rng(0)
    funds = returns.to_numpy() @ rng.dirichlet(np.ones(20), 11).T
    returns[[f"fund {i}" for i in range(11)]] = funds + rng.normal(0, 0.3, funds.shape)
    returns["twin"] = returns["AAPL"] + rng.normal(0, 1e-4, len(returns))
    returns.iloc[:32, 1] = 0.0
    return returns


def broken_peg():
    """Two quiet currencies, one of which stands still and then jumps by 15% in a day."""
    values = np.random.default_rng(1).normal(0, [0.03, 0.3], (80, 2))
    values[20:55, 0], values[60, 0] = 0, -15
    return pd.DataFrame(values, pd.bdate_range("2014-10-23", periods=80), ["EURCHF", "EURUSD"])


@pytest.fixture(scope="module", params=[march_2020, broken_peg])
def model(request):
    returns = request.param()
    with pytest.warns(dbn.DataWarning):
        return dbn.DBNAD(returns)


@pytest.mark.parametrize("sampler", ["default", "paper"])
def test_extreme_returns_give_finite_draws_and_forecasts(model, sampler):
    trace = model.fit(3, 2, chains=1, cores=1, random_seed=1, sampler=sampler, progressbar=False)
    for name in ("posterior", "log_likelihood"):
        for variable, values in compat.group(trace, name).items():
            assert np.isfinite(values).all(), variable
    assert np.isfinite(trace.sample_stats["lp"]).all()
    assert np.ptp(trace.sample_stats["lp"].to_numpy()) > 0
    forecast = dbn.forecast(trace, 2, n_paths=12, random_seed=1)
    assert np.isfinite(forecast["value_at_risk"]).all()
    assert np.linalg.eigvalsh(forecast["covariance"]).min() > 0
