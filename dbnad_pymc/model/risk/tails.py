"""A portfolio's value at risk and expected shortfall on one day, in percent of its value.

The weighted sum of the log returns is a mixture of normal laws, whose quantile is solved for. The
value at risk is the mean loss in money on the days on which that sum is at its quantile, and the
expected shortfall is that on the days on which it is below. Both are exact for one holding, and
otherwise right to the first order in the gap between log returns and gains.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from dbnad_pymc.model.law import Shocks, TailRisk
from dbnad_pymc.model.risk.mixing import Mixing, power_of_two, resampled, sample_for
from dbnad_pymc.model.risk.money import forecast_loss
from dbnad_pymc.model.risk.normals import density, quantiles

# The least number of normal laws in all and for each law, and of the pairs of days in a tail.
_POINTS, _POINTS_A_LAW, _PAIRS = 4096, 16, 128


class Days(NamedTuple):
    """Simulated days: their probabilities (law, sample), and their shocks (law, shock, sample)."""

    probability: np.ndarray
    shocks: np.ndarray


class PortfolioLaw:
    """The law of a weighted sum of log returns, as at least ``points`` normal laws in all.

    The weights are by asset, or by (law, asset). ``blocks`` are as in `sample_for`.
    """

    def __init__(
        self,
        law: Shocks,
        weights: np.ndarray,
        points: int = _POINTS,
        blocks: np.ndarray | None = None,
    ) -> None:
        self._slopes = law.sensitivities(weights)
        size = len(self._slopes)
        count = power_of_two(max(points / size, _POINTS_A_LAW))
        blocks = np.arange(size) if blocks is None else blocks
        self._mixing = sample_for(law, self._slopes, count, blocks)
        self._centre = (law.mean * weights).sum(axis=1, keepdims=True)
        self._shift, self._deviation = self._moments(self._mixing)

    def quantile(self, level: float) -> float:
        """The quantile of the equal mixture of all the laws."""
        arrays = self._mixing.weight, self._centre + self._shift, self._deviation
        return float(quantiles(level, *(each.ravel() for each in arrays)))

    def tail(self, level: float, pairs: int = _PAIRS) -> tuple[Days, Days]:
        """Days at the quantile, and days below it. Each has probabilities that add up to 1."""
        rng, point = np.random.default_rng(0), self.quantile(level)
        z = (point - self._centre - self._shift) / self._deviation
        at, below = self._mixing.weight * density(z), self._mixing.weight * special.ndtr(z)

        probability, chosen = self._thinned(at / self._deviation, point, pairs, rng)
        edge = self._pairs(probability, chosen, np.take_along_axis(z, chosen, 1), rng)

        probability, chosen = self._thinned(below, point, pairs, rng)
        tails = special.ndtr(np.take_along_axis(z, chosen, 1)) * rng.random(chosen.shape)
        beyond = self._pairs(probability, chosen, special.ndtri(tails.clip(1e-300)), rng)
        # The sum's mean in the tail is known, so the days are scaled to have it.
        exact = (below * self._shift - at * self._deviation).sum() / below.sum()
        drawn = np.vdot(beyond.probability, self._slopes[:, None] @ beyond.shocks)
        return edge, beyond._replace(shocks=beyond.shocks * (exact / drawn if drawn else 1))

    def days(self, rng: np.random.Generator) -> Days:
        """A day from each normal law, with many falls. A law's probabilities add up to about 1."""
        weight = self._mixing.weight
        strata = rng.permuted(np.indices(weight.shape)[1], axis=1)
        root = (strata + rng.random(weight.shape)) / weight.shape[1]
        noise = rng.standard_normal(self._mixing.variance.shape)
        shocks = self._shocks(self._mixing, special.ndtri(root**2), noise)
        return Days(2 * root * weight / weight.shape[1], shocks)

    def _moments(self, mixing: Mixing) -> tuple[np.ndarray, np.ndarray]:
        shift, variance = mixing.moments(self._slopes[:, None])
        return shift[:, 0], np.sqrt(variance[:, 0]) + 1e-12

    def _thinned(
        self, mass: np.ndarray, point: float, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities and positions of a few normal laws that stand for these masses.

        Wide laws are favoured, since the gap between gains and log returns grows as their square.
        """
        size, each = point**2 + self._deviation**2, -(-count // len(mass))
        chosen = resampled(mass * size, each, rng.random((len(mass), each)))
        probability = (mass * size).sum(axis=1, keepdims=True) / np.take_along_axis(size, chosen, 1)
        return probability / probability.sum(), chosen

    def _pairs(
        self, probability: np.ndarray, chosen: np.ndarray, z: np.ndarray, rng: np.random.Generator
    ) -> Days:
        """Two days with opposite noise from each of the chosen normal laws."""
        noise = rng.standard_normal((*self._slopes.shape, chosen.shape[1]))
        mixing, noise = self._mixing.take(np.tile(chosen, 2)), np.concatenate([noise, -noise], -1)
        return Days(np.tile(probability / 2, 2), self._shocks(mixing, np.tile(z, 2), noise))

    def _shocks(self, mixing: Mixing, z: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Shocks from this noise, given that the sum is z deviations from its mean."""
        along = np.sqrt(mixing.variance) * self._slopes[..., None]
        deviation = self._moments(mixing)[1]
        missing = z - np.einsum("ljm,ljm->lm", along, noise) / deviation
        along *= (missing / deviation)[:, None]
        return mixing.shocks(noise + along)


def tail_risk(law: Shocks, weights: np.ndarray, levels: np.ndarray) -> TailRisk:
    """The risk of the equal mixture of the laws, for one portfolio or for one under each."""
    portfolio = PortfolioLaw(law, weights)
    days = [each for level in levels for each in portfolio.tail(level)]
    probability, shocks = (np.concatenate(each, axis=-1) for each in zip(*days, strict=True))
    losses = probability * forecast_loss(weights, law.returns(shocks))
    at, beyond = losses.reshape(len(losses), len(levels), 2, -1).sum(axis=(0, 3)).T
    return TailRisk(at, np.maximum(at, beyond))
