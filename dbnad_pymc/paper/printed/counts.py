"""The paper's two block moves on the daily numbers of additions and deletions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from dbnad_pymc.sampling.mcmc.step import Step

if TYPE_CHECKING:
    from dbnad_pymc.sampling.target import Target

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


PROPOSALS = {"count_walk": random_walk, "count_cycle": cycle}


class CountMetropolis(Step):
    """Metropolis-Hastings on both series of counts, with the proposal `name` of `PROPOSALS`."""

    def __init__(self, target: Target, name: str) -> None:
        value_names = target.behind("additions", "deletions")
        super().__init__(target, value_names, [f"accept_{name}"])
        self.block = target.block(value_names)
        self.propose = PROPOSALS[name]

    def move(self) -> dict[str, float]:
        proposal, log_hastings = self.propose(self.rng, self.block.get().reshape(2, -1))
        accepted = self.accepts(self.block.log_ratio(proposal.ravel()) + log_hastings)
        if accepted:
            self.block.accept()
        return {self.stat_names[0]: float(accepted)}
