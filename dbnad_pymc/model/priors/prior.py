"""A prior as plain data."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Protocol, TypeGuard

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.fixed import FIXED
from dbnad_pymc.model.labels import as_table, is_labelled
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.priors.foreign import foreign_dict, is_foreign
from dbnad_pymc.model.variables import UNIVARIATE, shifted
from dbnad_pymc.storage.migrations import Json

NETWORK_PRIORS = {"MixtureDAG": (), "SparseDAG": ("edge_weight",), "UniformDAG": ()}
CORRELATION_PRIORS = {"CommonCorrelation": ("rho", "tau"), "LKJ": ("eta",)}
_OWN = NETWORK_PRIORS | CORRELATION_PRIORS
# PyMC takes one of these sets of parameters, and ignores any others without a word.
_FORMS = {
    "Beta": (("alpha", "beta"), ("mu", "sigma"), ("mu", "nu")),
    "Gamma": (("alpha", "beta"), ("mu", "sigma")),
    "InverseGamma": (("alpha", "beta"), ("mu", "sigma")),
    "Rice": (("nu", "sigma"), ("b", "sigma")),
    "Wald": (("mu", "lam", "alpha"), ("mu", "phi", "alpha"), ("lam", "phi", "alpha")),
}


class PriorLike(Protocol):
    """What a parameter's prior must have, whether it is ours or that of another package."""

    dims: tuple[str, ...]

    def create_variable(self, name: str) -> Tensor:
        """Add the variable to the current PyMC model."""


class Prior:
    """A distribution's name and its parameters, which may be priors themselves.

    Parameters
    ----------
    distribution
        A univariate continuous distribution of PyMC, such as ``"Beta"``; ``"LKJ"`` or
        ``"CommonCorrelation"`` for the long-run correlation; or ``"MixtureDAG"``,
        ``"SparseDAG"`` or ``"UniformDAG"`` for the initial network.
    dims
        Needed only by a hyperprior that is not a scalar. A model parameter's prior takes that
        parameter's dims.
    **parameters
        Numbers, arrays or priors, under PyMC's names. A Series, DataFrame, DataArray or dict is
        matched to the assets by name. ``shift`` adds a number to the variable.

    Examples
    --------
    >>> Prior("Beta", mu=Prior("Beta", alpha=2, beta=20), nu=50)
    Prior("Beta", mu=Prior("Beta", alpha=2, beta=20), nu=50)
    """

    def __init__(
        self, distribution: str, *, dims: str | Sequence[str] | None = None, **parameters: object
    ) -> None:
        valid = _parameter_names(distribution)
        if unknown := sorted(set(parameters) - set(valid)):
            takes = ", ".join(valid) or "no parameters"
            raise InputError(f"{distribution} has no parameter {unknown[0]!r}. It takes {takes}.")
        forms = _FORMS.get(distribution, (valid,))
        if not any(set(parameters) <= {*form, "shift"} for form in forms):
            raise InputError(
                f"The parameters {', '.join(parameters)} of {distribution} conflict. "
                f"Give {' or '.join('(' + ', '.join(form) + ')' for form in forms)}."
            )
        self.distribution = distribution
        self.dims = (dims,) if isinstance(dims, str) else tuple(dims or ())
        self.parameters: Json = {key: _plain(distribution, key, x) for key, x in parameters.items()}
        if not isinstance(self.parameters.get("shift", 0), int | float):
            raise InputError(f"The shift of {distribution} must be one number.")

    def replaced(self, dims: Sequence[str], parameters: Mapping[str, object]) -> "Prior":
        """Give this distribution with other dims and parameters, which must be plain already."""
        prior = copy.copy(self)
        prior.dims, prior.parameters = tuple(dims), dict(parameters)
        return prior

    def to_dict(self) -> Json:
        """The prior as JSON or TOML can hold it."""
        nested = {k: x.to_dict() if isinstance(x, Prior) else x for k, x in self.parameters.items()}
        dims = {"dims": list(self.dims)} if self.dims else {}
        return {"distribution": self.distribution, **nested, **dims}

    @classmethod
    def from_dict(cls, data: Mapping) -> "Prior":
        """The inverse of `to_dict`."""
        if "distribution" not in data:
            raise InputError(
                'A prior given as a dict needs the key "distribution", as in '
                f'{{"distribution": "Beta", "alpha": 2, "beta": 30}}. Got {dict(data)!r}.'
            )
        return cls(**{str(key): value for key, value in data.items()})

    def create_parameters(self, name: str) -> dict[str, Tensor]:
        """The parameters as tensors. Each hyperprior joins the current model as ``name_key``."""
        return {
            key: self._aligned(value, f"{name}_{key}") if isinstance(value, Prior) else value
            for key, value in self.parameters.items()
        }

    def create_variable(self, name: str) -> Tensor:
        """Add the variable and its hyperpriors to the current PyMC model."""
        if self.distribution in _OWN:
            raise InputError(f"{self.distribution} is a prior for a whole matrix, not for {name}.")
        if self.distribution == FIXED:
            return pm.Deterministic(name, self.constant(name), dims=self.dims or None)
        model = pm.modelcontext(None)
        arrays, shape = self._arrays(name)
        shift = float(arrays.pop("shift", 0))
        rv = UNIVARIATE[self.distribution].dist(**arrays, shape=shape)
        if not shift:
            return model.register_rv(rv, name, dims=self.dims or None)
        rv, transform = shifted(rv, self.parameters["shift"])
        return model.register_rv(rv, name, dims=self.dims or None, default_transform=transform)

    def constant(self, name: str) -> Tensor:
        """The value of a fixed parameter, in its full shape."""
        if isinstance(self.parameters.get("value", self), Prior):
            raise InputError("its value must be numbers")
        arrays, shape = self._arrays(name)
        return pt.constant(np.full(shape, arrays["value"]), dtype="float64")

    def _arrays(self, name: str) -> tuple[dict[str, Tensor], tuple[int, ...]]:
        """The parameters, none of them a Python number, and the variable's shape."""
        shape = tuple(len(pm.modelcontext(None).coords[dim]) for dim in self.dims)
        # Arrays, because PyTensor would hold small Python numbers in single precision.
        arrays = {
            key: np.array(value, float) if isinstance(value, int | float | list) else value
            for key, value in self.create_parameters(name).items()
        }
        for key, value in arrays.items():
            if isinstance(value, np.ndarray) and not _fits(value.shape, shape):
                raise InputError(f"its {key} has shape {value.shape}, but {name} has {shape}")
        return arrays, shape

    def _aligned(self, hyperprior: "Prior", name: str) -> Tensor:
        if not set(hyperprior.dims) <= set(self.dims):
            raise InputError(f"the dims of {name}, {hyperprior.dims}, are not among {self.dims}")
        variable = hyperprior.create_variable(name)
        if not hyperprior.dims:
            return variable
        axes = [hyperprior.dims.index(dim) if dim in hyperprior.dims else "x" for dim in self.dims]
        return variable.dimshuffle(axes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        parts = [f'"{self.distribution}"', *(f"{k}={x!r}" for k, x in self.parameters.items())]
        if self.dims:
            parts.append(f"dims={self.dims!r}")
        return f"Prior({', '.join(parts)})"

    def __str__(self) -> str:
        parts = (f"{key}={_brief(value)}" for key, value in self.parameters.items())
        return f"{self.distribution}({', '.join(parts)})"


def describes_prior(value: object) -> TypeGuard[Mapping]:
    """Whether this is the dict of one prior, as opposed to a dict by name."""
    keys = ("distribution", "external")
    return isinstance(value, Mapping) and any(isinstance(value.get(key), str) for key in keys)


def _parameter_names(distribution: str) -> tuple[str, ...]:
    if distribution == FIXED:
        return ("value",)
    names = [*_OWN, *UNIVARIATE]
    if distribution not in names:
        close = get_close_matches(str(distribution).capitalize(), names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"Unknown distribution {distribution!r}.{hint} Use a univariate continuous "
            f"distribution of PyMC, or one of {', '.join(_OWN)}."
        )
    if distribution in _OWN:
        return _OWN[distribution]
    signature = inspect.signature(UNIVARIATE[distribution].dist).parameters.values()
    named = [p.name for p in signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return (*named, "shift")


def _plain(distribution: str, key: str, value: object) -> object:
    """A prior, a Python number or nested lists or dicts of numbers."""
    if isinstance(value, Prior):
        return value
    if is_foreign(value):
        value = foreign_dict(value)
    if describes_prior(value):
        return Prior.from_dict(value)
    if is_labelled(value):
        table = as_table(value, f"The {key} of {distribution}")
        return table.to_dict("index") if table.ndim == 2 else table.to_dict()
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(
            f"The {key} of {distribution} must be finite numbers or a Prior. Got {value!r}."
        )
    return array.tolist()


def _fits(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    pairs = zip(shape[::-1], target[::-1], strict=False)
    return len(shape) <= len(target) and all(size in (1, wanted) for size, wanted in pairs)


def _brief(value: Prior | dict | list | float) -> str:
    if isinstance(value, Prior):
        return str(value)
    if isinstance(value, dict):
        return "{…}"
    low, high = np.min(value), np.max(value)
    return f"{low:.3g}" if low == high else f"[{low:.3g} … {high:.3g}]"
