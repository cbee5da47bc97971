"""Draws from the priors that a trace stores. The usual ones need no import of PyMC."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import scipy

from dbnad_pymc.arguments import Seed
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.fixed import FIXED
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

# The forms that the default priors take, by distribution and the sorted names of its parameters.
_FORMS: dict[tuple[str, ...], Callable[..., "rv_frozen"]] = {
    ("Beta", "alpha", "beta"): lambda alpha, beta: scipy.stats.beta(alpha, beta),
    ("Gamma", "alpha", "beta"): lambda alpha, beta: scipy.stats.gamma(alpha, scale=1 / beta),
    ("LogNormal", "mu", "sigma"): lambda mu, sigma: scipy.stats.lognorm(sigma, scale=np.exp(mu)),
    ("Normal", "mu", "sigma"): lambda mu, sigma: scipy.stats.norm(mu, sigma),
    ("TruncatedNormal", "lower", "mu", "sigma", "upper"): lambda lower, mu, sigma, upper: (
        scipy.stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)
    ),
    ("Uniform", "lower", "upper"): lambda lower, upper: scipy.stats.uniform(lower, upper - lower),
}


def usual_law(prior: Json) -> "rv_frozen | None":
    """A stored prior before any shift, if it has one of the usual forms and no hyperprior."""
    names = sorted(prior.keys() - {"distribution", "dims", "shift"})
    form = _FORMS.get((prior.get("distribution", ""), *names))
    if form is None or any(isinstance(prior[name], dict) for name in names):
        return None
    return form(*(np.array(prior[name], float) for name in names))


def draw_priors(
    spec: Spec, stored: Mapping[str, Json], names: Iterable[str], count: int, seed: Seed
) -> dict[str, np.ndarray]:
    """Draws of these parameters and of their hyperparameters, with a leading axis of `count`.

    A parameter is left out if its prior is improper, or is an object that cannot be rebuilt.
    """
    rng = np.random.default_rng(seed)
    found: dict[str, np.ndarray] = {}
    for name in names:
        if name in found or spec.parameters[name].prior is None:
            continue
        joint = [each.names for each in spec.constraints(spec.parameters) if name in each.names]
        size = (count, *(len(spec.coords[dim]) for dim in spec.parameter_dims[name]))
        alone = not joint and name != "initial_activeness"  # That has one entry fixed.
        if alone and (values := _usual_draws(stored.get(name, {}), size, rng)) is not None:
            found[name] = values
            continue
        from dbnad_pymc.model.priors import priors_from_dicts
        from dbnad_pymc.model.priors.draws import draw_model, prior_model

        with suppress(NotImplementedError, InputError):
            model = prior_model(spec, priors_from_dicts(stored), joint[0] if joint else [name])
            found |= draw_model(model, count, rng)
    return found


def _usual_draws(prior: Json, size: tuple[int, ...], rng: np.random.Generator) -> np.ndarray | None:
    """Draws from a prior that is fixed or has a `usual_law`, or else None."""
    if prior.get("distribution") == FIXED:
        return np.broadcast_to(np.array(prior["value"], float), size) + prior.get("shift", 0)
    law = usual_law(prior)
    return law and law.rvs(size, random_state=rng) + prior.get("shift", 0)
