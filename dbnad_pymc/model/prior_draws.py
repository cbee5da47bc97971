"""Draws from the priors that a trace stores. The usual ones need no import of PyMC."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from dbnad_pymc.arguments import Seed
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.fixed import FIXED
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json

# The forms that the default priors take, by distribution and the sorted names of its parameters.
_FORMS = {
    (FIXED, "value"): lambda rng, size, value: np.broadcast_to(value, size),
    ("Beta", "alpha", "beta"): lambda rng, size, alpha, beta: rng.beta(alpha, beta, size),
    ("Gamma", "alpha", "beta"): lambda rng, size, alpha, beta: rng.gamma(alpha, 1 / beta, size),
    ("LogNormal", "mu", "sigma"): lambda rng, size, mu, sigma: rng.lognormal(mu, sigma, size),
    ("Normal", "mu", "sigma"): lambda rng, size, mu, sigma: rng.normal(mu, sigma, size),
}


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
    """Draws from a prior that has one of the usual forms and no hyperprior, or else None."""
    names = sorted(prior.keys() - {"distribution", "dims", "shift"})
    draw = _FORMS.get((prior.get("distribution", ""), *names))
    if draw is None or any(isinstance(prior[name], dict) for name in names):
        return None
    return draw(rng, size, *(np.array(prior[name], float) for name in names)) + prior.get(
        "shift", 0
    )
