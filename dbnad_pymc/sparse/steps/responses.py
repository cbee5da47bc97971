"""Letting an update revise how strongly the shared variances respond to news.

After a calm window these parameters lie near their priors, and one turbulent week moves them, and
the whole market's risk with them. Each gets a Metropolis step that proposes from its prior, so the
likelihood alone decides and no model has to be compiled.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.priors import priors_from_dicts
from dbnad_pymc.model.priors.draws import UNOPTIMISED, draw_model, prior_model
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.runner.log_prior import LogPrior
from dbnad_pymc.sparse.trajectory import SparseTrajectory
from dbnad_pymc.storage.migrations import Json

_OF_FACTORS = ("factor_alpha", "factor_beta", "factor_gamma")
# These cost a pass over all assets, so a move takes one of them.
_OF_RESIDUALS = ("common_alpha", "common_beta", "common_gamma")

Revise = Callable[[SparseTrajectory, Mapping[str, np.ndarray]], SparseTrajectory]


class Responses:
    """Makes up to ``count`` moves. Parameters that are fixed or have a hyperprior stay."""

    def __init__(
        self, spec: Spec, stored: Mapping[str, Json], count: int, rng: np.random.Generator
    ) -> None:
        self._models, priors = {}, priors_from_dicts(stored)
        drawn: dict[str, np.ndarray] = {}
        for name in (name for name in _OF_FACTORS + _OF_RESIDUALS if name in spec.parameters):
            with suppress(NotImplementedError, InputError):
                model = self._models[name] = prior_model(spec, priors, [name])
                if [rv.name for rv in model.free_RVs] == [name]:
                    drawn |= draw_model(model, count, rng)
        self._proposals = {name: iter(values) for name, values in drawn.items()}
        self.names = list(drawn)
        self._log_priors = [LogPrior(self._models[name]) for name in self.names]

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

    def log_priors(self, posterior: xr.Dataset) -> xr.Dataset:
        """The log priors of the moved parameters, as the group ``log_prior`` holds them."""
        groups = (log_prior(posterior) for log_prior in self._log_priors)
        return xr.merge([group["log_prior"] for group in groups if group])

    def unconstrained(
        self, posterior: xr.Dataset
    ) -> tuple[dict[str, np.ndarray], np.ndarray | float]:
        """The sampler's values of the moved parameters by (chain, draw), and their log Jacobian."""
        values, jacobian = {}, 0.0
        for name in self.names:
            model, value = self._models[name], posterior[name].to_numpy()
            if (transform := model.rvs_to_transforms[model[name]]) is not None:
                inputs = model[name].owner.inputs
                free = transform.forward(pt.as_tensor(value), *inputs)
                jacobian += transform.log_jac_det(free, *inputs).eval(mode=UNOPTIMISED)
                value = free.eval(mode=UNOPTIMISED)
            values[model.value_vars[0].name] = value
        return values, jacobian
