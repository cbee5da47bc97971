"""Makes a plain ``pm.sample()`` pick the default sampler, as pymc-bart does for its own step."""

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence, CompoundStep

from dbnad_pymc.model.integrity import spec_of
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.recipes import default_start, default_steps, new_target
from dbnad_pymc.sampling.target import Target


class DispersedStart(Step):
    """Gives a chain that begins at the model's initial point a start of its own, as `fit` does."""

    def __init__(self, target: Target) -> None:
        super().__init__(target, target.point, [])

    def move(self) -> dict[str, float]:
        point, initial = self.target.point, self.target.initial_point
        first = self.tune and not self.tuning_steps
        if first and all(np.allclose(point[name], initial[name]) for name in point):
            self.target.load(default_start(self.target, self.rng))
        return {}


class DefaultSampler(BlockedStep):
    """What PyMC assigns to the variables of a DBNAD. Creating it gives the steps of a sweep.

    PyMC's own steps cannot move a network, so they would leave it empty.
    """

    name = "dbnad"

    def __new__(
        cls, vars: object = None, model: pm.Model | None = None, **_: object
    ) -> CompoundStep:
        model = pm.modelcontext(model)
        target = new_target(model, spec_of(model))
        steps = default_steps(target)
        steps[-1].report_logp()
        return CompoundStep([DispersedStart(target), *steps])

    @staticmethod
    def competence(var: Tensor, has_grad: bool = False) -> Competence:
        return Competence.IDEAL if getattr(var.tag, "dbnad", False) else Competence.INCOMPATIBLE


def register(*steps: type[BlockedStep]) -> None:
    """Put these steps among PyMC's candidates, and the sampler first, where it wins any tie."""
    # PyMC 5 reads the list under a second name, which other packages rebind.
    for methods in (pm.step_methods.STEP_METHODS, vars(pm).get("STEP_METHODS", [])):
        if DefaultSampler not in methods:
            methods.insert(0, DefaultSampler)
        methods.extend(step for step in steps if step not in methods)
