"""The law of all returns, given the values of a few.

It is a mixture of normal laws, over the shocks' variances given the known returns. Those are drawn
by importance sampling. Their law has a mode for each explanation of a large move, such as the
asset's own news or a crash of the market, so the proposal is a mixture over the modes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from dbnad_pymc.model.risk.linear import Linear
from dbnad_pymc.model.risk.mixing import Mixing, degrees_of, plain_sample, power_of_two, resampled

_EXPLANATIONS, _ROUNDS = 10, 6
# The share of the proposals that is spread evenly over the modes, whatever their heights.
_DEFENSIVE = 0.4
# The least proposals for each law and known return, up to 8 of those, and the normal laws kept.
_PROPOSALS, _KEPT = 128, 32
# The limit on the laws times the cube of the number of known returns, and the fewest laws.
_MOST_WORK, _FEWEST_LAWS = 250_000, 16
_LIGHTEST_TAIL = 300.0


class _Solved(NamedTuple):
    """The known returns under each normal law, by (law, point, ...)."""

    inverse: np.ndarray
    pull: np.ndarray
    log_density: np.ndarray


class Conditional:
    """The equal mixture of the laws, each given that the returns at some positions have values.

    It is about ``components`` normal laws, and rests on fewer laws if these would have few each.
    """

    def __init__(self, law: Linear, shocks: dict[int, float], components: int) -> None:
        most = max(min(components // _KEPT, _MOST_WORK // len(shocks) ** 3), _FEWEST_LAWS)
        self.law = law = law.take(np.s_[:: -(-len(law.mean) // most)])
        self._known = law.slopes[:, list(shocks)]
        self._surprise = np.array(list(shocks.values())) - law.mean[:, list(shocks)]

        kept = max(components // len(law.mean), _KEPT)
        proposed = self._weighted(power_of_two(max(_PROPOSALS * min(len(shocks), 8), 2 * kept)))
        means = self._mean_shocks(proposed) @ proposed.weight[..., None]
        self.mean = law.returns(means).mean(axis=(0, 2))
        offsets = np.random.default_rng(0).random((len(law.mean), kept))
        laws = np.arange(len(law.mean))[:, None]
        self._mixing = proposed.take(laws, resampled(proposed.weight, kept, offsets))

    def normals(self, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations (return, component) of equally likely normal laws.

        With ``weights``, the only return is that weighted sum of them all.
        """
        mixing, mean, slopes = self._mixing, self.law.mean[..., None], self.law.slopes
        if weights is not None:
            mean, slopes = weights[None] @ mean, weights[None] @ slopes
        variance = mixing.moments(slopes)[1]
        roots = np.linalg.cholesky(self._solved(mixing).inverse)
        for root in np.moveaxis(roots, -1, 0):
            variance -= (slopes @ (mixing.variance * (root @ self._known).mT)) ** 2
        mean = mean + slopes @ self._mean_shocks(mixing)
        return np.hstack(list(mean)), np.sqrt(np.hstack(list(variance)).clip(0))

    def days(self, rng: np.random.Generator) -> np.ndarray:
        """One draw of the returns (law, return, sample) from each normal law."""
        mixing = self._mixing
        shocks = mixing.shocks(rng.standard_normal(mixing.variance.shape))
        missing = (self._surprise[..., None] - self._known @ shocks).mT
        pull = (self._solved(mixing).inverse @ missing[..., None])[..., 0]
        return self.law.returns(shocks + mixing.variance * (pull @ self._known).mT)

    def _solved(self, mixing: Mixing) -> _Solved:
        known = self._known
        products = [(known * known[:, [k]]).mT for k in range(known.shape[1])]
        covariance = np.stack([mixing.variance.mT @ each for each in products], axis=-1)
        missing = self._surprise[:, None] - mixing.shift[..., None] * known[:, None, :, 0]
        if known.shape[1] == 1:  # Division is many times faster than a batch of inverses.
            inverse, log_det = 1 / covariance, np.log(covariance[..., 0, 0])
        else:
            inverse, log_det = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]
        pull = np.einsum("lpab,lpb->lpa", inverse, missing)
        return _Solved(inverse, pull, -(log_det + (pull * missing).sum(axis=-1)) / 2)

    def _mean_shocks(self, mixing: Mixing) -> np.ndarray:
        means = mixing.variance * (self._known.mT @ self._solved(mixing).pull.mT)
        means[:, 0] += mixing.shift
        return means

    def _normal_laws(self, mixers: np.ndarray) -> Mixing:
        equal = np.full(mixers[:, 0].shape, 1 / mixers.shape[-1])
        return Mixing.of(self.law, mixers, equal, self._known.shape[-1])

    def _weighted(self, count: int) -> Mixing:
        """A sample of the variances given the known returns. A law's weights add up to 1."""
        degrees, size = degrees_of(self.law), self._known.shape[1]
        if self.law.degrees.ndim == 1 or np.isinf(degrees).all():
            # A W that all shocks share is (ν − 2 + d) / χ² with ν + k degrees of freedom, given k
            # returns at the squared Mahalanobis distance d.
            pull = self._solved(self._normal_laws(np.ones((len(degrees), 1, 1)))).pull[:, 0]
            distance = (pull * self._surprise).sum(axis=1, keepdims=True)
            widening = 1 + (distance - size) / (degrees - 2 + size)
            return self._normal_laws(widening[..., None] * plain_sample(degrees + size, count))

        degrees = np.minimum(degrees, _LIGHTEST_TAIL)[..., None]
        modes = self._modes(degrees)
        heights = self._solved(self._normal_laws(modes)).log_density
        heights -= (degrees * np.log(modes) + (degrees - 2) / modes).sum(axis=1) / 2
        shares = _DEFENSIVE / modes.shape[-1] + (1 - _DEFENSIVE) * softmax(heights, axis=1)
        chosen = resampled(shares, count)[:, None] == np.arange(modes.shape[-1])[:, None]
        scales = modes * degrees / (degrees - 2)
        mixers = (scales @ chosen) * plain_sample(degrees[..., 0], count)

        # Each mode's proposal is the law itself, rescaled. These are the log ratios to the law.
        ratios = (degrees * np.log(scales)).sum(axis=1)[..., None]
        ratios = (ratios - ((scales - 1) * (degrees - 2)).mT @ (1 / mixers)) / 2
        top = ratios.max(axis=1)
        proposal = np.log((chosen.sum(axis=2)[:, None] @ np.exp(ratios - top[:, None]))[:, 0]) + top
        mixing = self._normal_laws(mixers)
        return mixing._replace(weight=softmax(self._solved(mixing).log_density - proposal, axis=1))

    def _modes(self, degrees: np.ndarray) -> np.ndarray:
        """Values of W (law, shock, mode) near the modes, by EM."""
        mixers, skew = self._starts(), np.zeros(degrees.shape)
        skew[:, 0, 0] = self.law.skew
        for _ in range(_ROUNDS):
            mixing = self._normal_laws(mixers)
            gain = self._solved(mixing).inverse @ self._known[:, None]
            leverage = (gain * self._known[:, None]).sum(axis=2).mT
            left = np.maximum(mixing.variance * (1 - mixing.variance * leverage), 0)
            scale = degrees - 2 + ((self._mean_shocks(mixing) + skew) ** 2 + left) / (1 - skew**2)
            pull = 4 * scale * skew**2 / (1 - skew**2)
            mixers = 2 * scale / (degrees + 1 + np.sqrt((degrees + 1) ** 2 + pull))
        return mixers

    def _starts(self) -> np.ndarray:
        """No large shock, a large one for each known return, and each of the likeliest alone.

        For the second, a return takes the shock that the other known returns share least.
        """
        known, values, laws = self._known, self._surprise, np.arange(len(self._known))[:, None]
        inverse = np.linalg.solve(known @ known.mT, known)
        pull, leverage = (values[:, None] @ inverse)[:, 0], known * inverse
        likeliest, own = np.argsort(-np.abs(pull))[:, :_EXPLANATIONS], leverage.argmax(axis=2)
        alone = pull / np.maximum(leverage.sum(axis=1), 1e-300)
        mixers = np.ones((len(known), known.shape[2], likeliest.shape[1] + 2))
        mixers[laws, own, 1] += (values / known[laws, np.arange(own.shape[1]), own]) ** 2
        mixers[laws, likeliest, 2 + np.arange(likeliest.shape[1])] += alone[laws, likeliest] ** 2
        return mixers
