"""Variances by GARCH (Bollerslev, 1986), GJR-GARCH (Glosten et al., 1993) or EGARCH (Nelson, 1991).

Plain GARCH is GJR-GARCH with γ = 0, and a constant variance has α = β = 0 too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.kernels.jit import compiled, inlined

MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
# EGARCH log variances stay this close to their long-run level, so that none overflows.
EGARCH_RANGE = 30.0


class Garch(NamedTuple):
    """The long-run variance and the coefficients: numbers for one series, or arrays for many."""

    level: Any
    alpha: Any
    beta: Any
    gamma: Any
    exponential: bool


@inlined
def intercept(p: Garch) -> float:
    """GJR-GARCH's ω, which is positive if the process is stationary."""
    return (1 - p.alpha - p.gamma / 2 - p.beta) * p.level


@inlined
def next_variance(variance: float, shock: float, p: Garch) -> float:
    if p.exponential:
        z = shock / math.sqrt(variance)
        excess = p.beta * math.log(variance / p.level)
        excess += p.alpha * (abs(z) - MEAN_ABSOLUTE_NORMAL) + p.gamma * z
        return p.level * math.exp(min(max(excess, -EGARCH_RANGE), EGARCH_RANGE))
    return p.beta * variance + (intercept(p) + (p.alpha + p.gamma * (shock < 0)) * shock * shock)


@inlined
def _one_series(p: Garch, i: int) -> Garch:
    return Garch(p.level[i], p.alpha[i], p.beta[i], p.gamma[i], p.exponential)


@compiled
def variances(start: np.ndarray, shocks: np.ndarray, p: Garch) -> np.ndarray:
    """The variances of each column of ``shocks``: ``start``, and a row after each day."""
    series = np.empty((len(shocks) + 1, len(start)))
    for i in range(len(start)):
        series[0, i] = start[i]
    for t in range(len(shocks)):
        for i in range(len(start)):
            series[t + 1, i] = next_variance(series[t, i], shocks[t, i], _one_series(p, i))
    return series
