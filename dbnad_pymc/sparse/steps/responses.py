"""Letting an update revise how the shared variances respond to news, and the market's skew.

After a calm window these parameters lie near their priors, and one turbulent week moves them, and
the whole market's risk with them. Each gets a Metropolis step that proposes from its prior, so the
likelihood alone decides and no model has to be compiled. One more step trades the size of the
market's loadings against that of its values.
"""

from collections.abc import Callable, Mapping

import numpy as np

from dbnad_pymc.model.prior_draws import usual_law
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, OF_FACTORS, SparseTrajectory
from dbnad_pymc.storage.migrations import Json

# These cost a pass over all assets, as the loadings do, so a move takes only one such step.
_OF_RESIDUALS = ("common_alpha", "common_beta", "common_gamma")
_LOADINGS = "factor_loading"

Revise = Callable[[SparseTrajectory, Mapping[str, np.ndarray]], SparseTrajectory]


class Responses:
    """Makes up to ``count`` moves. A parameter stays unless its prior has a usual form."""

    def __init__(
        self, spec: Spec, stored: Mapping[str, Json], count: int, rng: np.random.Generator
    ) -> None:
        self._proposals = {}
        for name in OF_FACTORS + _OF_RESIDUALS:
            prior = stored.get(name, {}) if name in spec.parameters else {}
            if "shift" not in prior and (law := usual_law(prior)):
                self._proposals[name] = iter(law.rvs(count, random_state=rng))
        self.names = list(self._proposals)
        prior = stored.get(_LOADINGS, {}) if spec.factor_names else {}
        if prior.get("distribution") == "Normal" and "shift" not in prior and usual_law(prior):
            self._centre, self._spread = np.array(prior["mu"]), np.array(prior["sigma"])
            self.names += [] if spec.observed_factors else [_LOADINGS]

    def move(
        self, latent: SparseTrajectory, revise: Revise, rng: np.random.Generator
    ) -> SparseTrajectory:
        chosen = list(OF_FACTORS)
        if _LOADINGS in self.names and rng.random() < 0.5:
            latent = self._resized(latent, revise, rng)
        else:
            chosen.append(_OF_RESIDUALS[rng.integers(len(_OF_RESIDUALS))])
        for name in (name for name in chosen if name in self.names):
            before = self.log_likelihood(latent, name)
            proposal = revise(latent, {name: next(self._proposals[name])})
            if before - rng.standard_exponential() < self.log_likelihood(proposal, name):
                latent = proposal
        return latent

    def log_likelihood(self, latent: SparseTrajectory, name: str) -> float:
        return latent.factors_logp if name in OF_FACTORS else float(latent.returns_logp.sum())

    def log_jacobian(self, latent: SparseTrajectory, log_size: float) -> float:
        return (latent.spec.n_assets - latent.spec.n_days) * log_size

    def _resized(
        self, latent: SparseTrajectory, revise: Revise, rng: np.random.Generator
    ) -> SparseTrajectory:
        p, before = latent.parameters, self._logp(latent)
        size = np.ones(len(latent.spec.factor_names))
        size[0] = np.exp(rng.standard_normal() / np.sqrt(latent.spec.n_days))
        changes = {_LOADINGS: p[_LOADINGS] * size, FACTOR_VALUES: p[FACTOR_VALUES] / size}
        proposal = revise(latent, changes)
        gain = self._logp(proposal) - before + self.log_jacobian(latent, np.log(size[0]))
        return proposal if -rng.standard_exponential() < gain else latent

    def _logp(self, latent: SparseTrajectory) -> float:
        distances = (latent.parameters[_LOADINGS] - self._centre) / self._spread
        return latent.factors_logp + latent.returns_logp.sum() - (distances**2).sum() / 2
