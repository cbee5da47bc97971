"""The interface of a family of models. The paper's model is one family, and the sparse another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol, cast

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from dbnad_pymc.compat import Trace
    from dbnad_pymc.model.declaration import Component
    from dbnad_pymc.model.edges import Events, Expected, Question
    from dbnad_pymc.model.numpy_op import Tensor
    from dbnad_pymc.model.priors import PriorLike
    from dbnad_pymc.model.replay import Days, Follower, History, Paths
    from dbnad_pymc.model.spec import Spec
    from dbnad_pymc.sampling.recipes import Recipe

#: One value of each parameter, by name.
Draw = Mapping[str, np.ndarray]
#: Whether the data choose the links' directions, an order of the assets sets them, or none exist.
Directions = Literal["learned", "given", "absent"]
#: What may keep chains from their posterior: a network that never moves, or no room for links.
Obstacle = Literal["frozen", "full"]

_FAMILIES = {
    "vine": "dbnad_pymc.paper.family:Paper",
    "sparse": "dbnad_pymc.sparse.family:Sparse",
    "retired": "dbnad_pymc.retired.family:Retired",
}


class Simulated(NamedTuple):
    """Simulated returns (day, asset), their networks (day, parent, child), and all the values."""

    returns: np.ndarray
    network: np.ndarray
    values: dict[str, np.ndarray]


class Estimate(NamedTuple):
    """The posterior means, the draw of highest density, and draws over which to average a state."""

    means: Draw
    best: Draw
    draws: Sequence[Draw]


class Family(Protocol):
    """All that differs between the models, for the data and the options of one `Spec`."""

    #: Whether a fit with no length goes on until it converges.
    converges: bool

    @property
    def components(self) -> Sequence[Component]:
        """The parts of this variant, which declare its parameters in their order."""

    @property
    def factor_names(self) -> tuple[str, ...]:
        """The names of the observed and the latent factors."""

    @property
    def chain_bytes(self) -> int:
        """The working memory of a process that runs chains."""

    def anchored(self) -> Spec:
        """The spec with any constants that the model estimates from its data before sampling."""

    def for_simulation(self, rng: np.random.Generator) -> Spec:
        """The spec with typical values of those constants, since it has no returns yet."""

    def add_prior(self, name: str, prior: PriorLike) -> None:
        """Add the variable of one parameter to the open PyMC model."""

    def add_likelihood(self, tensors: dict[str, Tensor]) -> None:
        """Add the latent variables and the returns to the open model, given parameters and data."""

    def latent_tensor(self, name: str, tensors: Mapping[str, Tensor]) -> Tensor:
        """One latent series as a function of the model's variables."""

    def simulate(
        self, values: Mapping[str, object], n_edges: int | None, rngs: Sequence[np.random.Generator]
    ) -> Simulated:
        """Draw the returns, and whatever the values leave out of the networks' history."""

    def simulate_many(
        self, draws: Sequence[Draw], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Draw the returns and the latent variables for each of these draws of the parameters."""

    def sampler(self, name: str = "default") -> Recipe:
        """The sampler of this name."""

    # The networks. With `Networks` for a history, these give edges, strengths and changes.

    @property
    def directions(self) -> Directions:
        """Where the directions of the links come from. Absent ones have the lesser asset first."""

    @property
    def fisher(self) -> np.ndarray | None:
        """Fisher's z of each level of a link, or None if strengths follow from the correlations."""

    @property
    def observed(self) -> np.ndarray:
        """By (day, asset), whether the model sees a return."""

    @property
    def active_factors(self) -> Sequence[int]:
        """The positions of the factors that move the returns, and have not faded out."""

    def replay(self, draw: Draw) -> History:
        """The series of the observed days under one draw."""

    def events(self, draws: Sequence[Draw]) -> Events:
        """The first networks and the changes of all these draws."""

    # The checks of a fit.

    @property
    def derived(self) -> Sequence[str]:
        """The names of the variables in a trace that only restate its networks."""

    @property
    def remedies(self) -> Mapping[str, str]:
        """What to try when the check of the "tails", "pairs" or "common factor" fails."""

    @property
    def change_drivers(self) -> Sequence[str]:
        """The names of the returns' parameters on which the changes of the network depend."""

    def obstacles(self, posterior: xr.Dataset) -> list[Obstacle]:
        """The faults of these chains that their agreement cannot show."""

    def expected_changes(
        self, draws: Sequence[Draw], question: Question, rng: np.random.Generator
    ) -> Expected:
        """The changes to expect of draws that hold no history, with covariates as observed."""

    def probabilities(self, draws: Sequence[Draw], rng: np.random.Generator) -> np.ndarray:
        """The probability (day, asset) of a lower return, given the past and the earlier assets."""

    # Forecasts.

    def paths(self, draws: Sequence[Draw], repeats: int = 1) -> Paths:
        """Futures after the last day. Path p belongs to draw ``p // repeats``."""

    def follower(self, draws: Sequence[Draw], repeats: int, rng: np.random.Generator) -> Follower:
        """Paths that take in real days, with up to ``repeats`` for each draw."""

    def point_paths(
        self, estimate: Estimate, n_paths: int, long_run: bool, rng: np.random.Generator
    ) -> Paths:
        """Futures from a point estimate, advanced to their first day.

        With ``long_run``, correlations that have dynamics start at their long-run values.
        """

    # Updates.

    def carried(
        self, trace: Trace, rngs: Sequence[np.random.Generator], cores: int | None
    ) -> Trace | None:
        """An earlier window's draws for these days, or None if the model must be sampled again."""

    def missed_factor(self, draws: Sequence[Draw], last_fitted: int) -> list[str]:
        """The assets of a factor that the model lacks, and that has arisen after that day."""


class Lagged(Family, Protocol):
    """The family of a model in which yesterday enters today's mean."""

    def lagged_events(self, draws: Sequence[Draw]) -> Events:
        """The first lagged links and their changes in all these draws. The parent leads."""

    def lag_matrices(self, draw: Draw, days: Days) -> np.ndarray:
        """The slopes (day, child, parent) of these days' means on the values of the day before."""


def lagged_family(spec: Spec) -> Lagged | None:
    """The family of a spec if its model has memory, and otherwise None."""
    return cast(Lagged, spec.family) if spec.anchor.lags else None


def family_of(spec: Spec) -> Family:
    """The family that a spec's options select. Only that family's code is imported."""
    module, name = _FAMILIES["retired" if spec.retired else spec.options.dependence].split(":")
    return getattr(import_module(module), name)(spec)
