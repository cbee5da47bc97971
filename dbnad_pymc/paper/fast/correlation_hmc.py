"""Hamiltonian Monte Carlo on R̄, the DCC parameters and the degrees of freedom."""

import math
from typing import cast

import numpy as np

from dbnad_pymc.paper.fast.approximations import (
    LONG_RUN,
    PriorMoments,
    response,
    sample_correlation,
)
from dbnad_pymc.paper.fast.standardisation import Standardisation
from dbnad_pymc.paper.likelihood import Likelihood
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.hmc import HamiltonianMonteCarlo, Transition
from dbnad_pymc.sampling.mcmc.metric import Metric, PartlyDense
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.target import Proposal, Target

ACCEPTANCE = 0.7
DURATION = 1.3
MOST_STEPS = 6
# Given R̄, the scalars vary far less than they do overall.
SCALAR_REACH = 0.25


class CorrelationHMC(HamiltonianMonteCarlo):
    """One trajectory a sweep, with the networks and variances fixed.

    Notes
    -----
    R̄ moves in the coordinates of a ``Standardisation``, where a few leapfrog steps cross its
    posterior. These depend on nothing that the trajectory changes.
    """

    def __init__(self, target: Target[Trajectory], moments: PriorMoments) -> None:
        (self._name,) = target.behind(LONG_RUN)
        scalars = target.behind("dcc_a", "dcc_b", "degrees_of_freedom")
        super().__init__(target, "hmc", [self._name, *scalars], main=True)
        self._moments = moments
        self._pairs = target.point[self._name].size
        size = self._block.size - self._pairs
        self.memory = {
            "log_step": np.array(math.log(0.15)),
            "response": np.full(4, 0.7),
            "mean": np.zeros(size),
            "covariance": 0.03 * np.eye(size),
        }

    def move(self) -> dict[str, float]:
        latent, prior = self.target.latent, self._moments.partial_prior(self.target.point)
        sample = sample_correlation(latent.density.z)
        self._standard = Standardisation(latent, sample, prior, self.memory["response"])
        return super().move()

    def position(self) -> np.ndarray:
        coordinates = self._standard.coordinates(self.target.parameters[LONG_RUN])
        return np.concatenate([coordinates, self._block.get()[self._pairs :]])

    def propose(self, position: np.ndarray) -> Proposal:
        value = self._standard.value(position[: self._pairs])
        return self._block.propose(np.concatenate([value, position[self._pairs :]]))

    def log_jacobian(self, position: np.ndarray, proposal: Proposal) -> float:
        return self._standard.log_jacobian(position[: self._pairs], proposal.point[self._name])

    def force(self, position: np.ndarray, proposal: Proposal) -> np.ndarray:
        if not math.isfinite(proposal.log_ratio):
            return np.full(len(position), np.nan)
        pairs, value = self._pairs, proposal.point[self._name]
        density = cast(Likelihood, self.target.likelihood).density(proposal.latent)
        natural = density.gradient(proposal.latent.parameters.get("degrees_of_freedom"))
        force = self._block.gradient(proposal, natural)
        force[:pairs] = self._standard.pullback(position[:pairs], value, force[:pairs])
        return force

    def metric(self) -> Metric:
        covariance = self.memory["covariance"]
        factor = np.linalg.cholesky(covariance + 1e-6 * np.eye(len(covariance)))
        return PartlyDense(self._pairs, SCALAR_REACH * factor)

    def schedule(self) -> tuple[float, int]:
        size = math.exp(self.memory["log_step"])
        return size * self.rng.uniform(0.5, 1.2), min(math.ceil(DURATION / size), MOST_STEPS)

    def adapt(self, transition: Transition) -> None:
        memory, count = self.memory, self.tuning_steps
        change = tuning.rate(count) * (acceptance_probability(transition.log_ratio) - ACCEPTANCE)
        memory["log_step"] = np.clip(memory["log_step"] + change, -6.0, 0.0)
        strength = response(self.target.latent)
        memory["response"] += tuning.rate(count) * (strength - memory["response"])
        tuning.track(memory["mean"], memory["covariance"], self._block.get()[self._pairs :], count)
