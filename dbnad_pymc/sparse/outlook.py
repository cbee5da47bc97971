"""The outlook: what the law of a day after the fit has beyond the model's own.

People choose portfolios from the same past that a model was fitted to, and so they find the
directions in which it is too sure. The outlook lets the factors' correlations follow their recent
products, and adds three common shocks:

- two along the slow and the fast trend of the tracker's factors and residuals, since what has risen
  together goes on to move together;
- one that hits all assets alike, less most of what the market's shock already does to them, since
  that is the direction of the portfolio of minimum variance.

All of it depends on the returns alone. It is no part of the likelihood, where each further shock
would cost as much as a factor.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dbnad_pymc.model.data import Data
from dbnad_pymc.sparse.kernels.tracker import Tracked
from dbnad_pymc.sparse.law import Law

_PRODUCTS_CARRY, _TRENDS_CARRY = 0.5 ** (1 / 30), 0.5 ** (1 / np.array([150, 10]))
# The share of the market's part that is taken out of the shock that hits all assets alike.
_LESS_MARKET = 0.7


def sizes_for(data: Data) -> np.ndarray:
    """Give the anchor's ``outlook``. An optimiser finds more errors among more assets."""
    breadth = data.n_assets / 20
    trends = np.array([0.19, 0.08]) * breadth**-0.1
    sizes = np.array([0.7, 0.55 * breadth**0.42, *trends]).round(3)
    return sizes * (data.options.volatility == "score")


@dataclass(frozen=True, eq=False, kw_only=True)
class WideLaw(Law):
    """A law with more common shocks than factors.

    ``turning`` (law, factor, common shock) gives the standardised factors' slopes on them, and
    ``beyond`` (law, asset, common shock) what they bring the assets besides.
    """

    turning: np.ndarray
    beyond: np.ndarray

    @property
    def factor_weights(self) -> np.ndarray:
        return super().factor_weights @ self.turning

    @cached_property
    def own_exposure(self) -> np.ndarray:
        weights = np.sqrt(self.factor_variance)[..., None] * self.turning
        return self.own_loadings @ weights + self.beyond


class Outlook(NamedTuple):
    """What the outlook remembers. Each field has a leading axis of paths, or one for them all.

    ``products`` is the fading mean of the factors' products, and ``trends`` holds the slow and the
    fast fading sum (path, factor or asset, trend), each with a variance near 1.
    """

    products: np.ndarray
    trends: np.ndarray

    @classmethod
    def of(cls, tracked: Tracked) -> "Outlook":
        """The outlook after all of the tracker's days."""
        size, n = tracked.factors.shape[-1], tracked.residuals.shape[-1]
        return cls(np.eye(size)[None], np.zeros((1, size + n, 2))).after(tracked)

    def after(self, tracked: Tracked) -> "Outlook":
        """The outlook after these further days."""
        factors, days = tracked.factors, tracked.factors.shape[1]
        age = np.arange(days)[::-1, None]
        products = (1 - _PRODUCTS_CARRY) * (factors * _PRODUCTS_CARRY**age).mT @ factors
        news = np.concatenate([factors, tracked.residuals], axis=-1)
        trends = np.sqrt(1 - _TRENDS_CARRY**2) * (news.mT @ _TRENDS_CARRY**age)
        return Outlook(
            products + _PRODUCTS_CARRY**days * self.products,
            trends + _TRENDS_CARRY**days * self.trends,
        )

    def take(self, indices: np.ndarray) -> "Outlook":
        return self if len(self.trends) == 1 else Outlook(*(field[indices] for field in self))

    def widened(self, law: Law) -> WideLaw:
        """The law of the next day, given the model's own."""
        paths, n, size = law.own_loadings.shape
        recent_share, size_for_all, *trend_sizes = law.anchor.outlook
        trends = np.broadcast_to(self.trends * trend_sizes, (paths, size + n, 2))
        turning, beyond = np.zeros((paths, size, size + 3)), np.zeros((paths, n, size + 3))
        turning[..., :size] = np.linalg.cholesky(self._correlation(recent_share))
        turning[:, 1:, -2:] = trends[:, 1:size]  # The market's own trend would only widen it.
        beyond[..., size] = size_for_all * _common_to_all(law)
        # The trends pass through the links, so that they leave a tight pair as tight as it is.
        beyond[..., -2:] = np.sqrt(law.variance)[..., None] * law.network.solve(trends[:, size:])
        own = {field.name: getattr(law, field.name) for field in fields(law)}
        return WideLaw(**own, turning=turning, beyond=beyond)

    def _correlation(self, share: float) -> np.ndarray:
        spread = np.sqrt(np.diagonal(self.products, axis1=1, axis2=2)).clip(1e-100)
        recent = share * self.products / spread[:, :, None] / spread[:, None]
        return np.where(np.eye(spread.shape[1], dtype=bool), 1.0, recent)


def _common_to_all(law: Law) -> np.ndarray:
    """The slopes (law, asset) of a shock as large as the least volatility that a portfolio has.

    That volatility ignores the links, which saves solving for all the assets on every path.
    """
    ones, exposure = 1 - law.anchor.held.sum(axis=1), law.own_exposure
    weighted = (exposure / law.variance[..., None]).mT
    gram, along = weighted @ exposure, weighted @ ones
    hedged = np.linalg.solve(gram + np.eye(along.shape[1]), along[..., None])[..., 0]
    precision = (ones**2 / law.variance).sum(axis=1) - (along * hedged).sum(axis=1)
    market = exposure[..., 0] * (along[:, :1] / gram[:, :1, 0].clip(1e-100))
    return (ones - _LESS_MARKET * market) / np.sqrt(precision)[:, None]
