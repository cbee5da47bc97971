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

Tensor: TypeAlias = pt.TensorVariable
#: One array, or one for each output of an Op.
Arrays: TypeAlias = ArrayLike | Sequence[np.ndarray]


def floats(*shape: int) -> pt.TensorType:
    """The type of a float array of a fixed shape."""
    return pt.TensorType("float64", shape)


def integers(*shape: int) -> pt.TensorType:
    """The type of an integer array of a fixed shape."""
    return pt.TensorType("int64", shape)


def by_name(
    names: list[str], function: Callable[[dict[str, np.ndarray]], Arrays]
) -> Callable[..., Arrays]:
    """A function of a dict, as one of arrays in the order of these names."""

    def call(*arrays: np.ndarray) -> Arrays:
        # A sampler may propose values outside the support, whose density is simply -inf.
        with np.errstate(all="ignore"):
            return function({name: np.array(x) for name, x in zip(names, arrays, strict=True)})

    return call


class NumpyOp(Op):
    """Calls ``function(*arrays)``, which returns one array, or a tuple if there are several types.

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

    def make_node(self, *inputs: Tensor | ArrayLike) -> Apply:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [kind() for kind in self.types])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: list) -> None:
        results = self.function(*inputs)
        several = results if isinstance(results, list | tuple) else [results]
        for cell, result, kind in zip(storage, several, self.types, strict=True):
            # A copy, because PyTensor may overwrite an output in place.
            cell[0] = np.array(result, dtype=kind.dtype, order="C")

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Tensor]:
        if self.gradient is None:
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        return self.gradient(list(inputs), list(cotangents))

    L_op = pullback


@numba_funcify.register(NumpyOp)
def _call_from_numba(op: NumpyOp, node: Apply, **kwargs: object) -> Callable[..., Arrays]:
    # The work is in compiled kernels already, so the warning about object mode would mislead.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return generate_fallback_impl(op, node)
