"""A random walk on the parameters that set the scale of R̄, which carries R̄ along."""

import math
from collections.abc import Sequence

import numpy as np

from dbnad_pymc.sampling.default.chart import LONG_RUN, Transport
from dbnad_pymc.sampling.default.guide import Guide, sample_correlation
from dbnad_pymc.sampling.paper.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.target import Block, Target


class _CarryingBlock(Block):
    transport: Transport

    def log_ratio(self, flat: np.ndarray) -> float:
        proposal = self.propose(flat)
        if not math.isfinite(proposal.prior_ratio):
            return -math.inf
        self._proposal, log_jacobian = self.transport(proposal)
        return self._proposal.log_ratio + log_jacobian


class CarriedWalk(RobustAdaptiveMetropolis):
    """Moves ``dcc_a``, ``dcc_b`` or the hyperparameters of R̄ with R̄'s chart coordinates fixed.

    Given R̄ itself they can hardly move: most of R̄ is known only through them.
    """

    def __init__(
        self, target: Target, guide: Guide, value_names: list[str], name: str, repeats: int
    ) -> None:
        super().__init__(target, [*value_names, *target.behind(LONG_RUN)], name, repeats)
        self._guide = guide
        self.memory["factor"] = 0.3 * np.eye(self.block.size)

    def _moved(self, target: Target, value_names: Sequence[str]) -> Block:
        self._carrying = _CarryingBlock(target, value_names[:-1])
        return self._carrying

    def move(self) -> dict[str, float]:
        sample = sample_correlation(self.target.latent.density.z)
        self._carrying.transport = Transport(self.target, self._guide, sample)
        return super().move()
