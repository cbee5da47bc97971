"""Multivariate Student-t laws of a day's returns. With infinite degrees they are normal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dbnad_pymc.kernels.innovations import radial_logp
from dbnad_pymc.model.covariances import as_covariance
from dbnad_pymc.model.law import TailRisk
from dbnad_pymc.model.risk.linear import Linear
from dbnad_pymc.model.risk.tails import tail_risk


class Elliptical(NamedTuple):
    """A `Law` with no factors: means (law, n), covariances (law, n, n) and degrees (law,)."""

    mean: np.ndarray
    matrices: np.ndarray
    degrees: np.ndarray

    @classmethod
    def of(
        cls, parameters: Mapping[str, np.ndarray], variance: np.ndarray, correlation: np.ndarray
    ) -> Elliptical:
        """The laws with these moments, and with the mean and tails that the parameters may hold."""
        return cls(
            np.broadcast_to(parameters.get("mean", 0.0), variance.shape),
            as_covariance(correlation, variance),
            np.broadcast_to(parameters.get("degrees_of_freedom", np.inf), len(variance)),
        )

    @property
    def skew(self) -> np.ndarray:
        return np.zeros(len(self.mean))

    @property
    def factor_weights(self) -> np.ndarray:
        return np.zeros((len(self.mean), 0, 0))

    @property
    def loadings(self) -> np.ndarray:
        return np.zeros((*self.mean.shape, 0))

    @property
    def exposure(self) -> np.ndarray:
        return self.loadings

    @property
    def factor_variance(self) -> np.ndarray:
        return np.zeros((len(self.mean), 0))

    def take(self, laws: np.ndarray) -> Elliptical:
        return Elliptical(*(field[laws] for field in self))

    def covariance(self) -> np.ndarray:
        return self.matrices

    def matrix(self) -> np.ndarray:
        return cholesky(self.matrices)

    def sensitivities(self, weights: np.ndarray) -> np.ndarray:
        return Linear.of(self).sensitivities(weights)

    def returns(self, shocks: np.ndarray) -> np.ndarray:
        return Linear.of(self).returns(shocks)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.draws(1, rng)[0]

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """So many draws (count, law, asset) from each law."""
        noise = rng.standard_normal((*self.mean.shape, count))
        values = (cholesky(self.matrices) @ noise).transpose(2, 0, 1)
        if np.isfinite(self.degrees).all():
            squares = rng.chisquare(self.degrees, values.shape[:2])
            values = values * np.sqrt((self.degrees - 2) / squares)[..., None]
        return self.mean + values

    def tail_risk(self, weights: np.ndarray, levels: np.ndarray) -> TailRisk:
        return tail_risk(Linear.of(self), weights, levels)


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """The roots of matrices that are positive definite, though perhaps not to machine precision."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(covariance * (1 + 1e-10 * np.eye(covariance.shape[-1])))


def log_density(
    residuals: np.ndarray, covariance: np.ndarray, degrees: ArrayLike = np.inf
) -> np.ndarray:
    """Each row's log density under a normal, or a Student-t of that covariance (not scale)."""
    factor = cholesky(covariance)
    distance = (np.linalg.solve(factor, residuals[..., None]) ** 2).sum(axis=(-1, -2))
    half_log_det = np.log(np.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1)
    dof = None if np.isinf(degrees).all() else np.asarray(degrees)
    return radial_logp(distance, residuals.shape[-1], dof) - half_log_det
