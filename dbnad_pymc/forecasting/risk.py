"""Minimum-variance weights, and the tail risk and density of a day's returns."""

import numpy as np
import scipy
from scipy import special

from dbnad_pymc.model.elliptical import log_density
from dbnad_pymc.model.law import TailRisk
from dbnad_pymc.model.risk.money import forecast_loss

# The tails under which every covariance is also scored, so that models and baselines compare.
SCORING_DEGREES = 8.0


def minimum_variance_weights(covariance: np.ndarray, long_only: bool = False) -> np.ndarray:
    """Weights (..., n) that sum to one and minimise the variance under each (..., n, n) matrix.

    An asset whose variance is NaN gets no weight.
    """
    if (unknown := np.isnan(np.diagonal(covariance, axis1=-2, axis2=-1))).any():
        weights = np.zeros(unknown.shape)
        for day in np.ndindex(covariance.shape[:-2]):
            known = ~unknown[day]
            among = covariance[day][np.ix_(known, known)]
            weights[day][known] = minimum_variance_weights(among, long_only)
        return weights
    ones = np.ones((*covariance.shape[:-1], 1))
    factor = np.linalg.cholesky(covariance)
    target = np.linalg.solve(factor, ones)
    if long_only:
        # The minimiser of v'Σv/2 - 1'v over v >= 0 is proportional to the weights.
        weights = np.empty(covariance.shape[:-1])
        for day in np.ndindex(covariance.shape[:-2]):
            weights[day] = scipy.optimize.nnls(factor[day].T, target[day][:, 0])[0]
    else:
        weights = np.linalg.solve(np.swapaxes(factor, -1, -2), target)[..., 0]
    return weights / weights.sum(axis=-1, keepdims=True)


def one_day_returns(before: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """The returns (day, asset) that follow the row ``before``, with NaN where one spans a gap."""
    return np.where(np.isnan(np.vstack([before, returns[:-1]])), np.nan, returns)


def covariance_scores(residuals: np.ndarray, covariance: np.ndarray) -> dict[str, np.ndarray]:
    """The two log scores that depend on the mean and covariance alone. They leave out any NaN."""
    if np.isnan(residuals).any():
        if residuals.ndim > 1:
            days = list(map(covariance_scores, residuals, covariance))
            return {name: np.array([day[name] for day in days]) for name in days[0]}
        known = np.flatnonzero(~np.isnan(residuals))
        residuals, covariance = residuals[known], covariance[np.ix_(known, known)]
    return {
        "gaussian_log_score": log_density(residuals, covariance),
        "student_t_log_score": log_density(residuals, covariance, SCORING_DEGREES),
    }


def normal_tail_risk(covariance: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> TailRisk:
    """The risk (day, level) in money under normal log returns with mean 0, in closed form.

    It is defined as in `dbnad_pymc.model.risk.tails`. An asset whose variance is NaN is not held.
    """
    covariance, z = np.nan_to_num(covariance), special.ndtri(levels)
    with_portfolio = covariance @ weights[..., None]
    slope = with_portfolio / np.sqrt(weights[:, None] @ with_portfolio)
    growth = np.diagonal(covariance, 0, 1, 2)[..., None] / 200
    at = growth + slope * z - slope**2 / 200
    below = growth + 100 * np.log(special.ndtr(z - slope / 100) / levels)
    return TailRisk(forecast_loss(weights, at), forecast_loss(weights, below))
