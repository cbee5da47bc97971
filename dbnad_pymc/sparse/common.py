"""What the assets have in common: the factors behind a correlation matrix, less its exceptions.

The fit is robust, so a pair's pull on it is bounded, and each factor after the first has a price.
A cluster of a few assets thus cannot pay for a factor however close they are, and is left to the
links. A factor fades out gradually as it becomes narrow or weak, so the result does not jump when
a window moves by a day.
"""

import numpy as np
from scipy.linalg import eigh

_LARGEST_SHARE, _LEAST_SCALE, _ROUNDS = 0.99, 0.4, 60
# A pair that the market alone misses by much more than this has no more say in it.
_MARKET_TOLERANCE = 0.08
# No pair counts for more than this correlation in the test for a market.
_LARGEST_VOTE = 0.25
_LEAST_PRICE, _HALF_REFUND = 0.5, 0.25


def factor_count(n: int) -> int:
    """The number of factors for n assets under ``factors="auto"``."""
    return max(min(n // 5, round(0.75 * n**0.5)), 1)


def factor_shares(correlation: np.ndarray, n_days: int, count: int | None) -> np.ndarray:
    """Each asset's correlation with each of so many factors, or with those that "auto" gives."""
    n = len(correlation)
    if count == 0:
        return np.zeros((n, 0))
    pairs = correlation - np.diag(np.diag(correlation))
    noise = 2 * np.sqrt(n / n_days) + n / n_days  # The edge of Marchenko and Pastur's law, less 1.
    shares, price = _market(pairs), max(noise, _LEAST_PRICE)
    size = factor_count(n) if count is None else min(count, n)
    if size > 1:
        shares = _with_later_factors(pairs, shares, size, price if count is None else price / 2)
    if count is None:
        votes = np.linalg.eigvalsh(pairs.clip(-_LARGEST_VOTE, _LARGEST_VOTE))[-1]
        least = max(noise, min(0.35 + (n > 4) * n / 40, 0.6))
        shares *= np.sqrt(np.clip(4 * (votes / least - 1), 0, 1))
    return np.pad(_rotated(shares), [(0, 0), (0, (count or size) - size)])


def _market(pairs: np.ndarray) -> np.ndarray:
    """One factor's shares (asset, 1), by iteratively reweighted least squares."""
    others = 1 - np.eye(len(pairs))
    shares = np.linalg.eigh(pairs.clip(-_LARGEST_VOTE, _LARGEST_VOTE))[1][:, -1]
    shares *= np.sqrt(max(shares @ pairs @ shares, 1e-3))
    for _ in range(25):
        weights = others / (1 + ((pairs - np.outer(shares, shares)) / _MARKET_TOLERANCE) ** 2)
        # The ridge keeps an asset out of a factor that no other asset is in.
        best = weights * pairs @ shares / (weights @ shares**2 + 0.01)
        shares = (shares + best.clip(-_LARGEST_SHARE, _LARGEST_SHARE)) / 2
    return shares[:, None]


def _with_later_factors(
    pairs: np.ndarray, market: np.ndarray, size: int, price: float
) -> np.ndarray:
    """A fit of low rank under a pseudo-Huber loss, with the later eigenvalues lowered by the price.

    The pairs are measured in units of what the market leaves of them. A factor that pays its price
    gets most of it back in the end, so that its loadings are not too small.
    """
    n = len(pairs)
    scale = np.sqrt(1 - market**2).clip(_LEAST_SCALE)
    target, shares, others = pairs / (scale * scale.T), market / scale, 1 - np.eye(n)
    # A cluster needs more partners than this for each of its assets to pay the price.
    largest_pull = price / (2 + 0.3 * np.sqrt(n))
    prices = np.r_[np.full(size - 1, price), 0]
    for _ in range(_ROUNDS):
        fitted = shares @ shares.T
        left = (target - fitted) * others
        pulled = fitted + left / np.hypot(1, left / largest_pull)
        values, vectors = eigh(pulled, subset_by_index=(n - size, n - 1))
        values = np.maximum(values - prices, 0)
        shares = vectors * np.sqrt(values)
    shares = scale * vectors * np.sqrt(values + prices * values / (values + _HALF_REFUND * price))
    return shares / np.maximum(np.linalg.norm(shares, axis=1, keepdims=True) / _LARGEST_SHARE, 1)


def _rotated(shares: np.ndarray) -> np.ndarray:
    """The shares with the principal factor first, and the others turned by varimax."""
    shares = shares @ np.linalg.svd(shares, full_matrices=False)[2].T
    alive = max(int((np.linalg.norm(shares, axis=0) > 1e-6).sum()), 1)
    rest = shares[:, 1:alive]
    for _ in range(50 if alive > 2 else 0):
        left, _, right = np.linalg.svd(rest.T @ (rest**3 - rest * (rest**2).mean(axis=0)))
        rest = rest @ left @ right
    shares[:, 1:alive], shares[:, alive:] = rest[:, np.argsort(-(rest**2).sum(axis=0))], 0
    return shares * np.where((shares**3).sum(axis=0) < 0, -1, 1)
