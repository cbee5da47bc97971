"""The equations of a model with memory, against plain code and against each other."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.particles import SparseParticles
from dbnad_pymc.sparse.standing import Standing
from dbnad_pymc.sparse.steps.likelihood import SparseLikelihood
from tests.sparse import plain
from tests.sparse.lags.problems import autoregression, changed, trajectory
from tests.sparse.test_likelihood import assert_gradient

EVENTS = [[2, 0, 0, 45], [2, 0, 9, 20], [2, 0, 25, 0], [0, 1, 12, 50]]
TABLE = autoregression(0.3 * np.eye(4), 40, common=1.0)
SENSORS = TABLE * [5, 0.01, 1, 300] + [1013, 0.5, -40, 0]


@pytest.fixture(scope="module", params=["returns", "measurements"])
def latent(request):
    table = (TABLE if request.param == "returns" else SENSORS).copy()
    table.iloc[:3, 0] = table.iloc[15:18, 1] = np.nan
    found = trajectory(table, EVENTS, mean="constant")
    assert found.spec.anchor.measured == (request.param == "measurements")
    return found


def test_the_density_is_that_of_a_vector_autoregression():
    latent = trajectory(SENSORS, EVENTS, factors=0, innovations="normal")
    spec, p, x = latent.spec, latent.parameters, SENSORS.to_numpy()
    lags, levels = spec.anchor.lags, plain.levels_of(spec, p["lagged_links"])
    constant = lags.level + (1 - lags.own) * (p["mean"] - lags.level)
    units = np.outer(np.sqrt(spec.anchor.variance), 1 / lags.spread)
    for t, covariance in list(enumerate(latent.law().covariance()))[1:]:
        matrix = np.diag(p["own_lag"]) + links.SLOPE[levels[t]].T * units
        error = (x[t] - constant - matrix @ (x[t - 1] - lags.level)) / lags.spread
        scaled = covariance / np.outer(lags.spread, lags.spread)
        expected = stats.multivariate_normal.logpdf(error, cov=scaled) - np.log(lags.spread).sum()
        assert latent.returns_logp[t] == pytest.approx(expected)


def test_the_lag_matrix_is_the_slope_of_the_mean(latent):
    matrices = latent.spec.family.lag_matrices(latent.parameters, slice(None))
    means, level = latent.law().mean, latent.spec.anchor.lags.level
    constants = means - (matrices @ (latent.spec.returns - level)[np.r_[0, 0:39], :, None])[..., 0]
    np.testing.assert_allclose(constants[20:] - constants[-1], 0, atol=1e-9)


def test_the_history_has_the_probability_of_its_markov_chains(latent):
    first, born, dies, jumps = chains.Chances.of(latent.parameters, 4)
    levels, total = plain.levels_of(latent.spec, np.array(EVENTS)), 0.0
    for row in levels[:, ~np.eye(4, dtype=bool)].T:
        total += np.log(first * chains.FIRST_SLAB[row[0]] if row[0] else 1 - first)
        for old, new in pairwise(row):
            stays = 1 - dies - jumps if old else 1 - born
            moves = (jumps if old else born) * chains.SLAB[new] if new else dies
            total += np.log(stays if old == new else moves)
    assert latent.lagged_logp == pytest.approx(total)
    own = links.padded(np.array([[1, 1, 0, 45]]), 5)
    assert changed(latent, lagged_links=own).latent_logp == -np.inf


def test_simulated_histories_change_at_their_rates(latent):
    drawn = chains.draw_histories([latent.parameters] * 400, latent.spec, np.random.default_rng(0))
    linked = np.mean([plain.levels_of(latent.spec, each) > 0 for each in drawn], axis=0)
    first, born, dies, _ = chains.Chances.of(latent.parameters, 4)
    usual = born / (born + dies)
    expected = usual + (first - usual) * (1 - born - dies) ** np.arange(40)
    np.testing.assert_allclose(linked.sum(axis=(1, 2)) / 12, expected, atol=0.025)


def test_the_gradient_equals_differences(latent):
    gradient = latent.returns_gradient()
    terms = {name: gradient[name] for name in ("mean", "own_lag", "factor_lag")}
    assert_gradient(latent, lambda x: x.returns_logp.sum(), terms, 3)


def test_a_proposal_equals_a_fresh_evaluation(latent):
    likelihood = SparseLikelihood(latent.spec, latent.parameters)
    for name, value in latent.parameters.items():
        new = np.full_like(value, -1) if name.endswith("links") else 0.9 * value
        proposal, fresh = (
            likelihood.revise(likelihood.latent, {name: new}),
            changed(latent, **{name: new}),
        )
        assert proposal.latent_logp == fresh.latent_logp, name
        np.testing.assert_array_equal(proposal.returns_logp, fresh.returns_logp, name)


def test_particles_that_observe_the_days_follow_the_trajectory(latent):
    whole, paths = latent.law(), SparseParticles.before(latent.spec, [latent.parameters] * 2)
    for t, covariance in enumerate(whole.covariance()):
        paths.advance(None, Standing.of([links.on_day(latent.events, t)] * 2))
        np.testing.assert_allclose(paths.law.mean[1], whole.mean[t])
        np.testing.assert_allclose(paths.covariance[1], covariance)
        paths.observe(latent.spec.returns[t])
