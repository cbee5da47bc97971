"""Moves of the factors and their loadings, given the precisions behind the Student-t shocks.

The precisions are drawn at the start of a move and dropped at its end. Given them all is normal, so
the factors can be integrated out while the loadings move, and then be drawn exactly.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dbnad_pymc.model.sparse.law import factor_dof
from dbnad_pymc.model.sparse.trajectory import FACTOR_VALUES, SparseTrajectory
from dbnad_pymc.sampling.mcmc.secant_hmc import SecantHMC
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.sparse.marginal import DRIFT, MEAN, RETURN, Terms, integrate
from dbnad_pymc.sampling.target import Proposal, Target


def draw_precisions(square: np.ndarray, dof: Any, rng: np.random.Generator) -> np.ndarray:
    """Those of shocks of variance 1, given their squares."""
    if dof is None:
        return np.ones(square.shape)
    return rng.standard_gamma((dof + 1) / 2, square.shape) * 2 / (dof - 2 + square)


class Marginal:
    """The density of the returns given drawn precisions, with the factors integrated out."""

    def __init__(self, latent: SparseTrajectory, rng: np.random.Generator) -> None:
        network, data, n = latent.equations, latent.data, latent.spec.n_assets
        self._own = draw_precisions(latent.factor_squares, factor_dof(latent.dof), rng)
        root = np.sqrt(draw_precisions(latent.innovations**2, latent.dof, rng)) * (data.span > 0)
        row, asset = (np.r_[np.arange(n), ends] for ends in (network.child, network.parent))
        turn = np.argsort(row, kind="stable")
        row, asset = row[turn], asset[turn]
        weight = np.vstack([network.root, -network.slope])[turn] * root[row] / latent.spread[asset]
        first = np.searchsorted(row, np.arange(n + 1))
        self._terms = Terms(first, asset, weight, data.returns, data.drift, data.span)
        self._counts = np.count_nonzero(data.span, axis=1)
        self._last: tuple[Any, ...] = (None,)

    def _evaluate(self, latent: SparseTrajectory) -> tuple[Any, ...]:
        if self._last[0] is not latent:
            p, precision = latent.parameters, self._own / latent.factor_variance
            level, size = p["long_run_variance"], precision.shape[1]
            theta = np.zeros((len(level), size + 3))
            theta[:, :size] = p["factor_loading"] / np.sqrt(level)[:, None]
            theta[:, size + DRIFT] = p["loading_drift"] * np.sqrt(1 / level)
            theta[:, size + RETURN] = np.sqrt(1 / level)
            theta[:, size + MEAN] = p.get("mean", 0.0) * np.sqrt(1 / level)
            value, slopes, sweep = integrate(self._terms, theta, np.ascontiguousarray(precision.T))
            value += (np.log(precision).sum() - self._counts @ np.log(level)) / 2
            self._last = latent, value, theta, slopes, sweep, precision
        return self._last[1:]

    def logp(self, latent: SparseTrajectory) -> float:
        """Up to terms that the loadings, the levels and the factors' variances leave alone."""
        return self._evaluate(latent)[0]

    def gradient(self, latent: SparseTrajectory) -> dict[str, np.ndarray]:
        _, theta, slopes, sweep, precision = self._evaluate(latent)
        level, size = latent.parameters["long_run_variance"], precision.shape[1]
        unit = np.sqrt(level)
        squares = sweep[size, :size].T ** 2 - np.diagonal(sweep)[:, :size]
        return latent.pull_factor_variances((precision * squares - 1) / 2) | {
            "factor_loading": slopes[:, :size] / unit[:, None],
            "loading_drift": np.asarray((slopes[:, size + DRIFT] / unit).sum()),
            "mean": slopes[:, size + MEAN] / unit,
            "long_run_variance": -((slopes * theta).sum(axis=1) + self._counts) / (2 * level),
        }

    def draw_factors(self, latent: SparseTrajectory, rng: np.random.Generator) -> np.ndarray:
        sweep = self._evaluate(latent)[3].transpose(2, 0, 1)
        root = np.linalg.cholesky(-sweep[:, :-1, :-1])  # It reads only the lower triangle.
        return sweep[:, -1, :-1] + np.einsum(
            "tjk,tk->tj", root, rng.standard_normal(root.shape[:2])
        )


class DrawFactors(Step):
    """Draws the factors from their conditional law. Users' terms on them decide on the draw."""

    def __init__(self, target: Target) -> None:
        super().__init__(target, [FACTOR_VALUES], ["accept_factors"])

    def move(self) -> dict[str, float]:
        latent = self.target.latent
        values = Marginal(latent, self.rng).draw_factors(latent, self.rng)
        proposal = self.target.propose({FACTOR_VALUES: values})
        if accepted := self.accepts(proposal.prior_ratio):
            self.target.accept(proposal)
        return {"accept_factors": float(accepted)}


class LoadingsHMC(SecantHMC):
    """Moves these values with the factors integrated out, and then draws the factors.

    No term of a user's may depend on the factors.
    """

    def __init__(self, target: Target, value_names: Sequence[str], scale: np.ndarray) -> None:
        super().__init__(target, "loadings", value_names, scale)
        self.vars += DrawFactors(target).vars

    def gradient(self, proposal: Proposal) -> dict[str, np.ndarray]:
        return self._marginal.gradient(proposal.latent)

    def log_ratio(self, proposal: Proposal) -> float:
        return proposal.prior_ratio + self._marginal.logp(proposal.latent) - self._here

    def move(self) -> dict[str, float]:
        target = self.target
        self._marginal = Marginal(target.latent, self.rng)
        self._here = self._marginal.logp(target.latent)
        stats = super().move()
        values = self._marginal.draw_factors(target.latent, self.rng)
        target.accept(target.propose({FACTOR_VALUES: values}))
        del self._marginal
        return stats
