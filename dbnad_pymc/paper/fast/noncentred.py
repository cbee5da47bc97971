"""A non-centred random walk on the parameters that set the scale of R̄."""

import math

import numpy as np

from dbnad_pymc.paper.fast.approximations import LONG_RUN, PriorMoments, sample_correlation
from dbnad_pymc.paper.fast.standardisation import Transport
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.target import Block, Target


class _NonCentredBlock(Block):
    transport: Transport

    def log_ratio(self, flat: np.ndarray) -> float:
        proposal = self.propose(flat)
        if not math.isfinite(proposal.prior_ratio):
            return -math.inf
        self._proposal, log_jacobian = self.transport(proposal)
        return self._proposal.log_ratio + log_jacobian


class NonCentredWalk(RobustAdaptiveMetropolis):
    """Moves ``dcc_a``, ``dcc_b`` or the hyperparameters of R̄ with the standardised R̄ fixed.

    Given R̄ itself they can hardly move, because most of R̄ is known only through them
    (Papaspiliopoulos, Roberts and Sköld, 2007).
    """

    def __init__(
        self,
        target: Target[Trajectory],
        moments: PriorMoments,
        value_names: list[str],
        name: str,
        repeats: int,
    ) -> None:
        self._block = _NonCentredBlock(target, value_names)
        self._block.dependents = target.behind(LONG_RUN)
        super().__init__(self._block, name, repeats)
        self._moments = moments
        self.memory["factor"] = 0.3 * np.eye(self.block.size)

    def move(self) -> dict[str, float]:
        sample = sample_correlation(self.target.latent.density.z)
        self._block.transport = Transport(self.target, self._moments, sample)
        return super().move()
