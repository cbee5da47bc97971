"""Variables under a joint constraint: the product of their priors, times an indicator."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import ModuleType

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.declaration import Constraint
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor
from dbnad_pymc.model.priors.by_name import Part, assembled, create_parts
from dbnad_pymc.model.priors.prior import PriorLike
from dbnad_pymc.model.variables import (
    BaseTransform,
    bounds,
    define,
    distribution_name,
    empty_model,
)

_CANDIDATES = 500


Parts = Sequence[Sequence[Part]]


def create_constrained(constraint: Constraint, priors: Mapping[str, PriorLike]) -> None:
    """Add the constraint's variables to the current model. The last carries the indicator."""
    model = pm.modelcontext(None)
    with empty_model(model.coords) as draft:
        parts = [create_parts(priors[name], name) for name in constraint.names]
    random = [part for own in parts for part in own if part.name]
    # A function of other variables cannot be drawn again until it fits.
    direct = all(part.value in draft.free_RVs for part in random)
    _adopt(model, draft, skip=[str(part.name) for part in random] if direct else ())
    if direct:
        _add_parts(constraint, parts, draft)
    wholes = _wholes(parts, lambda part: model[part.name] if part.name else part.value)
    for name, whole in zip(constraint.names, wholes, strict=True):
        if name not in model:
            pm.Deterministic(name, whole, dims=priors[name].dims or None)
    if not direct:
        inside = constraint.total(wholes) < 1
        pm.Potential(f"{constraint.names[-1]}_constraint", pt.switch(inside, 0.0, -np.inf))


def _add_parts(constraint: Constraint, parts: Parts, draft: pm.Model) -> None:
    """Register the random parts, with draws and starting values that obey the constraint."""
    random = [(k, part) for k, own in enumerate(parts) for part in own if part.name]
    transforms = {part.name: draft.rvs_to_transforms[part.value] for _, part in random}

    def floor(part: Part) -> Tensor:
        lowest = bounds(part.value, transforms[part.name])[0] if part.name else part.value
        return lowest if part.where is ... else pt.broadcast_to(lowest, part.value.type.shape)

    floors = _wholes(parts, floor)
    _check_feasible(constraint, floors)
    for _, part in random:
        part.value.name = None
    centres = _wholes(parts, lambda part: support_point(part.value) if part.name else part.value)
    starts, draws = (
        _pulled_inside(constraint, centres, floors, pt),
        _draw(constraint, parts, floors),
    )
    made: list[Tensor] = []
    for k, part in random:
        last, kind = part is random[-1][1], transforms[part.name]
        draw, start = (x if part.where is ... else x[part.where] for x in (draws[k], starts[k]))
        rv = define(
            distribution_name(part.value),
            pt.specify_shape(draw, part.value.type.shape),
            [part.value, start, *(made if last else ())],
            logp=partial(_last_logp, constraint, parts) if last else _logp,
            start=lambda base, start, *others: start,
        )
        rv.owner.op.constrained = True
        dims, transform = draft.named_vars_to_dims.get(part.name), kind and BaseTransform(kind)
        model = pm.modelcontext(None)
        made.append(model.register_rv(rv, part.name, dims=dims, default_transform=transform))


def _wholes(parts: Parts, value: Callable[[Part], Tensor], axis: int = 0) -> list[Tensor]:
    return [assembled(own, [value(part) for part in own], axis) for own in parts]


def _logp(value: Tensor, base: Tensor, start: Tensor) -> Tensor:
    return pm.logp(base, value, warn_rvs=False)


def _last_logp(
    constraint: Constraint, parts: Parts, value: Tensor, base: Tensor, start: Tensor, *made: Tensor
) -> Tensor:
    values = iter([*made, value])
    inside = constraint.total(_wholes(parts, lambda x: next(values) if x.name else x.value)) < 1
    if all(own[0].name and own[0].where is ... for own in parts):
        return pt.switch(inside, _logp(value, base, start), -np.inf)
    # As a check, it suits a part of any shape, and the sampler's tables of the prior can drop it.
    return check_parameters(_logp(value, base, start), inside, msg=str(constraint))


def _adopt(model: pm.Model, draft: pm.Model, skip: Sequence[str]) -> None:
    """Move the draft's dims and variables into the model."""
    for dim in [dim for dim in draft.coords if dim not in model.coords]:
        model.add_coord(dim, draft.coords[dim], length=draft.dim_lengths[dim])
    for name, variable in draft.named_vars.items():
        dims = draft.named_vars_to_dims.get(name)
        if name in skip:
            continue
        if variable in draft.free_RVs:
            transform = draft.rvs_to_transforms[variable]
            model.register_rv(variable, name, dims=dims, default_transform=transform)
        elif variable in draft.potentials:
            pm.Potential(name, variable, dims=dims, model=model)
        else:
            pm.Deterministic(name, variable, dims=dims, model=model)


def _check_feasible(constraint: Constraint, floors: Sequence[Tensor]) -> None:
    if all(isinstance(floor, float) for floor in floors):
        return
    lowest = pm.draw(pt.as_tensor(constraint.total(floors)), mode="FAST_COMPILE", random_seed=0)
    if np.any(lowest >= 1):
        raise InputError(
            f"The priors leave no values with {constraint}. Lower their lower bounds, or the "
            "numbers that fix them."
        )


def _pulled_inside(
    constraint: Constraint, values: Sequence, floors: Sequence, xp: ModuleType
) -> list:
    """The values, moved toward their lower bounds wherever they break the constraint."""
    total, lowest = constraint.total(values), constraint.total(floors)
    share = xp.where(total < 1, 1.0, 0.95 * (1 - lowest) / xp.maximum(total - lowest, 1e-300))
    return [floor + share * (value - floor) for value, floor in zip(values, floors, strict=True)]


def _draw(constraint: Constraint, parts: Parts, floors: Sequence[Tensor]) -> list:
    """Rejection sampling without a loop: the first of many candidates that obeys the constraint."""

    def first_valid(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        candidates, lowest = arrays[: len(parts)], arrays[len(parts) :]
        first = np.argmax(constraint.total(candidates) < 1, axis=0, keepdims=True)
        chosen = [np.take_along_axis(each, first, axis=0)[0] for each in candidates]
        return tuple(_pulled_inside(constraint, chosen, lowest, np))

    def many(part: Part) -> Tensor:
        if part.name:
            return change_dist_size(part.value, _CANDIDATES, expand=True)
        return pt.broadcast_to(part.value, (_CANDIDATES, *part.value.type.shape))

    types = [whole.type for whole in _wholes(parts, lambda part: part.value)]
    return NumpyOp("FirstValid", first_valid, types)(*_wholes(parts, many, axis=1), *floors)
