"""The terms of the sparse model's log density as PyTensor Ops, with their gradients."""

import numpy as np
from pytensor.gradient import grad_not_implemented

from dbnad_pymc.model.integrity import with_tables
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, by_name, floats
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS, SparseTrajectory

Values = dict[str, np.ndarray]
# The attribute of `SparseTrajectory` that holds each variable's log density.
_TERMS = {
    LAGGED_LINKS: "lagged_logp",
    LINKS: "history_logp",
    FACTOR_VALUES: "factors_logp",
    "returns": "returns_logp",
}
# The roles of the parameters by which a variable's log density has no gradient.
_WITHOUT_GRADIENT = {LINKS: ("activeness", "selection"), LAGGED_LINKS: ("lag rates",)}


def log_density(spec: Spec, variable: str, parents: list[str]) -> NumpyOp:
    """Give a variable's log density as an Op of its parents and then its value."""
    names, term = [*parents, variable], _TERMS[variable]
    rough = (*spec.discrete, *spec.named(*_WITHOUT_GRADIENT.get(variable, ())))
    smooth = [name for name in names if name in spec.parameter_dims and name not in rough]

    def latent(values: Values) -> SparseTrajectory:
        return SparseTrajectory(with_tables(spec, values), values)

    def pullback(values: Values) -> list[np.ndarray]:
        found = _gradient(latent(values), variable, values["weights"])
        return [found.get(name, np.zeros(values[name].shape)) for name in smooth]

    def symbolic(inputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        types = [inputs[names.index(name)].type for name in smooth]
        reverse = NumpyOp(f"Gradient[{term}]", by_name([*names, "weights"], pullback), types)
        found = dict(zip(smooth, reverse.make_node(*inputs, *cotangents).outputs, strict=True))
        return [
            found[name] if name in found else grad_not_implemented(op, k, inputs[k])
            for k, name in enumerate(names)
        ]

    function = by_name(names, lambda values: getattr(latent(values), term))
    kind = floats(spec.n_days) if variable == "returns" else floats()
    op = NumpyOp(f"SparseTrajectory[{term}]", function, [kind], symbolic)
    return op


def _gradient(latent: SparseTrajectory, variable: str, weights: np.ndarray) -> Values:
    """Give the gradient of a weighted log density. The returns have a weight for each day."""
    if variable == "returns":
        return latent.returns_gradient(weights)
    found = latent.history_gradient() if variable == LINKS else latent.factors_gradient()
    return {name: weights * slope for name, slope in found.items()}
