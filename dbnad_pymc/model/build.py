"""The PyMC model, which alone defines the posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dbnad_pymc.model import dims, ops
from dbnad_pymc.model.distributions.correlation import CORRELATIONS
from dbnad_pymc.model.distributions.network import network_variable
from dbnad_pymc.model.distributions.variables import empty_model
from dbnad_pymc.model.fixed import variable_name
from dbnad_pymc.model.integrity import add_data, mark, spec_of
from dbnad_pymc.model.likelihood import add_likelihood
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.parameters import LATENT
from dbnad_pymc.model.priors import priors_to_dicts
from dbnad_pymc.model.priors.joint import create_constrained
from dbnad_pymc.model.spec import Spec

#: The variables whose logp sums to ``Trajectory.returns_logp.sum() + Trajectory.latent_logp``.
LIKELIHOOD_VARIABLES = ("returns", *LATENT)


def build_model(spec: Spec, priors: Mapping[str, Any]) -> pm.Model:
    """The model for the data and options in ``spec``, and the result of ``resolve_priors``."""
    with empty_model(spec.coords) as model:
        add_data(spec, spec.config(priors_to_dicts(priors)))
        add_priors(spec, priors)
        add_likelihood(spec, {name: model[name] for name in priors})
    mark(model, spec)
    return model


def latent_tensors(model: pm.Model) -> dict[str, Tensor]:
    """The latent series as functions of the model's variables, for a ``pm.Potential`` of your own.

    They are ``variance`` and ``activeness`` (time, asset), ``network`` (time, parent, child),
    ``correlation`` (time, asset, asset) and ``rates`` (time, change). They have no gradient.
    """
    spec = spec_of(model)
    tensors = {name: model[name] for name in spec.parameter_dims}
    names = ("variance", "activeness", "network", "correlation", "rates")
    return {name: ops.latent_series(spec, tensors, name) for name in names}


def add_priors(spec: Spec, priors: Mapping[str, Any]) -> None:
    """Add a variable for each of these priors to the open model."""
    model = pm.modelcontext(None)
    joint = {name: each for each in spec.constraints(priors) for name in each.names}
    for name, prior in priors.items():
        if name in model:
            continue
        if name in joint:
            create_constrained(joint[name], priors)
        elif name == "initial_activeness":
            free = np.arange(spec.n_assets) != spec.reference
            raw = prior.create_variable(variable_name(name))
            pm.Deterministic(name, pt.where(free, raw, 0.5), dims=dims.ASSET)
        elif name == "initial_network":
            rv = network_variable(spec, prior.distribution, **prior.create_parameters(name))
            model.register_rv(rv, name, dims=prior.dims)
        elif name == "long_run_correlation":
            make, transform = CORRELATIONS[prior.distribution]
            rv = make(spec.n_assets, **prior.create_parameters(name))
            model.register_rv(rv, name, dims=prior.dims, default_transform=transform(spec.n_assets))
        else:
            prior.create_variable(name)
