"""One draw of the sparse model as the analyses read it, and the events of many draws."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import expit

from dbnad_pymc.model import dims
from dbnad_pymc.model.covariances import as_correlation
from dbnad_pymc.model.edges import Events, n_pairs
from dbnad_pymc.model.family import Draw
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.law import Law
from dbnad_pymc.sparse.shocks import shocks
from dbnad_pymc.sparse.tracking import from_holdings
from dbnad_pymc.sparse.trajectory import LINKS, SparseTrajectory


class SparseHistory(SparseTrajectory):
    """A trajectory with the rest of the interface of `History`."""

    @cached_property
    def _law(self) -> Law:
        return self.law()

    @cached_property
    def variance(self) -> np.ndarray:
        """The variances of what the factors leave of the returns."""
        law, anchor = self._law, self.spec.anchor
        inverses, place = law.network.responses()
        variance = law.variance * (inverses**2).sum(axis=-1)[place]
        for fund in anchor.funds:
            taken = law.sensitivities(np.eye(self.spec.n_assets)[fund])[:, law.exposure.shape[2] :]
            variance[:, fund] = (taken**2).sum(axis=1)
        return variance

    @property
    def total_variance(self) -> np.ndarray:
        return self.variance + (self._law.exposure**2).sum(axis=-1)

    @cached_property
    def covariance(self) -> np.ndarray:
        return self._law.covariance()

    @property
    def correlation(self) -> np.ndarray:
        """The correlations of what the factors leave of the returns."""
        return as_correlation(self._law.residual_covariance())

    @property
    def edges(self) -> links.Levels:
        """The edges that ever stand, with a level above 0 on the days on which they do."""
        return self.levels

    @cached_property
    def network(self) -> np.ndarray:
        """Adjacency matrices (day, parent, child)."""
        return self.levels.adjacency(self.spec.n_assets)

    @property
    def activeness(self) -> np.ndarray:
        return expit(self.logits[:, :-1].T)

    @property
    def rates(self) -> np.ndarray:
        """The expected additions and deletions of each day, given the network of the day before."""
        return (self.hazards * self.tally.exposure)[:2].T

    def dataset(self) -> xr.Dataset:
        """All the series, labelled."""
        time, pairs = (dims.TIME,), (dims.TIME, dims.ASSET, dims.OTHER_ASSET)
        edges = self.network[:-1].sum(axis=(1, 2))
        variables = {
            "variance": ((*time, dims.ASSET), self.variance),
            "activeness": ((*time, dims.ASSET), self.activeness),
            "network": ((*time, dims.PARENT, dims.CHILD), self.network),
            "correlation": (pairs, self.correlation),
            "covariance": (pairs, self.covariance),
            "addition_rate": (time, self.rates[:, 0]),
            "deletion_rate": (time, self.rates[:, 1]),
            "max_additions": ((dims.CHANGE_TIME,), n_pairs(self.spec.n_assets) - edges),
            "max_deletions": ((dims.CHANGE_TIME,), edges),
            "returns_logp": (time, self.returns_logp),
            "counts_logp": ((), self.history_logp + self.lagged_logp),
            "factors_logp": ((), self.factors_logp),
        }
        if self.spec.factor_names:
            variables["loadings"] = (*time, dims.ASSET, dims.FACTOR), self._law.loadings
        used = {name for shape, _ in variables.values() for name in shape}
        coords = {name: (name, labels) for name, labels in self.spec.coords.items() if name in used}
        return xr.Dataset(variables, coords)

    def replicas(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A return after a gap spans its days, and observed factors keep their values."""
        law, span, spec = self._law, self.data.span.T, self.spec
        missed = spec.returns - from_holdings(spec.anchor, spec.returns) - self.data.returns.T
        known = np.s_[:, : len(spec.observed_factors)]
        found = np.empty((count, *span.shape))
        for replica in found:
            factors = law.draw_factors(rng)
            factors[known] = self.white_factors[known]
            own = law.network.residuals(shocks(rng, self.dof, span.T.shape)).T
            replica[:] = missed + law.own_mean * span + own * np.sqrt(law.variance * span)
            replica += np.einsum("tik,tk->ti", law.own_loadings, factors)
        found = np.where(span > 0, found, 0.0) @ spec.anchor.mixing.T
        return np.where(span > 0, found, np.nan)


def events_of(draws: Sequence[Draw], name: str = LINKS) -> Events:
    """The rows of all the draws' links or lagged links, without their padding."""
    padded = np.array([draw[name] for draw in draws], np.int32)
    draw, row = np.nonzero(padded[..., links.CHILD] >= 0)
    rows = padded[draw, row]
    parent, child, day, level = np.ascontiguousarray(rows.T)
    return Events(draw, parent, child, day, links.levels_before(rows) * (row > 0), level)
