"""The model's log density without the likelihood, compiled in groups that steps touch together.

The groups hold the priors, hyperpriors and whatever a user added. They come from the model's own
graph, so a swapped prior needs no code here.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from dbnad_pymc.model.build import likelihood_variables
from dbnad_pymc.model.integrity import constraint_term, lacks_priors
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.graphs import compiled_graph

#: The roles of the parameters whose priors are compiled together.
GROUPS = (
    ("mean", "variance", "factors"),
    ("activeness", "selection"),
    ("rates",),
    ("lags",),
    ("lag rates",),
    ("correlation", "tails"),
    ("network",),
)


class Evaluation(NamedTuple):
    logp: float
    parameters: dict[str, np.ndarray]


class Factor:
    """The sum of some terms of the log density, and the natural values of their parameters."""

    def __init__(self, model: pm.Model, terms: Sequence[Tensor], parameters: Sequence[str]) -> None:
        self.parameters = list(parameters)
        naturals = model.replace_rvs_by_values([model[name] for name in parameters])
        logp = sum((term.sum() for term in terms), pt.constant(0.0, dtype="float64"))
        inputs = values_behind(model, [logp, *naturals])
        self.value_names = [value.name for value in inputs]
        self.sources = {
            name: {value.name for value in values_behind(model, [natural])}
            for name, natural in zip(parameters, naturals, strict=True)
        }
        self._graph, self._arrays = compiled_graph(inputs, [logp, *naturals])

    def _arguments(self, point: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        return [point[name] for name in self.value_names] + self._arrays

    def __call__(self, point: Mapping[str, np.ndarray]) -> Evaluation:
        logp, *naturals = self._graph.function(*self._arguments(point))
        return Evaluation(float(logp), dict(zip(self.parameters, naturals, strict=True)))

    def gradient(
        self, point: Mapping[str, np.ndarray], names: tuple[str, ...], pulls: Sequence[np.ndarray]
    ) -> Sequence[np.ndarray | float]:
        """The gradient by the values ``names`` of logp + Σ pull · parameter.

        A user's term that has no gradient counts as flat.
        """
        function = self._graph.gradient(tuple(map(self.value_names.index, names)))
        return [0.0] * len(names) if function is None else function(*self._arguments(point), *pulls)


def split_model(model: pm.Model, spec: Spec) -> list[Factor]:
    """One factor for each group of parameters with its hyperpriors, and one for each other term."""
    left = [
        variable
        for variable in (*model.basic_RVs, *model.potentials)
        if variable.name not in likelihood_variables(spec)
    ]
    # In one call, since each call derives the density of the whole model.
    terms = dict(zip(left, model.logp(left, sum=False), strict=True))
    factors = []
    for group in GROUPS:
        names = spec.named(*group)
        if not names:
            continue
        above = set(ancestors([model[name] for name in names]))
        own = [terms[each] for each in left if each in above]
        if lacks_priors(model):
            inside = constraint_term(spec, {name: model[name] for name in names})
            own += model.replace_rvs_by_values([inside])
        factors.append(Factor(model, own, names))
        left = [variable for variable in left if variable not in above]
    return factors + [Factor(model, [terms[variable]], []) for variable in left]


def values_behind(model: pm.Model, outputs: Iterable[Tensor]) -> list[Tensor]:
    above = set(ancestors(outputs))
    return [value for value in model.value_vars if value in above]
