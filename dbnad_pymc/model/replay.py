"""What the analyses need of one draw's observed days, and of many draws' futures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol, Self

import numpy as np
import xarray as xr

from dbnad_pymc.compat import Trace
from dbnad_pymc.model.draws import OWN_RETURNS, posterior_draws
from dbnad_pymc.model.edges import Levels
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.law import Law
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress

#: Positions of days, or a slice of them.
Days = slice | Sequence[int] | np.ndarray


class Networks(Protocol):
    """The part of a `History` from which edges, strengths, changes and covariances follow."""

    @property
    def spec(self) -> Spec:
        """The data and the options."""

    @property
    def edges(self) -> Levels:
        """The edges that ever stand, with a level above 0 on the days on which they do."""

    @property
    def correlation(self) -> np.ndarray:
        """The correlations (day, asset, asset) of what any factors leave of the returns."""

    @property
    def covariance(self) -> np.ndarray:
        """The covariance (day, asset, asset) of each day's returns, given the days before it."""


class History(Networks, Protocol):
    """One draw through the observed days. Each series is computed when it is first read."""

    @property
    def total_variance(self) -> np.ndarray:
        """The diagonal of `covariance`, without the cost of the matrices."""

    @property
    def activeness(self) -> np.ndarray:
        """Each asset's activeness from 0 to 1, by (day, asset)."""

    @property
    def rates(self) -> np.ndarray:
        """The expected additions and deletions, by (day, 2)."""

    @property
    def returns_logp(self) -> np.ndarray:
        """The log density of each day's returns, given all of the draw's latent variables."""

    def law(self, days: Days = slice(None)) -> Law:
        """The law of the returns on each of these days, given the days before it."""

    @property
    def forecast_logp(self) -> np.ndarray:
        """The log density of each day's returns, with any latent factors integrated out."""

    def replicas(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws (count, day, asset) of each day's returns given the observed past, gaps as NaN."""

    def dataset(self) -> xr.Dataset:
        """All the series with their labels, as ``DBNAD.evaluate`` gives them."""


class Paths(Protocol):
    """Many futures, a day at a time: `advance`, and then `observe` with drawn or real returns."""

    @property
    def law(self) -> Law:
        """Each path's law of the day to which it has advanced."""

    @property
    def network(self) -> np.ndarray:
        """Each path's adjacency matrix (path, parent, child), which holds each link once."""

    @property
    def days_waited(self) -> np.ndarray:
        """How many days each asset's next return spans."""

    def __len__(self) -> int: ...

    def take(self, indices: np.ndarray) -> Self:
        """A copy that holds the paths at these positions."""

    def advance(self, rng: np.random.Generator) -> None:
        """Draw the changes of the network, and move to the next day."""

    def draw_returns(self, rng: np.random.Generator) -> np.ndarray:
        """One draw (path, asset) of the day's returns."""

    def logp(self, returns: np.ndarray) -> np.ndarray:
        """The log density of the day's returns on each path."""

    def observe(
        self, returns: np.ndarray, covariates: np.ndarray | None, drivers: np.ndarray | None, /
    ) -> object:
        """End the day. None keeps the last covariates, or the last activeness data."""


class Follower(Protocol):
    """Paths whose networks follow real days, while their parameters stay as they are."""

    @property
    def particles(self) -> Paths:
        """The paths as they stand."""

    def advance(self) -> None:
        """Move the paths to the next day."""

    def observe(
        self,
        returns: np.ndarray,
        covariates: np.ndarray | None,
        drivers: np.ndarray | None,
        factors: np.ndarray | None,
        /,
    ) -> np.ndarray:
        """Take in the day, and give the log density that each path had for its returns."""


def trajectory_of(spec: Spec, draw: Draw) -> History:
    """The history of the observed days under one draw. A prior draw brings its own returns."""
    if OWN_RETURNS in draw:
        spec = replace(spec, returns=np.array(draw[OWN_RETURNS], float, order="C"))
    return spec.family.replay(draw)


def histories(
    trace: Trace, spec: Spec, max_draws: int | None = None, chain: int | None = None
) -> Iterator[History]:
    """The histories of evenly spaced draws, one at a time."""
    draws = posterior_draws(trace, max_draws, chain)
    return (trajectory_of(spec, draw) for draw in with_progress(draws, "Draws"))
