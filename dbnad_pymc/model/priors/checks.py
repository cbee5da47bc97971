"""Refusing a prior whose support, shape or parameters do not suit its variable."""

import warnings

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.fixed import FIXED
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.priors.by_name import ByName
from dbnad_pymc.model.priors.prior import CORRELATION_PRIORS, NETWORK_PRIORS, Prior, PriorLike
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.values import check_support
from dbnad_pymc.model.variables import bounds, empty_model

_MATRIX_PRIORS = {"initial_network": NETWORK_PRIORS, "long_run_correlation": CORRELATION_PRIORS}
_MATRIX_PARAMETERS = {"rho": (0.0, 1.0)}
_DRAWS = 200


def check_prior(spec: Spec, name: str, prior: PriorLike) -> None:
    """Raise an `InputError` unless the prior can serve for this parameter."""
    try:
        if name in _MATRIX_PRIORS:
            _check_matrix(spec, name, prior)
            return
        for part in (
            [*prior.entries.values(), prior.others] if isinstance(prior, ByName) else [prior]
        ):
            if isinstance(part, Prior) and part.distribution == FIXED:
                with empty_model(spec.coords):
                    check_support(spec, name, part.constant(name).data)
            else:
                dims = part.dims if isinstance(part, Prior) else spec.parameter_dims[name]
                _check_variable(spec, name, part, dims, *spec.parameters[name].support)
    except (ValueError, TypeError, KeyError, AssertionError) as error:
        cause = str(error).strip().splitlines()[0].rstrip(".") if str(error) else repr(error)
        raise InputError(f"The prior for {name}, {prior}, cannot be used: {cause}.") from error


def _check_matrix(spec: Spec, name: str, prior: PriorLike) -> None:
    if not isinstance(prior, Prior) or prior.distribution not in _MATRIX_PRIORS[name]:
        raise InputError(f"use dbnad_pymc's Prior with one of {', '.join(_MATRIX_PRIORS[name])}")
    for key, value in prior.parameters.items():
        low, high = _MATRIX_PARAMETERS.get(key, (0.0, np.inf))
        if isinstance(value, list) and key == "edge_weight":
            _check_edge_table(spec, np.array(value))
            continue
        if isinstance(value, list) or (isinstance(value, Prior) and value.dims):
            raise InputError(f"its {key} must be a scalar")
        if isinstance(value, Prior):
            _check_variable(spec, f"{name}_{key}", value, (), low, high)
        elif not low < value < high:
            raise InputError(f"its {key} must lie in ({low:g}, {high:g})")


def _check_edge_table(spec: Spec, weights: np.ndarray) -> None:
    if weights.shape != (spec.n_assets, spec.n_assets):
        raise InputError("its edge_weight must be a scalar, or a table by parent and child")
    usable = (weights > 0) & np.isfinite(weights) | np.eye(spec.n_assets, dtype=bool)
    for parent, child in np.argwhere(~usable):
        raise InputError(
            f"the weight of {spec.assets[parent]} → {spec.assets[child]} must be a number above 0"
            ". To rule out an edge, use forbidden_edges"
        )


def _check_variable(
    spec: Spec, name: str, prior: PriorLike, dims: tuple[str, ...], low: float, high: float
) -> None:
    # The Python backend answers these one-off questions sooner than a compiler would.
    flags = pytensor.config.change_flags(mode="FAST_COMPILE")
    with flags, warnings.catch_warnings(), empty_model(spec.coords) as model:
        warnings.simplefilter("ignore", RuntimeWarning)
        variable = prior.create_variable(name)
        if variable.dtype != "float64":
            raise InputError(f"{name} is continuous")
        shape = tuple(len(spec.coords[dim]) for dim in dims)
        if (found := tuple(pm.draw(variable.shape).tolist())) != shape:
            raise InputError(f"it has shape {found}, but {name} has {shape}")
        terms = model.compile_logp(sum=False)(model.initial_point(0))
        if not all(np.isfinite(term).all() for term in terms):
            raise InputError("its parameters are outside their valid range")
        lowest, highest = _extent(model, variable)
    if lowest < low or highest > high:
        raise InputError(
            f"it reaches from {lowest:.3g} to {highest:.3g}, but {name} lies in ({low:g}, {high:g})"
            ". Choose a distribution within that range, such as a TruncatedNormal"
        )


def _extent(model: pm.Model, variable: Tensor) -> tuple[float, float]:
    """The support of a free variable. That of a function of variables is judged by draws."""
    ends = [variable, variable]
    if variable in model.free_RVs:
        ends = [pt.as_tensor(x) for x in bounds(variable, model.rvs_to_transforms[variable])]
    lower, upper = pm.draw(ends, draws=_DRAWS, random_seed=0)
    return float(lower.min()), float(upper.max())
