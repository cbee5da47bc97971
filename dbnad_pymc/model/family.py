"""The interface of a family of models. The paper's model is one family, and the sparse another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    from dbnad_pymc.model.declaration import Component
    from dbnad_pymc.model.numpy_op import Tensor
    from dbnad_pymc.model.priors import Prior
    from dbnad_pymc.model.spec import Spec
    from dbnad_pymc.sampling.recipes import Recipe

#: One value of each parameter, by name.
Draw = Mapping[str, np.ndarray]

_FAMILIES = {"vine": "dbnad_pymc.paper.family:Paper", "sparse": "dbnad_pymc.sparse.family:Sparse"}


class Simulated(NamedTuple):
    """Simulated returns (day, asset), their networks (day, parent, child), and all the values."""

    returns: np.ndarray
    network: np.ndarray
    values: dict[str, np.ndarray]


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

    def add_prior(self, name: str, prior: Prior) -> None:
        """Add the variable of one parameter to the open PyMC model."""

    def add_likelihood(self, tensors: dict[str, Tensor]) -> None:
        """Add the latent variables and the returns to the open PyMC model."""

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

    def replay(self, draw: Draw) -> Any:
        """The series of the observed days under one draw."""

    def paths(self, draws: Sequence[Draw], repeats: int = 1) -> Any:
        """Futures after the last day. Path p belongs to draw ``p // repeats``."""

    def sampler(self, name: str = "default") -> Recipe:
        """The sampler of this name."""


def family_of(spec: Spec) -> Family:
    """The family that a spec's options select. Only that family's code is imported."""
    module, name = _FAMILIES[spec.options.dependence].split(":")
    return getattr(import_module(module), name)(spec)
