"""The samplers by name, each compiled once for a model, and their starting points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pymc as pm

from dbnad_pymc.arguments import Seed, check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.integrity import fingerprint, prepare
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.recipes import new_target
from dbnad_pymc.sampling.runner.log_prior import LogPrior
from dbnad_pymc.sampling.runner.natural import NaturalValues
from dbnad_pymc.sampling.runner.sampler import Sampler
from dbnad_pymc.sampling.runner.state import Arrays, copied
from dbnad_pymc.sampling.starting import Allowance
from dbnad_pymc.sampling.target import Point, Target


def chain_generators(random_seed: Seed, chains: int) -> list[np.random.Generator]:
    """A stream for each chain, which depends only on the seed and the chain's number."""
    check_count("chains", chains, 1)
    if isinstance(random_seed, np.random.Generator):
        random_seed = int(random_seed.integers(2**63))
    try:
        seeds = np.random.SeedSequence(random_seed).spawn(chains)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"random_seed must be a whole number of at least 0, a numpy Generator or None, "
            f"not {random_seed!r}."
        ) from error
    return [np.random.default_rng(seed) for seed in seeds]


@dataclass
class Samplers:
    """What has been compiled for a model. It holds only while the model stays as it is."""

    model: pm.Model
    spec: Spec
    _compiled: dict[str, Sampler] = field(default_factory=dict)

    def __post_init__(self) -> None:
        prepare(self.model)
        self._fingerprint = fingerprint(self.model)
        self.log_prior = LogPrior(self.model, self.spec.latent)

    def serves(self, model: pm.Model) -> bool:
        return model is self.model and fingerprint(model) == self._fingerprint

    @cached_property
    def _fresh(self) -> tuple[Target, Point]:
        target = new_target(self.model, self.spec)
        return target, copied(target.point)

    @cached_property
    def natural(self) -> NaturalValues:
        return NaturalValues(self._fresh[0])

    def steps(self, name: str) -> list[Step]:
        """Make new, untuned steps."""
        steps = self.spec.family.sampler(name).steps(self._reset())
        steps[-1].report_logp()
        return steps

    def compiled(self, name: str) -> Sampler:
        if name not in self._compiled:
            self._compiled[name] = Sampler(self._reset(), self.steps(name), self.natural)
        return self._compiled[name]

    def starts(
        self,
        name: str,
        rngs: Sequence[np.random.Generator],
        carried: Sequence[Arrays] | None = None,
        seconds: float = math.inf,
    ) -> tuple[list[Point], float]:
        """A point for each chain: the sampler's own, or one from the values of an earlier fit.

        The searches share `seconds` evenly. The second result is how many they took.
        """
        recipe, points, spent = self.spec.family.sampler(name), [], 0.0
        for chain, rng in enumerate(rngs):
            target, allowance = self._reset(), Allowance(seconds / len(rngs))
            if carried:
                target.load(recipe.warm_start(target, carried[chain]))
            else:
                target.load(recipe.start(target, rng, allowance))
            spent += allowance.spent
            if not np.isfinite(target.logp):
                raise InputError(
                    "No starting point with a finite log density was found. A prior or a Potential "
                    "probably excludes the model's initial point: see pymc_model.debug()."
                )
            points.append(copied(target.point))
        return points, spent

    def initial_values(self, name: str, chains: int, random_seed: Seed) -> list[Arrays]:
        """The starting points as ``pm.sample`` takes them: free variables, on their own scale."""
        values = []
        for point in self.starts(name, chain_generators(random_seed, chains))[0]:
            self._fresh[0].load(point)
            natural = self.natural()
            values.append(copied({rv.name: natural[rv.name] for rv in self.model.free_RVs}))
        return values

    def _reset(self) -> Target:
        """The target at the model's initial point, so that nothing depends on earlier runs."""
        target, origin = self._fresh
        target.load(origin)
        return target
