"""The sparse model behind the interface of `Family`. PyMC is imported only where it is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.declaration import Component
from dbnad_pymc.model.edges import Events, Expected, Question
from dbnad_pymc.model.family import Directions, Draw, Estimate, Obstacle, Simulated
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import components, generate, links, simulation
from dbnad_pymc.sparse.anchor import fit_anchor
from dbnad_pymc.sparse.changes import expected_changes
from dbnad_pymc.sparse.derived import table_types
from dbnad_pymc.sparse.history import SparseHistory, events_of
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS, Means
from dbnad_pymc.sparse.observations import observations
from dbnad_pymc.sparse.pairs import pair_rules
from dbnad_pymc.sparse.particles import SparseParticles
from dbnad_pymc.sparse.residuals import probabilities
from dbnad_pymc.sparse.trajectory import LINKS
from dbnad_pymc.sparse.wear import missed_factor

if TYPE_CHECKING:
    from dbnad_pymc.compat import Trace
    from dbnad_pymc.model.numpy_op import Tensor
    from dbnad_pymc.model.priors import PriorLike
    from dbnad_pymc.model.replay import Days
    from dbnad_pymc.sampling.recipes import Recipe
    from dbnad_pymc.sparse.steps.following import Follower

# A chain holds some sixty series for each asset, those of its links among them, and five more for
# each factor.
_BYTES_AN_ASSET_AND_DAY, _BYTES_A_FACTOR = 500, 40
# A factor has faded out if no asset's correlation with it in the anchor is above this.
_FADED = 0.1


@dataclass
class Sparse:
    """Factors, and sparse links among their residuals that come, go and jump in strength."""

    spec: Spec
    converges = True
    fisher = links.FISHER
    change_drivers = ()

    @cached_property
    def components(self) -> Sequence[Component]:
        return components.choose(self.spec, self.factor_names)

    @cached_property
    def factor_names(self) -> tuple[str, ...]:
        observed, count = self.spec.observed_factors, self.spec.anchor.loadings.shape[1]
        first = "common" if self.spec.anchor.measured else "market"
        latent = (f"factor {k + 1}" if k else first for k in range(len(observed), count))
        return (*observed, *latent)

    @property
    def chain_bytes(self) -> int:
        each = _BYTES_AN_ASSET_AND_DAY + _BYTES_A_FACTOR * len(self.factor_names)
        return each * self.spec.n_assets * self.spec.n_days

    def anchored(self) -> Spec:
        spec = replace(self.spec, anchor=fit_anchor(self.spec))
        pair_rules(spec)  # This refuses contradictory rules now.
        return spec

    def for_simulation(self, rng: np.random.Generator) -> Spec:
        return replace(self.spec, anchor=simulation.typical_anchor(self.spec, rng))

    def add_prior(self, name: str, prior: PriorLike) -> None:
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

    def sampler(self, name: str = "default") -> Recipe:
        from dbnad_pymc.sparse.steps.sweep import RECIPE

        if name != "default":
            raise InputError(
                f"The sparse model has only sampler='default', not {name!r}. The paper's sampler "
                "is for the paper's model, the plain DBNAD(returns)."
            )
        return RECIPE

    @property
    def directions(self) -> Directions:
        return "given" if self.spec.anchor.directed else "absent"

    @property
    def observed(self) -> np.ndarray:
        return observations(self.spec).span.T > 0

    @property
    def active_factors(self) -> Sequence[int]:
        shares = np.abs(self.spec.anchor.loadings / self.spec.anchor.size[:, None]).max(axis=0)
        shares[: len(self.spec.observed_factors)] = 1
        return np.flatnonzero(shares > _FADED).tolist()

    def replay(self, draw: Draw) -> SparseHistory:
        return SparseHistory(self.spec, draw)

    def events(self, draws: Sequence[Draw]) -> Events:
        return events_of(draws)

    def lagged_events(self, draws: Sequence[Draw]) -> Events:
        return events_of(draws, LAGGED_LINKS)

    def lag_matrices(self, draw: Draw, days: Days) -> np.ndarray:
        levels = links.by_day(links.unpadded(draw[LAGGED_LINKS]), self.spec.n_days)
        chosen = levels._replace(level=levels.level[:, days])
        anchor = self.spec.anchor
        own = Means(anchor).matrices(draw, chosen)
        return anchor.mixing @ (own - own @ anchor.held) if anchor.funds.size else own

    @property
    def derived(self) -> Sequence[str]:
        return list(table_types(self.spec))

    @property
    def remedies(self) -> Mapping[str, str]:
        latent = len(self.factor_names) - len(self.spec.observed_factors)
        return {
            "tails": "Look for bad prices or splits, or allow lower degrees_of_freedom in priors=.",
            "pairs": "A link is missing. See that diagnose passes, and then try a larger "
            "link_probability in priors=.",
            "common factor": f"Try factors={latent + 1}.",
        }

    def obstacles(self, posterior: xr.Dataset) -> list[Obstacle]:
        """Our own steps always try to move the links, so only other steps can freeze them."""
        rows, *lagged = (
            posterior[name].transpose("chain", "draw", ...).values
            for name in (LINKS, LAGGED_LINKS)
            if name in self.spec.discrete
        )
        if "sampler" not in posterior.attrs and (rows == rows[:, :1]).all():
            return ["frozen"]
        return ["full"] if any((each[:, :, -1] >= 0).any() for each in (rows, *lagged)) else []

    def expected_changes(
        self, draws: Sequence[Draw], question: Question, rng: np.random.Generator
    ) -> Expected:
        found = [expected_changes(self.replay(draw), question, rng) for draw in draws]
        return Expected(*np.transpose(found))

    def probabilities(self, draws: Sequence[Draw], rng: np.random.Generator) -> np.ndarray:
        return probabilities([self.replay(draw) for draw in draws], rng)

    def paths(self, draws: Sequence[Draw], repeats: int = 1) -> SparseParticles:
        return SparseParticles.after(self.spec, draws, repeats)

    def follower(self, draws: Sequence[Draw], repeats: int, rng: np.random.Generator) -> Follower:
        """One path for each draw suffices, since its recent links are redrawn every day."""
        from dbnad_pymc.sparse.steps.following import Follower

        return Follower(map(self.replay, draws), rng)

    def point_paths(
        self, estimate: Estimate, n_paths: int, long_run: bool, rng: np.random.Generator
    ) -> SparseParticles:
        best = {name: estimate.best[name] for name in self.spec.discrete}
        paths = self.paths([{**estimate.means, **best}], n_paths)
        paths.advance(rng)
        return paths

    def carried(
        self, trace: Trace, rngs: Sequence[np.random.Generator], cores: int | None
    ) -> Trace | None:
        from dbnad_pymc.sparse.steps.carried_trace import carried

        return carried(trace, self.spec, rngs, cores)

    def missed_factor(self, draws: Sequence[Draw], last_fitted: int) -> list[str]:
        return missed_factor(self.spec, draws, last_fitted)
