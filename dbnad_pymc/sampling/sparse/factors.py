"""Moves of the factors and their loadings, given the precisions behind the Student-t shocks.

The precisions are drawn at the start of a move and dropped at its end. Given them all is normal, so
the factors can be integrated out while the loadings move, and then be drawn exactly.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.model.sparse.law import factor_dof
from dbnad_pymc.model.sparse.trajectory import FACTOR_VALUES, SparseTrajectory
from dbnad_pymc.sampling.mcmc.secant_hmc import SecantHMC
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.sparse.marginal import (
    DRIFT,
    MEAN,
    RETURN,
    Terms,
    add_products,
    integrate,
    slopes,
)
from dbnad_pymc.sampling.target import Proposal, Target


def draw_precisions(square: np.ndarray, dof: Any, rng: np.random.Generator) -> np.ndarray:
    """Those of shocks of variance 1, given their squares."""
    if dof is None:
        return np.ones(square.shape)
    return rng.standard_gamma((dof + 1) / 2, square.shape) * 2 / (dof - 2 + square)


class Integral(NamedTuple):
    """The normal equations and their sweep. The log density is the sum of the last two fields."""

    equations: np.ndarray
    sweep: np.ndarray
    exponent: float
    jacobian: float

    @property
    def logp(self) -> float:
        return self.exponent + self.jacobian


def _theta(latent: SparseTrajectory) -> np.ndarray:
    p = latent.parameters
    n, size = p["factor_loading"].shape
    theta = np.empty((n, size + 3))
    theta[:, :size], theta[:, size + DRIFT] = p["factor_loading"], p["loading_drift"]
    theta[:, size + RETURN], theta[:, size + MEAN] = 1.0, p.get("mean", 0.0)
    return theta / np.sqrt(p["long_run_variance"])[:, None]


class Marginal:
    """The density of the returns given drawn precisions, with the factors integrated out.

    It leaves out terms that the loadings, the levels, the links and the factors' variances leave
    alone.
    """

    def __init__(self, latent: SparseTrajectory, rng: np.random.Generator) -> None:
        span = latent.data.span
        self._own = draw_precisions(latent.factor_squares, factor_dof(latent.dof), rng)
        self._root = np.sqrt(draw_precisions(latent.innovations**2, latent.dof, rng)) * (span > 0)
        self._counts = np.count_nonzero(span, axis=1)
        self._terms = self._terms_of(latent, np.arange(len(span)))
        self._last: tuple[Any, Any] = None, None

    def _terms_of(self, latent: SparseTrajectory, rows: np.ndarray) -> Terms:
        """Those of the innovations of these assets, which are in rising order."""
        network, data = latent.equations, latent.data
        used = np.flatnonzero((network.child[:, None] == rows).any(axis=1))
        row, asset = (
            np.concatenate([rows, ends[used]]) for ends in (network.child, network.parent)
        )
        turn = np.argsort(row, kind="stable")
        row, asset = row[turn], asset[turn]
        weight = np.concatenate([network.root[rows], -network.slope[used]])[turn]
        weight *= self._root[row] / latent.spread[asset]
        first = np.append(np.searchsorted(row, rows), len(row))
        return Terms(first, asset, weight, data.returns, data.drift, data.span)

    def integral(self, latent: SparseTrajectory) -> Integral:
        """For a trajectory with the links of the first."""
        if self._last[0] is not latent:
            precision = self._own / latent.factor_variance
            days, size = precision.shape
            equations = np.zeros((size + 1, size + 1, days))
            equations[range(size), range(size)] = precision.T
            add_products(self._terms, _theta(latent), 1.0, equations)
            sweep, level = equations.copy(), latent.parameters["long_run_variance"]
            jacobian = (np.log(precision).sum() - self._counts @ np.log(level)) / 2
            self._last = latent, Integral(equations, sweep, integrate(sweep), jacobian)
        return self._last[1]

    def revised(
        self, known: Integral, old: SparseTrajectory, new: SparseTrajectory, assets: list[int]
    ) -> Integral:
        """The integral of ``new`` from that of ``old``, but for these assets' links and levels."""
        children = old.equations.child[(old.equations.parent[:, None] == assets).any(axis=1)]
        rows, equations = np.unique(np.append(children, assets)), known.equations.copy()
        jacobian = known.jacobian
        for latent, sign in ((new, 1.0), (old, -1.0)):
            add_products(self._terms_of(latent, rows), _theta(latent), sign, equations)
            levels = self._counts[assets] @ np.log(latent.parameters["long_run_variance"][assets])
            jacobian += sign * (np.log(latent.equations.root[assets]).sum() - levels / 2)
        sweep = equations.copy()
        return Integral(equations, sweep, integrate(sweep), jacobian)

    def logp(self, latent: SparseTrajectory) -> float:
        return self.integral(latent).logp

    def gradient(self, latent: SparseTrajectory) -> dict[str, np.ndarray]:
        sweep, theta = self.integral(latent).sweep, _theta(latent)
        by_theta, size = slopes(self._terms, theta, sweep), len(sweep) - 1
        level = latent.parameters["long_run_variance"]
        unit = np.sqrt(level)
        squares = sweep[size, :size].T ** 2 - np.diagonal(sweep)[:, :size]
        by_log = (self._own / latent.factor_variance * squares - 1) / 2
        return latent.pull_factor_variances(by_log) | {
            "factor_loading": by_theta[:, :size] / unit[:, None],
            "loading_drift": np.asarray((by_theta[:, size + DRIFT] / unit).sum()),
            "mean": by_theta[:, size + MEAN] / unit,
            "long_run_variance": -((by_theta * theta).sum(axis=1) + self._counts) / (2 * level),
        }


def draw_factors(integral: Integral, rng: np.random.Generator) -> np.ndarray:
    sweep = integral.sweep.transpose(2, 0, 1)
    root = np.linalg.cholesky(-sweep[:, :-1, :-1])  # It reads only the lower triangle.
    return sweep[:, -1, :-1] + np.einsum("tjk,tk->tj", root, rng.standard_normal(root.shape[:2]))


class DrawFactors(Step):
    """Draws the factors from their conditional law. Users' terms on them decide on the draw."""

    def __init__(self, target: Target) -> None:
        super().__init__(target, [FACTOR_VALUES], ["accept_factors"])

    def move(self) -> dict[str, float]:
        latent = self.target.latent
        values = draw_factors(Marginal(latent, self.rng).integral(latent), self.rng)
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
        values = draw_factors(self._marginal.integral(target.latent), self.rng)
        target.accept(target.propose({FACTOR_VALUES: values}))
        del self._marginal
        return stats
