"""The sparse model's risk measures against counting in simulated returns."""

import networkx as nx
import numpy as np
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.analysis import diagnostics, systemic
from dbnad_pymc.analysis.scenarios import single_falls
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from tests.analysis.synthetic import simulated_trace
from tests.analysis.test_risk_measures import nearest
from tests.model.test_risk_methods import gains
from tests.sparse.stored import FITTED, market

WEIGHTS = np.array([0.1, 0.0, 0.6, -0.3, 0.0, 0.4, 0.1, 0.1])


def edited(trace, **changes):
    groups = {name: group(trace, name).copy(deep=True) for name in group_names(trace)}
    return make_trace({name: changes.get(name, lambda x: x)(each) for name, each in groups.items()})


@pytest.fixture(scope="module")
def case(sparse_trace):
    """One draw with heavy tails, and returns of its last day."""

    def one_draw(posterior):
        posterior["degrees_of_freedom"][:] = 4.0
        posterior["long_run_variance"] *= 3
        return posterior.isel(chain=[0], draw=[-1])

    trace, rng = edited(sparse_trace, posterior=one_draw), np.random.default_rng(0)
    law = trajectory_of(Spec.from_trace(trace), posterior_draws(trace)[0]).law([-1] * 100_000)
    return trace, np.concatenate([law.draw(rng) for _ in range(15)])


@pytest.mark.parametrize("shocks", [{"S4": -2.0}, {"S1": -1.0, "S3": 0.5}])
def test_stress_is_the_law_of_the_days_that_have_the_shock(case, shocks):
    trace, returns = case
    columns, scale = [int(name[1]) - 1 for name in shocks], returns.std(axis=0)
    values = np.array(list(shocks.values())) * scale[columns]
    days = nearest(returns, columns, values, 8000)
    days = np.column_stack([days, gains(days) @ WEIGHTS])
    near = days[:, columns] - values  # What the nearest days miss by is regressed out.
    days -= near @ np.linalg.lstsq(near - near.mean(axis=0), days)[0]
    counted = np.column_stack([days.mean(axis=0), *np.quantile(days, [0.1, 0.9], axis=0)])
    found = dbn.stress(
        trace, dict(zip(shocks, values, strict=True)), -1, weights=WEIGHTS, probability=0.8
    )
    assert (0.08 * np.r_[scale, (returns @ WEIGHTS).std()] > np.abs(found - counted).T).all(
        axis=None
    )
    mean, lower, upper = found.loc["portfolio"]
    assert found.attrs["portfolio_loss"] == {"mean": -mean, "lower": -upper, "upper": -lower}


def test_a_shock_to_the_market_moves_the_average_asset_by_as_much(sparse_trace):
    found = dbn.stress(sparse_trace, {"market": -4, "factor 2": 0}, max_draws=20)
    assert found["mean"].mean() == pytest.approx(-4, rel=0.01)
    loadings = dbn.latent_series(sparse_trace, "loadings")["loadings"][0, -1, :, 0]
    found = dbn.stress(sparse_trace, {"market": -4, "factor 2": 0}, -1)
    np.testing.assert_allclose(found["mean"], -4 * loadings / loadings.mean(), rtol=0.02)
    with pytest.raises(dbn.InputError, match="S8, market"):
        dbn.stress(sparse_trace, {"Market 1": -4})


def test_every_figure_is_by_default_that_of_the_morning_after_a_fall(case):
    def crash(observed):
        observed["returns"][-1] = -8.0
        return observed

    trace, equal = edited(case[0], observed_data=crash), np.full(8, 1 / 8)
    ahead = dbn.forecast(trace, 1, weights=equal, levels=[0.05], n_paths=100, random_seed=0)
    shortfall = [
        dbn.systemic_risk(trace, day=day)["marginal_expected_shortfall"][0].mean().item()
        for day in (None, -1)
    ]
    assert shortfall[0] == pytest.approx(ahead["expected_shortfall"].item(), rel=0.015)
    assert shortfall[0] > 1.15 * shortfall[1]
    after, before = (dbn.stress(trace, {"S1": 0}, day) for day in (None, -1))
    assert after.attrs["day"] == f"the day after {before.attrs['day']}"
    assert (after["upper"] > 1.03 * before["upper"])[1:].all()


def test_single_falls_are_stress_at_each_quantile(case):
    trace = case[0]
    falls = single_falls(trace, 0.01, 10)
    loss = dbn.risk_contributions(trace, {"S3": 1})["value_at_risk"].sum()
    assert gains(falls[2, 2, 0]) == pytest.approx(-loss, rel=0.015)
    np.testing.assert_allclose(falls[2], dbn.stress(trace, {"S3": falls[2, 2, 0]}), atol=0.15)


def test_covar_and_marginal_shortfall_are_those_of_the_simulated_tails(case):
    trace, returns = case
    system = gains(returns) @ WEIGHTS
    value_at_risk = [
        [-np.quantile(gains(nearest(returns, [i], at, 30_000)) @ WEIGHTS, 0.05) for at in quantiles]
        for i, quantiles in enumerate(np.quantile(returns, [0.5, 0.05], axis=0).T)
    ]
    risk = dbn.systemic_risk(trace, WEIGHTS, day=-1).isel(statistic=0, time=0)
    covar = np.diff(value_at_risk)[:, 0]
    np.testing.assert_allclose(risk["delta_covar"], covar, atol=0.05 * system.std())
    shortfall = -gains(returns[system < np.quantile(system, 0.05)]).mean(axis=0)
    errors = (risk["marginal_expected_shortfall"] - shortfall) / returns.std(axis=0)
    assert np.abs(errors).max() < 0.02


def test_a_range_has_the_figures_of_its_days(sparse_trace, monkeypatch):
    days = Spec.from_trace(sparse_trace).index[-3:]
    monkeypatch.setattr(systemic, "_BUILT", 100)
    risk = dbn.systemic_risk(sparse_trace, day=(days[0], None), max_draws=4)
    assert risk.get_index("time").equals(days)
    for day in days[[0, -1]]:
        one = dbn.systemic_risk(sparse_trace, day=day, max_draws=4)
        for name in ("delta_covar", "marginal_expected_shortfall", "connectedness_to"):
            np.testing.assert_allclose(risk[name].sel(time=[day]), one[name], rtol=1e-3)
    np.testing.assert_allclose(risk["pairwise_connectedness"], one["pairwise_connectedness"], 1e-3)

    monkeypatch.setattr(systemic, "_affordable_draws", lambda cases: 4)
    monkeypatch.setattr(systemic, "_WITH_INTERVALS", 16)
    few = dbn.systemic_risk(sparse_trace, day=(days[0], None))
    assert few.isel(statistic=0).equals(risk.isel(statistic=0))
    last = dbn.systemic_risk(sparse_trace, day=-1, max_draws=40)
    for name in ("delta_covar", "total_connectedness"):
        assert few[name][1:, 0].notnull().all() and few[name][1:, 1].isnull().all()
        np.testing.assert_allclose(few[name][1:, -1], last[name][1:, 0], rtol=0.01)
    np.testing.assert_allclose(few[systemic.PAIRWISE][1:], last[systemic.PAIRWISE][1:], rtol=1e-3)
    asked = dbn.systemic_risk(sparse_trace, day=(days[0], None), max_draws=5)
    assert asked.attrs["draws"] == 5 and asked["delta_covar"].notnull().all()


def test_net_and_pairwise_connectedness_are_parts_of_the_same_table(case):
    trace, returns = case
    squares = np.corrcoef(returns.T) ** 2
    risk = dbn.systemic_risk(trace, day=-1).isel(statistic=0, time=-1)
    shares = risk["pairwise_connectedness"].to_numpy()
    np.testing.assert_allclose(shares, 100 * squares / squares.sum(axis=1)[:, None], atol=1)
    np.testing.assert_allclose(
        risk["net_connectedness"], (shares - shares.T).sum(axis=0), atol=1e-3
    )


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("kind", ["sparse", "vine"])
def test_forecast_and_contributions_are_those_of_the_simulated_tail(kind, horizon, case):
    trace = (
        case[0]
        if kind == "sparse"
        else simulated_trace(4, 30, innovations="student_t", mean="constant")[0]
    )
    spec, rng = Spec.from_trace(trace), np.random.default_rng(2)
    weights = WEIGHTS[: spec.n_assets]
    table = dbn.risk_contributions(trace, weights, 0.025, horizon=horizon, random_seed=1)
    day = dbn.forecast(trace, horizon, weights=weights, levels=[0.025], random_seed=1)
    paths, earlier = spec.family.paths(posterior_draws(trace)), 0
    paths = paths.take(np.arange(40_000) % len(paths))
    for _ in range(horizon - 1):
        paths.advance(rng)
        paths.observe(returns := paths.draw_returns(rng))
        earlier += returns
    paths.advance(rng)
    losses = -weights * gains(
        np.concatenate([earlier + paths.draw_returns(rng) for _ in range(10)])
    )
    ranked = losses[np.argsort(-losses.sum(axis=1))]
    counted = {"value_at_risk": ranked[8500:11_500], "expected_shortfall": ranked[:10_000]}
    for measure, days in counted.items():
        total = table[measure].sum()
        assert total == pytest.approx(day[f"cumulative_{measure}"][-1].item())
        assert total == pytest.approx(days.sum(axis=1).mean(), rel=0.025)
        np.testing.assert_allclose(table[measure], days.mean(axis=0), atol=0.03 * total)
        np.testing.assert_allclose(table.filter(like=f"{measure}_").sum(axis=1), table[measure])


def test_the_risk_of_several_days_is_steady_and_reaches_deep_levels(sparse_trace):
    options = {"weights": WEIGHTS, "levels": [1e-4, 0.01], "n_paths": 100}
    found = np.array(
        [
            dbn.forecast(sparse_trace, 10, random_seed=seed, **options)["cumulative_value_at_risk"]
            for seed in range(3)
        ]
    )
    assert (np.diff(found, axis=1) > 0).all()
    assert found[:, -1, 1].std(ddof=1) < 0.02 * found[:, -1, 1].mean()
    with pytest.raises(dbn.InputError, match="tail probabilities from"):
        dbn.forecast(sparse_trace, 2, levels=[1e-7])


def test_the_sources_of_risk_do_not_depend_on_which_asset_is_the_parent(sparse_trace):
    """S3 and S4 are linked, and S7 is not linked to them."""
    alone = dbn.risk_contributions(sparse_trace, {"S7": 1}).sum()
    assert abs(alone["value_at_risk_links"]) < 0.05 * alone["value_at_risk_own"]
    for sign in (1, -1):
        pair = dbn.risk_contributions(sparse_trace, {"S3": 1, "S4": sign}).loc[["S3", "S4"]]
        assert (sign * pair["value_at_risk_links"] > 0.2 * pair["value_at_risk_own"]).all()


def test_assets_that_do_not_trade_are_no_part_of_the_market(case):
    def delist(observed):
        observed["returns"][-10:, 0] = np.nan
        return observed

    trace = edited(case[0], observed_data=delist)
    risk = dbn.systemic_risk(trace, day=slice(None)).isel(statistic=0)
    absent = risk["delta_covar"].isnull().to_pandas()
    assert absent.sum().tolist() == [10, 0, 0, 0, 0, 0, 0, 30]
    others = dbn.systemic_risk(trace, np.r_[0, np.ones(7) / 7], day=-1).isel(statistic=0, time=-1)
    np.testing.assert_allclose(risk["delta_covar"][-1], others["delta_covar"], rtol=0.02)
    assert risk["pairwise_connectedness"][1:, 1:].sum() == pytest.approx(700)

    assert dbn.stress(trace, {"S2": -3}).isna().sum(axis=1).tolist() == [3] + [0] * 7
    with pytest.raises(dbn.InputError, match="S8, which did not trade"):
        dbn.stress(trace, {"S8": -3}, 5)
    ahead = dbn.forecast(trace, 3, n_paths=20, random_seed=0)
    assert (ahead["weights"][:, 0] == 0).all() and ahead["trading"].sum() == 3 * 7
    with pytest.warns(dbn.DataWarning, match="hold S1, which did not trade"):
        dbn.risk_contributions(trace, WEIGHTS)


def test_results_carry_the_verdict_which_is_found_once(sparse_trace, monkeypatch):
    def apart(posterior):
        posterior["long_run_variance"][0] *= 2
        return posterior

    trace, calls = edited(sparse_trace, posterior=apart), []
    compare = diagnostics.compare_chains
    monkeypatch.setattr(diagnostics, "compare_chains", lambda x: calls.append(x) or compare(x))
    returns, covariates = market()
    for result in (
        dbn.stress(trace, {"S1": -3}, max_draws=2),
        dbn.systemic_risk(trace, max_draws=2),
        dbn.forecast(trace, 1, n_paths=2),
        dbn.filter_forecasts(trace, returns[: FITTED + 1], covariates, n_draws=2),
        dbn.risk_contributions(trace, WEIGHTS),
    ):
        assert result.attrs["convergence"] == "not converged"
        assert result.attrs["verdict"].startswith("Not converged")
    assert len(calls) == 1


@pytest.mark.filterwarnings("ignore::FutureWarning")  # within pgmpy
def test_pgmpy_gets_the_covariance_of_a_draw(case):
    trace, returns = case
    network = dbn.to_pgmpy(trace, draw=(0, trace["posterior"]["draw"].item()))
    order = list(nx.topological_sort(network))
    assets = [order.index(name) for name in Spec.from_trace(trace).assets]
    covariance = network.to_joint_gaussian()[1][np.ix_(assets, assets)]
    expected = dbn.latent_series(trace, "covariance")["covariance"][0, -1]
    np.testing.assert_allclose(covariance, expected, atol=1e-6)
    assert len(order) == returns.shape[1] + len(Spec.from_trace(trace).factor_names)
