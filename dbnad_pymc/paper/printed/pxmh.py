"""Parameter-extended Metropolis-Hastings for the long-run correlation matrix."""

import math

import numpy as np
import pymc as pm

from dbnad_pymc.errors import InputError
from dbnad_pymc.paper.kernels.cvine import log_jacobian, to_free, to_matrix
from dbnad_pymc.sampling.mcmc.graph_target import Variables, as_block
from dbnad_pymc.sampling.mcmc.ram import ACCEPTANCE, acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step


def wishart_proposal(
    rng: np.random.Generator, matrix: np.ndarray, degrees: float
) -> tuple[np.ndarray, float]:
    """Give the correlations of Σ' ~ Wishart(N, R / N), and the log Hastings ratio.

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


class PXMetropolis(Step):
    """Moves a correlation matrix by a Wishart proposal (Zhang, Boscardin and Belin, 2006).

    Tuning adapts the proposal's degrees of freedom N, so that 23.4% are accepted.

    Parameters
    ----------
    vars
        One `CorrelationMatrix` variable.
    model
        The model, by default the open one.
    days
        About how many observations inform the matrix. It sets the N at which tuning begins.
    """

    def __init__(self, vars: Variables, model: pm.Model | None = None, *, days: int = 250) -> None:
        self.block = block = as_block(vars, model)
        super().__init__(block.target, block.var_names, ["accept_px_mh"])
        if len(block.var_names) != 1 or not block.var_names[0].endswith("_vine__"):
            raise InputError(
                "PXMetropolis moves one variable of the distribution CorrelationMatrix."
            )
        # log(N − n − 1), from the best random-walk scale for a posterior of width 1 / √T.
        self.memory["log_excess"] = np.array(math.log(block.size * days / 5))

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
        now = to_matrix(free)
        degrees = len(now) + 1 + math.exp(self.memory["log_excess"])
        try:
            matrix, log_hastings = wishart_proposal(self.rng, now, degrees)
            proposal = to_free(matrix)
        except np.linalg.LinAlgError:  # Singular to rounding.
            return -math.inf
        # The proposal is a density on the matrix, and the model's logp one on the free values.
        log_hastings += log_jacobian(free) - log_jacobian(proposal)
        return self.block.log_ratio(proposal) + log_hastings
