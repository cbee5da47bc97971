"""The law of each observed day given the days before it, under one draw of any variant."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dbnad_pymc.checking.factors import sparse_probabilities
from dbnad_pymc.sparse.law import shocks
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, SparseTrajectory


class Elliptical(NamedTuple):
    """A vine's days: the returns less their mean, and their covariance and degrees of freedom.

    Observed factors count as known. ``given`` holds their quadratic form by day, and their number.
    """

    centred: np.ndarray
    covariance: np.ndarray
    dof: float | None
    given: tuple[Any, int]

    @classmethod
    def of(cls, latent: Any) -> "Elliptical":
        dof, history = latent.parameters.get("degrees_of_freedom"), latent.spec.factor_history
        if history is None:
            return cls(latent.shocks, latent.covariance, dof, (0.0, 0))
        sigma = np.sqrt(latent.variance)
        covariance = latent.correlation * sigma[:, :, None] * sigma[:, None, :]
        given = history.quadratic[:, None], len(latent.spec.factor_names)
        return cls(latent.residuals, covariance, dof, given)

    def probabilities(self, order: np.ndarray) -> np.ndarray:
        """Of a lower return, given those before it in each day's order (day, place)."""
        days = np.arange(len(order))[:, None]
        root = _cholesky(self.covariance[days[..., None], order[..., None], order[:, None]])
        white = np.linalg.solve(root, self.centred[days, order, None])[..., 0]
        found = np.empty(white.shape)
        if self.dof is None:
            found[days, order] = special.ndtr(white)
            return found
        dof = self.dof + self.given[1] + np.arange(white.shape[1])
        spread = self.dof - 2 + self.given[0] + (white**2).cumsum(axis=1) - white**2
        found[days, order] = special.stdtr(dof, white * np.sqrt(dof / spread))
        return found

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        days, n = self.centred.shape
        values = (_cholesky(self.covariance) @ rng.standard_normal((days, n, count))).transpose(
            2, 0, 1
        )
        if self.dof is None:
            return values
        squares = rng.chisquare(self.dof + self.given[1], (count, days, 1))
        return values * np.sqrt((self.dof - 2 + self.given[0]) / squares)


def probabilities(latents: Sequence[Any], rng: np.random.Generator) -> np.ndarray:
    """Rosenblatt's transform (day, asset) of the returns, averaged over these draws.

    All draws take the assets in one order, in which parents come before their children.
    """
    if isinstance(latents[0], SparseTrajectory):
        return sparse_probabilities(latents, rng)
    order = _parents_first(latents[len(latents) // 2].network)
    return np.mean([Elliptical.of(latent).probabilities(order) for latent in latents], axis=0)


def replicas(latent: Any, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws (count, day, asset) of each day's returns given the observed past. Gaps stay NaN."""
    if not isinstance(latent, SparseTrajectory):
        days = Elliptical.of(latent)
        return latent.spec.returns - days.centred + days.draw(count, rng)
    law, found = latent.law(), []
    known = np.where(latent.data.span > 0, latent.spec.returns.T - latent.residuals, np.nan)
    for _ in range(count):
        factors = law.draw_factors(rng) - latent.parameters.get(FACTOR_VALUES, 0.0)
        own = latent.sigma * latent.equations.residuals(shocks(rng, latent.dof, known.shape))
        found.append((known + own).T + np.einsum("tik,tk->ti", law.loadings, factors))
    return np.array(found)


def log_densities(latent: Any, rng: np.random.Generator) -> np.ndarray:
    """That of each day's returns given the past, with any latent factors integrated out."""
    if not isinstance(latent, SparseTrajectory):
        return latent.returns_logp
    return latent.law().given(latent.data.returns.T, latent.data.span.T, rng)[0]


def _parents_first(network: np.ndarray) -> np.ndarray:
    """Each day's assets by the length of the longest path that leads to them."""
    depth = np.zeros(network.shape[:2], np.int16)
    while not np.array_equal(depth, deeper := (network * (depth[..., None] + 1)).max(axis=1)):
        depth = deeper
    return np.argsort(depth, axis=1, kind="stable")


def _cholesky(covariance: np.ndarray) -> np.ndarray:
    """The ridge is for matrices that are positive definite, but not to machine precision."""
    return np.linalg.cholesky(covariance * (1 + 1e-10 * np.eye(covariance.shape[-1])))
