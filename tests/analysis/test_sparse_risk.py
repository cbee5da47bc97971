"""The sparse model's risk measures against counting in simulated returns."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc.analysis import reliability
from dbnad_pymc.analysis.scenarios import single_falls
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.forecasting.filtering import Risk
from dbnad_pymc.forecasting.predictive import posterior_paths
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.elliptical import mixture_tail_risk
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.risk.scenarios import ShockLaws
from dbnad_pymc.sparse.risk.sums import Sums, sum_tail_risk
from tests.analysis.synthetic import simulated_trace
from tests.analysis.test_risk_measures import nearest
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


@pytest.mark.parametrize("degrees", [3.125, 10, 250, np.inf])
def test_a_sum_of_one_shock_has_the_tail_of_a_student_t(degrees):
    mean, scale, levels = np.array([0.3, -0.1]), np.array([1.0, 2.5]), np.array([0.01, 0.05])
    found = sum_tail_risk(mean, -scale[:, None], np.full((2, 1), degrees), levels)
    expected = mixture_tail_risk(mean, scale, np.full(2, degrees), levels)
    np.testing.assert_allclose(found, expected, rtol=0.003)
    one = Sums(np.ones((1, 1)), np.full((1, 1), degrees))
    quantile = stats.t.ppf(0.01, degrees) * np.sqrt(1 - 2 / degrees)
    assert one.quantiles(0.01) == pytest.approx(quantile, rel=0.002)


@pytest.mark.parametrize("shocks", [{"S4": -2.0}, {"S1": -1.0, "S3": 0.5}])
def test_stress_is_the_law_of_the_days_that_have_the_shock(case, shocks):
    trace, returns = case
    columns, scale = [int(name[1]) - 1 for name in shocks], returns.std(axis=0)
    values = np.array(list(shocks.values())) * scale[columns]
    days = nearest(returns, columns, values, 8000)
    days = np.column_stack([days, days @ WEIGHTS])
    near = days[:, columns] - values  # What the nearest days miss by is regressed out.
    days -= near @ np.linalg.lstsq(near - near.mean(axis=0), days)[0]
    counted = np.column_stack([days.mean(axis=0), *np.quantile(days, [0.1, 0.9], axis=0)])
    found = dbn.stress(
        trace, dict(zip(shocks, values, strict=True)), weights=WEIGHTS, probability=0.8
    )
    assert (0.08 * np.r_[scale, (returns @ WEIGHTS).std()] > np.abs(found - counted).T).all(
        axis=None
    )
    mean, lower, upper = found.loc["portfolio"]
    assert found.attrs["portfolio_loss"] == {"mean": -mean, "lower": -upper, "upper": -lower}


@pytest.mark.parametrize(("loading", "shock"), [(0.5, -8), (0.5, -50), (1.2, -50)])
def test_a_huge_shock_is_shared_out_as_the_integral_over_the_factor_says(loading, shock):
    """No simulation reaches such days. The first return is the factor's and its own shock's sum."""
    weights, degrees = np.array([[loading, 1, 0], [1, 0, 1]]), np.array([6, 5, 5])
    laws = ShockLaws(np.zeros((200, 2)), np.stack([weights] * 200), np.stack([degrees] * 200))
    factor, t = np.linspace(-150, 50, 8001), [stats.t(v, scale=np.sqrt(1 - 2 / v)) for v in (6, 5)]
    mass = t[0].pdf(factor) * t[1].pdf(shock - loading * factor)
    mass /= mass.sum()
    mean, lower, upper = laws.given({0: shock}, 0.05, 20_000)[1]
    assert mean == pytest.approx(mass @ factor, rel=0.05)
    covered = [mass @ t[1].cdf(bound - factor) for bound in (lower, upper)]
    assert covered == pytest.approx([0.05, 0.95], abs=0.004)
    if (loading, shock) == (0.5, -50):
        assert upper - lower < 1.2 * np.ptp(laws.given({0: 0}, 0.05, 20_000)[1, 1:])


def test_single_falls_are_stress_at_each_quantile(case):
    trace, returns = case
    falls = single_falls(trace, 0.01, 10)
    np.testing.assert_allclose(falls[..., 0].diagonal(), np.quantile(returns, 0.01, 0), rtol=0.015)
    np.testing.assert_allclose(falls[2], dbn.stress(trace, {"S3": falls[2, 2, 0]}))


def test_covar_and_marginal_shortfall_are_those_of_the_simulated_tails(case):
    trace, returns = case
    system = returns @ WEIGHTS
    value_at_risk = [
        [-np.quantile(nearest(returns, [i], at, 30_000) @ WEIGHTS, 0.05) for at in quantiles]
        for i, quantiles in enumerate(np.quantile(returns, [0.5, 0.05], axis=0).T)
    ]
    risk = dbn.systemic_risk(trace, WEIGHTS).isel(statistic=0, time=-1)
    covar = np.diff(value_at_risk)[:, 0]
    missed = np.abs(risk["delta_covar"] - covar) / system.std()  # It is an approximation.
    assert missed.mean() < 0.05 and missed.max() < 0.15
    shortfall = -returns[system < np.quantile(system, 0.05)].mean(axis=0)
    errors = (risk["marginal_expected_shortfall"] - shortfall) / returns.std(axis=0)
    assert np.abs(errors).max() < 0.02


def test_net_and_pairwise_connectedness_are_parts_of_the_same_table(case):
    trace, returns = case
    squares = np.corrcoef(returns.T) ** 2
    risk = dbn.systemic_risk(trace).isel(statistic=0, time=-1)
    shares = risk["pairwise_connectedness"].to_numpy()
    np.testing.assert_allclose(shares, 100 * squares / squares.sum(axis=1)[:, None], atol=1)
    np.testing.assert_allclose(risk["net_connectedness"], (shares - shares.T).sum(axis=0))


@pytest.mark.parametrize("kind", ["sparse", "vine"])
def test_forecast_and_contributions_are_those_of_the_simulated_tail(kind, case):
    trace = (
        case[0]
        if kind == "sparse"
        else simulated_trace(4, 30, innovations="student_t", mean="constant")[0]
    )
    weights = WEIGHTS[: Spec.from_trace(trace).n_assets]
    table = dbn.risk_contributions(trace, weights, 0.025, random_seed=1)
    day = dbn.forecast(trace, 1, weights=weights, levels=[0.025], random_seed=1)
    paths = posterior_paths(
        trace, Spec.from_trace(trace), 1000, None, Risk(), np.random.default_rng(1)
    )[0]
    paths, rng = paths.take(np.arange(50_000) % 1000), np.random.default_rng(2)
    paths.advance(rng)
    losses = -weights * np.concatenate([paths.draw_returns(rng) for _ in range(12)])
    ranked = losses[np.argsort(-losses.sum(axis=1))]
    counted = {"value_at_risk": ranked[13_000:17_000], "expected_shortfall": ranked[:15_000]}
    for measure, days in counted.items():
        total = table[measure].sum()
        assert total == pytest.approx(day[measure].item())
        assert total == pytest.approx(days.sum(axis=1).mean(), rel=0.015)
        np.testing.assert_allclose(table[measure], days.mean(axis=0), atol=0.02 * total)
        np.testing.assert_allclose(table.filter(like=f"{measure}_").sum(axis=1), table[measure])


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
    risk = dbn.systemic_risk(trace).isel(statistic=0)
    absent = risk["delta_covar"].isnull().to_pandas()
    assert absent.sum().tolist() == [10, 0, 0, 0, 0, 0, 0, 30]
    others = dbn.systemic_risk(trace, np.r_[0, np.ones(7) / 7]).isel(statistic=0, time=-1)
    np.testing.assert_allclose(risk["delta_covar"][-1], others["delta_covar"])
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
    monkeypatch.setattr(reliability, "compare_chains", lambda x: calls.append(x) or dbn.diagnose(x))
    returns, covariates = market()
    for result in (
        dbn.stress(trace, {"S1": -3}, max_draws=2),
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
