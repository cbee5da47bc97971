"""The PyMC model, which alone defines the posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dbnad_pymc.model import dims, ops
from dbnad_pymc.model.distributions.correlation import CORRELATIONS
from dbnad_pymc.model.distributions.network import network_variable
from dbnad_pymc.model.distributions.variables import define, empty_model, random_seed
from dbnad_pymc.model.fixed import variable_name
from dbnad_pymc.model.generate import change_names
from dbnad_pymc.model.integrity import add_data, guarded, mark, spec_of
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.parameters import constraints, named
from dbnad_pymc.model.priors import priors_to_dicts
from dbnad_pymc.model.priors.joint import create_constrained
from dbnad_pymc.model.spec import Spec

#: The variables whose logp sums to ``Trajectory.returns_logp.sum() + Trajectory.counts_logp``.
LIKELIHOOD_VARIABLES = ("returns", *named("changes"))


def build_model(spec: Spec, priors: Mapping[str, Any]) -> pm.Model:
    """The model for the data and options in ``spec``, and the result of ``resolve_priors``."""
    with empty_model(spec.coords) as model:
        add_data(spec, spec.config(priors_to_dicts(priors)))
        _add_priors(spec, priors)
        _add_likelihood(spec, {name: model[name] for name in priors})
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


def _add_priors(spec: Spec, priors: Mapping[str, Any]) -> None:
    model = pm.modelcontext(None)
    joint = {name: each for each in constraints(spec.options, priors) for name in each.names}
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


def _add_likelihood(spec: Spec, tensors: dict[str, Tensor]) -> None:
    """The daily changes and the returns, which one seed draws together."""
    seed = random_seed()
    if not spec.static:
        _add_changes(spec, tensors, seed)

    def returns_logp(value: Tensor, *inputs: Tensor) -> Tensor:
        return ops.returns_logp(spec, dict(zip(tensors, inputs, strict=True)), value)

    rv = define(
        "NetworkReturns",
        ops.draw_returns(spec, tensors, guarded(spec, seed)),
        list(tensors.values()),
        logp=returns_logp,
        start=lambda *inputs: spec.returns,
        ndim_supp=1,
    )
    model = pm.modelcontext(None)
    model.register_rv(rv, "returns", observed=spec.returns, dims=(dims.TIME, dims.ASSET))


def _add_changes(spec: Spec, tensors: dict[str, Tensor], seed: Tensor) -> None:
    """The caps tie the two kinds of change together, so the additions carry the density of both."""
    model = pm.modelcontext(None)
    added, deleted = change_names(spec)
    draws = ops.draw_changes(spec, tensors, seed)
    quiet = np.full(draws[0].type.shape, -1 if spec.slots else 0)
    names = [*tensors, deleted, added]

    def changes_logp(value: Tensor, *inputs: Tensor) -> Tensor:
        values = dict(zip(names, (*inputs, value), strict=True))
        return ops.latent_series(spec, values, "counts_logp")

    def no_logp(value: Tensor) -> Tensor:
        return pt.zeros(())

    common: dict[str, Any] = {"start": lambda *inputs: quiet, "ndim_supp": quiet.ndim}
    rv = define("EdgeChanges", draws[1], [], logp=no_logp, **common)
    tensors[deleted] = model.register_rv(rv, deleted, dims=spec.parameter_dims[deleted])
    rv = define("EdgeChanges", draws[0], list(tensors.values()), logp=changes_logp, **common)
    tensors[added] = model.register_rv(rv, added, dims=spec.parameter_dims[added])
    if spec.slots:
        for count, picks in (("additions", added), ("deletions", deleted)):
            pm.Deterministic(count, (tensors[picks] >= 0).sum(axis=1), dims=dims.CHANGE_TIME)
