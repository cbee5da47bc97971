"""The sparse model behind the interface of `Family`. PyMC is imported only where it is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.declaration import Component
from dbnad_pymc.model.family import Draw, Simulated
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import components, generate, simulation
from dbnad_pymc.sparse.anchor import fit_anchor
from dbnad_pymc.sparse.particles import SparseParticles
from dbnad_pymc.sparse.trajectory import SparseTrajectory

if TYPE_CHECKING:
    from dbnad_pymc.model.numpy_op import Tensor
    from dbnad_pymc.model.priors import Prior
    from dbnad_pymc.sampling.recipes import Recipe

# A chain holds some sixty series for each asset, those of its links among them, and five more for
# each factor.
_BYTES_AN_ASSET_AND_DAY, _BYTES_A_FACTOR = 500, 40


@dataclass
class Sparse:
    """Factors, and sparse links among their residuals that come, go and jump in strength."""

    spec: Spec
    converges = True

    @cached_property
    def components(self) -> Sequence[Component]:
        return components.choose(self.spec, self.factor_names)

    @cached_property
    def factor_names(self) -> tuple[str, ...]:
        count = self.spec.anchor.loadings.shape[1]
        return tuple("market" if k == 0 else f"factor {k + 1}" for k in range(count))

    @property
    def chain_bytes(self) -> int:
        each = _BYTES_AN_ASSET_AND_DAY + _BYTES_A_FACTOR * len(self.factor_names)
        return each * self.spec.n_assets * self.spec.n_days

    def anchored(self) -> Spec:
        spec = self.spec
        anchor = fit_anchor(spec.returns, spec.options.n_factors, spec.given_order)
        return replace(spec, anchor=anchor)

    def for_simulation(self, rng: np.random.Generator) -> Spec:
        return replace(self.spec, anchor=simulation.typical_anchor(self.spec, rng))

    def add_prior(self, name: str, prior: Prior) -> None:
        prior.create_variable(name)

    def add_likelihood(self, tensors: dict[str, Tensor]) -> None:
        from dbnad_pymc.sparse import variables

        variables.add_likelihood(self.spec, tensors)

    def latent_tensor(self, name: str, tensors: Mapping[str, Tensor]) -> Tensor:
        from dbnad_pymc.sparse import variables

        return variables.latent_series(self.spec, tensors, name)

    def simulate(
        self, values: Mapping[str, object], n_edges: int | None, rngs: Sequence[np.random.Generator]
    ) -> Simulated:
        return simulation.simulate(self.spec, values, n_edges, rngs[1])

    def simulate_many(
        self, draws: Sequence[Draw], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return generate.generate_many(self.spec, draws, rng)

    def replay(self, draw: Draw) -> SparseTrajectory:
        return SparseTrajectory(self.spec, draw)

    def paths(self, draws: Sequence[Draw], repeats: int = 1) -> SparseParticles:
        return SparseParticles.after(self.spec, draws, repeats)

    def sampler(self, name: str = "default") -> Recipe:
        from dbnad_pymc.sparse.steps.sweep import RECIPE

        if name != "default":
            raise InputError(
                f"The sparse model has only sampler='default', not {name!r}. The paper's sampler "
                "is for the paper's model, the plain DBNAD(returns)."
            )
        return RECIPE
