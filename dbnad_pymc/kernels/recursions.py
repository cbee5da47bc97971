"""The recursions over days: variances, activeness and log rates. Each column is one series."""

import math

import numpy as np

from dbnad_pymc.kernels.jit import compiled, inlined

MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
# EGARCH log variances stay this close to their long-run level, so that none overflows.
EGARCH_RANGE = 30.0


@compiled
def linear(start: np.ndarray, carry: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """y_0 = start and y_{t+1} = carry y_t + inputs_t: one row more than ``inputs``."""
    series = np.empty((len(inputs) + 1, len(start)))
    for i in range(len(start)):
        series[0, i] = start[i]
    for t in range(len(inputs)):
        for i in range(len(start)):
            series[t + 1, i] = carry[i] * series[t, i] + inputs[t, i]
    return series


@inlined
def next_excess(excess: float, z: float, alpha: float, beta: float, gamma: float) -> float:
    """One day of EGARCH: the log of the variance over its long-run level."""
    excess = beta * excess + alpha * (abs(z) - MEAN_ABSOLUTE_NORMAL) + gamma * z
    return min(max(excess, -EGARCH_RANGE), EGARCH_RANGE)


@compiled
def egarch(
    start: np.ndarray,
    shocks: np.ndarray,
    level: np.ndarray,
    alpha: np.ndarray,
    beta: np.ndarray,
    gamma: np.ndarray,
) -> np.ndarray:
    """EGARCH(1, 1, 1) variances around ``level``: one row more than ``shocks``."""
    series = np.empty((len(shocks) + 1, len(start)))
    for i in range(len(start)):
        series[0, i] = start[i]
        excess = math.log(start[i] / level[i])
        for t in range(len(shocks)):
            z = shocks[t, i] / math.sqrt(series[t, i])
            excess = next_excess(excess, z, alpha[i], beta[i], gamma[i])
            series[t + 1, i] = level[i] * math.exp(excess)
    return series
