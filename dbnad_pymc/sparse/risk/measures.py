"""The risk measures of `Law`, for returns that are a linear map of independent shocks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dbnad_pymc.model.elliptical import elliptical_distress
from dbnad_pymc.model.law import Distress, TailParts, TailRisk
from dbnad_pymc.sparse.risk.covar import distress_and_widening
from dbnad_pymc.sparse.risk.sums import Sums, sum_tail_risk

if TYPE_CHECKING:
    from dbnad_pymc.sparse.law import Law


def residual_returns(law: Law, innovations: np.ndarray) -> np.ndarray:
    """What these innovations (law, asset) add to the returns."""
    shocks = np.hstack([np.zeros(law.factor_variance.shape), innovations])
    return law.returns(shocks[..., None])[..., 0] - law.mean


def tail_risk(law: Law, weights: np.ndarray, levels: np.ndarray) -> TailRisk:
    """The risk of a portfolio under the equal mixture of the laws."""
    mean = (law.mean * weights).sum(axis=1)
    return sum_tail_risk(mean, law.sensitivities(weights), law.degrees, levels)


def tail_parts(law: Law, weights: np.ndarray, points: np.ndarray) -> Iterator[TailParts]:
    """Each part's mean in a portfolio's tail follows from those of the independent shocks.

    The own noise is not the asset's innovation, which its links share. It is what an unlinked
    residual of the same size would bring to the same portfolio.
    """
    size, total = law.factor_variance.shape[1], np.diagonal(law.covariance(), 0, 1, 2)
    sigma = np.sqrt(total - (law.exposure**2).sum(axis=-1))
    taken = law.sensitivities(weights)
    sums, unlinked = Sums(taken, law.degrees), np.hstack([taken[:, :size], weights * sigma])
    for tail in (sums.at, sums.below):
        mass, shocks = tail(points)
        factors = np.einsum("pik,pk->pi", law.exposure, shocks[:, :size])
        own = sigma * tail(points, unlinked).shocks[:, size:]
        yield TailParts(mass, factors, residual_returns(law, shocks[:, size:]), own)


def distress(
    law: Law, weights: np.ndarray, variance: np.ndarray, with_system: np.ndarray, level: float
) -> Distress:
    """The systemic terms. Normal shocks add up to a normal law, whose terms are exact."""
    if np.isinf(law.degrees).all():
        return elliptical_distress(weights, with_system, level, np.inf)
    system = Sums(law.sensitivities(weights), law.degrees)
    shocks = system.below(system.quantiles(level)).shocks / level
    in_tail = law.returns(shocks[..., None])[..., 0]
    quantile, widening = distress_and_widening(law, weights, variance, with_system, level)
    return Distress(quantile, widening, law.mean - in_tail)
