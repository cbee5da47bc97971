"""The paper's model behind the interface of `Family`. PyMC is imported only where it is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr

from dbnad_pymc.model.declaration import Component
from dbnad_pymc.model.edges import Events, Expected, Question
from dbnad_pymc.model.family import Directions, Draw, Estimate, Obstacle, Simulated
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper import generate
from dbnad_pymc.paper.changes import follows_variance
from dbnad_pymc.paper.expected import expected_changes
from dbnad_pymc.paper.following import Bootstrap, point_paths
from dbnad_pymc.paper.history import PaperHistory, probabilities
from dbnad_pymc.paper.parameters import choose
from dbnad_pymc.paper.particles import Particles

if TYPE_CHECKING:
    from dbnad_pymc.compat import Trace
    from dbnad_pymc.model.numpy_op import Tensor
    from dbnad_pymc.model.priors import PriorLike
    from dbnad_pymc.sampling.recipes import Recipe

# A chain holds each day's correlations and the terms of each possible edge, once for its point and
# once for a proposal, beside the sampler's own tables.
_BYTES_A_PAIR_AND_DAY = 150


@dataclass
class Paper:
    """Poisson counts of changes, edges ranked by activeness, and a vine with DCC dynamics."""

    spec: Spec
    converges = False
    directions: ClassVar[Directions] = "learned"
    fisher = None
    active_factors = ()
    derived = ()
    remedies: ClassVar[Mapping[str, str]] = {
        "tails": "Try DBNAD.recommended, in which each asset has jumps of its own.",
        "pairs": "A link is missing. See that diagnose passes, and then try required_edges.",
        "common factor": 'Try factors="market" or factors="auto".',
    }

    @cached_property
    def components(self) -> Sequence[Component]:
        return choose(self.spec)

    @property
    def factor_names(self) -> tuple[str, ...]:
        return ()

    @property
    def chain_bytes(self) -> int:
        n = self.spec.n_assets
        return _BYTES_A_PAIR_AND_DAY * self.spec.n_days * n * (n + 1) // 2

    def anchored(self) -> Spec:
        _ = self.spec.reference, self.spec.rules  # These refuse unknown assets and cycles now.
        return self.spec

    def for_simulation(self, rng: np.random.Generator) -> Spec:
        return self.anchored()

    def add_prior(self, name: str, prior: PriorLike) -> None:
        from dbnad_pymc.paper import variables

        variables.add_prior(self.spec, name, prior)

    def add_likelihood(self, tensors: dict[str, Tensor]) -> None:
        from dbnad_pymc.paper import variables

        variables.add_likelihood(self.spec, tensors)

    def latent_tensor(self, name: str, tensors: Mapping[str, Tensor]) -> Tensor:
        from dbnad_pymc.paper import variables

        return variables.latent_series(self.spec, tensors, name)

    def simulate(
        self, values: Mapping[str, object], n_edges: int | None, rngs: Sequence[np.random.Generator]
    ) -> Simulated:
        from dbnad_pymc.paper.simulation import simulate

        return simulate(self.spec, dict(values), n_edges, rngs)

    def simulate_many(
        self, draws: Sequence[Draw], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return generate.generate_many(self.spec, draws, rng)

    def sampler(self, name: str = "default") -> Recipe:
        from dbnad_pymc.paper.recipes import recipe

        return recipe(self.spec, name)

    @property
    def observed(self) -> np.ndarray:
        return np.ones(self.spec.returns.shape, bool)

    def replay(self, draw: Draw) -> PaperHistory:
        return PaperHistory(self.spec, draw)

    def events(self, draws: Sequence[Draw]) -> Events:
        return Events.of(trajectory_of(self.spec, draw).edges for draw in draws)

    @property
    def change_drivers(self) -> Sequence[str]:
        return self.spec.named("mean", "variance") if follows_variance(self.spec) else ()

    def obstacles(self, posterior: xr.Dataset) -> list[Obstacle]:
        """A first network that never moves is frozen, unless the rules leave nothing to doubt."""
        networks = posterior["initial_network"].transpose("chain", "draw", "parent", "child").values
        allowed, required, most = self.spec.rules
        settled = (networks[:, 0] == allowed).all()
        optional = allowed & ~required & ~required.T & (required.sum(axis=0) < most)
        moved = (networks != networks[:, :1]).any()
        return [] if settled or moved or not optional.any() else ["frozen"]

    def expected_changes(
        self, draws: Sequence[Draw], question: Question, rng: np.random.Generator
    ) -> Expected:
        return expected_changes(self.spec, draws, question, rng)

    def probabilities(self, draws: Sequence[Draw], rng: np.random.Generator) -> np.ndarray:
        return probabilities([self.replay(draw) for draw in draws])

    def paths(self, draws: Sequence[Draw], repeats: int = 1) -> Particles:
        return Particles.after(self.spec, draws, repeats)

    def follower(self, draws: Sequence[Draw], repeats: int, rng: np.random.Generator) -> Bootstrap:
        return Bootstrap(self.spec, draws, repeats, rng)

    def point_paths(
        self, estimate: Estimate, n_paths: int, long_run: bool, rng: np.random.Generator
    ) -> Particles:
        paths = point_paths(self.spec, estimate, n_paths, long_run)
        paths.advance(rng, long_run=long_run)
        return paths

    def carried(
        self, trace: Trace, rngs: Sequence[np.random.Generator], cores: int | None
    ) -> Trace | None:
        return None

    def missed_factor(self, draws: Sequence[Draw], last_fitted: int) -> list[str]:
        return []
