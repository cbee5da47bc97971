import numpy as np
import pytest
from scipy import optimize, stats

from dbnad_pymc.forecasting.risk import (
    minimum_variance_weights,
    normal_tail_risk,
)
from dbnad_pymc.model.elliptical import Elliptical, log_density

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
    risk = normal_tail_risk(np.full((1, 1, 1), 1e-4), np.ones((1, 1)), LEVELS)
    np.testing.assert_allclose(100 * np.vstack(risk), [[2.3263, 1.96], [2.6652, 2.3378]], rtol=3e-4)


def test_the_closed_form_of_a_normal_tail_is_that_of_the_general_method():
    covariance, weights = 20 * COVARIANCE[None], np.array([[1.2, -0.5, 0.3]])
    law = Elliptical(np.zeros((1, 3)), covariance, np.full(1, np.inf))
    found = np.vstack(normal_tail_risk(covariance, weights, LEVELS))
    np.testing.assert_allclose(found, law.tail_risk(weights, LEVELS), rtol=0.005)


@pytest.mark.parametrize("degrees", [(np.inf, np.inf), (5.0, 12.0)])
def test_a_mixture_has_the_tail_of_its_samples(degrees):
    mean, weights = np.array([[0.5, 0, 0], [-1, 0, 1]]), np.array([1.2, -0.5, 0.3])
    law = Elliptical(mean, np.array([COVARIANCE, 9 * COVARIANCE]), np.array(degrees))
    losses = -100 * np.expm1(law.draws(400_000, np.random.default_rng(0)) / 100) @ weights
    limits = np.quantile(losses, 1 - LEVELS)
    expected = limits, [losses[losses > limit].mean() for limit in limits]
    np.testing.assert_allclose(law.tail_risk(weights, LEVELS), expected, rtol=0.01)
