"""A prior that differs between assets, or between the other entries of a parameter's first dim."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import TypeAlias, TypeGuard

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dbnad_pymc.model.fixed import BY_NAME, FIXED, OTHERS, fixed_entries, part_name
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.priors.prior import Prior, PriorLike
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.variables import empty_model
from dbnad_pymc.storage.migrations import Json

#: One position along a parameter's first dim, several, or ``...`` for the whole parameter.
Where: TypeAlias = int | np.ndarray | EllipsisType


@dataclass(frozen=True)
class Part:
    """The entries ``where`` of a parameter: the model's variable ``name``, or else constants."""

    where: Where
    value: Tensor
    name: str | None


@dataclass
class ByName:
    """A prior for each entry that is named, and one for all ``others``."""

    entries: dict[str, Prior]
    others: Prior
    dims: tuple[str, ...]
    distribution = BY_NAME

    def to_dict(self) -> Json:
        entries = {label: prior.to_dict() for label, prior in self.entries.items()}
        return {"distribution": BY_NAME, "entries": entries, OTHERS: self.others.to_dict()}

    def create_variable(self, name: str) -> Tensor:
        parts = create_parts(self, name)
        return pm.Deterministic(name, assembled(parts, [x.value for x in parts]), dims=self.dims)

    def split(self, name: str) -> Iterator[tuple[Where, Prior, str]]:
        """Each part's positions, prior and name. The others get a dim of their own in the model."""
        model = pm.modelcontext(None)
        labels = list(model.coords[self.dims[0]])
        for label, prior in self.entries.items():
            yield labels.index(label), prior, part_name(name, label, labels.index(label))
        if left := [k for k, label in enumerate(labels) if label not in self.entries]:
            dim, length = f"{name}_{self.dims[0]}", pt.constant(len(left), dtype="int64")
            model.add_coord(dim, [labels[k] for k in left], length=length)
            yield np.array(left), _subset(self.others, self.dims[0], dim, left), f"{name}_{OTHERS}"

    def __str__(self) -> str:
        parts: Mapping[str, Prior] = {**self.entries, OTHERS: self.others}
        return "; ".join(f"{label}: {prior}" for label, prior in parts.items())


def is_plain(prior: object) -> TypeGuard[Prior | ByName]:
    """Whether a prior is one of ours, and so plain data."""
    return isinstance(prior, Prior | ByName)


def fixed_values(spec: Spec, priors: Mapping[str, PriorLike]) -> dict[str, np.ndarray]:
    """The parameters whose every entry is fixed, with their values."""
    flags = fixed_entries(spec, {k: x.to_dict() for k, x in priors.items() if is_plain(x)})
    with empty_model(spec.coords):
        tensors = {k: x.create_variable(k) for k, x in priors.items() if flags[k].all()}
    return {k: pm.draw(x, mode="FAST_COMPILE", random_seed=0) for k, x in tensors.items()}


def create_parts(prior: PriorLike, name: str) -> list[Part]:
    """Add the random parts of any prior to the current model, and list them with the fixed ones."""
    parts = []
    for where, own, label in (
        prior.split(name) if isinstance(prior, ByName) else [(..., prior, name)]
    ):
        if isinstance(own, Prior) and own.distribution == FIXED:
            parts.append(Part(where, own.constant(label), None))
        else:
            parts.append(Part(where, own.create_variable(label), label))
    return parts


def assembled(parts: Sequence[Part], values: Sequence[Tensor], axis: int = 0) -> Tensor:
    """A whole parameter from a value for each of its parts, whose entries lie along `axis`."""
    if parts[0].where is ...:
        return values[0]
    rows = [
        pt.expand_dims(value, axis) if isinstance(part.where, int) else value
        for part, value in zip(parts, values, strict=True)
    ]
    order = np.argsort(np.hstack([np.asarray(part.where) for part in parts]))
    return pt.concatenate(rows, axis)[(*[slice(None)] * axis, order)]


def _subset(prior: Prior, dim: str, new_dim: str, positions: list[int]) -> Prior:
    """The prior of some entries of `dim`, with its arrays and hyperpriors cut to match."""
    if dim not in prior.dims:
        return prior
    axis, parameters = prior.dims.index(dim) - len(prior.dims), dict(prior.parameters)
    for key, value in parameters.items():
        if isinstance(value, Prior):
            parameters[key] = _subset(value, dim, new_dim, positions)
        elif np.ndim(value) >= -axis and np.shape(value)[axis] > 1:
            parameters[key] = np.take(value, positions, axis).tolist()
    return prior.replaced([new_dim if each == dim else each for each in prior.dims], parameters)
