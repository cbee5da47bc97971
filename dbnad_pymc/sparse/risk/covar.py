"""ΔCoVaR where the returns are sums of independent Student-t shocks.

The exact figure is a double integral for each asset, day and draw. We reduce each case to three
shocks, whose figures are in a table. F is the shock through which the asset moves most with the
system, E is the sum of the asset's other shocks, and R is what these two leave of the system. E and
R count as Student-t, with the tails of `pooled_tail`. With all variances 1,

    asset = cos θ F + sin θ E,    D = −sin θ F + cos θ E,    rest = sin φ D + cos φ R,

where the rest is the part of the system that is uncorrelated with the asset. It is not independent
of it, since a large move of the asset makes D wider and skews it.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import scipy
from scipy import special

from dbnad_pymc.sparse.risk.sums import Sums

if TYPE_CHECKING:
    from dbnad_pymc.sparse.law import Law

# The table's axes. A tail is given by the scale of a Student-t of variance 1, √(1 − 2 / ν).
_THETA, _PHI = np.linspace(0, np.pi / 2, 17), np.linspace(-1.5, 1.5, 17)
_SCALES = np.linspace(0.35, 0.9999, 6)
_POINTS = np.sinh(np.linspace(-4, 4, 241))
# The innovations of an asset, its own among them, whose tails count. All count in the variance.
_LARGEST = 5


def distress_and_widening(
    law: Law, weights: np.ndarray, variance: np.ndarray, with_system: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """By (day, asset): the asset's quantile, and how far that of the rest moves when it is there.

    Both are in standard deviations. ``with_system`` is the asset's covariance with the system.
    """
    system = law.sensitivities(weights)
    unit = np.sqrt((system**2).sum(axis=1, keepdims=True))
    columns, a = _largest_shocks(law)
    a, system = a / np.sqrt(variance)[..., None], system / unit
    c, tails = system[:, columns], 1 / law.degrees[0]
    first = np.abs(a * c).argmax(axis=-1)[..., None] == np.arange(a.shape[-1])
    a_f, c_f = (np.sum(x * first, axis=-1) * np.sign(np.sum(a * first, axis=-1)) for x in (a, c))
    a_e = np.sqrt(np.maximum(1 - a_f**2, 1e-12))
    c_e = (with_system / (unit * np.sqrt(variance)) - a_f * c_f) / a_e
    c_r = np.sqrt(np.maximum(1 - c_f**2 - c_e**2, 1e-12))

    power = 4 - 4 * tails.mean()
    e = a * ~first / a_e[..., None]
    r = (c - c_e[..., None] * e) * ~first
    in_r = (np.abs(system) ** power @ tails)[:, None]
    in_r = in_r + ((np.abs(r) ** power - np.abs(c) ** power) * tails[columns]).sum(axis=-1)
    pooled = [(x * tails[columns]).sum(axis=-1) for x in (first, np.abs(e) ** power)]
    scales = np.sqrt(1 - 2 * np.clip([*pooled, in_r / c_r**power], 0, tails.max()))

    theta, phi = np.arctan2(a_e, a_f), np.arctan2(a_f * c_e - a_e * c_f, c_r)
    axes = zip((theta, *scales, phi), (_THETA, *[_SCALES] * 3, _PHI), strict=True)
    places = np.array([(values - axis[0]) / (axis[1] - axis[0]) for values, axis in axes])
    distress, widening = (
        scipy.ndimage.map_coordinates(table, places[: table.ndim], order=1, mode="nearest")
        for table in _tables(level)
    )
    return distress, widening


def _largest_shocks(law: Law) -> tuple[np.ndarray, np.ndarray]:
    """Each asset's factors and largest innovations (asset, shock), and its daily weights there."""
    size, columns, weights = law.factor_variance.shape[1], [], []
    for asset in np.eye(law.mean.shape[1]):
        taken = law.sensitivities(asset)
        squares = taken[:, size:] ** 2
        shares = squares / squares.sum(axis=1, keepdims=True)
        largest = np.argsort(-shares.max(axis=0))[:_LARGEST]
        columns.append(np.r_[:size, size + largest])
        weights.append(taken[:, columns[-1]])
    return np.array(columns), np.stack(weights, axis=1)


@lru_cache(maxsize=8)
def _tables(level: float) -> tuple[np.ndarray, np.ndarray]:
    """The distress by (θ, F's scale, E's scale), and the widening by those, R's scale and φ."""
    degrees = 2 / (1 - _SCALES**2)
    grid = np.meshgrid(_THETA, degrees, degrees, indexing="ij")
    theta, of_f, of_e = (axis.reshape(-1, 1) for axis in grid)
    cos, sin = np.cos(theta), np.sin(theta)
    distress = Sums(np.hstack([cos, sin]), np.hstack([of_f, of_e])).quantiles(level)

    x = np.array([distress, 0 * distress])[..., None]
    log_mass = np.log(np.gradient(_POINTS)) + sum(
        scipy.stats.t.logpdf(shock / np.sqrt(1 - 2 / dof), dof)
        for shock, dof in ((cos * x - sin * _POINTS, of_f), (sin * x + cos * _POINTS, of_e))
    )
    mass = special.softmax(log_mass, axis=-1)
    widening, wide = np.empty((len(theta), len(_SCALES), len(_PHI))), np.sinh(np.r_[-8:8:0.01])
    for k, (dof, scale) in enumerate(zip(degrees, _SCALES, strict=True)):
        cdf = special.stdtr(dof, wide / scale)
        for m, phi in enumerate(_PHI):
            r = (_POINTS - np.sin(phi) * _POINTS[:, None]) / np.cos(phi)
            in_distress, at_median = _crossing(mass @ np.interp(r, wide, cdf), level)
            widening[:, k, m] = in_distress - at_median
    return distress.reshape(grid[0].shape), widening.reshape(*grid[0].shape, *widening.shape[1:])


def _crossing(cdf: np.ndarray, level: float) -> np.ndarray:
    """Where each distribution function over the `_POINTS` reaches the level."""
    above = np.clip((cdf < level).sum(axis=-1), 1, len(_POINTS) - 1)
    low, high = (np.take_along_axis(cdf, k[..., None], -1)[..., 0] for k in (above - 1, above))
    return _POINTS[above] - np.diff(_POINTS)[above - 1] * (high - level) / (high - low)
