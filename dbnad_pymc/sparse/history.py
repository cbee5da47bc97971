"""One draw of the sparse model as the analyses read it, and the events of many draws."""

from collections.abc import Sequence

import numpy as np

from dbnad_pymc.model.edges import Events
from dbnad_pymc.model.family import Draw
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.law import shocks
from dbnad_pymc.sparse.trajectory import LINKS, SparseTrajectory


class SparseHistory(SparseTrajectory):
    """A trajectory with the rest of the interface of `History`."""

    @property
    def total_variance(self) -> np.ndarray:
        return self.variance + (self.law().exposure ** 2).sum(axis=-1)

    def replicas(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A return after a gap spans its days, and observed factors keep their values."""
        law, span, spec = self.law(), self.data.span.T, self.spec
        missed = np.where(span > 0, spec.returns - self.data.returns.T, np.nan)
        found = np.empty((count, *span.shape))
        for replica in found:
            factors = law.draw_factors(rng)
            if spec.factor_returns is not None:
                factors[:, : len(spec.observed_factors)] = spec.factor_returns
            own = law.residual_returns(shocks(rng, self.dof, span.T.shape).T)
            common = np.einsum("tik,tk->ti", law.loadings, factors)
            replica[:] = missed + law.mean * span + common + own * np.sqrt(span)
        return found


def events_of(draws: Sequence[Draw]) -> Events:
    """The rows of all the draws' ``links``, without their padding."""
    padded = np.array([draw[LINKS] for draw in draws], np.int32)
    draw, row = np.nonzero(padded[..., links.CHILD] >= 0)
    rows = padded[draw, row]
    parent, child, day, level = np.ascontiguousarray(rows.T)
    return Events(draw, parent, child, day, links.levels_before(rows) * (row > 0), level)
