"""The law of a day's returns given the past, mean + loadings · factors + σ u.

The factors and the network's innovations are independent, and each is normal or Student-t with
variance 1 before it is scaled. So the returns are a linear map of independent shocks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from dbnad_pymc.kernels.innovations import radial_logp
from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.edges import Levels
from dbnad_pymc.sparse.network import Network
from dbnad_pymc.sparse.risk import measures

#: The factors' degrees of freedom, where the innovations are Student-t.
FACTOR_DOF = 6.0
_ROUNDS, _SAMPLES, _PROPOSAL_DOF = 6, 64, 10.0


def factor_dof(dof: Any) -> float | None:
    """The factors' degrees of freedom, given the innovations'. None stands for normal."""
    return None if dof is None else FACTOR_DOF


def shocks(rng: np.random.Generator, dof: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Independent draws with variance 1."""
    if dof is None:
        return rng.standard_normal(shape)
    return rng.standard_t(dof, shape) * np.sqrt(1 - 2 / dof)


def expected_precision(square: np.ndarray, dof: Any) -> np.ndarray:
    """A Student-t is a normal of random precision. This is its mean, given the shock's square."""
    return np.ones(square.shape) if dof is None else (dof + 1) / (dof - 2 + square)


@dataclass(frozen=True, eq=False)
class Law:
    """Arrays have a leading axis of days or paths, but for ``levels``, where that is the last.

    ``variance`` is σ², and ``dof`` has the shape (days or paths, 1) or is None for normal shocks.
    """

    mean: np.ndarray
    loadings: np.ndarray
    factor_variance: np.ndarray
    variance: np.ndarray
    levels: Levels
    anchor: Anchor
    dof: np.ndarray | None

    residual_returns = measures.residual_returns
    tail_risk = measures.tail_risk
    tail_parts = measures.tail_parts
    distress = measures.distress

    def __len__(self) -> int:
        return len(self.variance)

    @cached_property
    def network(self) -> Network:
        return Network(self.levels, self.anchor)

    @cached_property
    def exposure(self) -> np.ndarray:
        """The loadings on factors of variance 1."""
        return self.loadings * np.sqrt(self.factor_variance)[:, None]

    @property
    def degrees(self) -> np.ndarray:
        """Those of each shock, factors first. They are infinite for normal shocks."""
        size, n = self.loadings.shape[:0:-1]
        if self.dof is None:
            return np.full((len(self), size + n), np.inf)
        return np.hstack([np.full((len(self), size), FACTOR_DOF), self.dof * np.ones(n)])

    def residual_covariance(self) -> np.ndarray:
        covariance, sigma = self.network.covariance(), np.sqrt(self.variance)
        covariance *= sigma[:, :, None]
        covariance *= sigma[:, None, :]
        return covariance

    def covariance(self) -> np.ndarray:
        covariance = self.residual_covariance()
        covariance += self.exposure @ self.exposure.mT
        return covariance

    def sensitivities(self, weights: np.ndarray) -> np.ndarray:
        """What a portfolio (..., asset) takes of each shock, factors first."""
        weights = np.broadcast_to(weights, self.variance.shape)
        own = self.network.exposures((weights * np.sqrt(self.variance)).T).T
        return np.hstack([np.einsum("mi,mik->mk", weights, self.exposure), own])

    def returns(self, factors: np.ndarray, innovations: np.ndarray) -> np.ndarray:
        """Those that these values of the factors and of the innovations bring."""
        residuals = self.network.residuals(innovations.T).T * np.sqrt(self.variance)
        return self.mean + np.einsum("mik,mk->mi", self.loadings, factors) + residuals

    def draw_factors(self, rng: np.random.Generator) -> np.ndarray:
        values = shocks(rng, factor_dof(self.dof), self.factor_variance.shape)
        return values * np.sqrt(self.factor_variance)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.returns(self.draw_factors(rng), shocks(rng, self.dof, self.variance.shape))

    def given(
        self, returns: np.ndarray, span: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log density of the returns with the factors integrated out, and a draw of those.

        ``returns`` and ``span`` are the tracker's. The integral is by importance sampling, from a
        multivariate Student-t around the mode.
        """
        span = np.broadcast_to(span, self.variance.shape)
        seen, network = span > 0, Network(self.levels, self.anchor, span.T)
        inverse = seen / np.sqrt(self.variance * np.maximum(span, 1))
        y = network.innovations(((returns - self.mean * span) * inverse).T).T
        constant = np.log(np.where(seen, inverse, 1.0)).sum(axis=1) + network.log_determinant
        dof = None if self.dof is None else self.dof[..., None]
        if not (size := self.loadings.shape[-1]):
            logp = constant + (radial_logp(y**2, 1, self.dof) * seen).sum(axis=1)
            return logp, np.zeros((len(self), 0))
        columns = [network.innovations((self.exposure[..., k] * inverse).T).T for k in range(size)]
        z = np.stack(columns, axis=-1)
        mode, precision = self._mode(z, y)

        root = np.linalg.cholesky(precision)
        noise = rng.standard_normal((len(self), size, _SAMPLES))
        noise *= np.sqrt(
            (_PROPOSAL_DOF - 2) / rng.chisquare(_PROPOSAL_DOF, (len(self), 1, _SAMPLES))
        )
        f = mode + np.linalg.solve(root.mT, noise)
        weights = (radial_logp((y[..., None] - z @ f) ** 2, 1, dof) * seen[..., None]).sum(axis=1)
        weights += radial_logp(f**2, 1, factor_dof(dof)).sum(axis=1)
        weights -= radial_logp((noise**2).sum(axis=1), size, _PROPOSAL_DOF)
        constant -= np.log(np.diagonal(root, 0, 1, 2)).sum(axis=1) + np.log(_SAMPLES)
        chosen = (weights + rng.gumbel(size=weights.shape)).argmax(axis=1)
        factors = f[np.arange(len(self)), :, chosen] * np.sqrt(self.factor_variance)
        return constant + logsumexp(weights, axis=1), factors

    def _mode(self, z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standardised factors' mode (…, factor, 1), and a precision a little below its own."""
        weights = expected_precision(y**2 / (1 + (z**2).sum(axis=-1)), self.dof)
        own = weights.mean(axis=1, keepdims=True) * np.ones(z.shape[-1])
        for _ in range(_ROUNDS):
            weighted = z.mT * weights[:, None]
            precision = weighted @ z + own[..., None] * np.eye(z.shape[-1])
            mode = np.linalg.solve(precision, weighted @ y[..., None])
            weights = expected_precision((y - (z @ mode)[..., 0]) ** 2, self.dof)
            own = expected_precision(mode[..., 0] ** 2, factor_dof(self.dof))
        return mode, precision * (0.9 if self.dof is None else 0.65)
