"""Draws from the prior and from each day's law, the priors in the summary, and ArviZ's checks."""

from dataclasses import replace

import arviz as az
import numpy as np
import pytest
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc.analysis.parameters import summary_text
from dbnad_pymc.compat import PYMC_6, group, make_trace
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from tests.analysis.synthetic import edited, networks_of, repeated_trace, synthetic_trace

# ArviZ warns of so few draws, and of its own use of matplotlib, xarray and pandas.
FEW_DRAWS = pytest.mark.filterwarnings(
    "ignore::UserWarning",
    "ignore:Passing a dict or None",
    "ignore:DataTree.ds is deprecated",
    "ignore:The inplace keyword",
)


@pytest.fixture(scope="module")
def replicas(sparse_trace):
    return dbn.posterior_predictive(sparse_trace, max_draws=60)


def test_replicas_know_of_yesterday_s_crash_and_not_of_today_s():
    data = dbn.simulate(3, 40, parameters={"garch_alpha": 0.2, "garch_beta": 0.7}, random_seed=0)
    data.returns.iloc[20] = -20
    trace = repeated_trace(Spec.from_frames(data.returns, data.covariates), data.parameters, 1, 50)
    spread = group(dbn.posterior_predictive(trace), "posterior_predictive")["returns"].std("draw")
    assert (spread[0, 20] < 3).all() and (spread[0, 21] > 6).all()


def test_sparse_replicas_and_densities_are_free_of_the_day_s_factors(sparse_trace, replicas):
    drawn = group(replicas, "posterior_predictive")["returns"]
    observed = group(replicas, "observed_data")["returns"]
    assert drawn.shape[:2] == (2, 30) and (drawn.isnull() == observed.isnull()).all()
    assert abs(np.corrcoef(drawn.mean(["chain", "draw"])[:, 0], observed[:, 0])[0, 1]) < 0.25
    low, high = drawn.fillna(0).quantile([0.1, 0.9], ["chain", "draw"])
    assert 0.72 < ((low < observed) & (observed < high)).sum() / observed.count() < 0.85
    found, stored = (group(x, "log_likelihood")["returns"] for x in (replicas, sparse_trace))
    history = trajectory_of(Spec.from_trace(replicas), posterior_draws(replicas)[0])
    assert found.dims == stored.dims and found[0, 0].sum() < history.returns_logp.sum()
    # A normal law of the same covariance is near on an ordinary day.
    normal = stats.multivariate_normal(cov=history.covariance[-1]).logpdf(observed[-1])
    assert found[0, 0, -1] == pytest.approx(normal, abs=1.5)


@FEW_DRAWS
def test_arviz_checks_the_days(replicas):
    loo, logp = az.loo(replicas), group(replicas, "log_likelihood")["returns"]
    elpd, fitted = loo.elpd if PYMC_6 else loo.elpd_loo, float(logp.sum("time").mean())
    assert fitted - 0.2 * logp.sizes["time"] < elpd < fitted + 1
    assert len(az.compare({"one": replicas, "other": replicas})) == 2
    pit = az.loo_pit(replicas.sel(asset="S1"), **({} if PYMC_6 else {"y": "returns"}))
    pit = np.asarray(pit["returns"] if PYMC_6 else pit)
    assert len(pit) == logp.sizes["time"] and stats.kstest(pit, "uniform").pvalue > 0.01


@FEW_DRAWS
def test_key_results_are_those_of_the_other_functions(sparse_trace):
    results = dbn.key_results(sparse_trace, {"S1": 1}, max_draws=None)
    found = group(results, "posterior").mean(["chain", "draw"])
    last = dbn.edge_probabilities(sparse_trace)[-1]
    assert found["edges"] == pytest.approx(float(last.sum()))
    assert found["changes"] == dbn.change_evidence(sparse_trace, prior_draws=2).posterior_count
    for pair in found.indexes.get("pair", ()):
        ends = pair.split(", ")
        assert found["linked"].sel(pair=pair) == last.sel(parent=ends, child=ends).sum()
    covariance = dbn.latent_series(sparse_trace, "covariance", max_draws=4)["covariance"]
    assert found["volatility"] == pytest.approx(float(covariance[0, -1, 0, 0]) ** 0.5, rel=0.3)
    assert np.isfinite(dbn.prior_sensitivity(results).loc["volatility", "shift"])


@pytest.mark.parametrize("options", [{}, {"factors": 1, "innovations": "student_t"}])
def test_prior_draws_are_histories_that_the_network_functions_take(small_data, options):
    priors = {"change_mean": 0.3, "long_run_variance": dbn.Prior("Uniform", lower=1, upper=3)}
    model = dbn.DBNAD(small_data.returns, small_data.covariates, priors=priors, **options)
    trace = dbn.prior_predictive(model, 30, random_seed=0)
    level = group(trace, "prior")["long_run_variance"].values.ravel()
    assert stats.kstest(level, stats.uniform(1, 2).cdf).pvalue > 0.01
    latents = []
    for k, draw in enumerate(posterior_draws(trace)):
        returns = group(trace, "prior_predictive")["returns"].values[0, k]
        own = {name: draw[name] for name in model.spec.parameter_dims}
        latents.append(trajectory_of(replace(model.spec, returns=returns), own))
    assert all(np.isfinite(x.dataset()["counts_logp"]) for x in latents)
    assert all(np.diff(networks_of(x), axis=0).any() for x in latents)
    networks = np.mean([networks_of(latent) for latent in latents], axis=0)
    np.testing.assert_allclose(dbn.edge_probabilities(trace, skeleton=True), networks + networks.mT)
    assert dbn.edge_changes(trace).empty and dbn.edge_strengths(trace).notnull().any()
    # Each series must belong to its own parameters.
    squares = [(x.spec.returns**2 / np.diagonal(x.covariance, 0, 1, 2)).mean() for x in latents]
    assert np.mean(squares) == pytest.approx(1, abs=0.1)


def test_an_improper_prior_has_no_draws(small_data):
    with pytest.raises(dbn.InputError, match=r"long_run_variance.*improper"):
        dbn.prior_predictive(dbn.DBNAD(small_data.returns, priors=dbn.PAPER_PRIORS), 2)


def test_the_summary_tells_what_the_data_moved_from_what_they_did_not():
    centre = {"distribution": "Beta", "alpha": 2, "beta": 6}
    priors = {
        "activeness_rate": {"distribution": "Beta", "mu": centre, "nu": 50},
        "change_gamma": {"distribution": "Flat"},
    }

    def add(posterior):
        posterior["activeness_rate_mu"] = posterior["dcc_a"].copy(
            data=np.random.default_rng(0).beta(2, 6, posterior["dcc_a"].shape)
        )
        posterior["change_mean"] *= 1e-3

    table = dbn.summary(edited(synthetic_trace(priors=priors), add))
    assert list(table)[:6] == ["mean", "sd", "lower", "upper", "r_hat", "ess_bulk"]
    assert list(table.index[table["near_prior"]]) == ["activeness_rate_mu"]
    row = table.loc["activeness_rate_mu"]
    assert (row["prior_mean"], row["prior_sd"]) == pytest.approx((0.25, 0.144), abs=0.015)
    assert np.isnan(table.loc["change_gamma[addition, <i>VIX]", "prior_mean"])
    assert "0.000100" in summary_text(table) and not table["fixed"].any()


def test_the_summary_lists_only_what_was_sampled_unless_asked(sparse_trace):
    table = dbn.summary(sparse_trace)
    shown, posterior = set(table.index.str.split("[").str[0]), group(sparse_trace, "posterior")
    assert {"jump_rate", "long_run_variance", "factor_loading", "garch_beta"} <= shown
    varying = {
        name
        for name in Spec.from_trace(sparse_trace).parameters
        if posterior[name].std("draw").max() > 1e-12
    }
    assert shown == varying - {"links", "factor_values"}
    assert (table["sd"] > 0).all() and table["prior_mean"].notna().all()
    asked = dbn.summary(sparse_trace, ["change_beta", "jump_rate"])
    assert asked["fixed"].tolist() == [True, True, False] and "fixed" in summary_text(asked)
    bare = make_trace({"posterior": group(sparse_trace, "posterior")})
    assert dbn.summary(bare).loc["jump_rate", "mean"] == table.loc["jump_rate", "mean"]
