"""A rough, robust one-factor fit of the returns, at which a latent market's priors are centred.

The data alone cannot say whether a cluster's correlation belongs to the factor or to edges. These
priors settle it: the market is what most pairs of assets have in common.
"""

from typing import NamedTuple

import numpy as np

# A pair whose correlation the factor misses by much more than this is left to the network.
_TOLERANCE = 0.05
_LARGEST_SHARE = 0.9


class Market(NamedTuple):
    """Each asset's usual volatility, and its correlation with the market."""

    size: np.ndarray
    share: np.ndarray

    @property
    def loading(self) -> np.ndarray:
        return self.share * self.size

    @property
    def left(self) -> np.ndarray:
        """The variance that the market leaves."""
        return (1 - self.share**2) * self.size**2


def usual_size(returns: np.ndarray) -> np.ndarray:
    """The volatility of a Student-t with this mean absolute value, which a crisis moves little."""
    return 1.3 * np.abs(returns).mean(axis=0).clip(1e-100)


def fit_market(returns: np.ndarray) -> Market:
    """Fit share_i · share_j to the correlations, by iteratively reweighted least squares.

    The shares are rounded, so that every machine stores the same priors for the same data.
    """
    size = usual_size(returns)
    z = (returns / size).clip(-3, 3)
    z /= np.linalg.norm(z, axis=0).clip(1e-100)
    correlation = z.T @ z
    values, vectors = np.linalg.eigh(correlation)
    share = vectors[:, -1] * np.copysign(np.sqrt(max(values[-1] - 1, 0.1)), vectors[:, -1].sum())
    for _ in range(100):
        weights = 1 / (_TOLERANCE**2 + (correlation - np.outer(share, share)) ** 2)
        np.fill_diagonal(weights, 0)
        # The ridge keeps an asset out of the factor where no other asset is in it.
        best = (weights * correlation) @ share / (weights @ share**2 + 1)
        share = (share + best.clip(-_LARGEST_SHARE, _LARGEST_SHARE)) / 2
    return Market(size, share.round(3))
