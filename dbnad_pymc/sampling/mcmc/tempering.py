"""Parallel tempering (Geyer, 1991), by which a chain passes between modes."""

import math
from collections.abc import Sequence

import numpy as np

from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Point

REPLICAS = 2
ACCEPTANCE = 0.3


class ParallelTempering(Step):
    """Keeps hotter replicas of the chain, moves each with ``steps``, and offers swaps.

    Replica k has the likelihood to the power exp(−k · spacing), and tuning adjusts the
    spacing. Together with the chain, the replicas keep the product of these posteriors invariant.
    They begin at the chain's point, and are part of its memory.

    The steps must move every variable, or a swap would hand the chain values that never left their
    start. They are the chain's own, and learn nothing from the replicas.
    """

    def __init__(self, steps: Sequence[Step], spacing: float) -> None:
        target = steps[0].target
        super().__init__(target, target.point, ["accept_swap"])
        self._steps = steps
        self.memory = {"log_spacing": np.array(math.log(spacing))}

    def move(self) -> dict[str, float]:
        target, heats = self.target, self.heats()
        points, logps = [target.point], [float(target.returns_logp.sum())]
        for k in range(1, len(heats)):
            target.load({name: self.memory.get(f"{k}/{name}", x) for name, x in points[0].items()})
            target.likelihood.refresh()
            self.move_heated(heats[k])
            points.append(target.point)
            logps.append(float(target.returns_logp.sum()))
        order, chances, swaps = list(range(len(heats))), [], []
        for k in reversed(range(len(heats) - 1)):
            cold, hot = order[k : k + 2]
            log_ratio = self.swap_ratio(heats[k] - heats[k + 1], logps[hot] - logps[cold])
            chances.append(acceptance_probability(log_ratio))
            swaps.append(self.accepts(log_ratio))
            if swaps[-1]:
                order[k : k + 2] = hot, cold
        for k in range(1, len(heats)):
            self.keep(k, points[order[k]])
        target.load(points[order[0]])
        if self.tune:
            change = tuning.rate(self.tuning_steps) * (np.mean(chances) - ACCEPTANCE)
            self.memory["log_spacing"] = np.clip(self.memory["log_spacing"] + change, -5.0, -0.7)
        return {"accept_swap": float(np.mean(swaps))}

    def move_heated(self, heat: float) -> None:
        """Run the steps under the posterior whose likelihood has this power."""
        for step in self._steps:
            tune, step.tune, self.target.heat = step.tune, False, heat
            try:
                step.move()
            finally:
                step.tune, self.target.heat = tune, 1.0

    def heats(self) -> list[float]:
        """The power of the likelihood in the chain itself, and in each replica."""
        return np.exp(-np.exp(self.memory["log_spacing"]) * np.arange(REPLICAS + 1)).tolist()

    def keep(self, replica: int, point: Point) -> None:
        self.memory.update({f"{replica}/{name}": value for name, value in point.items()})

    def swap_ratio(self, heat_gap: float, logp_gap: float) -> float:
        return heat_gap * logp_gap
