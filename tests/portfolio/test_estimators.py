"""The skfolio estimators. Known parameters stand in for a fit, and the filter is the real one."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from skfolio import RiskMeasure
from skfolio.model_selection import (
    WalkForward,
    covariance_forecast_evaluation,
    cross_val_predict,
    online_covariance_forecast_evaluation,
    online_predict,
)
from skfolio.moments import EWMu
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn import config_context
from sklearn.base import clone

import dbnad_pymc as dbn
from dbnad_pymc.compat import make_trace

DATA = dbn.simulate(3, 60, n_edges=3, random_seed=0)
PARAMETERS = {3: DATA.parameters, 2: dbn.simulate(2, 60, n_edges=1, random_seed=0).parameters}
X = np.expm1(DATA.returns / 100)


@pytest.fixture(autouse=True)
def fits(monkeypatch):
    """Each fit is one draw, the simulation's parameters without changes. Records the calls."""
    calls = []

    def fit(model, start=None, **options):
        spec, none = model.spec, np.zeros(model.spec.n_days - 1, int)
        values = PARAMETERS[spec.n_assets] | {"additions": none, "deletions": none}
        values["change_mean"] = np.full(2, 1e-30)
        posterior = {
            name: (("chain", "draw", *dims), np.asarray(values[name])[None, None])
            for name, dims in spec.parameter_dims.items()
        }
        returns = {"returns": (("time", "asset"), spec.returns)}
        constants = {"covariates": (("time", "covariate"), spec.covariates)}
        calls.append((spec.index, start))
        return make_trace(
            {
                "posterior": xr.Dataset(posterior, {"chain": [0], "draw": [0]}),
                "observed_data": xr.Dataset(returns, {"time": spec.index}),
                "constant_data": xr.Dataset(constants | {"dbnad_config": ("b", spec.config({}))}),
            }
        )

    monkeypatch.setattr(dbn.DBNAD, "fit", fit)
    return calls


def covariance(**options):
    return dbn.DBNADCovariance("paper", n_particles=2, random_state=0, **options)


def test_the_covariance_is_the_filters_in_decimals():
    fitted = covariance(covariates=DATA.covariates).fit(X[:50])
    daily = dbn.filter_forecasts(fitted.trace_, DATA.returns, DATA.covariates)["covariance"] / 1e4
    np.testing.assert_allclose(fitted.covariance_, daily[0])
    fitted = pickle.loads(pickle.dumps(fitted))
    fitted.partial_fit(X[50:51]).partial_fit(X.iloc[51:59, ::-1])
    np.testing.assert_allclose(fitted.covariance_, daily[-1])


def test_arrays_give_what_tables_give():
    table, array = (covariance().fit(x[:50]).partial_fit(x[50:]) for x in (X, X.to_numpy()))
    np.testing.assert_allclose(table.covariance_, array.covariance_)


def test_a_refit_starts_from_the_last_fit_on_the_latest_window(fits):
    fitted = covariance(window=30, refit_every=5).partial_fit(X[:50])
    first = fitted.trace_
    fitted.partial_fit(X[50:54]).partial_fit(X[54:55]).partial_fit(X[55:57])
    assert [(days[0], days[-1]) for days, _ in fits] == [
        tuple(X.index[[k, k + 29]]) for k in (20, 25)
    ]
    assert fits[1][1] is first


def test_mean_risk_finds_our_minimum_variance_portfolio_and_survives_clone():
    prior = dbn.DBNADPrior(covariance(), n_scenarios=10)
    for each in (prior, EmpiricalPrior(covariance_estimator=covariance())):
        model = clone(MeanRisk(prior_estimator=each)).fit(X)
        expected = dbn.minimum_variance(covariance().fit(X).covariance_, long_only=True)
        np.testing.assert_allclose(model.weights_, expected, atol=1e-3)


def test_the_scenarios_have_the_forecast_moments():
    prior = dbn.DBNADPrior(covariance(), EWMu(half_life=10), n_scenarios=5000, random_state=0)
    found = prior.fit(X[:50]).partial_fit(X[50:]).return_distribution_
    np.testing.assert_allclose(found.returns.mean(axis=0), EWMu(half_life=10).fit(X).mu_)
    scale = found.covariance.max()
    np.testing.assert_allclose(np.cov(found.returns.T), found.covariance, atol=0.05 * scale)


def test_walk_forward_validation_refits_and_online_prediction_filters(fits):
    prior = dbn.DBNADPrior(covariance(covariates=DATA.covariates), n_scenarios=100, random_state=0)
    model = MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior)
    refitted = cross_val_predict(model, X, cv=WalkForward(train_size=50, test_size=5))
    assert [days[-1] for days, _ in fits] == list(X.index[[49, 54]])
    filtered = online_predict(model, X, warmup_size=50, test_size=5)
    assert len(fits) == 3
    np.testing.assert_allclose(filtered.returns[:5], refitted.returns[:5])


def test_the_covariance_evaluations_see_the_same_forecasts():
    # With fixed parameters, a fit of all days so far is what the filter arrives at.
    refitted = covariance_forecast_evaluation(covariance(), X, train_size=56, expand_train=True)
    filtered = online_covariance_forecast_evaluation(covariance(), X, warmup_size=56)
    np.testing.assert_allclose(*(e.squared_mahalanobis_distance for e in (refitted, filtered)))


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (X[49:], "days after"),
        (X[49:].shift(16, freq="h"), "days after"),
        (X[:50:-1], "in order of time"),
        (X[50:].shift(), "missing"),
        (DATA.returns[50:], "simple returns in decimals"),
        (X[50:].set_axis(pd.RangeIndex(10)), "dates in every call"),
    ],
)
def test_unusable_days_are_refused_and_change_nothing(later, message):
    fitted = covariance().fit(X[:50])
    with pytest.raises(dbn.InputError, match=message):
        fitted.partial_fit(later)
    expected = covariance().fit(X).covariance_
    np.testing.assert_allclose(fitted.partial_fit(X[50:]).covariance_, expected)


def test_a_halted_stock_is_named_in_a_fit_and_in_later_days():
    halted = X.assign(S2=X["S2"].where(X.index < X.index[35], 0))
    with pytest.warns(dbn.DataWarning, match="S2 is exactly 0 on 25 of 60 days"):
        dbn.DBNADPrior(covariance(), n_scenarios=10).fit(halted)
    fitted = covariance().fit(halted[:40]).partial_fit(halted[40:54])
    with pytest.warns(dbn.DataWarning, match="S2 is exactly 0 .* 20 of them in a row"):
        fitted.partial_fit(halted[54:55])
    dbn.DBNADCovariance({"paper": True, "check_data": False}).fit(halted[:55]).partial_fit(
        halted[55:]
    )


def test_calm_returns_get_no_advice_on_units_and_skipped_days_are_named():
    fitted = covariance().fit(X[:50] / 100)
    with pytest.warns(dbn.DataWarning, match="skipped"):
        fitted.partial_fit(X[52:] / 100)


def test_an_inactive_asset_gets_no_weight(fits):
    mask = X.notna().assign(S2=X.index < X.index[52])
    prior = dbn.DBNADPrior(covariance(), EWMu(half_life=10), n_scenarios=50, random_state=0)
    with config_context(enable_metadata_routing=True):
        model = MeanRisk(prior_estimator=prior).fit(X.where(mask), active_mask=mask)
    expected = covariance().fit(X[["S1", "S3"]]).covariance_
    best = dbn.minimum_variance(expected, long_only=True)
    np.testing.assert_allclose(model.weights_, [best[0], 0, best[1]], atol=1e-3)
    assert np.isnan(model.prior_estimator_.mu_estimator_.mu_[1])

    prior.fit(X[:50], active_mask=mask[:50])
    found = prior.partial_fit(X[50:], active_mask=mask[50:].to_numpy()).return_distribution_
    np.testing.assert_allclose(found.covariance[np.ix_([0, 2], [0, 2])], expected)
    assert np.isnan(found.covariance[1]).all() and fits[-1][1] is None


def test_an_asset_that_is_listed_late_joins_the_first_fit_that_it_covers():
    mask = X.notna().assign(S2=X.index >= X.index[25])
    with pytest.warns(dbn.DataWarning, match="S2 was not active on all days"):
        fitted = covariance(window=30, refit_every=10).fit(X.where(mask)[:50], active_mask=mask)
    assert np.isnan(fitted.partial_fit(X[50:55]).location_).tolist() == [False, True, False]
    np.testing.assert_allclose(
        fitted.partial_fit(X[55:]).covariance_, covariance().fit(X[30:]).covariance_
    )


@pytest.mark.parametrize(
    ("options", "fit_options", "dependence"),
    [
        (None, None, "sparse"),
        ({"mean": "constant"}, None, "sparse"),
        ({"recursion": "log1p"}, None, "vine"),
        (None, {"sampler": "paper"}, "vine"),
    ],
)
def test_the_model_is_the_recommended_one_unless_an_option_needs_the_papers(
    monkeypatch, options, fit_options, dependence
):
    def stop(model, sampler=None, **given):
        assert not given.keys() & {"draws", "until"}
        raise LookupError(model.spec.options.dependence)

    monkeypatch.setattr(dbn.DBNAD, "fit", stop)
    with pytest.raises(LookupError, match=dependence):
        dbn.DBNADPrior(dbn.DBNADCovariance(options, fit_options)).fit(X)


@pytest.mark.parametrize("fitted_days", [45, 54, 60])
def test_the_papers_model_holds_no_stock_whose_price_has_stopped(fitted_days):
    halted = X.assign(S2=X["S2"].where(X.index < X.index[50], 0))
    fitted = covariance().fit(halted[:fitted_days])
    if fitted_days < 60:
        assert np.isfinite(fitted.covariance_).all()
        fitted.partial_fit(halted[fitted_days:])
    else:
        ahead = dbn.forecast(fitted.trace_, 3, n_paths=5, random_seed=0)
        assert (ahead["weights"].sel(asset="S2") == 0).all()
        assert np.isfinite(ahead["cumulative_value_at_risk"]).all()
    assert (dbn.minimum_variance(fitted.covariance_) == 0).tolist() == [False, True, False]
