"""How posterior draws take in new days. Only their networks follow the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dbnad_pymc.forecasting.arguments import NewDays
from dbnad_pymc.model.replay import particles_after
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.steps.following import Follower
from dbnad_pymc.sparse.trajectory import SparseTrajectory

Draws = Sequence[dict[str, np.ndarray]]


class Bootstrap:
    """A bootstrap particle filter of the daily changes, for each draw."""

    def __init__(
        self, spec: Spec, draws: Draws, n_particles: int, rng: np.random.Generator
    ) -> None:
        self.particles = particles_after(spec, draws, repeats=n_particles)
        self._n_particles, self._rng = n_particles, rng

    def advance(self) -> None:
        self.particles.advance(self._rng)

    def observe(self, new: NewDays, position: int) -> np.ndarray:
        """Take in one day, and give the log density that each path had for it."""
        returns, factors = new.returns[position], new.factors[position]
        # The score is that of a forecast, made without the day's factor returns. The weights of
        # the particles use all that is known by the evening.
        logp = self.particles.logp(returns)
        evidence = logp if factors is None else self.particles.logp(returns, factors)
        self.particles.observe(
            returns, new.covariates[position], new.activeness_data[position], factors
        )
        survivors = resample_within(evidence.reshape(-1, self._n_particles), self._rng)
        self.particles = self.particles.take(survivors)
        return logp


class Redrawing:
    """One path for each draw of the sparse model, whose recent links are redrawn every day."""

    def __init__(
        self, spec: Spec, draws: Draws, n_particles: int, rng: np.random.Generator
    ) -> None:
        self._follower = Follower((SparseTrajectory(spec, draw) for draw in draws), rng)
        self.particles: Any = self._follower.particles

    def advance(self) -> None:
        self._follower.advance()

    def observe(self, new: NewDays, position: int) -> np.ndarray:
        day = new.returns[position], new.covariates[position], new.activeness_data[position]
        return self._follower.observe(*day)


#: By the kind of dependence.
FOLLOWING: dict[str, type[Bootstrap | Redrawing]] = {"vine": Bootstrap, "sparse": Redrawing}


def resample_within(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling inside each row, as positions in the flattened array."""
    rows, size = log_weights.shape
    finite = np.maximum(log_weights, -np.finfo(float).max)
    bounds = np.exp(finite - finite.max(axis=1, keepdims=True)).cumsum(axis=1)
    bounds /= bounds[:, -1:]
    points = (rng.random((rows, 1)) + np.arange(size)) / size
    chosen = [np.searchsorted(b[:-1], p, side="right") for b, p in zip(bounds, points, strict=True)]
    return (np.array(chosen) + size * np.arange(rows)[:, None]).ravel()
