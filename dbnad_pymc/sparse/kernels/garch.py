"""GJR-GARCH of variances over their long-run level, from expected squares, and its adjoint."""

import math

import numpy as np

from dbnad_pymc.kernels.garch import Garch, next_variance, slopes
from dbnad_pymc.kernels.machine.jit import compiled, inlined

ALPHA, BETA, GAMMA = range(3)


@inlined
def _day(c: np.ndarray, i: int, square: float, sign: float, variance: float) -> tuple[float, Garch]:
    """A day's shock and coefficients. Without a return, it counts with what was expected of it."""
    if math.isnan(square):
        return math.sqrt(variance), Garch(
            1.0, c[ALPHA, i] + c[GAMMA, i] / 2, c[BETA, i], 0.0, False
        )
    shock = math.copysign(math.sqrt(square), sign)
    return shock, Garch(1.0, c[ALPHA, i], c[BETA, i], c[GAMMA, i], False)


@compiled
def run(start: np.ndarray, c: np.ndarray, q: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The variances before each day of ``q`` (path, day, asset) and after the last."""
    paths, days, n = q.shape
    v = np.empty((paths, days + 1, n))
    for p in range(paths):
        for i in range(n):
            v[p, 0, i] = start[p, i]
            for t in range(days):
                shock, own = _day(c[p], i, q[p, t, i], signs[p, t, i], v[p, t, i])
                v[p, t + 1, i] = next_variance(v[p, t, i], shock, own)
    return v


@compiled
def adjoint(
    v: np.ndarray, c: np.ndarray, q: np.ndarray, signs: np.ndarray, by_log: np.ndarray
) -> np.ndarray:
    """Pull derivatives by one path's log variances (day, asset) back to the coefficients."""
    days, n = q.shape
    found = np.zeros(c.shape)
    for i in range(n):
        later = 0.0
        for t in range(days - 1, -1, -1):
            shock, own = _day(c, i, q[t, i], signs[t, i], v[t, i])
            by, gap = slopes(v[t, i], shock, v[t + 1, i], own), math.isnan(q[t, i])
            found[ALPHA, i] += later * by[2]
            found[BETA, i] += later * by[3]
            found[GAMMA, i] += later * (by[2] / 2 if gap else by[4])
            later *= by[0] + (own.alpha if gap else 0.0)
            later += by_log[t, i] / v[t, i]
    return found
