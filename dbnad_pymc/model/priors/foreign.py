"""The distributions of PreliZ and of PyMC's ``dist``, as the dicts of our own priors."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.variables import NAME_OF_OP, UNIVARIATE
from dbnad_pymc.storage.migrations import Json

if TYPE_CHECKING:
    from preliz.distributions.distributions import Continuous

# Where the arguments of a distribution's logp are not those of its dist. None leaves one out.
_RENAMED: dict[str, dict[str, str | None]] = {
    "Exponential": {"mu": "scale"},
    "HalfCauchy": {"loc": None},
    "HalfNormal": {"loc": None},
}
_ADVICE = 'Write it as a Prior, such as Prior("TruncatedNormal", mu=0.1, sigma=0.05, lower=0).'


def is_foreign(value: object) -> bool:
    return type(value).__module__.startswith("preliz.") or isinstance(value, pt.TensorVariable)


def foreign_dict(value: Tensor | Continuous) -> Json:
    """The distribution's name and parameters, which a trace can store without the package."""
    return _from_pymc(value) if isinstance(value, pt.TensorVariable) else _from_preliz(value)


def _from_preliz(given: Continuous) -> Json:
    name = type(given).__name__
    if not getattr(given, "is_frozen", False):
        raise InputError(f"The PreliZ {name} has no parameters yet. Give them, or use pz.maxent.")
    if name == "Truncated" and type(given.dist).__name__ == "Normal":
        name = "TruncatedNormal"
        parameters = {"mu": given.dist.mu, "sigma": given.dist.sigma}
        parameters |= {"lower": given.lower, "upper": given.upper}
    elif name in UNIVARIATE:
        parameters = dict(given.params_dict)
    else:
        raise InputError(f"PreliZ's {name} is no continuous distribution of PyMC. {_ADVICE}")
    return _described(name, parameters)


def _from_pymc(rv: Tensor) -> Json:
    if any(x.name and x.owner for x in ancestors([rv])):
        raise InputError(
            f"{rv} belongs to another model, so it cannot be stored. Use .dist(...), with another "
            ".dist(...) as the parameter where you want a hyperprior."
        )
    name = _distribution_of(rv)
    if name is None:
        raise InputError(f"{rv} is no univariate continuous distribution of PyMC. {_ADVICE}")
    keys = list(inspect.signature(UNIVARIATE[name].logp).parameters)[1:]
    parameters = {}
    for key, value in zip(keys, rv.owner.op.dist_params(rv.owner), strict=False):
        if (name, key) == ("Gamma", "scale"):
            key, value = "beta", _reciprocal(value)
        if own := _RENAMED.get(name, {}).get(key, key):
            parameters[own] = _argument(value)
    return _described(name, parameters)


def _distribution_of(rv: Tensor) -> str | None:
    return NAME_OF_OP.get(type(rv.owner.op)) if rv.owner else None


def _unpadded(value: Tensor) -> Tensor:
    """Drop the leading axes that broadcasting added."""
    while value.owner and isinstance(value.owner.op, DimShuffle):
        if not value.owner.op.is_left_expand_dims:
            break
        value = value.owner.inputs[0]
    return value


def _reciprocal(value: Tensor) -> Tensor:
    value = _unpadded(value)
    inverted = value.owner and getattr(value.owner.op, "scalar_op", None) == pt.reciprocal.scalar_op
    return value.owner.inputs[0] if inverted else 1 / value.astype("float64")


def _argument(value: Tensor) -> Json | np.ndarray:
    value = _unpadded(value)
    if _distribution_of(value):
        return _from_pymc(value)
    if any(x.owner is None and not hasattr(x, "data") for x in ancestors([value])):
        raise InputError(f"A parameter is a function of other variables. {_ADVICE}")
    return value.eval(mode="FAST_COMPILE")


def _described(name: str, parameters: Json) -> Json:
    """An infinite bound is no bound, and JSON cannot hold it."""
    bounds = [key for key in ("lower", "upper") if not isinstance(parameters.get(key, {}), dict)]
    free = [key for key in bounds if np.isinf(parameters[key]).all()]
    return {"distribution": name, **{k: x for k, x in parameters.items() if k not in free}}
