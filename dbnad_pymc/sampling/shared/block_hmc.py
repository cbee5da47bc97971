"""Hamiltonian Monte Carlo on a block of smooth parameters, with a metric learned while tuning."""

import math
from collections.abc import Sequence

import numpy as np

from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Proposal, Target

ACCEPTANCE = 0.75
#: The tuning sweeps at which the curvature is measured, each with its weight against the past.
MEASUREMENTS = {0: 1.0, 3: 1.0, 10: 1.0, 25: 0.7, 45: 0.5, 70: 0.4, 100: 0.3, 170: 0.25}
_NUDGE = 1e-4


class BlockHMC(Step):
    """Trajectories with the networks' parameters fixed (Neal, 2011).

    Parameters
    ----------
    dense
        The values whose mass matrix is minus the Hessian of the log density, averaged over some
        tuning sweeps.
    diagonal
        Further values, which a subclass scales in `metric`.
    most_steps
        The most leapfrog steps. Where they are too few for `duration`, trajectories are shorter.
    repeats
        The trajectories in a sweep.

    Notes
    -----
    The force leaves out what the parameters do to the choice of edges. That costs acceptance but
    not exactness, since the model's own log density decides.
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
    ) -> None:
        super().__init__(target, [*dense, *diagonal], [f"accept_{name}"])
        self._block, self._most_steps = target.block([*dense, *diagonal]), most_steps
        self.repeats, self.dense = repeats, list(dense)
        self._size = size = target.block(dense).size
        self.memory = {
            "log_step": np.array(math.log(0.25)),
            "curvature": np.zeros((size, size)),
            "factor": 0.05 * np.eye(size),
        }

    def metric(self) -> tuple[np.ndarray, np.ndarray]:
        """How the momenta move the block. It must not depend on the block's values.

        The dense values' momenta move all entries by the first result, a matrix. Each further
        entry's own momentum moves it by its element of the second.
        """
        return self.memory["factor"], np.zeros(0)

    def learn_cross(self, curvature: np.ndarray, weight: float) -> None:
        """Take in the curvature between the further entries and the dense ones, while tuning."""

    def gradients(self) -> float:
        """About how many a sweep computes."""
        steps = self.duration / (0.85 * math.exp(self.memory["log_step"]))
        return self.repeats * (1.5 + min(steps, self._most_steps))

    def force(self, proposal: Proposal) -> np.ndarray:
        """The gradient by the block. It is NaN where the posterior is zero."""
        if not math.isfinite(proposal.log_ratio):
            return np.full(self._block.size, np.nan)
        density = self.target.likelihood.density(proposal.latent)
        return self._block.gradient(proposal, proposal.latent.gradient(density))

    def move(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            if self.tune and self.tuning_steps in MEASUREMENTS:
                self._measure(MEASUREMENTS[self.tuning_steps])
            accepted = [self._transition() for _ in range(self.repeats)]
        return {self.stat_names[0]: float(np.mean(accepted))}

    def _transition(self) -> bool:
        proposal, log_ratio, error = self._trajectory()
        accepted = self.accepts(log_ratio)
        if accepted:
            self.target.accept(proposal)
        if self.tune:
            change = acceptance_probability(error) - ACCEPTANCE
            change *= 1.5 * tuning.rate(self.tuning_steps)
            self.memory["log_step"] = np.clip(self.memory["log_step"] + change, -7.0, 0.2)
        return accepted

    def _trajectory(self) -> tuple[Proposal, float, float]:
        """Its end and log ratio, and the log ratio of its last point within the constraints.

        The last is what tuning looks at, since smaller steps would meet a constraint just as well.
        """
        # The curvature varies from place to place, and a chain sticks where all steps are too long.
        size = math.exp(self.memory["log_step"]) * self.rng.uniform(0.5, 1.2)
        steps, dense = min(math.ceil(self.duration / size), self._most_steps), self._size
        size = min(size, self.duration / steps) * self.rng.uniform(0.85, 1.15)
        size *= 0.3 if self.rng.random() < 0.03 else 1.0
        factor, scale = (size * each for each in self.metric())

        def kick(proposal: Proposal) -> np.ndarray:
            force = self.force(proposal)
            return np.concatenate([force @ factor, force[dense:] * scale]) / 2

        position, momentum = self._block.get(), self.rng.standard_normal(self._block.size)
        proposal, energy = self.target.propose({}), float(momentum @ momentum) / 2
        half, error = kick(proposal), -math.inf
        for step in range(steps):
            momentum += half
            position += factor @ momentum[:dense]
            position[dense:] += scale * momentum[dense:]
            if not np.isfinite(position).all():
                return proposal, -math.inf, -math.inf
            proposal = self._block.propose(position)
            if not math.isfinite(proposal.prior_ratio):
                return proposal, -math.inf, error
            half = kick(proposal)
            momentum += half
            if step == steps - 1 or self.tune:
                error = proposal.log_ratio + self.kinetic_ratio(energy, momentum)
        return proposal, error, error

    def kinetic_ratio(self, energy: float, momentum: np.ndarray) -> float:
        """The log Hastings ratio of a trajectory."""
        return float(energy - momentum @ momentum / 2)

    def _measure(self, weight: float) -> None:
        """Add the Hessian at the current point, from differences of gradients, to the metric."""
        if not (size := self._size):
            return
        position, here = self._block.get(), self.force(self.target.propose({}))
        nudges = _NUDGE * np.linalg.norm(self.memory["factor"], axis=1)
        rows = np.empty((size, len(position)))
        for k, nudge in enumerate(nudges):
            moved = position.copy()
            moved[k] += nudge
            rows[k] = (here - self.force(self._block.propose(moved))) / nudge
        rows, cross = rows[:, :size], rows[:, size:].T
        # A nudge that crossed a jump of the density spoils its row, but not its column.
        rows = np.where(np.abs(rows) < np.abs(rows.T), rows, rows.T)
        if np.isfinite(rows).all() and np.isfinite(cross).all():
            self.memory["curvature"] += weight * (rows - self.memory["curvature"])
            self.memory["factor"] = _inverse_root(self.memory["curvature"])
            self.learn_cross(cross, weight)


def unit_scale(curvature: np.ndarray) -> np.ndarray:
    """Each value's scale given the others, bounded where the density is nearly flat."""
    return np.abs(np.diag(curvature)).clip(0.25) ** -0.5


def _inverse_root(curvature: np.ndarray) -> np.ndarray:
    """F with F F' the inverse of ``curvature``, once that is made safely positive definite."""
    scale = unit_scale(curvature)
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    # Negative curvature says that the density is far from normal there, so steps stay short.
    values = np.where(values > 0, values, 0.1 - values).clip(0.003)
    return scale[:, None] * vectors / np.sqrt(values)


class PriorGuidedHMC(BlockHMC):
    """For parameters that the data barely touch. Only the prior and users' terms give the force."""

    def force(self, proposal: Proposal) -> np.ndarray:
        flat = {name: np.zeros(value.shape) for name, value in self.target.parameters.items()}
        return self._block.gradient(proposal, flat)


class RatesHMC(BlockHMC):
    """For the parameters of the rates, which only the daily counts inform."""

    # A rate that may be 0 has a long tail on the log scale, which its curvature does not show.
    duration = 2.6

    def force(self, proposal: Proposal) -> np.ndarray:
        if not math.isfinite(proposal.prior_ratio):
            return np.full(self._block.size, np.nan)
        return self._block.gradient(proposal, proposal.latent.counts_gradient())
