"""The paper's model behind the interface of `Family`. PyMC is imported only where it is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dbnad_pymc.model.family import Draw, Simulated
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper import generate
from dbnad_pymc.paper.components import Components, choose
from dbnad_pymc.paper.particles import Particles
from dbnad_pymc.paper.trajectory import Trajectory

if TYPE_CHECKING:
    from dbnad_pymc.model.numpy_op import Tensor
    from dbnad_pymc.model.priors import Prior
    from dbnad_pymc.sampling.recipes import Recipe

# A chain holds each day's correlations and the terms of each possible edge, once for its point and
# once for a proposal, beside the sampler's own tables.
_BYTES_A_PAIR_AND_DAY = 170


@dataclass
class Paper:
    """Poisson counts of changes, edges ranked by activeness, and a vine with DCC dynamics."""

    spec: Spec
    converges = False

    @cached_property
    def components(self) -> Components:
        return choose(self.spec)

    @property
    def factor_names(self) -> tuple[str, ...]:
        return ()

    @property
    def chain_bytes(self) -> int:
        n = self.spec.n_assets
        return _BYTES_A_PAIR_AND_DAY * self.spec.n_days * n * (n + 1) // 2

    def anchored(self) -> Spec:
        return self.spec

    def for_simulation(self, rng: np.random.Generator) -> Spec:
        return self.spec

    def add_prior(self, name: str, prior: Prior) -> None:
        from dbnad_pymc.paper import variables

        variables.add_prior(self.spec, name, prior)

    def add_likelihood(self, tensors: dict[str, Tensor]) -> None:
        from dbnad_pymc.paper import variables

        variables.add_likelihood(self.spec, tensors)

    def latent_tensor(self, name: str, tensors: Mapping[str, Tensor]) -> Tensor:
        from dbnad_pymc.paper import ops

        return ops.latent_series(self.spec, tensors, name)

    def simulate(
        self, values: Mapping[str, object], n_edges: int | None, rngs: Sequence[np.random.Generator]
    ) -> Simulated:
        from dbnad_pymc.paper.simulation import simulate

        return simulate(self.spec, dict(values), n_edges, rngs)

    def simulate_many(
        self, draws: Sequence[Draw], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return generate.generate_many(self.spec, draws, rng)

    def replay(self, draw: Draw) -> Trajectory:
        return Trajectory(self.spec, draw)

    def paths(self, draws: Sequence[Draw], repeats: int = 1) -> Particles:
        return Particles.after(self.spec, draws, repeats)

    def sampler(self, name: str = "default") -> Recipe:
        from dbnad_pymc.paper.recipes import recipe

        return recipe(self.spec, name)
