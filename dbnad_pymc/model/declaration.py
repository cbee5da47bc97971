"""What a component declares. Priors, checks, simulation, samplers and diagnostics all read it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import ClassVar

import numpy as np

from dbnad_pymc.model.data import Data
from dbnad_pymc.model.dims import Labels
from dbnad_pymc.storage.migrations import Json

#: For each role that a parameter can have, the group under which ``diagnose`` reports it.
GROUPS = {
    "mean": "other parameters",
    "lags": "other parameters",
    "lag rates": "change dynamics",
    "variance": "volatilities",
    "factors": "correlations",
    "correlation": "correlations",
    "tails": "other parameters",
    "rates": "change dynamics",
    "activeness": "activeness",
    "selection": "activeness",
    "network": "network skeleton",
    "changes": "change dynamics",
    "latent": "other parameters",
}
UNIT, POSITIVE, REAL = (0.0, 1.0), (0.0, inf), (-inf, inf)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a component.

    Attributes
    ----------
    role
        The part of the model that it feeds, as a key of `GROUPS`.
    prior
        The default prior, as the keywords of a ``Prior``. A keyword may be a function of the data.
    support, open
        The range of its entries, and whether that leaves out its ends.
    check
        Raises an ``InputError`` for a value that it cannot take, where a range cannot say that.
    read
        Turns what a user gives for it into its array, where it has another form too.
    recorded
        Turns a chain's value into the draw that a trace holds, where that has fewer digits.
    typical
        The value that ``simulate`` gives it, or a function of the data and a random generator.
    skip
        How many numbers for each asset that generator has passed over. Each random value has its
        own part of the stream, so that a seed gives it the same value in every variant.
    neutral
        The value that ``evaluate`` gives it if it is left out.
    scatter
        How far chains start from each other, on its unconstrained scale.
    """

    name: str
    dims: tuple[str, ...]
    role: str
    prior: Json | None = None
    support: tuple[float, float] = UNIT
    open: bool = False
    check: Callable[[Data, np.ndarray], None] | None = None
    read: Callable[[Data, object], object] | None = None
    recorded: Callable[[Data, np.ndarray], np.ndarray] | None = None
    typical: float | Callable[[Data, np.random.Generator], np.ndarray] | None = None
    skip: int = 0
    neutral: float | None = None
    scatter: float = 0.3


@dataclass(frozen=True)
class Constraint:
    """A weighted sum of parameters that must stay below 1, element by element."""

    names: tuple[str, ...]
    weights: tuple[float, ...] = (1.0, 1.0)

    def total(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """The sum, of arrays or of tensors in the order of `names`."""
        terms = [x if w == 1 else w * x for w, x in zip(self.weights, values, strict=True)]
        return sum(terms[1:], terms[0])

    def __str__(self) -> str:
        pairs = zip(self.weights, self.names, strict=True)
        return " + ".join(name if w == 1 else f"{w:g} {name}" for w, name in pairs) + " < 1"


class Component:
    """One part of a variant of the model. As it stands, it is a part with no parameters."""

    #: Every parameter that it can have. Their order is part of the hash in a checkpoint.
    declared: ClassVar[tuple[Parameter, ...]] = ()
    constraints: ClassVar[tuple[Constraint, ...]] = ()
    #: The names of the optional series that this component brings.
    series: ClassVar[tuple[str, ...]] = ()

    def parameters(self, data: Data) -> tuple[Parameter, ...]:
        """Give the parameters that this component has with these data."""
        return self.declared

    def coords(self) -> Mapping[str, Labels]:
        """Give the labels of the dims that this component brings."""
        return {}

    def ignored(self) -> Mapping[str, str]:
        """Give the arguments of ``DBNAD`` that this component ignores, each with the reason."""
        return {}


def prior(distribution: str, **parameters: object) -> Json:
    """Describe a default prior by the keywords of a ``Prior``."""
    return {"distribution": distribution, **parameters}


def beta(alpha: float, beta: float) -> Json:
    """Describe a Beta distribution as a default prior."""
    return prior("Beta", alpha=alpha, beta=beta)


def by_asset(low: float, high: float) -> Callable[[Data, np.random.Generator], np.ndarray]:
    """A typical value that is drawn uniformly for each asset."""
    return lambda data, rng: rng.uniform(low, high, data.n_assets)


def column_scale(table: np.ndarray) -> np.ndarray:
    """Each column's standard deviation, or 1 for a constant one."""
    deviation = table.std(axis=0)
    return np.where(deviation > 0, deviation, 1.0)
