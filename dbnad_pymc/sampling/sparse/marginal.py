"""The density of the returns with the factors integrated out, given the Student-t's precisions.

Asset j's residual over its long-run volatility is the product of its row of ``theta`` with
(−f, −f_0 drift_j, x_j, −1), for the day's factors f. A whitened innovation is a weighted sum of
such residuals, with a term for its own asset and one for each parent. It is linear in (f, 1), so
one sweep of the day's normal equations integrates f out.
"""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_part
from dbnad_pymc.kernels.sparse.inverse import invert

#: The columns of ``theta`` that follow the loadings.
DRIFT, RETURN, MEAN = range(3)


class Terms(NamedTuple):
    """Innovation i sums the terms ``first[i]`` to ``first[i + 1]``, each an asset's weights."""

    first: np.ndarray
    asset: np.ndarray
    weight: np.ndarray
    returns: np.ndarray
    drift: np.ndarray
    span: np.ndarray


@vectorised_part
def _design(terms: Terms, theta: np.ndarray, i: int, z: np.ndarray) -> None:
    """The coefficients of −f in innovation i, and then its constant, by day."""
    size, days = len(z) - 1, z.shape[1]
    for k in range(size + 1):
        for t in range(days):
            z[k, t] = 0.0
    for term in range(terms.first[i], terms.first[i + 1]):
        j, weight = terms.asset[term], terms.weight[term]
        for k in range(size):
            row, loading = z[k], theta[j, k]
            for t in range(days):
                row[t] += weight[t] * loading
        drift, scale, mean = theta[j, size + DRIFT], theta[j, size + RETURN], theta[j, size + MEAN]
        for t in range(days):
            z[0, t] += weight[t] * terms.drift[j, t] * drift
        for t in range(days):
            z[size, t] += weight[t] * (terms.returns[j, t] * scale - terms.span[j, t] * mean)


@vectorised_part
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@vectorised
def add_products(terms: Terms, theta: np.ndarray, sign: float, a: np.ndarray) -> None:
    """Add these innovations to the normal equations (row, column, day), or take them out."""
    size, days = len(a) - 1, a.shape[2]
    z = np.empty((size + 1, days))
    for i in range(len(terms.first) - 1):
        _design(terms, theta, i, z)
        for k in range(size + 1):
            for j in range(k + 1):
                entry, left, right = a[k, j], z[k], z[j]
                for t in range(days):
                    entry[t] += sign * left[t] * right[t]


@vectorised
def integrate(a: np.ndarray) -> float:
    """Sweep the normal equations in place, and give −(quadratic form + log |P|) / 2 over all days.

    The sweep holds the factors' mean given the returns in its last row, and their covariance,
    negated, in its lower triangle.
    """
    size, days = len(a) - 1, a.shape[2]
    log_determinant, value = np.empty(days), 0.0
    invert(a, size, log_determinant)
    for t in range(days):
        value -= (a[size, size, t] + log_determinant[t]) / 2
    return value


@vectorised
def slopes(terms: Terms, theta: np.ndarray, a: np.ndarray) -> np.ndarray:
    """The gradient of `integrate` by ``theta``, from its sweep."""
    n, size, days = len(theta), len(a) - 1, a.shape[2]
    z, error = np.empty((size + 1, days)), np.empty(days)
    gradient, pull = np.zeros(theta.shape), np.empty((size + 1, days))
    for i in range(n):
        _design(terms, theta, i, z)
        for t in range(days):
            error[t] = z[size, t]
        for k in range(size):
            for t in range(days):
                error[t] -= z[k, t] * a[size, k, t]
        for k in range(size):
            row = pull[k]
            for t in range(days):
                row[t] = error[t] * a[size, k, t]
            for j in range(size):
                entry, column = a[max(j, k), min(j, k)], z[j]
                for t in range(days):
                    row[t] += entry[t] * column[t]
        for term in range(terms.first[i], terms.first[i + 1]):
            j, weight = terms.asset[term], terms.weight[term]
            for k in range(size):
                gradient[j, k] += _dot(weight, pull[k])
            by_drift = by_scale = by_mean = 0.0
            for t in range(days):
                by_drift += weight[t] * terms.drift[j, t] * pull[0, t]
                by_scale -= weight[t] * terms.returns[j, t] * error[t]
                by_mean += weight[t] * terms.span[j, t] * error[t]
            gradient[j, size + DRIFT] += by_drift
            gradient[j, size + RETURN] += by_scale
            gradient[j, size + MEAN] += by_mean
    return gradient
