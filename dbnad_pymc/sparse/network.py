"""The links among standardised residuals u: u_i = (Σ_j b_ij u_j + e_i) / √(1 + Σ_j b²_ij)."""

import numpy as np

from dbnad_pymc.sparse.kernels.network import add_along, covariances
from dbnad_pymc.sparse.links import SLOPE, Levels


class Network:
    """The equations of many days or paths. Arrays have a row an asset, and a column each of those.

    A link acts only where its two assets have returns that span the same days. ``rank`` is each
    asset's place in the order, and the links are kept with parents before their children.
    """

    def __init__(self, levels: Levels, rank: np.ndarray, span: np.ndarray | None = None) -> None:
        turn = np.argsort(rank[levels.child], kind="stable")
        self.parent, self.child = (ends[turn].astype(np.int64) for ends in levels[:2])
        self.slope = SLOPE.take(levels.level[turn])
        if span is not None:
            self.slope *= (span[self.parent] == span[self.child]) & (span[self.child] > 0)
        self.root = np.ones((len(rank), self.slope.shape[1]))
        add_along(self.root, self.child, self.slope, self.slope, np.arange(len(turn)))
        np.sqrt(self.root, out=self.root)
        self._against, self._rank = -self.slope, rank

    def innovations(self, u: np.ndarray) -> np.ndarray:
        e = np.ascontiguousarray(self.root * u)
        add_along(e, self.child, self._against, np.ascontiguousarray(u), self.parent)
        return e

    def pull_back(self, by_innovations: np.ndarray) -> np.ndarray:
        """The adjoint of `innovations`."""
        by_u = self.root * by_innovations
        add_along(by_u, self.parent, self._against, by_innovations, self.child)
        return by_u

    def residuals(self, e: np.ndarray) -> np.ndarray:
        """The inverse of `innovations`."""
        u = np.ascontiguousarray(e / self.root)
        add_along(u, self.child, self.slope / self.root[self.child], u, self.parent)
        return u

    def exposures(self, weights: np.ndarray) -> np.ndarray:
        """The adjoint of `residuals`: what a weighted sum of residuals takes of each innovation."""
        total, through = np.array(weights, float, order="C"), self.slope / self.root[self.child]
        ends = self.parent[::-1].copy(), self.child[::-1].copy()
        add_along(total, ends[0], through[::-1].copy(), total, ends[1])
        return total / self.root

    def covariance(self) -> np.ndarray:
        """That of u, as (column, asset, asset). Its diagonal is 1 unless parents are correlated."""
        through, order = self.slope / self.root[self.child], np.argsort(self._rank)
        return covariances(self.parent, self.child, through, 1 / self.root, order)
