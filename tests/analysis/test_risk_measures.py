"""`stress` and `systemic_risk` against counting in simulated returns."""

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.paper.trajectory import Trajectory
from tests.analysis.synthetic import repeated_trace
from tests.model.test_risk_methods import gains
from tests.variants import problem

DAY = 7
LAWS = {
    "normal": {},
    "student_t": {
        "innovations": "student_t",
        "mean": "constant",
        "parameters": {"degrees_of_freedom": 4.5, "mean": [0.3, -0.2, 0.1]},
    },
}


def simulated_returns(spec, draw, rng):
    covariance = Trajectory(spec, draw).covariance[DAY]
    returns = rng.normal(size=(1_500_000, 3)) @ np.linalg.cholesky(covariance).T
    if nu := draw.get("degrees_of_freedom"):
        returns *= np.sqrt((nu - 2) / rng.chisquare(nu, (len(returns), 1)))
    return returns + draw.get("mean", 0)


@pytest.fixture(scope="module", params=LAWS)
def case(request):
    """A trace of two unlike draws, and returns from each."""
    spec, data = problem(3, 12, n_edges=2, **LAWS[request.param])
    variances = np.array([[[2.0, 1.0, 1.5], [2.5, 3.0, 0.7]]])
    trace = repeated_trace(spec, data.parameters, 1, 2, long_run_variance=variances)
    rng = np.random.default_rng(0)
    return trace, [simulated_returns(spec, draw, rng) for draw in posterior_draws(trace)]


def nearest(returns, columns, values, count):
    distance = np.abs(returns[:, columns] - values).max(axis=1)
    return returns[np.argpartition(distance, count)[:count]]


@pytest.mark.parametrize("shocks", [{"S2": -2.5}, {"S3": 0.5, "S1": -1.0}])
def test_stress_is_the_law_of_the_days_that_have_the_shock(case, shocks):
    trace, samples = case
    columns, values = [int(name[1]) - 1 for name in shocks], list(shocks.values())
    days = np.concatenate([nearest(returns, columns, values, 6000) for returns in samples])
    found = dbn.stress(trace, pd.Series(shocks), DAY, probability=0.9)
    counted = np.column_stack([days.mean(axis=0), *np.quantile(days, [0.05, 0.95], axis=0)])
    others = found.index.difference(list(shocks))
    expected = pd.DataFrame(counted, found.index, found.columns).loc[others]
    np.testing.assert_allclose(found.loc[others], expected, atol=0.08)
    assert (values == found.loc[list(shocks)].T).all(axis=None)


def test_covar_and_marginal_shortfall_are_those_of_the_simulated_tails(case):
    trace, samples = case
    weights, covar, shortfall = np.array([0.7, 0.0, 0.5]), [], []
    for returns in samples:
        system = gains(returns) @ weights
        shortfall.append(-gains(returns[system < np.quantile(system, 0.05)]).mean(axis=0))
        value_at_risk = [
            [
                -np.quantile(gains(nearest(returns, [i], at, 25_000)) @ weights, 0.05)
                for at in quantiles
            ]
            for i, quantiles in enumerate(np.quantile(returns, [0.5, 0.05], axis=0).T)
        ]
        covar.append(np.diff(value_at_risk)[:, 0])
    risk = dbn.systemic_risk(trace, {"S3": 0.5, "S1": 0.7}, day=DAY).isel(statistic=0, time=0)
    np.testing.assert_allclose(risk["delta_covar"], np.mean(covar, axis=0), atol=0.05)
    np.testing.assert_allclose(
        risk["marginal_expected_shortfall"], np.mean(shortfall, axis=0), atol=0.02
    )


def test_connectedness_shares_out_the_variance_that_each_regression_explains(case):
    trace, samples = case
    explained = np.array([np.corrcoef(returns.T) ** 2 for returns in samples])
    shares = (100 * explained / explained.sum(axis=2, keepdims=True)).mean(axis=0) * (1 - np.eye(3))
    risk = dbn.systemic_risk(trace, day=slice(None)).isel(statistic=0, time=DAY)
    np.testing.assert_allclose(risk["connectedness_from"], shares.sum(axis=1), atol=0.4)
    np.testing.assert_allclose(risk["connectedness_to"], shares.sum(axis=0), atol=0.4)
    assert risk["total_connectedness"] == pytest.approx(shares.sum() / 3, abs=0.4)
