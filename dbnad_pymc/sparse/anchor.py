"""The anchor: a rough, robust factor model of the returns, and the order of the assets.

It is fitted once, and is then a constant of the model. The tracker uses it, and the priors of the
loadings are centred on it, which also fixes their rotation. The data alone cannot say whether a
cluster's correlation belongs to a factor or to links. The anchor settles that: a factor is what
four or more assets have in common, and what it leaves to a few pairs is for the network.
"""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.sparse.tracking import Tracker

MOST_FACTORS, _ASSETS_A_FACTOR = 20, 5
# A pair whose correlation the factors miss by much more than this is left to the network.
_TOLERANCE = 0.08
# No pair counts for more than this correlation in the search for a further factor, and a factor
# must beat both the noise and three assets that are tied to each other.
_LARGEST_VOTE, _OVER_NOISE, _LEAST_EIGENVALUE = 0.25, 1.15, 0.7
_LARGEST_SHARE = 0.99


def fit_anchor(returns: np.ndarray, n_factors: int | None, order: np.ndarray | None) -> Anchor:
    """The anchor of returns with gaps. None leaves the number of factors or the order to the data.

    Returns without any common factor get one whose loadings are 0.
    """
    n = returns.shape[1]
    rough = np.nanmean(np.abs(returns), axis=0).clip(1e-50) ** 2
    alone = Tracker(np.zeros((n, 0)), rough).history(returns)
    size = np.sqrt(rough * np.nanmedian(np.where(alone.span > 0, alone.variance, np.nan), axis=0))
    shares = _shares(_correlation(alone.residuals, alone.span > 0), len(returns), n_factors)
    loadings = _rounded(shares * size[:, None])
    variance = _rounded((1 - (shares**2).sum(axis=1)) * size**2)
    if order is None:
        order = _tree_order(closeness(Tracker(loadings, variance).history(returns).residuals))
    return Anchor(loadings, variance, order)


def closeness(residuals: np.ndarray) -> np.ndarray:
    """Each pair's largest |correlation| √days over the stretches between any two quarters' ends."""
    cuts = np.linspace(0, len(residuals), 5).astype(int)
    best = np.zeros((residuals.shape[1],) * 2)
    for k, begin in enumerate(cuts):
        for end in cuts[k + 1 :]:
            stretch = residuals[begin:end]
            unit = stretch / np.linalg.norm(stretch, axis=0).clip(1e-100)
            best = np.maximum(best, np.abs(unit.T @ unit) * np.sqrt(end - begin))
    return best


def _correlation(z: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Over the days that each pair shares, shrunk where those are few."""
    squares, shared = (z**2).T @ seen, seen.T.astype(float) @ seen
    return z.T @ z / np.sqrt(squares * squares.T).clip(1e-100) * shared / (shared + 1)


def _shares(correlation: np.ndarray, n_days: int, n_factors: int | None) -> np.ndarray:
    """Each asset's correlation with each factor. The factors are added one at a time."""
    n = len(correlation)
    noise = 2 * np.sqrt(n / n_days) + n / n_days  # The edge of Marchenko and Pastur's law, less 1.
    shares = np.zeros((n, 0))
    most = min(max(n // _ASSETS_A_FACTOR, 1), MOST_FACTORS) if n_factors is None else n_factors
    while shares.shape[1] < most:
        left = (correlation - shares @ shares.T) * (1 - np.eye(n))
        scale = np.sqrt(1 - (shares**2).sum(axis=1)).clip(0.4)
        votes = (left / np.outer(scale, scale)).clip(-_LARGEST_VOTE, _LARGEST_VOTE)
        values, vectors = np.linalg.eigh(votes)
        least = _LEAST_EIGENVALUE if shares.size else min(_LEAST_EIGENVALUE, 0.4 + (n > 4) * n / 40)
        if n_factors is None and values[-1] < max(_OVER_NOISE * noise, least):
            break
        new = vectors[:, -1] * scale
        new *= np.sqrt(max(new @ left @ new, 1e-3)) / (new @ new)
        shares = _robust_fit(correlation, np.column_stack([shares, new]))
    if n_factors is not None:
        return _rotated(shares)
    return _without_trios(correlation, _rotated(shares)) if shares.size else np.zeros((n, 1))


def _without_trios(correlation: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Leave to the links each later factor whose fourth asset has under half the third's share."""
    if shares.shape[1] == 1:
        return shares
    fourth, third = np.sort(np.abs(shares), axis=0)[-4:-2]
    wide = np.append(True, fourth[1:] >= third[1:] / 2)
    return shares if wide.all() else _rotated(_robust_fit(correlation, shares[:, wide]))


def _robust_fit(correlation: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Fit share_i · share_j to the correlations, by iteratively reweighted least squares."""
    n, size = shares.shape
    for _ in range(25):
        weights = (1 - np.eye(n)) / (1 + ((correlation - shares @ shares.T) / _TOLERANCE) ** 2)
        products = (shares[:, :, None] * shares[:, None, :]).reshape(n, -1)
        # The ridge keeps an asset out of a factor that no other asset is in.
        normal = (weights @ products).reshape(n, size, size) + 0.01 * np.eye(size)
        best = np.linalg.solve(normal, (weights * correlation @ shares)[..., None])[..., 0]
        best /= np.maximum(np.linalg.norm(best, axis=1, keepdims=True) / _LARGEST_SHARE, 1)
        shares = (shares + best) / 2
    return shares


def _rotated(shares: np.ndarray) -> np.ndarray:
    """With the principal factor first, and the others turned by varimax to hold few assets each."""
    if not shares.size:
        return shares
    shares = shares @ np.linalg.svd(shares, full_matrices=False)[2].T
    rest = shares[:, 1:]
    for _ in range(50 if rest.shape[1] > 1 else 0):
        left, _, right = np.linalg.svd(rest.T @ (rest**3 - rest * (rest**2).mean(axis=0)))
        rest = rest @ left @ right
    shares = np.column_stack([shares[:, 0], rest[:, np.argsort(-(rest**2).sum(axis=0))]])
    return shares * np.where((shares**3).sum(axis=0) < 0, -1, 1)


def _tree_order(close: np.ndarray) -> np.ndarray:
    """A breadth-first walk of the maximum spanning tree, in which most links need one parent."""
    tree = minimum_spanning_tree(close.max() + 1 - close.round(6))
    hub = int(np.argmax(((close - np.diag(np.diag(close))) ** 2).sum(axis=1)))
    return breadth_first_order(tree, hub, directed=False)[0].astype(np.int64)


def _rounded(values: np.ndarray) -> np.ndarray:
    """To four significant digits, so that machines that round differently agree on the anchor."""
    return np.array([float(f"{value:.4g}") for value in values.flat]).reshape(values.shape)
