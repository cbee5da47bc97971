"""The variables of the PyMC model that are particular to the paper."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dbnad_pymc.model import dims
from dbnad_pymc.model.fixed import variable_name
from dbnad_pymc.model.integrity import guarded
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.priors import Prior, PriorLike
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.variables import define, random_seed
from dbnad_pymc.paper import ops
from dbnad_pymc.paper.distributions.correlation import CORRELATIONS, VineTransform
from dbnad_pymc.paper.distributions.network import network_variable


def add_prior(spec: Spec, name: str, prior: PriorLike) -> None:
    """Add the variable of one parameter to the open model."""
    model = pm.modelcontext(None)
    if name == "initial_activeness":
        free = np.arange(spec.n_assets) != spec.reference
        raw = prior.create_variable(variable_name(name))
        pm.Deterministic(name, pt.where(free, raw, 0.5), dims=dims.ASSET)
    elif name == "initial_network" and isinstance(prior, Prior):
        rv = network_variable(spec, prior.distribution, **prior.create_parameters(name))
        model.register_rv(rv, name, dims=prior.dims)
    elif name == "long_run_correlation" and isinstance(prior, Prior):
        rv = CORRELATIONS[prior.distribution](spec.n_assets, **prior.create_parameters(name))
        model.register_rv(rv, name, dims=prior.dims, default_transform=VineTransform(spec.n_assets))
    else:
        prior.create_variable(name)


def add_likelihood(spec: Spec, tensors: dict[str, Tensor]) -> None:
    """The daily changes and the returns, which one seed draws together."""
    seed = random_seed()
    if spec.change_names:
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
    added, deleted = spec.change_names
    draws = ops.draw_changes(spec, tensors, seed)
    quiet = np.zeros(spec.n_days - 1, dtype=np.int64)
    names = [*tensors, deleted, added]

    def changes_logp(value: Tensor, *inputs: Tensor) -> Tensor:
        values = dict(zip(names, (*inputs, value), strict=True))
        return ops.latent_series(spec, values, "counts_logp")

    def no_logp(value: Tensor) -> Tensor:
        return pt.zeros(())

    define_counts = partial(define, "EdgeChanges", start=lambda *inputs: quiet, ndim_supp=1)
    rv = define_counts(draws[1], [], logp=no_logp)
    tensors[deleted] = model.register_rv(rv, deleted, dims=spec.parameter_dims[deleted])
    rv = define_counts(draws[0], list(tensors.values()), logp=changes_logp)
    tensors[added] = model.register_rv(rv, added, dims=spec.parameter_dims[added])
