"""The independent shocks of the sparse model: their tails, and the skew of the market's.

Every shock has mean 0 and variance 1. A Student-t is a normal of random variance W. The market's
shock also has the mean b (W − 1), so with a negative skew b its wild days are mostly falls. That is
the skewed Student-t of Aas and Haff (2006). It stays normal given W, which the sampler relies on.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

#: The factors' degrees of freedom. The skewed density below is elementary only for this number.
FACTOR_DOF = 6.0
_POWER = (FACTOR_DOF + 1) / 2


class Normal(NamedTuple):
    """The normal law that shocks have given their random variances."""

    mean: np.ndarray
    precision: np.ndarray


def dof_by_asset(parameters: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """Each asset's degrees of freedom on the last axis, or None for normal shocks."""
    if "degrees_of_freedom" not in parameters:
        return None
    return 2 + (parameters["degrees_of_freedom"][..., None] - 2) * parameters["relative_dof"]


def factor_dof(dof: np.ndarray | None) -> float | None:
    """The factors' degrees of freedom, given the innovations'. None stands for normal."""
    return None if dof is None else FACTOR_DOF


def shocks(
    rng: np.random.Generator, dof: np.ndarray | float | None, shape: tuple[int, ...]
) -> np.ndarray:
    """Draw independent symmetric shocks."""
    if dof is None:
        return rng.standard_normal(shape)
    return rng.standard_t(dof, shape) * np.sqrt(1 - 2 / dof)


def draw_precisions(
    square: np.ndarray, dof: np.ndarray | float | None, rng: np.random.Generator
) -> np.ndarray:
    """Draw the precisions of symmetric shocks, given their squares."""
    if dof is None:
        return np.ones(square.shape)
    return rng.standard_gamma((dof + 1) / 2, square.shape) * 2 / (dof - 2 + square)


def normal_given_variances(variance: np.ndarray, skew: np.ndarray | float) -> Normal:
    """The law of the factors' shocks (factor, ...), of which the first has this skew."""
    mean, precision = np.zeros(variance.shape), 1 / variance
    mean[:1] = skew * (variance[:1] - 1)
    precision[:1] /= 1 - skew**2
    return Normal(mean, precision)


def draw_factor_law(
    values: np.ndarray, dof: np.ndarray | None, skew: float, rng: np.random.Generator
) -> Normal:
    """Draw the variances behind the factors' shocks (factor, day), and give the law given those."""
    precision = draw_precisions(values**2, factor_dof(dof), rng)
    if skew:
        precision[0] = _skewed_precisions(values[0], skew, rng)
    return normal_given_variances(1 / precision, skew)


def _skewed_precisions(x: np.ndarray, skew: float, rng: np.random.Generator) -> np.ndarray:
    """Draw 1 / W given the shock, by rejection from the gamma law that touches it at its mode."""
    q, psi = _terms(x, skew)
    mode = (_POWER + np.sqrt(_POWER**2 + q * psi)) / q
    lift = psi / (2 * mode)
    found, waiting = np.empty(len(x)), np.arange(len(x))
    while waiting.size:
        found[waiting] = rng.standard_gamma(_POWER + lift[waiting]) * 2 / q[waiting]
        ratio = mode[waiting] / found[waiting]
        gap = lift[waiting] * (ratio - 1 - np.log(ratio))
        waiting = waiting[rng.standard_exponential(len(waiting)) < gap]
    return found


def _terms(x: np.ndarray, skew: np.ndarray | float) -> tuple[np.ndarray, np.ndarray | float]:
    """The q and ψ for which W, given the shock, has the density W^−4.5 exp(−(q / W + ψ W) / 2)."""
    return FACTOR_DOF - 2 + (x + skew) ** 2 / (1 - skew**2), skew**2 / (1 - skew**2)


def _bessel_part(z: np.ndarray) -> np.ndarray:
    """The polynomial in the Bessel function of order 7 / 2, scaled to 1 at z = 0."""
    return 1 + z * (1 + z * (2 / 5 + z / 15))


def skew_logp(x: np.ndarray, skew: np.ndarray | float) -> np.ndarray:
    """The log density of a skewed shock, less that of the symmetric one."""
    q, psi = _terms(x, skew)
    z, rest = np.sqrt(q * psi), 1 - skew**2
    found = skew * (x + skew) / rest - z + np.log(_bessel_part(z) / np.sqrt(rest))
    return found - _POWER * np.log(q / (FACTOR_DOF - 2 + x**2))


def skew_gradient(x: np.ndarray, skew: float) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of `skew_logp` by the shock and by the skew."""
    q, psi = _terms(x, skew)
    z, rest, y = np.sqrt(q * psi), 1 - skew**2, x + skew
    by_square = -(3 + z * (3 + z)) / (30 * _bessel_part(z))
    by_q = by_square * psi - _POWER / q
    by_y = (skew + 2 * y * by_q) / rest
    by_x = by_y + 2 * _POWER * x / (FACTOR_DOF - 2 + x**2)
    through_rest = 2 * skew * (skew * y + by_q * y**2 + by_square * q) / rest**2
    return by_x, by_y + (y + skew) / rest + through_rest
