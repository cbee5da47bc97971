"""Backtests and skfolio's estimators with the sparse model, on returns that have gaps."""

import numpy as np
import pandas as pd
import pytest
from skfolio.optimization import MeanRisk

import dbnad_pymc as dbn
from dbnad_pymc.model.elliptical import log_density
from dbnad_pymc.model.spec import Spec

pytestmark = [
    pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.ConvergenceWarning"),
    pytest.mark.usefixtures("python_backend"),
]

FIT = {"draws": 3, "tune": 3, "chains": 1, "cores": 1}
RETURNS = dbn.simulate(4, 70, factors=1, random_seed=0).returns.copy()
# A holiday, a listing that only the second window can fit, and a delisting.
RETURNS.iloc[42, 0] = RETURNS.iloc[:35, 3] = RETURNS.iloc[60:, 1] = np.nan


def test_a_backtest_with_a_holiday_a_listing_and_a_delisting(tmp_path):
    call = {"window": 40, "refit_every": 10, "cold_every": 3, "fit_options": FIT, "cores": 1}
    call |= {"baselines": ["sample", "equal"], "folder": tmp_path}
    call |= {"methods": ["filter", "paper"], "forecast_options": {"n_paths": 5}}
    with pytest.warns(dbn.DataWarning) as caught:
        result = dbn.backtest(RETURNS, **call, random_seed=0, progressbar=False)
    assert not result.failures and result.windows["warm"].tolist() == [False, False, True]
    said = " ".join(str(each.message) for each in caught)
    for note in (
        "No model holds S4",
        "takes a missing return as 0",
        "leaves out S4 for a long gap",
    ):
        assert note in said

    pd.testing.assert_frame_equal(result.returns, RETURNS[40:], check_names=False, check_freq=False)
    for model in ("dbnad", "equal"):
        weights = result.forecasts["weights"].sel(model=model).to_pandas()
        assert (weights == 0).sum().tolist() == [0, 4, 0, 10]
        np.testing.assert_allclose(weights.sum(axis=1), 1)
    # The holiday and the return that spans it count in no model's score.
    for model in ("dbnad", "dbnad_paper", "sample"):
        day = result.forecasts.sel(model=model).isel(time=3, asset=[1, 2], other_asset=[1, 2])
        expected = log_density(day["returns"].values, day["covariance"].values)
        assert day["gaussian_log_score"] == pytest.approx(expected)
    summary = result.summary()
    assert summary.loc[["dbnad", "dbnad_paper"]].notna().all(axis=None)
    assert (summary["volatility"] > 0).all() and np.isnan(summary.loc["sample", "log_score"])
    # A baseline too drops the delisted stock, and never holds the one whose history has a hole.
    weights = result.forecasts["weights"].sel(model="sample")
    assert (weights == 0).sum("time").values.tolist() == [0, 4, 0, 30]
    last = RETURNS.iloc[29:69, [0, 2]].fillna(0)
    np.testing.assert_allclose(weights[-1, [0, 2]], dbn.minimum_variance(last.T @ last))
    expected = result.forecasts["weights"].sel(model="dbnad", drop=True)
    np.testing.assert_allclose(dbn.minimum_variance(result.covariance), expected)
    assert "dbnad" in result.variance_ratios().index and "dbnad" in result.coverage().index
    dbn.write_report(dbn.load_backtest(tmp_path), tmp_path / "report.html")


def test_a_model_that_takes_no_gaps_counts_only_the_shared_days():
    returns = RETURNS.iloc[:, :3]
    shared = len(returns.dropna())
    with (
        pytest.warns(dbn.DataWarning, match=f"uses the {shared} of {len(returns)} days"),
        pytest.raises(dbn.InputError, match=f"none of the {shared} to test on"),
    ):
        dbn.backtest(returns, window=shared, model_options="paper")


def test_the_estimators_take_a_late_listing_and_drop_a_stock_that_stopped():
    X, mask = np.expm1(RETURNS / 100), RETURNS.notna().cummax()
    estimator = dbn.DBNADCovariance({"factors": 1}, FIT)
    prior = dbn.DBNADPrior(estimator, n_scenarios=20, random_state=0)
    assert np.isfinite(prior.fit(X[:55], active_mask=mask).return_distribution_.returns).all()
    found = prior.partial_fit(X[55:]).return_distribution_
    for values in (found.mu, found.covariance[0], found.returns[0]):
        assert np.isnan(values).tolist() == [False, True, False, False]
    assert np.isnan(found.factor_model.loading_matrix[:, 0]).tolist() == [False, True, False, False]


def test_skfolio_constrains_and_attributes_by_the_models_factors(sparse_trace, monkeypatch):
    monkeypatch.setattr(dbn.DBNAD, "fit", lambda *args, **options: sparse_trace)
    returns, covariates, _ = Spec.from_trace(sparse_trace).frames()
    X, estimator = np.expm1(returns / 100), dbn.DBNADCovariance(covariates=covariates)
    prior = dbn.DBNADPrior(estimator, n_scenarios=20, random_state=0)
    model = MeanRisk(prior_estimator=prior, budget=None, linear_constraints=["market == 0.5"])
    factors = model.fit(X).prior_estimator_.return_distribution_.factor_model
    assert model.weights_ @ factors.loading_matrix[:, 0] == pytest.approx(0.5)

    shocks = dict.fromkeys(factors.factor_names, 0.0) | {"market": -1.0}
    moves = dbn.stress(sparse_trace, shocks, max_draws=100)["mean"]
    np.testing.assert_allclose(factors.loading_matrix[:, 0], -moves, atol=0.05)
    assert np.linalg.eigvalsh(factors.idio_covariance).min() > 0
    covariance = model.prior_estimator_.return_distribution_.covariance
    parts = model.predict(X.fillna(0)).predicted_attribution(factors)
    assert parts.total.vol**2 == pytest.approx(252 * model.weights_ @ covariance @ model.weights_)
    assert 0 < parts.idio.pct_total_variance < parts.systematic.pct_total_variance


@pytest.mark.parametrize("after_the_end", [np.nan, 0.0], ids=["blank", "carried"])
def test_no_recipe_for_minimum_variance_buys_a_delisted_stock(sparse_trace, after_the_end):
    returns, covariates, _ = dbn.DBNAD.from_trace(sparse_trace).spec.frames()
    days = pd.bdate_range(returns.index[-1], periods=11)[1:]
    new = returns.iloc[-10:].set_axis(days).assign(S1=after_the_end)
    series = None if covariates is None else covariates.iloc[-10:].set_axis(days)
    options = {"check_data": False, "random_seed": 0}
    ahead = dbn.forecast(
        sparse_trace, 2, n_paths=4, new_returns=new, new_covariates=series, **options
    )
    daily = dbn.filter_forecasts(sparse_trace, new, series, n_draws=2, **options)
    for day in (ahead.sel(step=1), daily.isel(time=-1)):
        assert day["weights"].sel(asset="S1") == 0
        for matrix in (day.covariance, day.covariance.to_pandas(), day.covariance.values):
            np.testing.assert_allclose(dbn.minimum_variance(matrix), day["weights"])
            assert np.asarray(dbn.minimum_variance(matrix, long_only=True))[0] == 0
