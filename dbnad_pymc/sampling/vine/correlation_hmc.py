"""Hamiltonian Monte Carlo on R̄, the DCC parameters and the degrees of freedom."""

import math

import numpy as np
from scipy import sparse

from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.shared.approximations import PriorMoments, response, sample_correlation
from dbnad_pymc.sampling.target import Proposal, Target
from dbnad_pymc.sampling.vine.standardisation import LONG_RUN, Standardisation

ACCEPTANCE = 0.7
DURATION = 1.3
MOST_STEPS = 6
# Given R̄, the scalars vary far less than they do overall.
SCALAR_REACH = 0.25


class CorrelationHMC(Step):
    """One trajectory a sweep, with the networks and variances fixed.

    Notes
    -----
    R̄ moves in the coordinates of a ``Standardisation``, where a few leapfrog steps cross its
    posterior. These depend on nothing that the trajectory changes.
    """

    def __init__(self, target: Target, moments: PriorMoments) -> None:
        (self._name,) = target.behind(LONG_RUN)
        scalars = target.behind("dcc_a", "dcc_b", "degrees_of_freedom")
        super().__init__(target, [self._name, *scalars], ["accept_hmc"])
        self._moments, self._block = moments, target.block([self._name, *scalars])
        self._pairs = target.point[self._name].size
        size = self._block.size - self._pairs
        self.memory = {
            "log_step": np.array(math.log(0.15)),
            "response": np.full(4, 0.7),
            "mean": np.zeros(size),
            "covariance": 0.03 * np.eye(size),
        }

    def move(self) -> dict[str, float]:
        target, latent, memory = self.target, self.target.latent, self.memory
        sample = sample_correlation(latent.density.z)
        standard = Standardisation(
            latent, sample, self._moments.partial_prior(target.point), memory["response"]
        )
        flat = self._block.get()
        position = np.concatenate(
            [standard.coordinates(target.parameters[LONG_RUN]), flat[self._pairs :]]
        )
        with np.errstate(all="ignore"):
            proposal, log_ratio = self._trajectory(standard, position)
        accepted = self.accepts(log_ratio)
        if accepted:
            target.accept(proposal)
        if self.tune:
            self._adapt(acceptance_probability(log_ratio))
        return {"accept_hmc": float(accepted)}

    def _trajectory(
        self, standard: Standardisation, position: np.ndarray
    ) -> tuple[Proposal, float]:
        pairs, size = self._pairs, math.exp(self.memory["log_step"])
        steps = min(math.ceil(DURATION / size), MOST_STEPS)
        factor = np.linalg.cholesky(
            self.memory["covariance"] + 1e-6 * np.eye(len(position) - pairs)
        )
        scale = sparse.block_diag([sparse.eye(pairs), SCALAR_REACH * factor], format="csr")
        scale *= size * self.rng.uniform(0.5, 1.2)
        momentum = self.rng.standard_normal(len(position))
        proposal = self.target.propose({})
        start = standard.log_jacobian(position[:pairs], proposal.point[self._name])
        start -= float(momentum @ momentum) / 2
        force = self._force(standard, position, proposal)
        for _ in range(steps):
            momentum += force @ scale / 2
            position = position + scale @ momentum
            if not np.isfinite(position).all():
                return proposal, -math.inf
            value = standard.value(position[:pairs])
            proposal = self._block.propose(np.concatenate([value, position[pairs:]]))
            if not math.isfinite(proposal.log_ratio):
                return proposal, -math.inf
            force = self._force(standard, position, proposal)
            momentum += force @ scale / 2
        end = standard.log_jacobian(position[:pairs], value) - float(momentum @ momentum) / 2
        return proposal, proposal.log_ratio + end - start

    def _force(
        self, standard: Standardisation, position: np.ndarray, proposal: Proposal
    ) -> np.ndarray:
        block, pairs = self._block, self._pairs
        density = self.target.likelihood.density(proposal.latent)
        natural = density.gradient(proposal.latent.parameters.get("degrees_of_freedom"))
        force = block.gradient(proposal, natural)
        force[:pairs] = standard.pullback(
            position[:pairs], proposal.point[self._name], force[:pairs]
        )
        return force

    def _adapt(self, acceptance: float) -> None:
        memory, count, spec = self.memory, self.tuning_steps, self.target.spec
        change = tuning.rate(count) * (acceptance - ACCEPTANCE)
        memory["log_step"] = np.clip(memory["log_step"] + change, -6.0, 0.0)
        strength = response(self.target.parameters, spec.lags, spec.n_days)
        memory["response"] += tuning.rate(count) * (strength - memory["response"])
        tuning.track(memory["mean"], memory["covariance"], self._block.get()[self._pairs :], count)
