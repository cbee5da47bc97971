"""The values that ``pm.sample`` would store for a target's current point."""

from collections.abc import Callable

import numpy as np

from dbnad_pymc.sampling.runner.state import Arrays
from dbnad_pymc.sampling.target import Target


class NaturalValues:
    """Gives every free variable and Deterministic of the model on its own scale.

    The target already knows the parameters, so only hyperparameters and users' variables
    need a PyTensor function. It runs once a draw, too seldom to repay compiling it.
    """

    def __init__(self, target: Target) -> None:
        model = target.model
        self._target = target
        self._names = [variable.name for variable in model.unobserved_RVs]
        self._rest = [name for name in self._names if name not in target.parameters]
        self._compute: Callable[[Arrays], list[np.ndarray]] | None = None
        if self._rest:
            outputs = model.replace_rvs_by_values([model[name] for name in self._rest])
            self._compute = model.compile_fn(
                outputs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
            )

    def __call__(self) -> Arrays:
        values = dict(self._target.parameters)
        if self._compute is not None:
            values.update(zip(self._rest, self._compute(self._target.point), strict=True))
        return {name: values[name] for name in self._names}
