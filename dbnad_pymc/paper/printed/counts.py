"""The paper's two block moves on the daily numbers of additions and deletions."""

import math
from collections.abc import Callable

import numpy as np
import pymc as pm
from pymc.step_methods.compound import Competence

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.variables import distribution_name
from dbnad_pymc.sampling.mcmc.graph_target import Variables, as_block
from dbnad_pymc.sampling.mcmc.step import Step

LONGEST_BLOCK = 10


def random_days(rng: np.random.Generator, n_days: int, shortest: int) -> slice:
    """Consecutive days: first their number, then their place, each uniformly."""
    size = rng.integers(min(shortest, n_days), min(LONGEST_BLOCK, n_days) + 1)
    first = rng.integers(n_days - size + 1)
    return slice(first, first + size)


def random_walk(rng: np.random.Generator, counts: np.ndarray) -> tuple[np.ndarray, float]:
    """Move each count of a block by −1, 0 or 1, and give the log Hastings ratio.

    A zero has two choices where other counts have three, hence a factor 3/2 for each new zero.
    """
    days = random_days(rng, counts.shape[1], shortest=1)
    proposal = counts.copy()
    zero = counts[:, days] == 0
    proposal[:, days] += rng.integers(np.where(zero, 0, -1), 2)
    new_zeros = np.count_nonzero(proposal[:, days] == 0) - np.count_nonzero(zero)
    return proposal, new_zeros * math.log(1.5)


def cycle(rng: np.random.Generator, counts: np.ndarray) -> tuple[np.ndarray, float]:
    """Rotate a block of days by one, left or right. The move is symmetric."""
    days = random_days(rng, counts.shape[1], shortest=2)
    proposal = counts.copy()
    proposal[:, days] = np.roll(counts[:, days], 2 * rng.integers(2) - 1, axis=1)
    return proposal, 0.0


class _CountMetropolis(Step):
    """Metropolis-Hastings on series of counts. A subclass has a ``name`` and a proposal."""

    name: str
    propose: Callable[[np.random.Generator, np.ndarray], tuple[np.ndarray, float]]

    def __init__(self, vars: Variables, model: pm.Model | None = None, **_: object) -> None:
        self.block = block = as_block(vars, model)
        super().__init__(block.target, block.var_names, [f"accept_{self.name}"])
        values = [self.target.point[name] for name in block.var_names]
        if any(x.dtype.kind != "i" or not x.ndim or len(x) != len(values[0]) for x in values):
            raise InputError(
                f"{type(self).__name__} moves counts whose first dimension holds the same days."
            )
        # The place in the block of each count, as (series, day).
        places = [np.arange(block.size)[where] for where in block.slices.values()]
        self._places = np.hstack([x.reshape(len(values[0]), -1) for x in places]).T

    def move(self) -> dict[str, float]:
        flat = self.block.get()
        flat[self._places], log_hastings = self.propose(self.rng, flat[self._places])
        accepted = self.accepts(self.block.log_ratio(flat) + log_hastings)
        if accepted:
            self.block.accept()
        return {self.stat_names[0]: float(accepted)}


class CountWalk(_CountMetropolis):
    """Moves each count in a block of up to ten days by −1, 0 or 1.

    Parameters
    ----------
    vars
        An `EdgeCounts` variable, or any variables of counts whose first dimension is the day.
    model
        The model, by default the open one.
    """

    name = "count_walk"
    propose = staticmethod(random_walk)

    @staticmethod
    def competence(var: Tensor, has_grad: bool = False) -> Competence:
        suits = distribution_name(var) == "EdgeCounts"
        return Competence.IDEAL if suits else Competence.INCOMPATIBLE


class CountCycle(_CountMetropolis):
    """Rotates the counts in a block of up to ten days by a day. It needs `CountWalk` beside it.

    Parameters
    ----------
    vars
        An `EdgeCounts` variable, or any variables of counts whose first dimension is the day.
    model
        The model, by default the open one.
    """

    name = "count_cycle"
    propose = staticmethod(cycle)
