"""The GARCH variances of all assets over many days."""

import numpy as np

from dbnad_pymc.kernels.garch import Garch, next_variance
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
