"""The quantiles of weighted mixtures of normal laws."""

import math
from numbers import Real

import numpy as np
from scipy import special

from dbnad_pymc.errors import InputError
from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_nested

#: Below this level, neither the sample of variances nor the formula of a normal tail is accurate.
LOWEST_LEVEL = 1e-5
# Newton's method takes a last step once the tail's probability is this close, in proportion.
# If it has not come so close in a few steps, bisection takes over.
_TOLERANCE, _NEWTON_STEPS, _MOST_STEPS = 0.02, 8, 60
# A normal tail is P(|z|)⁻¹⁶ / 2 within 1.5e-7 (Abramowitz and Stegun, 26.2.19), which vectorises.
_P = (5.3830e-6, 4.88906e-5, 3.80036e-5, 3.2776263e-3, 2.11410061e-2, 4.98673470e-2, 1.0)


def check_level(level: float) -> None:
    """Refuse what is no tail probability, or one too small to be reached."""
    if not isinstance(level, Real) or not LOWEST_LEVEL <= level < 0.5:
        raise InputError(
            f"level is a tail probability from {LOWEST_LEVEL:.5f} to below 0.5, such as 0.01, "
            f"not {level!r}."
        )


def density(z: np.ndarray) -> np.ndarray:
    """The standard normal density."""
    return np.exp(-(z * z) / 2) / math.sqrt(2 * math.pi)


def quantiles(
    level: float, weight: np.ndarray, mean: np.ndarray, deviation: np.ndarray
) -> np.ndarray:
    """The quantile of each mixture along the last axis. Its weights need not add up to 1."""
    if level > 0.5:
        return -quantiles(1 - level, weight, -mean, deviation)
    arrays = [np.broadcast_to(x, deviation.shape) for x in (weight, mean, deviation)]
    shape, kind = deviation.shape, deviation.dtype
    rows = [np.require(x.reshape(-1, shape[-1]), kind, ["C", "W"]) for x in arrays]
    return _quantiles(float(level), special.ndtri(level), *rows).reshape(shape[:-1]).astype(kind)


@vectorised_nested
def _below(
    point: float, weight: np.ndarray, mean: np.ndarray, inverse: np.ndarray
) -> tuple[float, float]:
    """A mixture's mass below a point, and its density there."""
    mass, slope = 0.0, 0.0
    for m in range(len(weight)):
        z = (point - mean[m]) * inverse[m]
        size, value, derivative = min(abs(z), 1e3), _P[0], 0.0
        for k in range(1, len(_P)):
            value, derivative = value * size + _P[k], derivative * size + value
        tail = (1 / value) ** 16 / 2
        mass += weight[m] * (tail if z < 0 else 1 - tail)
        slope += weight[m] * inverse[m] * 16 * tail * derivative / value
    return mass, slope


@vectorised
def _quantiles(
    level: float, start: float, weight: np.ndarray, mean: np.ndarray, deviation: np.ndarray
) -> np.ndarray:
    """Newton's method on the log of the tail, within the bounds of Cantelli's inequality."""
    found, inverse = np.empty(len(weight)), np.empty(weight.shape[1])
    for row in range(len(weight)):
        w, mu, sigma = weight[row], mean[row], deviation[row]
        total, centre, square = 0.0, 0.0, 0.0
        for m in range(len(w)):
            inverse[m] = 1 / (sigma[m] + 1e-12)
            total += w[m]
            centre += w[m] * mu[m]
            square += w[m] * (mu[m] ** 2 + sigma[m] ** 2)
        centre /= total
        spread = math.sqrt(max(square / total - centre**2, 0.0))
        low, high = centre - spread / math.sqrt(level), centre + spread
        point = centre + spread * start
        for step in range(_MOST_STEPS):
            mass, slope = _below(point, w, mu, inverse)
            excess = math.log(mass / (total * level))
            low, high = (point, high) if excess < 0 else (low, point)
            point -= excess * mass / slope
            inside = low <= point <= high
            if inside and abs(excess) < _TOLERANCE:
                break
            if not inside or step >= _NEWTON_STEPS:
                point = (low + high) / 2
        found[row] = point
    return found
