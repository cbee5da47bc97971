"""Metrics for Hamiltonian Monte Carlo.

Each is given by a factor L of the inverse mass matrix L L'. Momenta are then standard normal: a
momentum p gives the velocity L p, and a force f changes the momentum by L' f.
"""

from typing import NamedTuple, Protocol

import numpy as np


class Metric(Protocol):
    """The two products with a metric's factor L."""

    def velocity(self, momentum: np.ndarray) -> np.ndarray: ...

    def kick(self, force: np.ndarray) -> np.ndarray: ...


class PartlyDense(NamedTuple):
    """A metric that is the identity on the first ``plain`` entries, and dense on the rest."""

    plain: int
    factor: np.ndarray

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        return np.concatenate([momentum[: self.plain], self.factor @ momentum[self.plain :]])

    def kick(self, force: np.ndarray) -> np.ndarray:
        return np.concatenate([force[: self.plain], force[self.plain :] @ self.factor])


class LowRank(NamedTuple):
    """A diagonal metric, stretched by these factors along some orthonormal directions."""

    scale: np.ndarray
    vectors: np.ndarray
    stretch: np.ndarray

    def _stretched(self, x: np.ndarray) -> np.ndarray:
        return x + self.vectors @ ((self.stretch - 1) * (x @ self.vectors))

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        return self.scale * self._stretched(momentum)

    def kick(self, force: np.ndarray) -> np.ndarray:
        return self._stretched(self.scale * force)


def fit_low_rank(moves: np.ndarray, pulls: np.ndarray, rank: int) -> LowRank:
    """The metric under which differences of positions and of forces (pair, value) look alike.

    Its inverse mass Σ solves Σ G Σ = X for their second moments X and G, first on the diagonal and
    then in their span, as in nutpie. For a normal density that is its covariance.
    """
    sizes = [(each**2).mean(axis=0).clip(1e-200) for each in (moves, pulls)]
    scale = ((sizes[0] / sizes[1]) ** 0.25).clip(1e-8, 3.0)
    moves, pulls = moves / scale, pulls * scale
    lengths = (np.linalg.norm(moves, axis=1) * np.linalg.norm(pulls, axis=1)).clip(1e-200) ** 0.5
    basis = np.linalg.qr(np.vstack([moves, pulls]).T)[0]
    x, g = (each @ basis / lengths[:, None] for each in (moves, pulls))
    ridge = 0.003 * len(moves) / basis.shape[1] * np.eye(basis.shape[1])
    x, g = x.T @ x + ridge, g.T @ g + ridge
    root, inverse = _power(g, 0.5), _power(g, -0.5)
    values, vectors = np.linalg.eigh(inverse @ _power(root @ x @ root, 0.5) @ inverse)
    values = values.clip(1e-4, 30.0)
    kept = np.argsort(-np.abs(np.log(values)))[:rank]
    unused = rank - len(kept)
    directions = np.pad(basis @ vectors[:, kept], [(0, 0), (0, unused)])
    return LowRank(scale, directions, np.r_[np.sqrt(values[kept]), np.ones(unused)])


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(1e-30) ** exponent @ vectors.T
