"""The model's log density without the likelihood, compiled in groups that steps touch together.

The groups hold the priors, hyperpriors and whatever a user added. They come from the model's own
graph, so a swapped prior needs no code here.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from dbnad_pymc.model.build import LIKELIHOOD_VARIABLES
from dbnad_pymc.model.parameters import named
from dbnad_pymc.model.spec import Spec

GROUPS = (
    named("mean", "variance", "factors"),
    named("activeness", "selection"),
    named("rates"),
    named("correlation", "tails"),
    named("network"),
)


class Evaluation(NamedTuple):
    logp: float
    parameters: dict[str, np.ndarray]


class Factor:
    """The sum of some terms of the log density, and the natural values of their parameters."""

    def __init__(self, model: pm.Model, terms: Sequence[Any], parameters: Sequence[str]) -> None:
        self.parameters = list(parameters)
        naturals = model.replace_rvs_by_values([model[name] for name in parameters])
        logp = sum((term.sum() for term in terms), pt.constant(0.0, dtype="float64"))
        self._outputs = _with_shared_arrays([logp, *naturals])
        self._inputs = values_behind(model, self._outputs)
        self.value_names = [value.name for value in self._inputs]
        self.sources = {
            name: {value.name for value in values_behind(model, [natural])}
            for name, natural in zip(parameters, naturals, strict=True)
        }
        self._function = _compile(self._inputs, self._outputs)
        self._gradients: dict[tuple[str, ...], Any] = {}

    def __call__(self, point: Mapping[str, np.ndarray]) -> Evaluation:
        logp, *naturals = self._function(*[point[name] for name in self.value_names])
        return Evaluation(float(logp), dict(zip(self.parameters, naturals, strict=True)))

    def gradient(
        self, point: Mapping[str, np.ndarray], names: tuple[str, ...], pulls: Sequence[np.ndarray]
    ) -> Sequence[Any]:
        """The gradient by the values ``names`` of logp + Σ pull · parameter.

        A user's term that has no gradient counts as flat.
        """
        if names not in self._gradients:
            self._gradients[names] = self._compile_gradient(names)
        function = self._gradients[names]
        if function is None:
            return [0.0] * len(names)
        return function(*[point[name] for name in self.value_names], *pulls)

    def _compile_gradient(self, names: tuple[str, ...]) -> Any:
        logp, *naturals = self._outputs
        pulls = [pt.tensor(dtype="float64", shape=(None,) * x.ndim) for x in naturals]
        linear = sum((pull * x).sum() for pull, x in zip(pulls, naturals, strict=True))
        values = [self._inputs[self.value_names.index(name)] for name in names]
        for cost in (logp + linear, linear) if naturals else (logp,):
            try:
                gradients = pytensor.grad(cost, values, disconnected_inputs="ignore")
            except (NullTypeGradError, NotImplementedError):
                continue
            return _compile([*self._inputs, *pulls], gradients)
        return None


def split_model(model: pm.Model, spec: Spec) -> list[Factor]:
    """One factor for each group of parameters with its hyperpriors, and one for each other term."""
    left = [
        variable
        for variable in (*model.basic_RVs, *model.potentials)
        if variable.name not in LIKELIHOOD_VARIABLES
    ]
    # In one call, since each call derives the density of the whole model.
    terms = dict(zip(left, model.logp(left, sum=False), strict=True))
    factors = []
    for group in GROUPS:
        names = [name for name in group if name in spec.parameter_dims]
        if not names:
            continue
        above = set(ancestors([model[name] for name in names]))
        factors.append(Factor(model, [terms[each] for each in left if each in above], names))
        left = [variable for variable in left if variable not in above]
    return factors + [Factor(model, [terms[variable]], []) for variable in left]


def values_behind(model: pm.Model, outputs: Iterable[Any]) -> list[Any]:
    above = set(ancestors(outputs))
    return [value for value in model.value_vars if value in above]


def _with_shared_arrays(outputs: list[Any]) -> list[Any]:
    """The graph with shared variables for the constant arrays that seem to come from data.

    Constants are compiled in, so priors that are scaled to the data would miss the compile cache.
    Round numbers stay, since folding them keeps the graph small.
    """
    shared = {
        x: pytensor.shared(np.array(x.data), shape=x.type.shape)
        for x in ancestors(outputs)
        if isinstance(x, pt.TensorConstant) and x.ndim and x.dtype == "float64"
        if (x.data != np.round(x.data, 4)).any()
    }
    return clone_replace(outputs, shared)


def _compile(inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
    function = pm.pytensorf.compile(list(inputs), list(outputs), on_unused_input="ignore")
    function.trust_input = True
    return function
