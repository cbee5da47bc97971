"""Robust adaptive Metropolis on a block of variables."""

import math

import numpy as np
import pymc as pm

from dbnad_pymc.arguments import check_count
from dbnad_pymc.sampling.mcmc.graph_target import Variables, as_block, variables_of
from dbnad_pymc.sampling.mcmc.step import Step

ACCEPTANCE = 0.234
FIRST_STEP = 0.5
SCALING_PROPOSALS = 100


def acceptance_probability(log_ratio: float) -> float:
    return 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))


class RobustAdaptiveMetropolis(Step):
    """A Gaussian random walk that learns its shape while tuning.

    Parameters
    ----------
    vars
        The free variables that move together.
    name
        The acceptance rate is stored as ``accept_<name>``. The default joins the variables' names.
    repeats
        Proposals in each sweep.
    gain
        The m-th proposal adapts with weight ``min(1, gain * m ** (-2/3))``. The default is the
        block's dimension, with which large blocks adapt as fast as small ones. The paper has 1.
    model
        The model, by default the open one.

    Notes
    -----
    The proposal is θ + S u with u standard normal. After one with acceptance probability α,
    S Sᵀ becomes S (I + η (α − 0.234) u uᵀ / ‖u‖²) Sᵀ (Vihola, 2012). That changes one direction
    at a time, so the first 100 proposals also scale the whole of S. The walk is on the value
    variables, so the model's log density supplies the Jacobians. Jumps of integer variables
    are rounded, which keeps them symmetric.
    """

    def __init__(
        self,
        vars: Variables,
        name: str | None = None,
        repeats: int = 1,
        *,
        gain: float | None = None,
        model: pm.Model | None = None,
    ) -> None:
        block = as_block(vars, model)
        target, name = block.target, name or "_".join(x.name for x in variables_of(block))
        super().__init__(target, [*block.var_names, *block.dependents], [f"accept_{name}"])
        self.block = block
        self.repeats = check_count("repeats", repeats, 1)
        values = [target.point[name] for name in self.block.var_names]
        self._whole = np.array([v.dtype.kind != "f" for v in values for _ in range(v.size)], bool)
        size = len(self._whole)
        self.gain = size if gain is None else gain
        self.memory["factor"] = np.diag(
            np.where(self._whole, 1.0, FIRST_STEP / math.sqrt(size or 1))
        )

    def move(self) -> dict[str, float]:
        accepted = 0
        for repeat in range(self.repeats):
            noise = self.rng.standard_normal(len(self._whole))
            jump = self.memory["factor"] @ noise
            np.rint(jump, out=jump, where=self._whole)
            log_ratio = self.block.log_ratio(self.block.get() + jump)
            if self.accepts(log_ratio):
                self.block.accept()
                accepted += 1
            if self.tune and len(noise):
                count = self.tuning_steps * self.repeats + repeat + 1
                self._adapt(noise, acceptance_probability(log_ratio), count)
        return {self.stat_names[0]: accepted / self.repeats}

    def _adapt(self, noise: np.ndarray, acceptance: float, count: int) -> None:
        weight = min(1.0, self.gain * count ** (-2 / 3)) * (acceptance - ACCEPTANCE)
        stretch = np.eye(len(noise)) + np.outer(noise, noise * (weight / (noise @ noise)))
        self.memory["factor"] = self.memory["factor"] @ np.linalg.cholesky(stretch)
        if count <= SCALING_PROPOSALS:
            self.memory["factor"] *= math.exp((acceptance - ACCEPTANCE) / math.sqrt(count))
