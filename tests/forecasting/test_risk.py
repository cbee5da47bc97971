import numpy as np
import pytest
from scipy import optimize, stats

from dbnad_pymc.forecasting.risk import (
    minimum_variance_weights,
    sample_tail_risk,
)
from dbnad_pymc.model.elliptical import log_density, mixture_tail_risk

LEVELS = np.array([0.01, 0.025])
COVARIANCE = np.array([[1.0, 1.6, 0.2], [1.6, 4.0, 0.5], [0.2, 0.5, 2.0]])


@pytest.mark.parametrize("long_only", [False, True])
def test_weights_match_a_general_optimiser(long_only):
    best = optimize.minimize(
        lambda w: w @ COVARIANCE @ w,
        np.full(3, 1 / 3),
        bounds=[(0 if long_only else None, None)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    ).x
    weights = minimum_variance_weights(np.array([COVARIANCE, 3 * COVARIANCE]), long_only)
    np.testing.assert_allclose(weights, [best, best], atol=1e-5)
    assert (weights.min() >= 0) == long_only


def test_log_densities_match_scipy():
    x = np.array([0.3, -2.0, 1.0])
    normal = stats.multivariate_normal(cov=COVARIANCE).logpdf(x)
    student = stats.multivariate_t(shape=COVARIANCE * 6 / 8, df=8).logpdf(x)
    assert log_density(x, COVARIANCE) == pytest.approx(normal)
    assert log_density(x, COVARIANCE, 8) == pytest.approx(student)


def test_one_normal_has_the_textbook_tail():
    risk = mixture_tail_risk(np.zeros(1), np.full(1, 2.0), np.full(1, np.inf), LEVELS)
    np.testing.assert_allclose(risk, 2 * np.array([[2.3263, 1.96], [2.6652, 2.3378]]), rtol=1e-4)


@pytest.mark.parametrize("degrees", [(np.inf, np.inf), (5.0, 12.0)])
def test_a_mixture_has_the_tail_of_its_samples(degrees):
    rng, degrees = np.random.default_rng(0), np.array(degrees)
    mean, deviation = np.array([0.5, -1.0]), np.array([1.0, 2.0])
    shocks = rng.standard_t(np.minimum(degrees, 1e9), (400_000, 2)) * np.sqrt(1 - 2 / degrees)
    np.testing.assert_allclose(
        mixture_tail_risk(mean, deviation, degrees, LEVELS),
        sample_tail_risk((mean + deviation * shocks).ravel(), LEVELS),
        rtol=0.01,
    )


def test_a_quantile_of_100_paths_covers_its_level():
    samples = np.random.default_rng(0).normal(size=(2000, 100))
    covered = [stats.norm.sf(sample_tail_risk(sample, LEVELS)[0]) for sample in samples]
    np.testing.assert_allclose(np.mean(covered, axis=0), LEVELS, rtol=0.08)
