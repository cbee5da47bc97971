"""Variables under a joint constraint: the product of their priors, times an indicator."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.distributions.variables import BaseTransform, bounds, define, empty_model
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor
from dbnad_pymc.model.parameters import Constraint

_CANDIDATES = 500


def create_constrained(constraint: Constraint, priors: Mapping[str, Any]) -> None:
    """Add the constraint's variables to the current model. The last carries the indicator."""
    model = pm.modelcontext(None)
    with empty_model(model.coords) as draft:
        bases = [priors[name].create_variable(name) for name in constraint.names]
    if not all(base in draft.free_RVs for base in bases):
        # A function of other variables cannot be drawn again until it fits.
        _adopt(model, draft, skip=())
        inside = constraint.total([model[name] for name in constraint.names]) < 1
        pm.Potential(f"{constraint.names[-1]}_constraint", pt.switch(inside, 0.0, -np.inf))
        return
    _adopt(model, draft, skip=constraint.names)
    transforms = [draft.rvs_to_transforms[base] for base in bases]
    floors = [bounds(base, kind)[0] for base, kind in zip(bases, transforms, strict=True)]
    _check_feasible(constraint, floors)
    for base in bases:
        base.name = None
    starts = _pulled_inside(constraint, [support_point(base) for base in bases], floors, pt)
    draws = _draw(constraint, bases, floors)
    made: list[Tensor] = []
    for name, base, kind, draw, start in zip(
        constraint.names, bases, transforms, draws, starts, strict=True
    ):
        others = made if name == constraint.names[-1] else []
        rv = define(
            "Constrained",
            draw,
            [base, start, *others],
            logp=partial(_logp, constraint),
            start=lambda base, start, *others: start,
        )
        transform = kind and BaseTransform(kind)
        dims = draft.named_vars_to_dims.get(name)
        made.append(model.register_rv(rv, name, dims=dims, default_transform=transform))


def _logp(
    constraint: Constraint, value: Tensor, base: Tensor, start: Tensor, *others: Tensor
) -> Tensor:
    logp = pm.logp(base, value, warn_rvs=False)
    return pt.switch(constraint.total([*others, value]) < 1, logp, -np.inf) if others else logp


def _adopt(model: pm.Model, draft: pm.Model, skip: Sequence[str]) -> None:
    """Move the draft's variables into the model."""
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
        raise InputError(f"The priors leave no values with {constraint}. Lower their lower bounds.")


def _pulled_inside(constraint: Constraint, values: Sequence, floors: Sequence, xp: Any) -> list:
    """The values, moved toward their lower bounds wherever they break the constraint."""
    total, lowest = constraint.total(values), constraint.total(floors)
    share = xp.where(total < 1, 1.0, 0.95 * (1 - lowest) / xp.maximum(total - lowest, 1e-300))
    return [floor + share * (value - floor) for value, floor in zip(values, floors, strict=True)]


def _draw(constraint: Constraint, bases: Sequence[Tensor], floors: Sequence[Tensor]) -> list:
    """Rejection sampling without a loop: the first of many candidates that obeys the constraint."""

    def first_valid(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        candidates, lowest = arrays[: len(bases)], arrays[len(bases) :]
        first = np.argmax(constraint.total(candidates) < 1, axis=0, keepdims=True)
        chosen = [np.take_along_axis(each, first, axis=0)[0] for each in candidates]
        return tuple(_pulled_inside(constraint, chosen, lowest, np))

    candidates = [change_dist_size(base, _CANDIDATES, expand=True) for base in bases]
    return NumpyOp("FirstValid", first_valid, [base.type for base in bases])(*candidates, *floors)
