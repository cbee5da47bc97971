"""The one place that says which sampler a model gets, and what each sampler consists of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.likelihood import Likelihood
from dbnad_pymc.sampling.mcmc.step import Point, Step
from dbnad_pymc.sampling.pairwise.start import pairwise_start
from dbnad_pymc.sampling.pairwise.sweep import pairwise_steps
from dbnad_pymc.sampling.paper.start import paper_start
from dbnad_pymc.sampling.paper.sweep import paper_refusal, paper_steps
from dbnad_pymc.sampling.shared import warm
from dbnad_pymc.sampling.sparse import start as sparse
from dbnad_pymc.sampling.sparse.likelihood import SparseLikelihood
from dbnad_pymc.sampling.sparse.sweep import sparse_steps
from dbnad_pymc.sampling.starting import Allowance
from dbnad_pymc.sampling.target import Target
from dbnad_pymc.sampling.vine.start import vine_start
from dbnad_pymc.sampling.vine.sweep import vine_steps


@dataclass(frozen=True)
class Recipe:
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
    inherits_tuning
        Whether a warm start takes over the earlier fit's step sizes and metrics.
    likelihood
        The class behind the `Target`. All samplers of one model share that of its default one.
    """

    steps: Callable[[Target], list[Step]]
    start: Callable[[Target, np.random.Generator, Allowance], Point]
    carry: Callable[[xr.Dataset, Spec, Spec], dict[str, np.ndarray]] = warm.shifted
    warm_start: Callable[[Target, Mapping[str, np.ndarray]], Point] = warm.warm_start
    tune: int = 250
    inherits_tuning: bool = False
    likelihood: Callable[[Spec, Any], Any] = Likelihood


VINE = Recipe(vine_steps, vine_start)
PAIRWISE = Recipe(pairwise_steps, pairwise_start, tune=120, inherits_tuning=True)
SPARSE = Recipe(
    sparse_steps,
    sparse.sparse_start,
    sparse.carry,
    sparse.warm_start,
    tune=40,
    likelihood=SparseLikelihood,
)
PAPER = Recipe(paper_steps, paper_start)


def choose_recipe(spec: Spec, sampler: str = "default") -> Recipe:
    """The recipe behind the argument ``sampler=`` for this model."""
    if sampler == "default":
        return SPARSE if spec.kind == "sparse" else PAIRWISE if spec.pairwise else VINE
    if sampler != "paper":
        raise InputError(f"sampler must be 'default' or 'paper', not {sampler!r}.")
    if reason := paper_refusal(spec):
        raise InputError(f"{reason} Use sampler='default'.")
    return PAPER


def new_target(model: pm.Model, spec: Spec) -> Target:
    return Target(model, spec, choose_recipe(spec).likelihood)


def default_steps(target: Target) -> list[Step]:
    return choose_recipe(target.spec).steps(target)


def default_start(target: Target, rng: np.random.Generator) -> Point:
    return choose_recipe(target.spec).start(target, rng, Allowance())
