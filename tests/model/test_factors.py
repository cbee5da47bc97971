"""Factors, score-driven variances, realised activeness and static networks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc.paper.market import fit_market
from dbnad_pymc.paper.parameters import CHANGE, CORRELATION, VARIANCE
from dbnad_pymc.paper.particles import Particles
from dbnad_pymc.paper.trajectory import Trajectory

DAYS = 40
INDEX = pd.DataFrame(
    np.random.default_rng(0).normal(size=(DAYS, 2)) * [1, 3],
    pd.bdate_range("2021-01-04", periods=DAYS),
    ["index", "oil"],
)
T = {"innovations": "student_t", "mean": "constant"}
PAIRWISE = {"selection": "soft", "long_run": "pairwise", "activeness": "realised"}
VARIANTS = {
    "recommended": {"factors": "market", "volatility": "score", **PAIRWISE, **T},
    "observed": {"factors": INDEX, "volatility": "gjr", "network": "static", **T},
    "observed score": {"factors": INDEX, "volatility": "score", "recursion": "log1p"},
    "score": {"volatility": "score", "recursion": "printed"},
    "egarch": {"factors": "market", "volatility": "egarch"},
}
each_variant = pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)


def truth(options):
    busy = {"change_mean": [0.2, 0.1], "change_alpha": 0.1, "change_beta": 0.3}
    data = dbn.simulate(
        5, DAYS, parameters={} if "network" in options else busy, random_seed=1, **options
    )
    covariates = None if "network" in options else data.covariates
    spec = dbn.DBNAD(data.returns, covariates, check_data=False, **options).spec
    latent = Trajectory(spec, data.parameters)
    assert np.array_equal(latent.network, data.network)
    return latent


def dense_logp(x, covariance, dof):
    if dof is None:
        return stats.multivariate_normal(cov=covariance).logpdf(x)
    return stats.multivariate_t(shape=covariance * (dof - 2) / dof, df=dof).logpdf(x)


@each_variant
def test_the_density_is_that_of_the_dense_covariance(options):
    latent = truth(options)
    dof, factors = latent.parameters.get("degrees_of_freedom"), latent.spec.factor_returns
    parts = latent.shocks, latent.covariance, latent.loadings, latent.factor_covariance
    for t, (x, covariance, loadings, own) in enumerate(zip(*parts, strict=True)):
        if factors is None:
            expected = dense_logp(x, covariance, dof)
        else:
            joint = np.block([[covariance, loadings @ own], [own @ loadings.T, own]])
            expected = dense_logp([*x, *factors[t]], joint, dof) - dense_logp(factors[t], own, dof)
        assert latent.returns_logp[t] == pytest.approx(expected)


def test_the_filter_follows_the_plain_equations():
    latent = truth(VARIANTS["recommended"])
    p, unit = latent.parameters, np.sqrt(latent.parameters["long_run_variance"])
    slow = fast = drift = np.zeros(5)
    common = log_factor = 0.0
    for t, x in enumerate(latent.shocks / unit):
        variance, b = np.exp(slow + fast + common), p["factor_loading"][:, 0] / unit + drift
        np.testing.assert_allclose(latent.variance[t], variance * unit**2)
        np.testing.assert_allclose(latent.loadings[t, :, 0], b * unit)
        np.testing.assert_allclose(latent.factor_covariance[t], np.exp(log_factor))
        v = 1 / (1 + b @ b)
        f = v * b @ x
        y = np.append(
            (x - b * f) / np.sqrt(variance * (1 - v * b**2)),
            f / np.sqrt(np.exp(log_factor) * (1 - v)),
        )
        *own, m = 3 * y / np.sqrt(6 + y**2)
        s = np.square(own) - 1
        slow, fast = p["garch_beta"] * slow + p["garch_alpha"] * s, fast / 2 + p["fast_alpha"] * s
        common = p["common_beta"] * common + p["common_alpha"] * s.mean() - p["common_gamma"] * m
        log_factor = p["factor_beta"] * log_factor + p["factor_alpha"] * (m * m - 1)
        log_factor -= p["factor_gamma"] * m
        drift = 0.99 * drift + p["loading_drift"] * np.array(own) * m


@each_variant
def test_the_gradients_match_differences(options):
    latent, rng = truth(options), np.random.default_rng(0)
    p, found = latent.parameters, latent.gradient(latent.density)
    names = {*VARIANCE, *CORRELATION, "degrees_of_freedom"}
    if not (latent.spec.static or latent.evolution.capped.any()):
        found, names = found | latent.counts_gradient(), names | set(CHANGE)
    for name in sorted(p.keys() & names):
        step = 1e-7 * rng.normal(size=p[name].shape)
        if name == "long_run_correlation":
            step = np.tril(step, -1) + np.tril(step, -1).T
        ends = [Trajectory(latent.spec, {**p, name: p[name] + h}) for h in (step, -step)]
        up, down = (x.counts_logp if name in CHANGE else x.returns_logp.sum() for x in ends)
        assert (found[name] * step).sum() == pytest.approx((up - down) / 2, rel=1e-3, abs=1e-11), (
            name
        )


@each_variant
def test_particles_continue_the_trajectory(options):
    latent, half = truth(options), DAYS // 2
    spec, rng = latent.spec, np.random.default_rng(0)
    paths, begin = Particles.before(spec, [latent.parameters]), 0
    if spec.factor_returns is None:
        early = replace(spec, returns=spec.returns[:half], covariates=spec.covariates[:half])
        cut = {
            k: v[: half - 1] if len(np.atleast_1d(v)) == DAYS - 1 else v
            for k, v in latent.parameters.items()
        }
        paths, begin = Particles.after(early, [cut]), half
    for t in range(begin, DAYS):
        factors = None if spec.factor_returns is None else spec.factor_returns[t]
        paths.advance(rng, {name: latent.parameters[name][t - 1] for name in spec.change_names})
        np.testing.assert_allclose(paths.covariance[0], latent.covariance[t], atol=1e-10)
        np.testing.assert_allclose(paths.state.network.logits[0], latent.scores[t, 0], atol=1e-10)
        assert paths.logp(spec.returns[t], factors)[0] == pytest.approx(latent.returns_logp[t])
        paths.observe(spec.returns[t], spec.covariates[t], None, factors)


def test_a_new_pairwise_edge_starts_at_its_long_run_value():
    added, none = np.full((2, DAYS - 1, 5), -1)
    added[19, 0] = 1
    values = {"added_edges": added, "deleted_edges": none, "dcc_a": 0.001, "dcc_b": 0.99}
    values["long_run_correlation"] = [[1, 0.7], [0.7, 1]]
    data = dbn.simulate(2, DAYS, parameters=values, n_edges=0, random_seed=0, **PAIRWISE)
    model = dbn.DBNAD(data.returns, data.covariates, **PAIRWISE)
    correlation = model.evaluate(data.parameters)["correlation"][19:21, 0, 1]
    np.testing.assert_allclose(correlation, [0, 0.7], atol=0.002)


def test_a_static_network_has_no_parameters_of_change():
    model = dbn.DBNAD(dbn.simulate(3, 60, random_seed=0).returns, network="static")
    assert not [
        name for name in model.pymc_model.named_vars if "change" in name or "active" in name
    ]
    assert np.isfinite(
        model.pymc_model.compile_logp(mode="FAST_COMPILE")(model.pymc_model.initial_point())
    )


def test_the_rough_market_leaves_a_cluster_to_the_network():
    rng = np.random.default_rng(0)
    returns = 0.5 * rng.normal(size=(4000, 1)) + np.sqrt(0.75) * rng.normal(size=(4000, 8))
    returns[:, 1] = returns[:, 0] + 0.3 * rng.normal(size=4000)
    np.testing.assert_allclose(fit_market(returns).share, 0.5, atol=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": "index"}, "factors must be"),
        ({"factors": "observed"}, "table of percent factor returns"),
        ({"factors": 100 + INDEX}, "index looks like prices"),
        ({"factors": INDEX.assign(twice=2 * INDEX["oil"])}, "twice is zero, or a combination"),
        ({"factors": INDEX[5:]}, "miss 5"),
        ({"long_run": "pairwise"}, "needs selection"),
        ({**PAIRWISE, "priors": {"long_run_correlation": dbn.Prior("LKJ")}}, "PairwiseCorrelation"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(dbn.InputError, match=message):
        dbn.DBNAD(dbn.simulate(3, DAYS, random_seed=0).returns, check_data=False, **options)
