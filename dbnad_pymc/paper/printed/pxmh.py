"""Parameter-extended Metropolis-Hastings for the long-run correlation matrix."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from dbnad_pymc.paper.kernels.cvine import log_jacobian, to_free, to_matrix
from dbnad_pymc.sampling.mcmc.ram import ACCEPTANCE, acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step

if TYPE_CHECKING:
    from dbnad_pymc.sampling.target import Target


def wishart_proposal(
    rng: np.random.Generator, matrix: np.ndarray, degrees: float
) -> tuple[np.ndarray, float]:
    """The correlations of Σ' ~ Wishart(N, R / N), and the log Hastings ratio.

    Notes
    -----
    With R = L Lᵀ, Bartlett's triangle B gives Σ' = L B Bᵀ Lᵀ, and the ratio of the two Wishart
    densities depends on B alone. The Jacobian of Σ → (R, D) adds ∏ d'^((1−n)/2). The paper gives
    D no density, without which R drifts to a singular matrix. We give it ∏ 1/d, under which the
    move does not depend on D, so D is the identity before each proposal.
    """
    n = len(matrix)
    diagonal = np.sqrt(rng.chisquare(degrees - np.arange(n)))
    bartlett = (np.tril(rng.standard_normal((n, n)), -1) + np.diag(diagonal)) / math.sqrt(degrees)
    root = np.linalg.cholesky(matrix) @ bartlett
    covariance = root @ root.T
    variances = covariance.diagonal()
    log_hastings = (
        degrees / 2 * (np.sum(bartlett**2) - np.sum(np.linalg.inv(bartlett) ** 2))
        - (2 * degrees - n - 1) * np.log(bartlett.diagonal()).sum()
        - (n + 1) / 2 * np.log(variances).sum()
    )
    return covariance / np.sqrt(np.outer(variances, variances)), float(log_hastings)


class ParameterExtendedMetropolis(Step):
    """PX-MH on R̄ (Zhang, Boscardin and Belin, 2006). Tuning adapts N to accept 23.4%."""

    def __init__(self, target: Target) -> None:
        value_names = target.behind("long_run_correlation")
        super().__init__(target, value_names, ["accept_px_mh"])
        self.block = target.block(value_names)
        # log(N − n − 1), from the best random-walk scale for a posterior of width 1 / √T.
        size = len(self.block.get())
        self.memory["log_excess"] = np.array(math.log(size * target.spec.n_days / 5))

    def move(self) -> dict[str, float]:
        log_ratio = self._propose()
        accepted = self.accepts(log_ratio)
        if accepted:
            self.block.accept()
        if self.tune:
            weight = (self.tuning_steps + 1) ** (-2 / 3)
            self.memory["log_excess"] += weight * (ACCEPTANCE - acceptance_probability(log_ratio))
        return {self.stat_names[0]: float(accepted)}

    def _propose(self) -> float:
        free = self.block.get()
        degrees = self.target.spec.n_assets + 1 + math.exp(self.memory["log_excess"])
        try:
            matrix, log_hastings = wishart_proposal(self.rng, to_matrix(free), degrees)
            proposal = to_free(matrix)
        except np.linalg.LinAlgError:  # Singular to rounding.
            return -math.inf
        # The proposal is a density on the matrix, and the model's logp one on the free values.
        log_hastings += log_jacobian(free) - log_jacobian(proposal)
        return self.block.log_ratio(proposal) + log_hastings
