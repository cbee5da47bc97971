"""The days as a normal regression on their means, with the latent factors integrated out.

It holds given the precisions behind the Student-t shocks, which are drawn at its start.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dbnad_pymc.sparse.steps.factors import Marginal
from dbnad_pymc.sparse.trajectory import SparseTrajectory


class Direction(NamedTuple):
    """One way in which the means can move on each day, such as that of a single series.

    A unit of it moves the assets' means by ``pattern``, the whitened innovations of the ``rows`` by
    ``effect`` (row, day), and the whitened estimates of the factors by ``absorbed`` (factor, day).
    """

    pattern: np.ndarray
    rows: np.ndarray
    effect: np.ndarray
    absorbed: np.ndarray

    @property
    def information(self) -> np.ndarray:
        return ((self.effect**2).sum(axis=0) - (self.absorbed**2).sum(axis=0)).clip(0)


class Regression:
    """The whitened innovations of a trajectory, while its means move."""

    def __init__(self, latent: SparseTrajectory, rng: np.random.Generator) -> None:
        self._latent, self._state = latent, Marginal(latent)
        integral, known = self._state.begin(rng), self._state.panel.known
        count, a = len(known), np.moveaxis(integral.equations, -1, 0)
        inverse = np.linalg.inv(np.linalg.cholesky(a[:, count:-1, count:-1]))
        right = a[:, -1, count:-1] - np.einsum("tlk,kt->tl", a[:, count:-1, :count], known)
        self._left = integral.z[:, -1] - np.einsum("ikt,kt->it", integral.z[:, :count], known)
        self._design = np.ascontiguousarray((inverse @ integral.z[:, count:-1].T).T)
        self._factors = np.einsum("tkl,tl->kt", inverse, right)
        self._reach = latent.data.span / latent.data.scale
        self._unit = self._reach / latent.sigma
        self._moved = np.zeros(self._unit.shape)

    def of_series(self, i: int) -> Direction:
        rows, column = self._latent.equations.column(i)
        return self._direction(np.arange(len(self._unit)) == i, rows, column * self._unit[i])

    def of_pattern(self, pattern: np.ndarray) -> Direction:
        innovations = self._latent.equations.innovations(pattern[:, None] * self._unit)
        return self._direction(pattern, np.arange(len(pattern)), innovations)

    def _direction(self, pattern: np.ndarray, rows: np.ndarray, effect: np.ndarray) -> Direction:
        effect = effect * self._state.panel.whitening[rows]
        return Direction(pattern, rows, effect, np.einsum("ikt,it->kt", self._design[rows], effect))

    def score(self, way: Direction) -> np.ndarray:
        """The slope of each day's log density in this direction."""
        own = (way.effect * self._left[way.rows]).sum(axis=0)
        return own - (way.absorbed * self._factors).sum(axis=0)

    def move(self, way: Direction, distance: np.ndarray) -> None:
        """Move each day's means so far in this direction."""
        self._left[way.rows] -= way.effect * distance
        self._factors -= way.absorbed * distance
        self._moved[way.rows] += np.outer(way.pattern[way.rows], distance)

    def information(self, terms: Sequence[tuple[Direction, np.ndarray]]) -> np.ndarray:
        """The information matrix of coefficients, each with a direction and a regressor by day."""
        days = np.arange(self._unit.shape[1])
        places = [(way.rows[:, None] * len(days) + days).ravel() for way, _ in terms]
        values = np.concatenate([way.effect * x for way, x in terms], axis=None)
        layout = values, np.concatenate(places), np.cumsum([0, *map(len, places)])
        design = sparse.csr_array(layout, (len(terms), self._unit.size))
        absorbed = np.array([(way.absorbed * x).ravel() for way, x in terms])
        return (design @ design.T).toarray() - absorbed @ absorbed.T

    def draw_factors(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the factors (day, factor), given the means as they have moved."""
        state = self._state
        returns = state.panel.returns - self._moved * self._reach
        state.panel = state.panel._replace(returns=returns)
        state.end(state.integral(state.place), rng)
        return np.ascontiguousarray(state.factors.T)
