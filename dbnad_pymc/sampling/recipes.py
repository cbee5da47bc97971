"""What a sampler consists of. Each family of models has its own recipes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic

import numpy as np
import pymc as pm
import xarray as xr

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.starting import Allowance
from dbnad_pymc.sampling.target import L, Likelihood, Point, Target


@dataclass(frozen=True)
class Recipe(Generic[L]):
    """A sampler, as the run loop and ``pm.sample`` need it.

    Attributes
    ----------
    steps
        Makes the steps of one sweep. Together they move every variable of the model.
    start
        Finds a dispersed starting point, from the model's initial one.
    carry
        Turns a draw of an earlier fit, whose spec comes second, into values for the third's days.
    warm_start
        Moves the target to such values, and gives its point.
    tune
        The default number of tuning sweeps.
    likelihood
        The class behind the `Target`. All samplers of one model share that of its default one.
    """

    steps: Callable[[Target[L]], list[Step]]
    start: Callable[[Target[L], np.random.Generator, Allowance], Point]
    carry: Callable[[xr.Dataset, Spec, Spec], dict[str, np.ndarray]]
    warm_start: Callable[[Target[L], Mapping[str, np.ndarray]], Point]
    likelihood: Callable[[Spec, Point], Likelihood[L]]
    tune: int


def new_target(model: pm.Model, spec: Spec) -> Target:
    return Target(model, spec, spec.family.sampler().likelihood)


def default_steps(target: Target) -> list[Step]:
    return target.spec.family.sampler().steps(target)


def default_start(target: Target, rng: np.random.Generator) -> Point:
    return target.spec.family.sampler().start(target, rng, Allowance())
