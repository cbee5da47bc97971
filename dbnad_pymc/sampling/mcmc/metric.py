"""Metrics for Hamiltonian Monte Carlo.

Each is given by a factor L of the inverse mass matrix L L'. Momenta are then standard normal: a
momentum p gives the velocity L p, and a force f changes the momentum by L' f.
"""

from typing import NamedTuple, Protocol

import numpy as np


class Metric(Protocol):
    @property
    def size(self) -> int: ...

    def velocity(self, momentum: np.ndarray) -> np.ndarray: ...

    def kick(self, force: np.ndarray) -> np.ndarray: ...


class Diagonal(NamedTuple):
    """An entry whose scale is 0 does not move."""

    scale: np.ndarray

    @property
    def size(self) -> int:
        return len(self.scale)

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        return self.scale * momentum

    def kick(self, force: np.ndarray) -> np.ndarray:
        return self.scale * force


class Dense(NamedTuple):
    factor: np.ndarray

    @property
    def size(self) -> int:
        return len(self.factor)

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        return self.factor @ momentum

    def kick(self, force: np.ndarray) -> np.ndarray:
        return force @ self.factor


class BlockDiagonal(NamedTuple):
    """One metric for the first entries, and another for the rest."""

    first: Metric
    rest: Metric

    @property
    def size(self) -> int:
        return self.first.size + self.rest.size

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        k = self.first.size
        return np.concatenate([self.first.velocity(momentum[:k]), self.rest.velocity(momentum[k:])])

    def kick(self, force: np.ndarray) -> np.ndarray:
        k = self.first.size
        return np.concatenate([self.first.kick(force[:k]), self.rest.kick(force[k:])])


def unit_scale(curvature: np.ndarray) -> np.ndarray:
    """Each value's scale given the others, bounded where the density is nearly flat."""
    return np.abs(np.diag(curvature)).clip(0.25) ** -0.5


def inverse_root(curvature: np.ndarray) -> np.ndarray:
    """L with L L' the inverse of ``curvature``, once that is made safely positive definite."""
    scale = unit_scale(curvature)
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    # Negative curvature says that the density is far from normal there, so steps stay short.
    values = np.where(values > 0, values, 0.1 - values).clip(0.003)
    return scale[:, None] * vectors / np.sqrt(values)
