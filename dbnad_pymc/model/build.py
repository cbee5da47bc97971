"""The PyMC model, which alone defines the posterior."""

from collections.abc import Mapping

import pymc as pm

from dbnad_pymc.model.integrity import add_data, data_tables, mark, spec_of
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.priors import priors_to_dicts
from dbnad_pymc.model.priors.joint import create_constrained
from dbnad_pymc.model.priors.prior import PriorLike
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.variables import empty_model


def likelihood_variables(spec: Spec) -> tuple[str, ...]:
    """The names of the variables whose log density a family computes by itself."""
    return ("returns", *spec.latent)


def build_model(spec: Spec, priors: Mapping[str, PriorLike]) -> pm.Model:
    """The model for the data and options in ``spec``, and the result of ``resolve_priors``."""
    config = spec.config(priors_to_dicts(priors))
    with empty_model(spec.coords) as model:
        tables = add_data(spec, config)
        add_priors(spec, priors)
        spec.family.add_likelihood({name: model[name] for name in priors} | tables)
    mark(model, spec, config)
    return model


def latent_tensors(model: pm.Model) -> dict[str, Tensor]:
    """The latent series as functions of the model's variables, for a ``pm.Potential`` of your own.

    They are ``variance`` and ``activeness`` (time, asset), ``network`` (time, parent, child),
    ``correlation`` (time, asset, asset) and ``rates`` (time, change). They have no gradient.
    """
    spec = spec_of(model)
    tensors = {name: model[name] for name in (*spec.parameter_dims, *data_tables(spec), "returns")}
    names = ("variance", "activeness", "network", "correlation", "rates")
    return {name: spec.family.latent_tensor(name, tensors) for name in names}


def add_priors(spec: Spec, priors: Mapping[str, PriorLike]) -> None:
    """Add a variable for each of these priors to the open model."""
    model = pm.modelcontext(None)
    joint = {name: each for each in spec.constraints(priors) for name in each.names}
    for name, prior in priors.items():
        if name in model:
            continue
        if name in joint:
            create_constrained(joint[name], priors)
        else:
            spec.family.add_prior(name, prior)
