"""The latent series, the likelihood and the simulation as PyTensor Ops.

Each function takes a dict of tensors by parameter name, and uses only those that it depends on.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from pytensor.gradient import grad_not_implemented

from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, by_name, floats, integers
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.generate import generate
from dbnad_pymc.paper.parameters import VARIANCE, named
from dbnad_pymc.paper.trajectory import Trajectory

Tensors = Mapping[str, Tensor]

_ACTIVENESS = (*VARIANCE, *named("activeness"))
_CHANGES, _RATES, _DYNAMICS = named("changes"), named("rates"), named("correlation")
_NETWORK = (*_ACTIVENESS, *named("network", "changes"))
# The returns' density is smooth in these. In the others it jumps when edges or parents reorder.
_SMOOTH = named("correlation", "tails")


def _present(names: Iterable[str], tensors: Tensors) -> list[str]:
    return [name for name in names if name in tensors]


def latent_series(spec: Spec, tensors: Tensors, name: str) -> Tensor:
    """One attribute of `Trajectory`, for the observed returns."""
    days, n = spec.n_days, spec.n_assets
    needs, kind = {
        "variance": (VARIANCE, floats(days, n)),
        "activeness": (_ACTIVENESS, floats(days, n)),
        "network": (_NETWORK, integers(days, n, n)),
        "correlation": ((*_NETWORK, *_DYNAMICS), floats(days, n, n)),
        "rates": ((*_RATES, *_CHANGES, *named("activeness")), floats(days, 2)),
        "counts_logp": ((*_NETWORK, *_RATES), floats()),
    }[name]
    names = _present(needs, tensors)
    function = by_name(names, lambda values: getattr(Trajectory(spec, values), name))
    return NumpyOp(f"Trajectory[{name}]", function, [kind])(*(tensors[each] for each in names))


def returns_logp(spec: Spec, tensors: Tensors, returns: Tensor) -> Tensor:
    """The log density of each day's returns, with a gradient for the smooth parameters."""
    smooth = _present(_SMOOTH, tensors)
    names = [*smooth, *_present(_NETWORK, tensors), "returns"]

    def latent(values: dict[str, np.ndarray]) -> Trajectory:
        observed = np.array_equal(values["returns"], spec.returns)
        return Trajectory(spec if observed else replace(spec, returns=values["returns"]), values)

    def pullback(values: dict[str, np.ndarray]) -> list[np.ndarray]:
        found = latent(values).density.gradient(values.get("degrees_of_freedom"), values["weights"])
        return [found[name] for name in smooth]

    def gradient(inputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        types = [x.type for x in inputs[: len(smooth)]]
        reverse = NumpyOp("ReturnsLogpGrad", by_name([*names, "weights"], pullback), types)
        found = reverse.make_node(*inputs, *cotangents).outputs
        return found + [grad_not_implemented(op, i, x) for i, x in enumerate(inputs)][len(smooth) :]

    function = by_name(names, lambda values: latent(values).returns_logp)
    op = NumpyOp("ReturnsLogp", function, [floats(spec.n_days)], gradient)
    return op(*(tensors[name] for name in names[:-1]), returns)


def draw_changes(spec: Spec, tensors: Tensors, seed: Tensor) -> list[Tensor]:
    """The daily additions and deletions of the history that the seed gives."""

    def draw(values: dict[str, np.ndarray]) -> list[np.ndarray]:
        changes = generate(spec, values, int(values["seed"])).changes
        return [changes[name] for name in spec.change_names]

    function = by_name([*tensors, "seed"], draw)
    return NumpyOp("DrawChanges", function, [integers(spec.n_days - 1)] * 2)(
        *tensors.values(), seed
    )


def draw_returns(spec: Spec, tensors: Tensors, seed: Tensor) -> Tensor:
    """The returns of the history that the seed gives, with the daily changes in ``tensors``."""
    function = by_name(
        [*tensors, "seed"], lambda values: generate(spec, values, int(values["seed"])).returns
    )
    kind = floats(spec.n_days, spec.n_assets)
    return NumpyOp("DrawReturns", function, [kind])(*tensors.values(), seed)
