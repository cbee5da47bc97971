"""A PyTensor Op around any function of numpy arrays, for both the C and the numba backend."""

import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

from dbnad_pymc.errors import InputError

Tensor: TypeAlias = pt.TensorVariable
TensorLike: TypeAlias = Tensor | ArrayLike
#: One array, or one for each output of an Op.
Arrays: TypeAlias = ArrayLike | Sequence[np.ndarray]


def floats(*shape: int | None) -> pt.TensorType:
    """The type of a float array of a fixed shape."""
    return pt.TensorType("float64", shape)


def integers(*shape: int | None) -> pt.TensorType:
    """The type of an integer array of a fixed shape."""
    return pt.TensorType("int64", shape)


def as_tensor(value: TensorLike, name: str, ndim: int, dtype: str = "float64") -> Tensor:
    """Give an argument of an Op as a tensor of this type."""
    tensor = pt.as_tensor(value)
    if tensor.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimensions, not {tensor.ndim}.")
    return tensor.astype(dtype)


def check_shape(name: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    """Refuse an array of another shape, since the kernels would read beyond its end."""
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}.")


def by_name(
    names: list[str], function: Callable[[dict[str, np.ndarray]], Arrays]
) -> Callable[..., Arrays]:
    """A function of a dict, as one of arrays in the order of these names."""

    def call(*arrays: np.ndarray) -> Arrays:
        return function({name: np.array(x) for name, x in zip(names, arrays, strict=True)})

    return call


class ArrayOp(Op):
    """An Op whose ``function`` of arrays returns one array, or a tuple for several outputs."""

    function: Callable[..., Arrays]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: list) -> None:
        # A sampler may propose values outside the support, whose density is simply -inf.
        with np.errstate(all="ignore"):
            results = self.function(*inputs)
        several = results if isinstance(results, list | tuple) else [results]
        for cell, result, output in zip(storage, several, node.outputs, strict=True):
            # A copy, because PyTensor may overwrite an output in place.
            cell[0] = np.array(result, dtype=output.dtype, order="C")

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Tensor]:
        return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]

    L_op = pullback


class NumpyOp(ArrayOp):
    """Calls ``function(*arrays)``, whose results have these types.

    ``gradient(inputs, cotangents)`` builds the symbolic gradient for each input.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Arrays],
        types: Sequence[pt.TensorType],
        gradient: Callable[[list[Tensor], list[Tensor]], list[Tensor]] | None = None,
    ) -> None:
        self.name = name
        self.function = function
        self.types = tuple(types)
        self.gradient = gradient

    def __str__(self) -> str:
        return self.name

    def make_node(self, *inputs: TensorLike) -> Apply:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [kind() for kind in self.types])

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Tensor]:
        if self.gradient is None:
            return super().pullback(inputs, outputs, cotangents)
        return self.gradient(list(inputs), list(cotangents))

    L_op = pullback


@numba_funcify.register(ArrayOp)
def _call_from_numba(op: ArrayOp, node: Apply, **kwargs: object) -> Callable[..., Arrays]:
    # The work is in compiled kernels already, so the warning about object mode would mislead.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return generate_fallback_impl(op, node)
