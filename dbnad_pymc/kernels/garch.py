"""Variances by GARCH (Bollerslev, 1986), GJR-GARCH (Glosten et al., 1993) or EGARCH (Nelson, 1991).

Plain GARCH is GJR-GARCH with γ = 0, and a constant variance has α = β = 0 too.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined

MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
# EGARCH log variances stay this close to their long-run level, so that none overflows.
EGARCH_RANGE = 30.0


class Garch(NamedTuple):
    """The long-run variance and the coefficients of one series."""

    level: float
    alpha: float
    beta: float
    gamma: float
    exponential: bool


@inlined
def intercept(p: Garch) -> float:
    """GJR-GARCH's ω, which is positive if the process is stationary."""
    return (1 - p.alpha - p.gamma / 2 - p.beta) * p.level


@inlined
def next_variance(variance: float, shock: float, p: Garch) -> float:
    """Give tomorrow's variance from today's variance and shock."""
    if p.exponential:
        z = shock / math.sqrt(variance)
        excess = p.beta * math.log(variance / p.level)
        excess += p.alpha * (abs(z) - MEAN_ABSOLUTE_NORMAL) + p.gamma * z
        return p.level * math.exp(min(max(excess, -EGARCH_RANGE), EGARCH_RANGE))
    return p.beta * variance + (intercept(p) + (p.alpha + p.gamma * (shock < 0)) * shock * shock)


@inlined
def slopes(variance: float, shock: float, after: float, p: Garch) -> tuple[float, ...]:
    """The derivatives of ``after = next_variance(...)`` by the variance, the shock, α, β and γ."""
    if p.exponential:
        z = shock / math.sqrt(variance)
        by_z = after * (p.alpha * np.sign(z) + p.gamma)
        return (
            (after * p.beta - by_z * z / 2) / variance,
            by_z / math.sqrt(variance),
            after * (abs(z) - MEAN_ABSOLUTE_NORMAL),
            after * math.log(variance / p.level),
            after * z,
        )
    square, fell = shock * shock, shock < 0
    by_shock = 2 * (p.alpha + p.gamma * fell) * shock
    return p.beta, by_shock, square - p.level, variance - p.level, square * fell - p.level / 2
