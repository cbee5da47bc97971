import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from dbnad_pymc import InputError, forecast, map_path
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.forecasting.paper import scored_paper_forecast
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.risk.money import gains
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.trajectory import Trajectory


def with_values(trace, **values):
    groups = {name: group(trace, name).copy(deep=True) for name in group_names(trace)}
    for name, value in values.items():
        groups["posterior"][name].values[...] = value
    return make_trace(groups)


def next_variance(spec, draw):
    alpha, beta = draw["garch_alpha"], draw["garch_beta"]
    level = (1 - alpha - beta) * draw["long_run_variance"]
    return level + alpha * spec.returns[-1] ** 2 + beta * Trajectory(spec, draw).variance[-1]


@pytest.fixture(scope="module")
def ahead(small_trace):
    n_paths = 4000 // len(posterior_draws(small_trace)) * len(posterior_draws(small_trace))
    return forecast(small_trace, 4, n_paths=n_paths, random_seed=0)


def test_the_first_variances_are_the_draws_garch_steps(small_trace, ahead):
    spec = Spec.from_trace(small_trace)
    expected = np.mean([next_variance(spec, draw) for draw in posterior_draws(small_trace)], axis=0)
    np.testing.assert_allclose(ahead["volatility"][0] ** 2, expected)
    assert (ahead["volatility_lower"] < ahead["volatility_upper"]).all()


def test_simulated_returns_have_the_forecast_covariance_and_tails(ahead):
    last = ahead.isel(step=-1)
    scaled = (last["returns"] / last["volatility"]).values
    np.testing.assert_allclose(scaled.T @ scaled / len(scaled), last["correlation"], atol=0.1)
    loss = -(gains(ahead["returns"]) * ahead["weights"]).sum("asset")
    share = (loss > ahead["value_at_risk"]).mean(["path", "step"])
    np.testing.assert_allclose(share, ahead["level"], rtol=0.25)
    loss = -(gains(ahead["returns"].sum("step")) * ahead["weights"][0]).sum("asset")
    share = (loss > last["cumulative_value_at_risk"]).mean("path")
    np.testing.assert_allclose(share, ahead["level"], rtol=0.25)
    assert (ahead["expected_shortfall"] > ahead["value_at_risk"]).all()


@pytest.mark.parametrize("method", ["posterior", "paper"])
def test_the_cumulative_risk_of_one_day_is_that_days_risk(small_trace, later, method):
    new = {"new_returns": later[0], "new_covariates": later[1]} if method == "posterior" else {}
    first = forecast(small_trace, 2, method=method, n_paths=50, random_seed=0, **new).sel(step=1)
    for name in ("value_at_risk", "expected_shortfall"):
        np.testing.assert_allclose(first[f"cumulative_{name}"], first[name], rtol=1e-12)


def test_a_forecast_is_seeded_and_can_be_stored(small_trace, tmp_path):
    forecast(small_trace, 2, n_paths=7, random_seed=1).to_netcdf(
        tmp_path / "f.nc", engine="h5netcdf"
    )
    stored = xr.load_dataset(tmp_path / "f.nc", engine="h5netcdf")
    xr.testing.assert_identical(stored, forecast(small_trace, 2, n_paths=7, random_seed=1))
    assert stored.sizes["path"] == 7


def test_weights_go_by_name(small_trace):
    asset = Spec.from_trace(small_trace).assets[2]
    one, two = (forecast(small_trace, 1, weights={asset: w}, random_seed=0) for w in (1, 2))
    assert one["weights"][0].values.tolist() == [0, 0, 1, 0]
    np.testing.assert_allclose(two["value_at_risk"], 2 * one["value_at_risk"])


def test_a_scenario_acts_from_the_second_day(small_trace, later):
    name = later[1].columns[0]
    trace = with_values(small_trace, change_gamma=[[-0.01], [0.01]], change_mean=0.05)

    def density(scenario):
        return forecast(trace, 4, n_paths=50, covariates=scenario, random_seed=0)["density"].values

    calm, stressed = density(None), density({name: 3000})
    assert stressed[0] == calm[0]
    assert stressed[-1] == 0 < calm[-1]
    np.testing.assert_array_equal(density({name: later[1][name].iloc[-7]}), calm)
    np.testing.assert_array_equal(density(later[1] * 0 + 3000), stressed)


def test_the_paper_starts_from_the_means_and_the_map_network(small_trace):
    trace = with_values(small_trace, change_mean=1e-12, change_alpha=0, change_gamma=0)
    spec, draws = Spec.from_trace(trace), posterior_draws(trace)
    means = {name: np.mean([draw[name] for draw in draws], axis=0) for name in draws[0]}
    means |= {name: draws[0][name] for name in ("initial_network", "additions", "deletions")}
    first = forecast(trace, 1, method="paper", random_seed=0).isel(step=0)
    assert first.sizes["path"] == 100
    np.testing.assert_array_equal(first["edge_probability"], map_path(trace)[-1])
    np.testing.assert_allclose(first["volatility"] ** 2, next_variance(spec, means))


def test_the_papers_two_starts_for_the_correlations(small_trace):
    still = {"change_mean": 1e-12, "change_alpha": 0, "additions": 0, "deletions": 0}
    trace = with_values(small_trace, initial_network=np.triu(np.ones((4, 4)), 1), **still)

    def start(trace, how):
        return forecast(trace, 1, method="paper", initial_correlation=how)["correlation"][0]

    # A complete network constrains nothing, so the long-run start is the long-run matrix.
    long_run = group(trace, "posterior")["long_run_correlation"].mean(["chain", "draw"])
    np.testing.assert_allclose(start(trace, "long_run"), long_run, atol=1e-9)
    assert not np.allclose(start(trace, "posterior"), long_run, atol=1e-4)


def test_the_papers_value_at_risk_covers_its_level_on_100_paths(small_trace):
    first = forecast(small_trace, 1, method="paper", weights=[1, 0, 0, 0], random_seed=0)
    fall = 100 * np.log1p(-first["value_at_risk"][0] / 100)
    covered = stats.norm.cdf(fall / first["volatility"][0, 0])
    np.testing.assert_allclose(covered, first["level"], rtol=1e-3)


def test_the_backtest_scores_the_papers_own_forecast(small_trace, later):
    scored = scored_paper_forecast(small_trace, later[0].to_numpy()[-3:], random_seed=0)
    plain = forecast(small_trace, 3, method="paper", random_seed=0)
    for name in ("covariance", "value_at_risk", "density"):
        xr.testing.assert_equal(scored[name], plain[name])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": pd.DataFrame(np.ones((3, 4)))}, "horizon .* not a DataFrame"),
        ({"horizon": 10**9}, "memory"),
        ({"n_paths": 2.5}, "n_paths"),
        ({"method": "map"}, "'posterior', 'paper'"),
        ({"levels": [0.99]}, "tail probabilities"),
        ({"interval": 90}, "interval"),
        ({"weights": [1, 0]}, "4 numbers"),
        ({"weights": {"nothing": 1}}, "nothing"),
        ({"covariates": {"nothing": 1}}, "nothing"),
        ({"method": "paper", "new_returns": 1}, "no new days"),
    ],
)
def test_bad_arguments_are_named(small_trace, options, message):
    with pytest.raises(InputError, match=message):
        forecast(small_trace, **options)


def test_a_short_scenario_is_refused(small_trace, later):
    for scenario in (later[1], {later[1].columns[0]: [1, 2]}):
        with pytest.raises(InputError, match="the horizon is 20"):
            forecast(small_trace, covariates=scenario)
