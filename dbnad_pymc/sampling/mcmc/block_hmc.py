"""Hamiltonian Monte Carlo on a block of smooth parameters, with a metric learned while tuning."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.hmc import HamiltonianMonteCarlo, Transition
from dbnad_pymc.sampling.mcmc.metric import Dense, Metric, inverse_root
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability

if TYPE_CHECKING:
    from dbnad_pymc.sampling.target import Proposal, Target

ACCEPTANCE = 0.75
#: The tuning sweeps at which the curvature is measured, each with its weight against the past.
MEASUREMENTS = {0: 1.0, 3: 1.0, 10: 1.0, 25: 0.7, 45: 0.5, 70: 0.4, 100: 0.3, 170: 0.25}
_NUDGE = 1e-4


class BlockHMC(HamiltonianMonteCarlo):
    """Trajectories of a fixed duration, with the step size and the metric learned while tuning.

    Parameters
    ----------
    dense
        The values whose mass matrix is minus the Hessian of the log density, averaged over some
        tuning sweeps.
    diagonal
        Further values, which a subclass scales in `metric`.
    most_steps
        The most leapfrog steps. Where they are too few for `duration`, trajectories are shorter.
    """

    #: A quarter of a standard normal's period, after which it has forgotten its start.
    duration = math.pi / 2

    def __init__(
        self,
        target: Target,
        name: str,
        dense: Sequence[str],
        diagonal: Sequence[str] = (),
        most_steps: int = 24,
        repeats: int = 1,
        main: bool = False,
    ) -> None:
        super().__init__(target, name, [*dense, *diagonal], repeats, main)
        self._most_steps, self.dense = most_steps, list(dense)
        self._size = size = target.block(dense).size
        self.memory = {
            "log_step": np.array(math.log(0.25)),
            "curvature": np.zeros((size, size)),
            "factor": 0.05 * np.eye(size),
        }

    def metric(self) -> Metric:
        return Dense(self.memory["factor"])

    def learn_cross(self, curvature: np.ndarray, weight: float) -> None:
        """Take in the curvature between the further entries and the dense ones, while tuning."""

    def gradients(self) -> float:
        """About how many a sweep computes."""
        steps = self.duration / (0.85 * math.exp(self.memory["log_step"]))
        return self.repeats * (1.5 + min(steps, self._most_steps))

    def force(self, position: np.ndarray, proposal: Proposal) -> np.ndarray:
        if not math.isfinite(proposal.log_ratio):
            return np.full(len(position), np.nan)
        return self._block.gradient(proposal, self.target.likelihood.gradient(proposal.latent))

    def schedule(self) -> tuple[float, int]:
        # The curvature varies from place to place, and a chain sticks where all steps are too long.
        size = math.exp(self.memory["log_step"]) * self.rng.uniform(0.5, 1.2)
        steps = min(math.ceil(self.duration / size), self._most_steps)
        size = min(size, self.duration / steps) * self.rng.uniform(0.85, 1.15)
        return size * (0.3 if self.rng.random() < 0.03 else 1.0), steps

    def adapt(self, transition: Transition) -> None:
        change = acceptance_probability(transition.log_ratio_inside) - ACCEPTANCE
        change *= 1.5 * tuning.rate(self.tuning_steps)
        self.memory["log_step"] = np.clip(self.memory["log_step"] + change, -7.0, 0.2)

    def move(self) -> dict[str, float]:
        if self.tune and self.tuning_steps in MEASUREMENTS:
            with np.errstate(all="ignore"):
                self._measure(MEASUREMENTS[self.tuning_steps])
        return super().move()

    def _measure(self, weight: float) -> None:
        """Add the Hessian at the current point, from differences of gradients, to the metric."""
        if not (size := self._size):
            return
        position = self.position()
        here = self.force(position, self.target.propose({}))
        nudges = _NUDGE * np.linalg.norm(self.memory["factor"], axis=1)
        rows = np.empty((size, len(position)))
        for k, nudge in enumerate(nudges):
            moved = position.copy()
            moved[k] += nudge
            rows[k] = (here - self._evaluate(moved)[1]) / nudge
        rows, cross = rows[:, :size], rows[:, size:].T
        # A nudge that crossed a jump of the density spoils its row, but not its column.
        rows = np.where(np.abs(rows) < np.abs(rows.T), rows, rows.T)
        if np.isfinite(rows).all() and np.isfinite(cross).all():
            self.memory["curvature"] += weight * (rows - self.memory["curvature"])
            self.memory["factor"] = inverse_root(self.memory["curvature"])
            self.learn_cross(cross, weight)
