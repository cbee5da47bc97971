import itertools

import numpy as np
import pytest
import xarray as xr
from scipy.special import logsumexp

from dbnad_pymc import DataWarning, InputError, compare, filter_forecasts, forecast
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.following import resample_within
from dbnad_pymc.paper.trajectory import Trajectory

SMALL = {"n_draws": 6, "n_particles": 4, "random_seed": 0}


@pytest.fixture(scope="module")
def restless(small_trace):
    """One draw whose network changes often and matters, so that there is something to filter."""
    groups = {name: group(small_trace, name) for name in group_names(small_trace)}
    draw = groups["posterior"].isel(chain=[0], draw=[0]).copy(deep=True)
    values = {"change_mean": 0.4, "change_alpha": 0.3, "change_beta": 0.1, "change_gamma": 0.0}
    values |= {"additions": 0, "deletions": 0, "initial_network": np.eye(4, k=1)}
    for name, value in (values | {"long_run_correlation": 0.8 + 0.2 * np.eye(4)}).items():
        draw[name].values[...] = value
    return make_trace(
        {k: groups[k] for k in ("observed_data", "constant_data")} | {"posterior": draw}
    )


def test_the_filter_matches_a_sum_over_all_counts(restless, later):
    fitted, draw = Spec.from_trace(restless), posterior_draws(restless)[0]
    returns, covariates = (table.iloc[: fitted.n_days + 2].copy() for table in later)
    # Returns against the correlations speak for deletions, and so make day 1 worth knowing.
    returns.iloc[-2:] = np.sqrt(draw["long_run_variance"]) * [1, -1, 1, -1]
    spec = Spec.from_frames(returns, covariates, None, fitted.options)
    counts, data = [], []
    for a1, a2, d1, d2 in itertools.product(range(7), range(7), range(4), range(7)):
        extended = {
            "additions": np.append(draw["additions"], [a1, a2]),
            "deletions": np.append(draw["deletions"], [d1, d2]),
        }
        latent = Trajectory(spec, draw | extended)
        if np.isfinite(latent.counts_logp):
            counts.append(latent.counts_logp)
            data.append(latent.returns_logp[-2:])
    prior, data = np.array(counts) - logsumexp(counts), np.array(data)
    first = logsumexp(prior + data[:, 0])
    second = logsumexp(prior + data.sum(axis=1)) - first
    found = filter_forecasts(restless, returns, covariates, n_particles=20_000, random_seed=0)
    np.testing.assert_allclose(found["log_score"], [first, second], atol=0.04)
    assert abs(second - logsumexp(prior + data[:, 1])) > 0.1, "ignoring day 1 must show"


def test_a_forecast_after_new_days_is_the_filters_next(restless, later):
    returns, covariates = later
    daily = filter_forecasts(restless, returns, covariates, n_particles=3000, random_seed=0)
    new = {"new_returns": returns.iloc[:-1], "new_covariates": covariates}
    ahead = forecast(restless, 1, n_paths=3000, random_seed=0, **new)
    np.testing.assert_allclose(ahead["covariance"][0], daily["covariance"][-1], atol=0.03)
    np.testing.assert_allclose(ahead["volatility"][0] ** 2, np.diag(daily["covariance"][-1]))
    np.testing.assert_allclose(ahead["value_at_risk"][0], daily["value_at_risk"][-1], rtol=0.02)
    assert ahead.attrs["origin"] == f"{returns.index[-2]:%Y-%m-%d}"


def test_the_risk_of_the_portfolio_that_the_model_chooses_is_calibrated(small_trace, later):
    def risk(**options):
        wild = later[0].iloc[-6:] * 0 - 8
        return filter_forecasts(small_trace, wild, later[1], **SMALL, **options)["value_at_risk"]

    for given, calibrated, own in (
        ({}, {}, {"calibrate": False}),
        ({"weights": [1, 0, 0, 0]}, {"calibrate": True}, {}),
    ):
        ratio = risk(**given, **calibrated) / risk(**given, **own)
        assert (ratio[0] == 1).all()
        assert (ratio[1:] > 1.5).all()


def test_only_names_and_dates_matter(small_trace, later):
    returns, covariates = later
    expected = filter_forecasts(small_trace, returns, covariates, **SMALL)
    shuffled = returns.iloc[:-7:-1, ::-1].assign(unrelated=np.nan)
    xr.testing.assert_identical(
        filter_forecasts(small_trace, shuffled, covariates, **SMALL), expected
    )
    assert expected.indexes["time"].equals(returns.index[-6:])


def test_compare_filters_traces(small_trace, restless, later):
    table = compare({"fitted": small_trace, "restless": restless}, *later, **SMALL)
    expected = filter_forecasts(small_trace, *later, **SMALL)["log_score"].sum()
    assert table.loc["fitted", "elpd"] == pytest.approx(float(expected))


def test_resampling_stays_within_a_draw_and_follows_the_weights():
    with np.errstate(divide="ignore"):
        weights = np.log([[0.5, 0, 0.25, 0.25], [0, 0, 0, 1e-300], [0, 0, 0, 0]])
    chosen = resample_within(weights, np.random.default_rng(0))
    assert chosen.tolist() == [0, 0, 2, 3, 7, 7, 7, 7, 8, 9, 10, 11]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r, c: (r.iloc[:-6], c), "no day after"),
        (lambda r, c: (r.iloc[:, 1:], c), "lack the fit's columns"),
        (lambda r, c: (r, None), "pass them for the new days"),
        (lambda r, c: (r, c.iloc[:-1]), "miss 1"),
        (lambda r, c: (r.shift(-1, fill_value=np.inf), c), "infinite"),
        (lambda r, c: (r.reset_index(drop=True), c), "indexed like"),
        (lambda r, c: (r.to_numpy(), c), "DataFrame"),
    ],
)
def test_unusable_new_days_are_refused(small_trace, later, change, message):
    with pytest.raises(InputError, match=message):
        filter_forecasts(small_trace, *change(*later), **SMALL)


def test_new_days_are_checked_against_the_fit_unless_that_is_switched_off(small_trace, later):
    decimals = later[0].iloc[-6:] / 100
    with pytest.raises(InputError, match="decimals"):
        filter_forecasts(small_trace, decimals, later[1], **SMALL)
    with pytest.raises(InputError, match="decimals"):
        forecast(small_trace, 1, new_returns=decimals, new_covariates=later[1])
    daily = filter_forecasts(small_trace, decimals, later[1], check_data=False, **SMALL)
    np.testing.assert_array_equal(daily["returns"], decimals)
    with pytest.warns(DataWarning, match="consecutive"):
        filter_forecasts(small_trace, *(t.iloc[-2:].shift(30, freq="D") for t in later), **SMALL)
