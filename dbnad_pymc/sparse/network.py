"""The equations e = A u between standardised residuals and innovations, for many days or paths."""

from functools import cached_property

import numpy as np

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.edges import Levels
from dbnad_pymc.sparse.kernels.network import add_along, diagonals, solve_symmetric
from dbnad_pymc.sparse.links import form_of


class Network:
    """Arrays have a row for each asset, and a column for each day or path.

    A link acts only where its two assets have returns that span the same days.
    """

    def __init__(self, levels: Levels, anchor: Anchor, span: np.ndarray | None = None) -> None:
        self._anchor, form = anchor, form_of(anchor)
        turn = np.argsort(anchor.rank[levels.child], kind="stable")
        parent, child = (ends[turn].astype(np.int64) for ends in levels[:2])
        level = np.ascontiguousarray(levels.level[turn], np.int8)
        if span is not None:
            level = level * ((span[parent] == span[child]) & (span[child] > 0))
        self._links = Levels(parent, child, level)
        if form.mutual:
            parent, child, level = np.r_[parent, child], np.r_[child, parent], np.r_[level, level]
        self._source, self._target, self._against = parent, child, -form.weight.take(level)

        self.diagonal = diagonals(form, child, level, len(anchor.rank))

    def innovations(self, u: np.ndarray) -> np.ndarray:
        """A u."""
        e = np.ascontiguousarray(self.diagonal * u)
        add_along(e, self._target, self._against, np.ascontiguousarray(u), self._source)
        return e

    def column(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows in which column i of A has entries, and those entries."""
        own = self._source == i
        return np.r_[i, self._target[own]], np.vstack([self.diagonal[i], self._against[own]])

    def pull_back(self, by_innovations: np.ndarray) -> np.ndarray:
        """The transpose of A times these derivatives."""
        by_u = self.diagonal * by_innovations
        add_along(by_u, self._source, self._against, by_innovations, self._target)
        return by_u

    @cached_property
    def log_determinant(self) -> np.ndarray:
        """The log of each column's determinant of A."""
        if self._anchor.directed:
            return np.log(self.diagonal).sum(axis=0)
        return self._solved(np.zeros((*self.diagonal.T.shape, 0)))[1]

    def residuals(self, e: np.ndarray) -> np.ndarray:
        """The inverse of A times these innovations."""
        if not self._anchor.directed:
            return self._solved(e.T[..., None])[0][..., 0].T
        u = np.ascontiguousarray(e / self.diagonal)
        add_along(u, self._target, self._through, u, self._source)
        return u

    def solve(self, e: np.ndarray) -> np.ndarray:
        """The inverse of A times many innovations for each column, as (column, asset, sample)."""
        if not self._anchor.directed:
            return self._solved(e)[0]
        u = e / self.diagonal.T[..., None]
        for target, through, source in zip(self._target, self._through, self._source, strict=True):
            u[:, target] += through[:, None] * u[:, source]
        return u

    def exposures(self, weights: np.ndarray) -> np.ndarray:
        """What a weighted sum of the residuals takes of each innovation."""
        if not self._anchor.directed:
            return self.residuals(weights)
        total = np.array(weights, float, order="C")
        to, of = self._source[::-1].copy(), self._target[::-1].copy()
        add_along(total, to, self._through[::-1].copy(), total, of)
        return total / self.diagonal

    def responses(self) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of A for each column that differs from the last, and each column's place."""
        level, n = self._links.level, len(self.diagonal)
        new = np.r_[True, (level[:, 1:] != level[:, :-1]).any(axis=0)]
        distinct = Network(self._links._replace(level=level[:, new]), self._anchor)
        if not self._anchor.directed:
            return distinct._solved(np.tile(np.eye(n), (new.sum(), 1, 1)))[0], new.cumsum() - 1
        a = distinct.diagonal.T[:, :, None] * np.eye(n)
        a[:, distinct._target, distinct._source] = distinct._against.T
        return np.linalg.inv(a), new.cumsum() - 1

    def covariance(self) -> np.ndarray:
        """The covariance of u, as (column, asset, asset)."""
        inverses, place = self.responses()
        return (inverses @ inverses.mT)[place]

    @cached_property
    def _through(self) -> np.ndarray:
        return -self._against / self.diagonal[self._target]

    def _solved(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of a symmetric A times values (column, asset, any), and log |A|."""
        parent, child, _ = self._links
        weight = -self._against[: len(parent)]
        degree = np.bincount(self._target, (self._against != 0).sum(axis=1), len(self.diagonal))
        order = np.argsort(-degree, kind="stable")
        place = np.argsort(order)
        high, low = np.maximum(place[parent], place[child]), np.minimum(place[parent], place[child])
        rows = np.ascontiguousarray(values[:, order], float)
        logs = solve_symmetric(high, low, weight, self.diagonal[order], rows)
        return rows[:, place], logs
