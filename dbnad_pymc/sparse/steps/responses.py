"""Letting an update revise how the shared variances respond to news, and the market's skew.

After a calm window these parameters lie near their priors, and one turbulent week moves them, and
the whole market's risk with them. Each gets a Metropolis step that proposes from its prior, so the
likelihood alone decides and no model has to be compiled.
"""

from collections.abc import Callable, Mapping

import numpy as np

from dbnad_pymc.model.prior_draws import usual_law
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.trajectory import SparseTrajectory
from dbnad_pymc.storage.migrations import Json

_OF_FACTORS = ("factor_alpha", "factor_beta", "factor_gamma", "market_skew")
# These cost a pass over all assets, so a move takes one of them.
_OF_RESIDUALS = ("common_alpha", "common_beta", "common_gamma")

Revise = Callable[[SparseTrajectory, Mapping[str, np.ndarray]], SparseTrajectory]


class Responses:
    """Makes up to ``count`` moves. A parameter stays unless its prior has a usual form."""

    def __init__(
        self, spec: Spec, stored: Mapping[str, Json], count: int, rng: np.random.Generator
    ) -> None:
        self._proposals = {}
        for name in _OF_FACTORS + _OF_RESIDUALS:
            prior = stored.get(name, {}) if name in spec.parameters else {}
            if "shift" not in prior and (law := usual_law(prior)):
                self._proposals[name] = iter(law.rvs(count, random_state=rng))
        self.names = list(self._proposals)

    def move(
        self, latent: SparseTrajectory, revise: Revise, rng: np.random.Generator
    ) -> SparseTrajectory:
        chosen = [*_OF_FACTORS, _OF_RESIDUALS[rng.integers(len(_OF_RESIDUALS))]]
        for name in (name for name in chosen if name in self.names):
            before = self.log_likelihood(latent, name)
            proposal = revise(latent, {name: next(self._proposals[name])})
            if before - rng.standard_exponential() < self.log_likelihood(proposal, name):
                latent = proposal
        return latent

    def log_likelihood(self, latent: SparseTrajectory, name: str) -> float:
        return latent.factors_logp if name in _OF_FACTORS else float(latent.returns_logp.sum())
