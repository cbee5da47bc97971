"""The normal or Student-t law of a day's returns, with infinite degrees of freedom as normal."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dbnad_pymc.paper.trajectory import Trajectory

_BISECTIONS = 20
# Newton's method takes one more step once the tail's probability is this close, in proportion.
_TOLERANCE, _MOST_STEPS = 0.02, 60


def mean_and_degrees(trajectory: Trajectory) -> tuple[np.ndarray, float]:
    """One draw's mean returns and degrees of freedom."""
    parameters = trajectory.parameters
    mean = np.zeros(trajectory.spec.n_assets) + parameters.get("mean", 0.0)
    return mean, float(parameters.get("degrees_of_freedom", np.inf))


def standard_quantile(level: float, degrees: ArrayLike) -> np.ndarray:
    """The quantile of the law with mean 0 and variance 1."""
    return special.stdtrit(degrees, level) * np.sqrt(1 - 2 / np.asarray(degrees))


def standard_shortfall(level: float, degrees: float) -> float:
    """The mean loss of that law beyond its quantile."""
    z = special.stdtrit(degrees, level)
    if np.isinf(degrees):
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / level
    kernel = (1 + z**2 / degrees) ** ((1 - degrees) / 2) / special.beta(0.5, degrees / 2)
    return kernel * np.sqrt(degrees - 2) / (degrees - 1) / level


def variance_inflation(distance: ArrayLike, known: int, degrees: ArrayLike) -> np.ndarray:
    """How much `known` returns at this squared Mahalanobis distance widen the others' variance.

    Given them, the other returns are Student-t with ν + k degrees of freedom, and their variance
    is the normal law's conditional one times (ν − 2 + d) / (ν − 2 + k).
    """
    return 1 + (np.asarray(distance) - known) / (np.asarray(degrees) - 2 + known)


def mixture_quantile(
    level: float, mean: np.ndarray, deviation: np.ndarray, degrees: np.ndarray
) -> np.ndarray:
    """The quantile of an equal mixture of such laws along the first axis, by bisection."""
    own = mean + deviation * standard_quantile(level, degrees)
    low, high = own.min(axis=0), own.max(axis=0)
    scale = deviation * np.sqrt(1 - 2 / degrees)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = special.stdtr(degrees, (middle - mean) / scale).mean(axis=0) < level
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def normal_mixture_quantile(level: float, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """As `mixture_quantile` for many normal laws, in a few bracketed Newton steps."""
    deviation = np.maximum(deviation, 1e-9)
    own = mean + deviation * special.ndtri(level)
    low, high, point = own.min(axis=0), own.max(axis=0), np.median(own, axis=0)
    active, tolerance = np.arange(len(point)), _TOLERANCE * min(level, 1 - level)
    for _ in range(_MOST_STEPS):
        x, scale = point[active], deviation[:, active]
        z = (x - mean[:, active]) / scale
        excess = special.ndtr(z).mean(axis=0) - level
        density = (np.exp(-(z**2) / 2) / scale).mean(axis=0) / np.sqrt(2 * np.pi)
        low[active[excess < 0]], high[active[excess > 0]] = x[excess < 0], x[excess > 0]
        step, a, b = x - excess / (density + 1e-100), low[active], high[active]
        inside = (a <= step) & (step <= b)
        point[active] = np.where(inside, step, (a + b) / 2)
        active = active[(np.abs(excess) > tolerance) | ~inside]
        if not len(active):
            break
    return point
