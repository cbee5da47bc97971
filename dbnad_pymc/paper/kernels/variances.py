"""The GARCH variances of all assets over many days, and the gradient by their parameters."""

import numpy as np

from dbnad_pymc.kernels.garch import Garch, next_variance, slopes
from dbnad_pymc.kernels.machine.jit import compiled

#: The parameters in the rows of the coefficients ``p``, which has a column for each asset.
COEFFICIENTS = ("long_run_variance", "garch_alpha", "garch_beta", "garch_gamma")
LEVEL, ALPHA, BETA, GAMMA = range(4)


@compiled
def run(start: np.ndarray, p: np.ndarray, shocks: np.ndarray, exponential: bool) -> np.ndarray:
    """Give the variances (day, path, asset): ``start``, and a row after each day of shocks."""
    days, paths, n = shocks.shape
    series = np.empty((days + 1, paths, n))
    for k in range(paths):
        for i in range(n):
            own = Garch(p[k, LEVEL, i], p[k, ALPHA, i], p[k, BETA, i], p[k, GAMMA, i], exponential)
            series[0, k, i] = start[k, i]
            for t in range(days):
                series[t + 1, k, i] = next_variance(series[t, k, i], shocks[t, k, i], own)
    return series


@compiled
def gradient(
    series: np.ndarray, p: np.ndarray, shocks: np.ndarray, pulls: np.ndarray, exponential: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Pull derivatives by one path's variances back to the coefficients and to the shocks."""
    d_p, d_shocks = np.zeros(p.shape), np.zeros(shocks.shape)
    for i in range(p.shape[1]):
        own, later = Garch(p[LEVEL, i], p[ALPHA, i], p[BETA, i], p[GAMMA, i], exponential), 0.0
        for t in range(len(shocks) - 1, -1, -1):
            by = slopes(series[t, i], shocks[t, i], series[t + 1, i], own)
            d_shocks[t, i] = later * by[1]
            for row in (ALPHA, BETA, GAMMA):
                d_p[row, i] += later * by[1 + row]
            # Scaling the level by c and the shocks by √c scales every variance by c.
            by_log_level = pulls[t, i] * series[t, i] - d_shocks[t, i] * shocks[t, i] / 2
            d_p[LEVEL, i] += by_log_level / own.level
            later = later * by[0] + pulls[t, i]
    return d_p, d_shocks
