"""Minimum-variance weights, and the tail risk and density of a day's returns."""

import numpy as np
from scipy import optimize

from dbnad_pymc.model.elliptical import log_density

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
            weights[day] = optimize.nnls(factor[day].T, target[day][:, 0])[0]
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


def sample_tail_risk(returns: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Value at risk and expected shortfall from simulated portfolio returns.

    A new draw falls below the k-th smallest of n with probability k / (n + 1), so the quantile is
    read at k = α (n + 1). NumPy's default rule would cover 2% at a stated 1% of 100 draws.
    """
    quantiles = np.quantile(returns, levels, method="weibull")
    return -quantiles, -np.array([returns[returns <= q].mean() for q in quantiles])
