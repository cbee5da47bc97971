"""Auxiliary variables given which the residuals are normal, with the vine's correlations.

A Student-t day is a normal one whose precision is scaled by a gamma weight, and a latent factor
has a normal posterior given that weight. A step draws both, moves under a surrogate that sees only
the resulting residuals, and is corrected on the joint density of the parameters and these draws.
"""

import numpy as np

from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.target import Proposal


class Augmentation:
    """One draw of the weights and the latent factor, given a trajectory whose density is known.

    It serves while the variances, the loadings and the degrees of freedom stay as they are.
    """

    def __init__(self, latent: Trajectory, rng: np.random.Generator) -> None:
        density, totals, days = latent.density, latent.totals, latent.spec.n_days
        self._origin = latent
        self._dof = latent.parameters.get("degrees_of_freedom")
        self._weights, self._factor, residuals = np.ones(days), None, density.z
        if self._dof is not None:
            self._shape = (self._dof + latent.spec.n_assets + density.given[1]) / 2
            self._base = self._dof - 2 + density.given[0]
            self._weights = rng.gamma(self._shape, 2 / (self._base + totals.quadratic))
        if density.streams is not None:
            spread = (self._weights * totals.factor_precision) ** -0.5
            self._factor = rng.normal(totals.factor_mean, spread)
            residuals = density.streams.returns - density.streams.loadings * self._factor[:, None]
        #: Standard normal by day, with the day's correlation matrix.
        self.residuals = residuals * np.sqrt(self._weights)[:, None]

    def log_ratio(self, proposal: Proposal) -> float:
        """What the draws add to the log ratio of a proposal whose density is known."""
        return self._logp(proposal.latent) - self._logp(self._origin)

    def _logp(self, latent: Trajectory) -> float:
        """The log density of the draws given another network or correlations, up to a constant."""
        totals, total = latent.totals, 0.0
        if self._dof is not None:
            rate = (self._base + totals.quadratic) / 2
            total += self._shape * np.log(rate).sum() - rate @ self._weights
        if self._factor is not None:
            squares = totals.factor_precision * (self._factor - totals.factor_mean) ** 2
            total += (np.log(totals.factor_precision).sum() - squares @ self._weights) / 2
        return float(total)
