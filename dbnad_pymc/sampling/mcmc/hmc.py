"""Hamiltonian Monte Carlo (Neal, 2011) on some of a target's values."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dbnad_pymc.sampling.mcmc.integrator import Phase, leapfrog
from dbnad_pymc.sampling.mcmc.metric import Metric
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Proposal, Target

#: A trajectory whose energy rises by more than this has diverged, as in Stan and PyMC.
MAX_ENERGY_ERROR = 1000.0


class Transition(NamedTuple):
    """The outcome of one trajectory.

    Attributes
    ----------
    log_ratio
        The log acceptance ratio of its end, or -inf if it stopped early.
    log_ratio_inside
        The log ratio of its last point within the constraints. The step size is tuned by it, since
        shorter steps would meet a constraint just as well.
    diverging
        Whether the integration broke down. Reaching a point of zero density is only a rejection.
    """

    accepted: bool
    log_ratio: float
    log_ratio_inside: float
    diverging: bool


class HamiltonianMonteCarlo(Step):
    """One trajectory a sweep. A subclass gives the force, the metric and the step sizes.

    By default the positions are the values themselves. For other coordinates, override `position`,
    `propose` and `log_jacobian`. An approximate force costs acceptance but not exactness, since the
    target's own log density decides.

    Parameters
    ----------
    name
        The statistics are ``accept_<name>`` and ``diverging_<name>``. There is no energy, since
        other steps change it between two trajectories, and its BFMI would describe those.
    main
        Whether to report a plain ``diverging``, which ArviZ reads. Only one step of a sampler may.
    """

    def __init__(
        self, target: Target, name: str, value_names: Sequence[str], main: bool = False
    ) -> None:
        diagnostics = {"diverging" if main else f"diverging_{name}": np.bool_}
        super().__init__(target, value_names, [f"accept_{name}"], diagnostics)
        self._block = target.block(value_names)

    def force(self, position: np.ndarray, proposal: Proposal) -> np.ndarray:
        """The gradient of the log density by the position, at a point that the priors allow."""
        raise NotImplementedError

    def metric(self) -> Metric:
        """Give the metric, which must not depend on the values that this step moves."""
        raise NotImplementedError

    def schedule(self) -> tuple[float, int]:
        """The step size and the number of steps of the next trajectory."""
        raise NotImplementedError

    def adapt(self, transition: Transition) -> None:
        """Learn from a trajectory. It is called only while tuning."""

    def position(self) -> np.ndarray:
        return self._block.get()

    def propose(self, position: np.ndarray) -> Proposal:
        return self._block.propose(position)

    def here(self) -> Proposal:
        """The current point as a proposal."""
        return self.target.propose({})

    def is_allowed(self, proposal: Proposal) -> bool:
        return math.isfinite(proposal.prior_ratio)

    def go_to(self, proposal: Proposal) -> None:
        self.target.accept(proposal)

    def log_jacobian(self, position: np.ndarray, proposal: Proposal) -> float:
        """log |d values / d position|."""
        return 0.0

    def log_ratio(self, proposal: Proposal) -> float:
        """The log density that the trajectories follow, less that at the current point."""
        return proposal.log_ratio

    def kinetic_energy(self, momentum: np.ndarray) -> float:
        return float(momentum @ momentum) / 2

    def move(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            transition = self._transition()
        if self.tune:
            self.adapt(transition)
        (diverging,) = self.diagnostics
        return {self.stat_names[0]: float(transition.accepted), diverging: transition.diverging}

    def _evaluate(self, position: np.ndarray) -> tuple[Proposal, np.ndarray]:
        proposal = self.propose(position)
        if not self.is_allowed(proposal):
            return proposal, np.full(len(position), np.nan)
        return proposal, self.force(position, proposal)

    def _energy(self, phase: Phase) -> float:
        """The Hamiltonian, less the potential energy of the target's current point."""
        log_density = self.log_ratio(phase.evaluation)
        log_density += self.log_jacobian(phase.position, phase.evaluation)
        return self.kinetic_energy(phase.momentum) - log_density

    def _transition(self) -> Transition:
        (step_size, steps), metric = self.schedule(), self.metric()
        position, here = self.position(), self.here()
        momentum = self.rng.standard_normal(len(position))
        start = end = Phase(position, momentum, here, self.force(position, here))
        taken = 0
        for phase in islice(leapfrog(start, self._evaluate, metric, step_size), steps):
            if not self.is_allowed(phase.evaluation):
                break
            end, taken = phase, taken + 1
        inside = self._energy(start) - self._energy(end) if taken else -math.inf
        log_ratio = inside if taken == steps else -math.inf
        possible = taken > 0 and self.log_ratio(end.evaluation) != -math.inf
        diverging = possible and not inside > -MAX_ENERGY_ERROR
        if accepted := self.accepts(log_ratio):
            self.go_to(end.evaluation)
        return Transition(accepted, log_ratio, inside, diverging)
