"""The mean of a day given the day before, which is linear in that day's deviations d.

With the anchor's levels c, own lags φ₀ and loadings Λ, and its estimate g = W d of the factors:

    c + (1 − φ₀)(mean − c) + own_lag · d + Λ factor_lag g + Σ slope · d of each lagged parent

The anchor's own values of these terms make its filter, which is taken off before the tracker.
"""

from collections.abc import Mapping

import numpy as np

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.sparse import links

Parameters = Mapping[str, np.ndarray]
MEAN, OWN_LAG, FACTOR_LAG, LAGGED_LINKS = "mean", "own_lag", "factor_lag", "lagged_links"
#: The continuous terms of the mean.
TERMS = (MEAN, OWN_LAG, FACTOR_LAG)
_LEAST_PULL = 0.01


class Means:
    """The equations for one anchor. Deviations and means have the assets as their last axis."""

    def __init__(self, anchor: Anchor) -> None:
        assert anchor.lags is not None
        self.anchor, self.lags = anchor, anchor.lags
        self.loadings, self.estimator = factor_maps(anchor)
        #: The share of its distance from its level that a series makes up in a day.
        self.pull = np.maximum(1 - self.lags.own, _LEAST_PULL)
        #: A lagged link's coefficient for each unit of its slope, by (child, parent).
        self.units = np.sqrt(anchor.variance)[:, None] / self.lags.spread
        self.filter = self.matrix({OWN_LAG: self.lags.own, FACTOR_LAG: self.lags.factors})
        self.filter += self.lags.links

    def matrix(self, p: Parameters) -> np.ndarray:
        """The coefficients (child, parent) of the own lags and of yesterday's factors."""
        matrix = np.diag(p[OWN_LAG])
        if self.loadings.size:
            matrix += self.loadings @ p[FACTOR_LAG] @ self.estimator
        return matrix

    def recalled(self, deviations: np.ndarray) -> np.ndarray:
        """The anchor's mean of the day that follows these deviations."""
        return self.lags.level + deviations @ self.filter.T

    def departure(self, p: Parameters, deviations: np.ndarray) -> np.ndarray:
        """A draw's mean without its lagged links, less the anchor's with all of its own.

        The parameters are one draw's, or have a leading axis of paths as the deviations do.
        """
        found = p[OWN_LAG] * deviations - deviations @ self.filter.T
        if MEAN in p:
            found += self.pull * (p[MEAN] - self.lags.level)
        if self.loadings.size:
            factors = p[FACTOR_LAG] @ (deviations @ self.estimator.T)[..., None]
            found += factors[..., 0] @ self.loadings.T
        return found

    def linked(self, levels: links.Levels, deviations: np.ndarray) -> np.ndarray:
        """What the lagged links bring, where each column of the levels has a row of deviations."""
        parent, child, level = levels
        brought = links.SLOPE[level] * self.units[child, parent, None] * deviations.T[parent]
        found = np.zeros(deviations.T.shape)
        np.add.at(found, child, brought)
        return found.T

    def matrices(self, p: Parameters, levels: links.Levels) -> np.ndarray:
        """All the coefficients (column, child, parent), for each column of the levels."""
        parent, child, level = levels
        found = np.tile(self.matrix(p), (level.shape[1], 1, 1))
        found[:, child, parent] += links.SLOPE[level.T] * self.units[child, parent]
        return found

    def gradient(self, by_mean: np.ndarray, deviations: np.ndarray) -> dict[str, np.ndarray]:
        """Pull derivatives by the means (day, asset) back to the continuous parameters."""
        return {
            MEAN: self.pull * by_mean.sum(axis=0),
            OWN_LAG: (by_mean * deviations).sum(axis=0),
            FACTOR_LAG: (by_mean @ self.loadings).T @ deviations @ self.estimator.T,
        }


def factor_maps(anchor: Anchor) -> tuple[np.ndarray, np.ndarray]:
    """The loadings on the uncorrelated factors, and the matrix that estimates those from a day."""
    loadings = anchor.loadings @ anchor.root
    weighted = loadings.T / anchor.variance
    return loadings, np.linalg.solve(weighted @ loadings + np.eye(len(weighted)), weighted)
