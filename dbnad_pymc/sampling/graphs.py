"""Compiled graphs of the priors, which models of the same form share.

Rewriting a graph takes seconds, and a backtest builds a model for each window. Priors that are
scaled to the data differ only in their arrays, so those become inputs and the rest compiles once.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from dbnad_pymc.model.numpy_op import Tensor

#: A compiled PyTensor function with a list of outputs.
Function: TypeAlias = Callable[..., list[np.ndarray]]

_REMEMBERED = 24
# A compiled function keeps its arguments in itself while it runs, so threads cannot share one.
_known = threading.local()


class Graph:
    """A log density and then some parameters, as a function of these inputs."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self._inputs, self._outputs, self._mode = list(inputs), list(outputs), pytensor.config.mode
        self.function = _compile(inputs, outputs)
        self._gradients: dict[tuple[int, ...], Function | None] = {}

    def computes(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> bool:
        return (
            self._mode == pytensor.config.mode
            and [x.type for x in inputs] == [x.type for x in self._inputs]
            and len(outputs) == len(self._outputs)
            and equal_computations(list(outputs), self._outputs, list(inputs), self._inputs)
        )

    def gradient(self, by: tuple[int, ...]) -> Function | None:
        """Compile the gradient of logp + Σ pull · parameter by the inputs at these positions.

        The function takes the inputs and then the pulls. A term without a gradient counts as flat.
        """
        if by not in self._gradients:
            self._gradients[by] = self._compile_gradient([self._inputs[k] for k in by])
        return self._gradients[by]

    def _compile_gradient(self, values: list[Tensor]) -> Function | None:
        logp, *naturals = self._outputs
        pulls = [pt.tensor(dtype="float64", shape=(None,) * x.ndim) for x in naturals]
        linear = sum((pull * x).sum() for pull, x in zip(pulls, naturals, strict=True))
        for cost in (logp + linear, linear) if naturals else (logp,):
            try:
                gradients = pytensor.grad(cost, values, disconnected_inputs="ignore")
            except (NullTypeGradError, NotImplementedError):
                continue
            return _compile([*self._inputs, *pulls], gradients)
        return None


def compiled_graph(
    inputs: Sequence[Tensor], outputs: Sequence[Tensor]
) -> tuple[Graph, list[np.ndarray]]:
    """The graph, and the arrays that it takes after these inputs."""
    constants = [x for x in ancestors(outputs) if _comes_from_data(x)]
    places = [x.type() for x in constants]
    outputs = clone_replace(list(outputs), dict(zip(constants, places, strict=True)))
    known = vars(_known).setdefault("graphs", deque(maxlen=_REMEMBERED))
    graph = next((each for each in known if each.computes([*inputs, *places], outputs)), None)
    if graph is None:
        known.appendleft(graph := Graph([*inputs, *places], outputs))
    return graph, [np.array(x.data, order="C") for x in constants]


def _comes_from_data(x: Tensor) -> bool:
    """A few round numbers stay in the graph, since folding them keeps it small."""
    if not (isinstance(x, pt.TensorConstant) and x.ndim and x.dtype == "float64"):
        return False
    return bool((x.data != np.round(x.data, 4)).any()) or len(np.unique(x.data)) > 2


def _compile(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Function:
    function = pm.pytensorf.compile(list(inputs), list(outputs), on_unused_input="ignore")
    function.trust_input = True
    return function
