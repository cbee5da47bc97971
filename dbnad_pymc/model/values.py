"""Checking parameter values that a user supplies."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.labels import aligned, is_labelled
from dbnad_pymc.model.spec import Spec

_MATRICES = ("initial_network", "long_run_correlation")


def given_values(
    spec: Spec, parameters: Mapping[str, object] | xr.Dataset | xr.DataTree
) -> dict[str, object]:
    """The values by name. Of a draw of a trace, only the parameters of this model are kept."""
    if isinstance(parameters, xr.DataTree):
        parameters = parameters.to_dataset()
    if isinstance(parameters, xr.Dataset):
        return {name: parameters[name] for name in spec.parameter_dims if name in parameters}
    if not hasattr(parameters, "keys"):
        raise InputError(f"parameters must be a dict by name, not a {type(parameters).__name__}.")
    return dict(parameters)


def check_values(spec: Spec, parameters: Mapping[str, object]) -> dict[str, np.ndarray]:
    """The given parameters as arrays of their full shape; a number stands for every element.

    Labelled values are matched by name. An unknown name, a wrong shape or a value outside the
    support is an `InputError`.
    """
    values = {}
    for name, given in parameters.items():
        if name not in spec.parameter_dims:
            raise InputError(
                f"This model has no parameter {name!r}. "
                f"The valid names are {', '.join(spec.parameter_dims)}."
            )
        values[name] = _shaped(spec, name, given)
        check_support(spec, name, values[name])
    check_constraints(spec, values)
    return values


def check_constraints(spec: Spec, values: Mapping[str, np.ndarray]) -> None:
    """Refuse values that break a joint constraint among them."""
    for constraint in spec.constraints(values):
        total = np.max(constraint.total([values[name] for name in constraint.names]))
        if total >= 1:
            raise InputError(f"The parameters must obey {constraint}; the sum is {total:.4g}.")


def complete_values(spec: Spec, parameters: Mapping[str, object]) -> dict[str, np.ndarray]:
    """Check a value for every parameter. One that is left out gets its neutral value."""
    neutral = {k: each.neutral for k, each in spec.parameters.items() if each.neutral is not None}
    values = check_values(spec, {**neutral, **parameters})
    wanted = [name for name in spec.parameter_dims if name not in values]
    if wanted:
        raise InputError(f"evaluate needs a value for {', '.join(wanted)} too.")
    return values


def _shaped(spec: Spec, name: str, given: object) -> np.ndarray:
    axes = {dim: spec.coords[dim] for dim in spec.parameter_dims[name]}
    shape = tuple(map(len, axes.values()))
    if read := spec.parameters[name].read:
        given = read(spec, given)
    if isinstance(given, xr.DataArray):
        sample = [dim for dim in ("chain", "draw") if dim in given.dims]
        if any(given.sizes[dim] > 1 for dim in sample):
            raise InputError(f"{name} holds many draws. Choose one, as by .isel(chain=0, draw=-1).")
        given = given.squeeze(sample)
    if is_labelled(given):
        given = aligned(given, axes, name)
    try:
        value = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers of shape {shape}.") from error
    if name in ("change_gamma", "factor_loading") and (*value.shape, 1) == shape:
        value = value[:, None]
    if value.shape != shape and (value.ndim or name in _MATRICES):
        raise InputError(f"{name} must have shape {shape}, not {value.shape}.")
    if not np.isfinite(value).all():
        raise InputError(f"{name} must be finite.")
    if name in spec.discrete and (value != np.round(value)).any():
        raise InputError(f"{name} must be whole numbers.")
    return np.full(shape, value, dtype=np.int64 if name in spec.discrete else float)


def check_support(spec: Spec, name: str, value: np.ndarray) -> None:
    """Refuse values that the parameter cannot take."""
    if check := spec.parameters[name].check:
        check(spec, value)
    else:
        low, high = spec.parameters[name].support
        outside = (
            (value < low)
            | (value > high)
            | (np.isin(value, (low, high)) & spec.parameters[name].open)
        )
        if outside.any():
            raise InputError(
                f"{name} must lie between {low:g} and {high:g}: {value[outside][0]:g}."
            )
