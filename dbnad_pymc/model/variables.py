"""Random variables whose draws and density are given as separate graphs.

PyMC draws each variable given its parents. Ours often have to be drawn together: a pair under a
joint constraint, or the counts with the returns. Each such variable therefore passes on its part
of a shared draw, and states its own term of the joint density.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point, support_point
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform, Transform

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import Labels
from dbnad_pymc.model.numpy_op import Tensor

#: PyMC's univariate continuous distributions by name, and their names by the class of their Op.
UNIVARIATE = {name: getattr(pm, name) for name in pm.distributions.continuous.__all__}
NAME_OF_OP = {getattr(each, "rv_type", None): name for name, each in UNIVARIATE.items()}
#: What PyMC passes to a distribution's ``dist``, from its shape, its dims or its observations.
Shape: TypeAlias = Sequence[int | Tensor]


class DefinedRV(SymbolicRandomVariable):
    """Returns its first input. The density and the starting value are functions of the others."""

    density: Callable[..., Tensor]
    start: Callable[..., Tensor]


@_logprob.register(DefinedRV)
def _defined_logp(
    op: DefinedRV, values: list, draw: Tensor, *inputs: Tensor, **_: object
) -> Tensor:
    if len(values) != len(op.output_types):
        raise InputError(f"The variables of one {op.name} have a density only together.")
    return op.density(*values, *inputs)


@_support_point.register(DefinedRV)
def _defined_start(op: DefinedRV, rv: Tensor, draw: Tensor, *inputs: Tensor) -> Tensor:
    return pt.as_tensor(op.start(*inputs)).astype(rv.dtype)


def define(
    label: str,
    draw: Tensor,
    inputs: Sequence[Tensor],
    *,
    logp: Callable[..., Tensor],
    start: Callable[..., Tensor],
    ndim_supp: int = 0,
) -> Tensor:
    """A variable, not yet registered, from ``logp(value, *inputs)`` and ``start(*inputs)``."""
    outer = [draw, *(pt.as_tensor(x) for x in inputs)]
    inner = [x.type() for x in outer]
    kind = _op_class(label, logp, start)
    return kind(inputs=inner, outputs=[inner[0].copy()], ndim_supp=ndim_supp)(*outer)


def define_columns(table: Tensor, draw: Tensor) -> list[Tensor]:
    """Give the two columns of a defined variable as variables, with ``draw`` for their draw.

    The table's log density has a term for each column. Each term may read both columns, since
    PyMC hands all values of one Op to its density at once.
    """
    op, outer = table.owner.op, [draw, *table.owner.inputs[1:]]

    def logp(first: Tensor, second: Tensor, *inputs: Tensor) -> list[Tensor]:
        terms = op.density(pt.stack([first, second], axis=1), *inputs)
        return [terms[0], terms[1]]

    inner = [x.type() for x in outer]
    kind = _op_class(op.name, logp, lambda *inputs: op.start(*inputs)[:, 0])
    return kind(inputs=inner, outputs=[inner[0][:, 0], inner[0][:, 1]], ndim_supp=1)(*outer)


def _op_class(label: str, logp: Callable[..., object], start: Callable[..., Tensor]) -> type:
    """Make a class for one variable, so that PyTensor never takes two of them for the same Op."""
    attributes = {
        "density": staticmethod(logp),
        "start": staticmethod(start),
        "name": label,
        "_print_name": (label, f"\\operatorname{{{label}}}"),
    }
    return type(f"{label}RV", (DefinedRV,), attributes)


def with_shape(draw: Tensor, shape: Shape | None) -> Tensor:
    """Hold a draw to the shape that PyMC asks for. The parameters alone decide that shape."""
    if shape is None:
        return draw
    if len(shape) != draw.ndim:
        raise InputError(f"This distribution has {draw.ndim} dimensions, not {len(shape)}.")
    return pt.specify_shape(draw, shape)


def distribution_name(rv: Tensor) -> str:
    """The name under which PyMC's graphs and formulas should show a variable's distribution."""
    kind = type(rv.owner.op)
    return NAME_OF_OP.get(kind, kind.__name__.removesuffix("RV"))


def random_seed() -> Tensor:
    """A fresh seed at each draw, for samplers written in numpy."""
    return pm.Uniform.dist(0.0, 2.0**52)


class BaseTransform(Transform):
    """The transform of the distribution that is a defined variable's first input."""

    def __init__(self, inner: Transform) -> None:
        self.inner = inner
        self.name = inner.name
        self.ndim_supp = inner.ndim_supp

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.inner.forward(value, *inputs[1].owner.inputs)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.inner.backward(value, *inputs[1].owner.inputs)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.inner.log_jac_det(value, *inputs[1].owner.inputs)


def bounds(rv: Tensor, transform: Transform | None) -> tuple[Tensor, Tensor]:
    """The ends of a variable's support, read from the transform that PyMC samples it under."""
    if transform is None:
        return -np.inf, np.inf
    if isinstance(transform, LogTransform):
        return 0.0, np.inf
    if isinstance(transform, LogOddsTransform):
        return 0.0, 1.0
    if isinstance(transform, IntervalTransform):
        lower, upper = transform.args_fn(*rv.owner.inputs)
        return -np.inf if lower is None else lower, np.inf if upper is None else upper
    return -np.inf, np.inf


def shifted(base: Tensor, shift: float) -> tuple[Tensor, Transform | None]:
    """``base + shift`` as a variable of its own, with the transform to sample it under."""
    rv = define(
        f"Shifted{distribution_name(base)}",
        base + shift,
        [base],
        logp=lambda value, base: pm.logp(base, value - shift),
        start=lambda base: support_point(base) + shift,
    )
    inner = _default_transform(base.owner.op, base)
    if inner is None:
        return rv, None

    def moved(draw: Tensor, base: Tensor) -> tuple[Tensor, ...]:
        ends = bounds(base, inner)
        return tuple(None if isinstance(x, float) and np.isinf(x) else x + shift for x in ends)

    return rv, IntervalTransform(moved)


def empty_model(coords: Mapping[str, Labels]) -> pm.Model:
    """A model outside any open one. Its dims have fixed lengths, which keeps the graphs small."""
    model = pm.Model(model=None)
    for dim, labels in coords.items():
        model.add_coord(dim, labels, length=pt.constant(len(labels), dtype="int64"))
    return model
