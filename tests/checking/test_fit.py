"""Residuals and checks, on traces that hold the truth of a simulation or a wrong model of it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats
from typer.testing import CliRunner

import dbnad_pymc as dbn
from dbnad_pymc.checking import statistics
from dbnad_pymc.cli import app
from dbnad_pymc.compat import group
from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.history import in_turn
from dbnad_pymc.sparse import links
from tests.analysis.synthetic import repeated_trace, simulated_trace, synthetic_trace
from tests.sparse.plain import skewed_t
from tests.sparse.stored import FOLDER

RNG = np.random.default_rng
SPARSE = {"factors": 2, "innovations": "student_t", "volatility": "score", "network": "static"}
VINE = {"innovations": "student_t", "network": "static", "correlation": "static"}


def market(options, parameters):
    data = dbn.simulate(8, 500, parameters=parameters, covariates=False, random_seed=0, **options)
    return data.returns, data.parameters


def fit_of(returns, values, options):
    """A trace whose one draw has these values. Its factors are 0, which no result may rest on."""
    anchor = None
    if "factor_loading" in values and "links" in values:
        loadings = values["factor_loading"][:, : options["factors"]]
        anchor = Anchor(loadings, values["long_run_variance"], np.arange(returns.shape[1]))
        factors = np.zeros((len(returns), options["factors"]))
        values = values | {"factor_loading": loadings, "factor_values": factors}
        values["links"] = values["links"][: links.capacity(*returns.shape[::-1])]
    spec = Spec.from_frames(returns, options=Options.from_keywords(options), anchor=anchor)
    return repeated_trace(spec, values)


@pytest.fixture(scope="module")
def sparse():
    parameters = {"degrees_of_freedom": 5, "garch_alpha": 0.08, "links": [("S2", "S3", 0, 0.5)]}
    return market(SPARSE, parameters | {"long_run_variance": 1.0})


@pytest.fixture(scope="module")
def vine():
    network = np.zeros((8, 8), int)
    network[2, 1] = 1
    parameters = {"degrees_of_freedom": 5, "garch_alpha": 0.15, "garch_beta": 0.83}
    parameters |= {"initial_network": network, "long_run_correlation": 0.5 + 0.5 * np.eye(8)}
    return market(VINE, parameters)


@pytest.fixture(params=["sparse", "vine"])
def truth(request):
    options = SPARSE if request.param == "sparse" else VINE
    return *request.getfixturevalue(request.param), options


def test_the_true_model_leaves_independent_normal_scores_and_passes(truth):
    trace = fit_of(*truth)
    z = dbn.residuals(trace)
    assert z.dims == ("time", "asset") and list(z["asset"]) == list(truth[0])
    assert stats.kstest(z.values.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.cov(z.T) - np.eye(8)).max() < 0.2
    table = dbn.check_fit(trace)
    assert table["passed"].dtype == bool and table["passed"].all() and not table["advice"].any()


@pytest.mark.parametrize(
    ("wrong", "check", "option"),
    [
        ({"innovations": "normal"}, "tails", 'innovations="student_t"'),
        ({"volatility": "constant"}, "volatility clustering", 'volatility="score"'),
    ],
)
def test_normal_tails_and_constant_variances_are_caught(truth, wrong, check, option):
    returns, values, options = truth
    row = dbn.check_fit(fit_of(returns, values, options | wrong)).loc[check]
    assert not row["passed"] and option in row["advice"] and row["worst"] in returns


def test_a_missing_factor_is_caught(sparse):
    returns, values = sparse
    values = values | {
        "long_run_variance": values["long_run_variance"] + values["factor_loading"][:, 1] ** 2
    }
    row = dbn.check_fit(fit_of(returns, values, SPARSE | {"factors": 1})).loc["common factor"]
    assert not row["passed"] and row["advice"] == "Try factors=2."
    assert row["worst"] == "S5, S6, S7, S8"


def test_the_papers_model_is_told_of_a_factor_that_it_lacks(sparse, vine):
    row = dbn.check_fit(fit_of(sparse[0], vine[1], VINE)).loc["common factor"]
    assert not row["passed"] and "factors=" in row["advice"]


def test_a_missed_link_is_named_and_not_taken_for_a_factor(truth):
    returns, values, options = truth
    unlinked = {"initial_network": np.zeros((8, 8), int)}
    if "links" in values:
        unlinked = {"links": links.padded(np.zeros((0, 4)), len(values["links"]))}
    table = dbn.check_fit(fit_of(returns, values | unlinked, options))
    assert not table.loc["pairs", "passed"] and table.loc["pairs", "worst"] == "S2, S3"
    assert table.loc["common factor", "passed"]


def test_stale_prices_and_narrow_intervals_are_caught(vine):
    returns, values = vine
    options = VINE
    smoothed = returns.assign(S5=0.8 * returns["S5"] + 0.5 * returns["S5"].shift(fill_value=0))
    row = dbn.check_fit(fit_of(smoothed, values, options)).loc["autocorrelation"]
    assert not row["passed"] and row["worst"] == "S5"
    wider = returns.assign(S7=2 * returns["S7"])
    row = dbn.check_fit(fit_of(wider, values, options | {"volatility": "constant"})).loc["coverage"]
    assert not row["passed"] and row["worst"] == "S7" and row["observed"] < 0.9


def test_few_data_sets_from_the_model_fail_any_check(sparse):
    """With constant variances, each day's replica is a day of a new data set."""
    options = SPARSE | {"volatility": "constant"}
    values = sparse[1] | dict.fromkeys(("factor_alpha", "factor_gamma", "shock_alpha"), 0.0)
    values["loading_drift"] = 0.0
    returns = sparse[0].iloc[:100].copy()
    returns.iloc[:30, 0] = np.nan
    trace = fit_of(returns, values, options)
    draw = group(trace, "posterior").isel(chain=0, draw=0)
    sets = trajectory_of(Spec.from_trace(trace), draw).replicas(20, RNG(0))
    fits = (fit_of(pd.DataFrame(x, returns.index, returns.columns), values, options) for x in sets)
    assert sum(not dbn.check_fit(fit)["passed"].all() for fit in fits) <= 2


@pytest.mark.parametrize("shape", [(60, 3), (120, 20)])
def test_each_test_keeps_its_level(shape):
    tests = "tails", "autocorrelation", "clustering", "pairs", "common_factor"
    sets = RNG(0).normal(size=(100, *shape))
    sets[:, :25, 0] = np.nan
    p_values = np.array([[getattr(statistics, name)(z).p_value for name in tests] for z in sets])
    assert ((p_values < 0.1).mean(axis=0) <= 0.17).all()
    assert (p_values.min(axis=1) < 0.05 / 6).mean() <= 0.1


def test_the_filter_agrees_with_an_integral_over_the_factor(sparse, monkeypatch):
    """Also on a day on which the market falls by eight standard deviations."""
    returns, values = sparse[0].iloc[:20].copy(), sparse[1]
    returns.iloc[10] -= 8 * values["factor_loading"][:, 0]
    trace = fit_of(returns, values, SPARSE | {"factors": 1})
    spec, draw = Spec.from_trace(trace), group(trace, "posterior").isel(chain=0, draw=0)
    latent, grid = trajectory_of(spec, draw), np.linspace(-20, 20, 801)[:, None, None]
    law = latent.law()
    slope = latent.equations.innovations(law.exposure[..., 0].T / np.sqrt(law.variance.T)).T
    own, e = stats.t(5, scale=np.sqrt(3 / 5)), latent.innovations.T - slope * grid
    market = skewed_t(grid.ravel(), latent.skew)[:, None, None]
    logs = own.logpdf(e).cumsum(axis=-1) - own.logpdf(e) + market
    exact = special.ndtri((special.softmax(logs, axis=0) * own.cdf(e)).sum(axis=0))
    factors = law.given(returns.to_numpy(), np.ones(8), RNG(0))
    trace = repeated_trace(spec, latent.parameters | {"factor_values": factors})
    errors = np.abs(dbn.residuals(trace) - exact)
    assert errors.mean() < 0.04
    monkeypatch.setattr("dbnad_pymc.sparse.residuals._PARTICLES", 2000)
    errors = np.abs(dbn.residuals(trace) - exact)
    assert errors.mean() < 0.01 and errors.max() < 0.2


def test_a_vine_s_residual_is_the_return_given_its_parents():
    trace, history = simulated_trace(4, 30)
    latent = history
    z, (day, child) = dbn.residuals(trace).values, (0, latent.network[0].sum(axis=0).argmax())
    parents, x = np.flatnonzero(latent.network[day, :, child]), latent.spec.returns[day]
    covariance = history.covariance[day]
    slopes = np.linalg.solve(covariance[np.ix_(parents, parents)], covariance[parents, child])
    spread = np.sqrt(covariance[child, child] - slopes @ covariance[parents, child])
    assert len(parents) and z[day, child] == pytest.approx(
        (x[child] - slopes @ x[parents]) / spread
    )


def test_replicas_follow_the_law_that_gives_the_residuals():
    _, latent = simulated_trace(3, 40, innovations="student_t", mean="constant")
    law, order = latent.law(), np.tile(np.arange(3), (40, 1))
    uniform = [in_turn(law, each, order) for each in latent.replicas(50, RNG(0))]
    assert stats.kstest(np.ravel(uniform), "uniform").pvalue > 0.01
    # The derivative of the last asset's probability is the model's own conditional density.
    moved = latent.spec.returns.copy()
    logp, below = [], []
    for shift in (0.0, 1e-4, 1.0, 1e-4):
        moved[-1, -1] += shift
        other = trajectory_of(replace(latent.spec, returns=moved.copy()), latent.parameters)
        logp.append(other.returns_logp[-1])
        below.append(in_turn(other.law(), moved, order)[-1, -1])
    ratio = (below[3] - below[2]) / (below[1] - below[0])
    assert np.log(ratio) == pytest.approx(logp[2] - logp[0], abs=1e-3)


def test_gaps_stay_gaps(sparse_trace):
    gaps = np.isnan(group(sparse_trace, "observed_data")["returns"])
    assert gaps.any() and (dbn.residuals(sparse_trace, max_draws=4).isnull() == gaps).all()
    with pytest.raises(dbn.InputError, match="level must lie between"):
        dbn.check_fit(sparse_trace, level=5)


def test_the_plot_titles_each_panel_with_its_verdict():
    trace, figure = synthetic_trace(draws=2), Figure()
    axes, table = dbn.plot_fit_checks(trace, ax=figure), dbn.check_fit(trace)
    assert ["passed" in panel.get_title() for panel in axes] == list(table["passed"])
    figure.draw_without_rendering()


def test_the_command_prints_and_writes_the_checks(tmp_path, monkeypatch):
    monkeypatch.setattr(dbn, "change_evidence", partial(dbn.change_evidence, prior_draws=20))
    arguments = ["check", str(FOLDER / "trace.nc"), "--pair", "S3", "S4", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, result.output
    assert "volatility clustering" in result.output and "speak for a change" in result.output
    assert len(pd.read_csv(tmp_path / "checks.csv")) == 6
    assert pd.read_csv(tmp_path / "residuals.csv", index_col=0).shape == (160, 8)
    assert (tmp_path / "checks.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("day", "size"), [(0, -139.0), (250, 461.0), (499, -69.0)])
def test_one_huge_return_fails_however_fat_the_tails_are(sparse, day, size):
    returns, values = sparse[0].copy(), sparse[1] | {"degrees_of_freedom": 2.5}
    returns.iloc[day, 4] = size
    row = dbn.check_fit(fit_of(returns, values, SPARSE)).loc["tails"]
    assert (row["passed"], row["worst"], row["observed"]) == (False, "S5", size)
    assert row["statistic"] == f"return on {returns.index[day]:%Y-%m-%d}"


def test_one_extreme_score_fails_the_tails():
    z = RNG(0).normal(size=(250, 20))
    assert statistics.tails(z).p_value > 0.05
    z[7, 3] = -6
    assert statistics.tails(z).assets == (3,) and statistics.tails(z).p_value < 1e-4
