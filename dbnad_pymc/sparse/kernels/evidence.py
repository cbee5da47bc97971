"""Integrating the factors out of y = Z f + e by importance sampling, for many days or paths.

The factors f and the innovations e are independent Student-t shocks of variance 1, whose tails are
given as 1 / ν, or as 0 for normal ones. The proposal lies around the mode of f.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_nested, vectorised_part

_ROUNDS = 6
_ROOT_OF_A_HALF = int(np.float64(0.5**0.5).view(np.int64))


@vectorised_part
def _log(x: float) -> float:
    """The logarithm of a number from 1 on. A loop over `math.log` would not be vectorised."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_OF_A_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for odd in range(17, 0, -2):
        series = series * ratio**2 + 2 / odd
    return np.int32(exponent) * math.log(2) + ratio * series


@vectorised_part
def _precision(square: float, tails: float) -> float:
    """A Student-t is a normal of random precision. This is its mean, given the shock's square."""
    return (1 + tails) / (1 + tails * (square - 2))


@vectorised_nested
def _factorise(z: np.ndarray, w: np.ndarray, own: np.ndarray, root: np.ndarray) -> None:
    """Write the Cholesky factor of the weighted normal equations, with y as their last row."""
    size, n = len(own), len(w)
    for k in range(size + 1):
        for j in range(min(k + 1, size)):
            total, one, other = own[k] if j == k else 0.0, z[k], z[j]
            for i in range(n):
                total += w[i] * one[i] * other[i]
            for m in range(j):
                total -= root[k, m] * root[j, m]
            root[k, j] = math.sqrt(total) if j == k else total / root[j, j]


@vectorised_nested
def _find_mode(
    z: np.ndarray,
    tails: np.ndarray,
    own_tails: float,
    w: np.ndarray,
    own: np.ndarray,
    root: np.ndarray,
) -> None:
    """Leave the factorised equations of the mode in ``root``. Its last column is the mode.

    The first weights come from each innovation alone, so a lone jump is taken for its asset's own.
    """
    size, n, usual = len(own), len(w), 0.0
    for i in range(n):
        total = 1.0
        for k in range(size):
            total += z[k, i] ** 2
        w[i] = _precision(z[size, i] ** 2 / total, tails[i])
        usual += w[i] / n
    for k in range(size):
        own[k] = usual
    for _ in range(_ROUNDS if own_tails else 1):
        _factorise(z, w, own, root)
        for i in range(n):
            w[i] = z[size, i]
        for k in range(size - 1, -1, -1):
            total = root[size, k]
            for j in range(k + 1, size):
                total -= root[j, k] * root[j, size]
            mode = root[k, size] = total / root[k, k]
            own[k] = _precision(mode**2, own_tails)
            for i in range(n):
                w[i] -= mode * z[k, i]
        for i in range(n):
            w[i] = _precision(w[i] ** 2, tails[i])


@vectorised_nested
def _add_density(shocks: np.ndarray, tails: float, logs: np.ndarray) -> None:
    """Add a shock's log density at each point to ``logs``, but for its constant."""
    if tails:
        width, power = tails / (1 - 2 * tails), (1 / tails + 1) / 2
        for s in range(len(logs)):
            logs[s] -= power * _log(1 + width * shocks[s] ** 2)
    else:
        for s in range(len(logs)):
            logs[s] -= shocks[s] ** 2 / 2


@vectorised
def weigh(
    z: np.ndarray, tails: np.ndarray, own_tails: float, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The factors that standard points (column, factor, point) stand for, and their log weights.

    ``z`` is by (column, factor, asset), with y as one more factor, and ``tails`` by (column,
    asset). The weights omit the shocks'
    constants and the points' own density.
    """
    (columns, size, count), n = points.shape, z.shape[2]
    factors, logs = np.empty(points.shape), np.zeros((columns, count))
    w, own, root = np.empty(n), np.empty(size), np.empty((size + 1, size + 1))
    shocks = np.empty(count)
    for c in range(columns):
        _find_mode(z[c], tails[c], own_tails, w, own, root)
        f, widening = factors[c], 1.24 if own_tails else 1.05
        for k in range(size - 1, -1, -1):
            row, log_scale = f[k], math.log(widening / root[k, k])
            for s in range(count):
                row[s] = widening * points[c, k, s] + root[size, k]
                logs[c, s] += log_scale
            for j in range(k + 1, size):
                for s in range(count):
                    row[s] -= root[j, k] * f[j, s]
            for s in range(count):
                row[s] /= root[k, k]
            _add_density(row, own_tails, logs[c])
        for i in range(n):
            for s in range(count):
                shocks[s] = z[c, size, i]
            for k in range(size):
                slope, value = z[c, k, i], f[k]
                for s in range(count):
                    shocks[s] -= slope * value[s]
            _add_density(shocks, tails[c, i], logs[c])
    return factors, logs
