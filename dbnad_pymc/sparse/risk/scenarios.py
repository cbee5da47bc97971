"""The law of some sums of independent shocks over the draws, given the values of a few."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from dbnad_pymc.sparse.law import Law
from dbnad_pymc.sparse.risk.precisions import sums_given
from dbnad_pymc.sparse.risk.sums import sum_tail_risk

# The limit on the draws times the cube of the number of shocks given.
_MOST_WORK, _FEWEST_DRAWS = 1_000_000, 20
# Newton's method takes one more step once the tail's probability is this close, in proportion.
_TOLERANCE, _MOST_STEPS = 0.02, 60


class ShockLaws(NamedTuple):
    """A `Mixture`: means (draw, n), weights (draw, n, shock) and degrees (draw, shock)."""

    mean: np.ndarray
    weights: np.ndarray
    degrees: np.ndarray

    @classmethod
    def of(cls, laws: Iterable[Law], portfolios: np.ndarray) -> "ShockLaws":
        """The mixture of the draws' laws, each of which repeats one day for every portfolio."""
        found = [
            (portfolios @ law.mean[0], law.sensitivities(portfolios), law.degrees[0].copy())
            for law in laws
        ]
        return cls(*map(np.array, zip(*found, strict=True)))

    def quantiles(self, level: float) -> np.ndarray:
        sums = zip(self.mean.T, self.weights.swapaxes(0, 1), strict=True)
        levels = np.array([level])
        return -np.array([sum_tail_risk(*each, self.degrees, levels)[0][0] for each in sums])

    def given(self, shocks: dict[int, float], tail: float, components: int) -> np.ndarray:
        """The bounds come from a mixture of about ``components`` normal laws."""
        known, values = list(shocks), np.array(list(shocks.values()))
        others = np.setdiff1d(np.arange(self.mean.shape[1]), known)
        stride = -(-len(self.mean) // max(_MOST_WORK // len(known) ** 3, _FEWEST_DRAWS))
        laws = ShockLaws(*(field[::stride] for field in self))
        rng, each = np.random.default_rng(0), max(components // len(laws.mean), 8)
        mixtures = [
            sums_given(weights[others], weights[known], values - mean[known], degrees, each, rng)
            for mean, weights, degrees in zip(*laws, strict=True)
        ]
        means, centres, deviations = map(np.array, zip(*mixtures, strict=True))
        centres = np.concatenate(centres + laws.mean[:, None, others])
        result = np.empty((self.mean.shape[1], 3))
        result[known] = values[:, None]
        result[others, 0] = (means + laws.mean[:, others]).mean(axis=0)
        deviations = np.concatenate(deviations)
        for column, level in ((1, tail), (2, 1 - tail)):
            result[others, column] = _quantile(level, centres, deviations)
        return result


def _quantile(level: float, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The quantile of an equal mixture of normal laws, in a few bracketed Newton steps."""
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
