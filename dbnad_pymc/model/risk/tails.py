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

# The least number of normal laws in all, and for each law.
_POINTS, _POINTS_A_LAW = 3000, 4
# The days in a tail only measure the small gap between gains and log returns, so a few serve.
_LAWS, _PAIRS = 16, 128

Place = tuple[np.ndarray, np.ndarray]


class Days(NamedTuple):
    """Days simulated under the laws at some positions.

    Their probabilities are by (law, sample), and their shocks by (law, shock, sample).
    """

    laws: np.ndarray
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
        shift, variance = self._mixing.moments(self._slopes[:, None])
        self._shift, self._deviation = shift[:, 0], np.sqrt(variance[:, 0]) + 1e-12

    def quantile(self, level: float) -> float:
        """The quantile of the equal mixture of all the laws."""
        arrays = self._mixing.weight, self._centre + self._shift, self._deviation
        return float(quantiles(level, *(each.ravel() for each in arrays)))

    def tail(self, level: float, laws: int = _LAWS, pairs: int = _PAIRS) -> tuple[Days, Days]:
        """Days at the quantile, and days below it. Each has probabilities that add up to 1."""
        rng, point = np.random.default_rng(0), self.quantile(level)
        z = (point - self._centre - self._shift) / self._deviation
        at, below = self._mixing.weight * density(z), self._mixing.weight * special.ndtr(z)
        shape = laws, -(-pairs // laws)

        probability, place = self._thinned(at / self._deviation, point, shape, rng)
        edge = self._pairs(probability, place, z[place], rng)

        probability, place = self._thinned(below, point, shape, rng)
        tails = special.ndtr(z[place]) * _strata((1, probability.size), rng).reshape(shape)
        beyond = self._pairs(probability, place, special.ndtri(tails.clip(1e-300)), rng)
        # The sum's mean in the tail is known, so the days are scaled to have it.
        exact = (below * (self._centre + self._shift) - at * self._deviation).sum() / below.sum()
        exact -= (beyond.probability * self._centre[beyond.laws]).sum()
        drawn = np.vdot(beyond.probability, self._slopes[beyond.laws, None] @ beyond.shocks)
        return edge, beyond._replace(shocks=beyond.shocks * (exact / drawn if drawn else 1))

    def days(self, rng: np.random.Generator) -> Days:
        """A day from each normal law, with many falls. A law's probabilities add up to about 1."""
        weight = self._mixing.weight
        root, noise = _strata(weight.shape, rng), rng.standard_normal(self._mixing.variance.shape)
        shocks = _given_sum(self._mixing, self._slopes, special.ndtri(root**2), noise)
        return Days(np.arange(len(weight)), 2 * root * weight / weight.shape[1], shocks)

    def _thinned(
        self, mass: np.ndarray, point: float, shape: tuple[int, int], rng: np.random.Generator
    ) -> tuple[np.ndarray, Place]:
        """The probabilities and places (law, sample) of a few normal laws that stand for these.

        Wide laws are favoured, since the gap between gains and log returns grows as their square.
        """
        size = point**2 + self._deviation**2
        laws = resampled((mass * size).sum(axis=1)[None], shape[0])[0]
        place = laws[:, None], resampled((mass * size)[laws], shape[1], rng.random(shape))
        return 1 / size[place] / (1 / size[place]).sum(), place

    def _pairs(
        self, probability: np.ndarray, place: Place, z: np.ndarray, rng: np.random.Generator
    ) -> Days:
        """Two days with opposite noise from each of the normal laws at these places."""
        laws, mixing = place[0][:, 0], self._mixing.take(*place)
        noise = rng.standard_normal(mixing.variance.shape)
        shocks = [_given_sum(mixing, self._slopes[laws], z, each) for each in (noise, -noise)]
        return Days(laws, np.hstack([probability, probability]) / 2, np.concatenate(shocks, -1))


def _strata(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Uniform numbers, of which each row has one in each equal part of the unit interval."""
    return (rng.random(shape).argsort(axis=1) + rng.random(shape)) / shape[1]


def _given_sum(mixing: Mixing, slopes: np.ndarray, z: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Shocks from this noise, given that their sum with these slopes is z deviations out."""
    along = np.sqrt(mixing.variance) * slopes[..., None]
    deviation = np.sqrt(np.einsum("ljm,ljm->lm", along, along)) + 1e-12
    missing = z - np.einsum("ljm,ljm->lm", along, noise) / deviation
    along *= (missing / deviation)[:, None]
    return mixing.shocks(noise + along)


def tail_risk(law: Shocks, weights: np.ndarray, levels: np.ndarray) -> TailRisk:
    """The risk of the equal mixture of the laws, for one portfolio or for one under each."""
    portfolio = PortfolioLaw(law, weights)
    days = [each for level in levels for each in portfolio.tail(level)]
    laws, probability, shocks = map(np.concatenate, zip(*days, strict=True))
    held = weights if weights.ndim == 1 else weights[laws]
    losses = probability * forecast_loss(held, law.take(laws).returns(shocks))
    at, beyond = losses.reshape(len(levels), 2, -1).sum(axis=2).T
    return TailRisk(at, np.maximum(at, beyond))
