"""Draws from the priors that a trace stores, without the likelihood and without compiling."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pytensor.compile.mode import Mode
from pytensor.tensor.random.op import RandomVariable

from dbnad_pymc.arguments import Seed
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.build import add_priors
from dbnad_pymc.model.priors.resolve import resolve_priors
from dbnad_pymc.model.priors.storage import priors_from_dicts
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.variables import empty_model
from dbnad_pymc.storage.migrations import Json

#: For graphs that run once, on whole arrays, so that rewriting them would cost more than it saves.
UNOPTIMISED = Mode(linker="py", optimizer="minimum_compile")


def draw_priors(
    spec: Spec, stored: Mapping[str, Json], names: Iterable[str], count: int, seed: Seed
) -> dict[str, np.ndarray]:
    """Draws of these parameters and of their hyperparameters, with a leading axis of `count`.

    A parameter is left out if its prior is improper, or is an object that cannot be rebuilt.
    """
    rng, priors = np.random.default_rng(seed), priors_from_dicts(stored)
    found: dict[str, np.ndarray] = {}
    for name in names:
        if name in found or spec.parameters[name].prior is None:
            continue
        joint = [each.names for each in spec.constraints(spec.parameters) if name in each.names]
        with suppress(NotImplementedError, InputError):
            found |= draw_model(
                prior_model(spec, priors, joint[0] if joint else [name]), count, rng
            )
    return found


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
