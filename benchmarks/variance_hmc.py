"""HMC on the GARCH parameters, which `ablation.py` tries against the default sampler's moves."""

import math

import numpy as np

from dbnad_pymc.model.parameters import VARIANCE
from dbnad_pymc.sampling.default import tuning
from dbnad_pymc.sampling.ram import acceptance_probability
from dbnad_pymc.sampling.step import Step

ACCEPTANCE = 0.5
STEPS = 5


def garch_gradient(latent, by_variance):
    """A gradient by each day's variances, as one by the parameters of a plain GARCH(1, 1)."""
    p, total = latent.parameters, by_variance.copy()
    alpha, beta, level = p["garch_alpha"], p["garch_beta"], p["long_run_variance"]
    for t in range(len(total) - 2, -1, -1):
        total[t] += beta * total[t + 1]
    later = total[1:]
    return {
        "garch_alpha": (later * (latent.shocks[:-1] ** 2 - level)).sum(axis=0),
        "garch_beta": (later * (latent.variance[:-1] - level)).sum(axis=0),
        "long_run_variance": total[0] + (1 - alpha - beta) * later.sum(axis=0),
    }


class VarianceHMC(Step):
    """One trajectory a sweep, over all assets.

    The density jumps where the variances reorder parents or change which edges come and go. The
    force ignores the jumps. It depends on the position alone, so the exact ratio corrects for them.
    """

    def __init__(self, target):
        names = target.behind(*VARIANCE)
        super().__init__(target, names, ["accept_variance_hmc"])
        self._block = target.block(names)
        size = self._block.size
        self.memory = {
            "log_step": np.array(math.log(0.05)),
            "mean": np.zeros(size),
            "covariance": 0.1 * np.eye(size),
        }

    def move(self):
        memory = self.memory
        scale = math.exp(memory["log_step"]) * np.sqrt(memory["covariance"].diagonal() + 1e-4)
        with np.errstate(all="ignore"):
            proposal, log_ratio = self.trajectory(scale * self.rng.uniform(0.5, 1.2))
        if accepted := self.accepts(log_ratio):
            self.target.accept(proposal)
        if self.tune:
            change = acceptance_probability(log_ratio) - ACCEPTANCE
            memory["log_step"] += 2 * tuning.rate(self.tuning_steps) * change
            tuning.track(memory["mean"], memory["covariance"], self._block.get(), self.tuning_steps)
        return {"accept_variance_hmc": float(accepted)}

    def trajectory(self, scale):
        position, proposal = self._block.get(), self.target.propose({})
        first = momentum = self.rng.standard_normal(len(position))
        force = self._force(proposal)
        for _ in range(STEPS):
            momentum = momentum + scale * force / 2
            position = position + scale * momentum
            proposal = self._block.propose(position)
            if not math.isfinite(proposal.log_ratio):
                return proposal, -math.inf
            force = self._force(proposal)
            momentum = momentum + scale * force / 2
        return proposal, proposal.log_ratio + float(first @ first - momentum @ momentum) / 2

    def _force(self, proposal):
        by_variance = self.target.likelihood.density(proposal.latent).gradient()["variance"]
        return self._block.gradient(proposal, garch_gradient(proposal.latent, by_variance))
