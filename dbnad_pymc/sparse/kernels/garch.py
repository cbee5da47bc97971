"""GARCH for variances relative to their long-run level, from expected squares, and its adjoint."""

import math

import numpy as np

from dbnad_pymc.kernels.garch import Garch, next_variance, slopes
from dbnad_pymc.kernels.machine.jit import compiled, inlined


@inlined
def _shock(square: float, variance: float) -> float:
    """A day without a return counts with the square that was expected of it."""
    return math.sqrt(variance if math.isnan(square) else square)


@compiled
def run(start: np.ndarray, alpha: np.ndarray, beta: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The variances before each day of ``q`` (path, day, asset) and after the last."""
    paths, days, n = q.shape
    v = np.empty((paths, days + 1, n))
    for p in range(paths):
        for i in range(n):
            v[p, 0, i], own = start[p, i], Garch(1.0, alpha[p, i], beta[p, i], 0.0, False)
            for t in range(days):
                v[p, t + 1, i] = next_variance(v[p, t, i], _shock(q[p, t, i], v[p, t, i]), own)
    return v


@compiled
def adjoint(
    v: np.ndarray, alpha: np.ndarray, beta: np.ndarray, q: np.ndarray, by_log: np.ndarray
) -> np.ndarray:
    """Pull derivatives by one path's log variances (day, asset) back to α and β."""
    days, n = q.shape
    found = np.zeros((2, n))
    for i in range(n):
        later, own = 0.0, Garch(1.0, alpha[i], beta[i], 0.0, False)
        for t in range(days - 1, -1, -1):
            by = slopes(v[t, i], _shock(q[t, i], v[t, i]), v[t + 1, i], own)
            found[0, i] += later * by[2]
            found[1, i] += later * by[3]
            later *= by[0] + (alpha[i] if math.isnan(q[t, i]) else 0.0)
            later += by_log[t, i] / v[t, i]
    return found
