"""A random walk that needs no tuning, for parameters whose proposals are mostly cheap."""

import math

from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Target


class MultiscaleWalk(Step):
    """A random walk on a few entries at a time, with a step size drawn anew for each proposal.

    It suits a density that is a patchwork of plateaus. Small steps stay on one, and large ones jump
    between modes.
    """

    def __init__(
        self, target: Target, value_names: list[str], name: str, repeats: int, smallest: float
    ) -> None:
        super().__init__(target, value_names, [f"accept_{name}"])
        self._block, self.repeats, self._smallest = target.block(value_names), repeats, smallest

    def move(self) -> dict[str, float]:
        block, rng, accepted = self._block, self.rng, 0
        for _ in range(self.repeats):
            size = math.exp(rng.uniform(math.log(self._smallest), math.log(2.5)))
            count = min(block.size, math.ceil(4 / size**2))
            flat = block.get()
            flat[rng.permutation(block.size)[:count]] += size * rng.standard_normal(count)
            if self.accepts(block.log_ratio(flat)):
                block.accept()
                accepted += 1
        return {self.stat_names[0]: accepted / self.repeats}
