"""Draws from a PyMC model of some priors, without the likelihood and without compiling."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pytensor.compile.mode import Mode
from pytensor.tensor.random.op import RandomVariable

from dbnad_pymc.model.build import add_priors
from dbnad_pymc.model.priors.resolve import resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.variables import empty_model

#: For graphs that run once, on whole arrays, so that rewriting them would cost more than it saves.
UNOPTIMISED = Mode(linker="py", optimizer="minimum_compile")


def prior_model(spec: Spec, priors: Mapping[str, object], names: Sequence[str]) -> pm.Model:
    """A model of these parameters alone. Those without one of ``priors`` get their default."""
    with empty_model(spec.coords) as model:
        resolved = resolve_priors(spec, over={k: priors[k] for k in names if k in priors})
        add_priors(spec, {name: resolved[name] for name in names})
    return model


def draw_model(model: pm.Model, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    variables = {each.name: each for each in (*model.free_RVs, *model.deterministics)}
    if len(variables) == 1:  # Most priors are this plain, and can be drawn in one call.
        [(name, variable)] = variables.items()
        if not model.free_RVs:
            value = pm.draw(variable, mode=UNOPTIMISED)
            return {name: np.broadcast_to(value, (count, *value.shape))}
        if isinstance(variable.owner.op, RandomVariable):
            many = change_dist_size(variable, count, expand=True)
            return {name: pm.draw(many, random_seed=rng, mode=UNOPTIMISED)}
    outputs = list(variables.values())
    values = pm.draw(outputs, max(count, 2), random_seed=rng, mode="FAST_COMPILE")
    return {name: value[:count] for name, value in zip(variables, values, strict=True)}
