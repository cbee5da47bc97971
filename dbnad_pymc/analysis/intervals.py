"""Means and equal-tailed intervals of arrays that arrive one draw at a time."""

import math
from numbers import Real

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.kernels.machine.jit import compiled

STATISTIC = "statistic"
STATISTICS = ["mean", "lower", "upper"]
MAX_INTERVAL_DRAWS = 1000


def tail_probability(probability: float, name: str = "probability") -> float:
    """The mass that an equal-tailed interval leaves out on each side."""
    if not isinstance(probability, Real) or not 0 < probability < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.95, not {probability!r}.")
    return (1 - probability) / 2


class RunningInterval:
    """Keeps a sum and the two tails of each entry, in place of all `n_draws` arrays.

    A NaN says that the draw has no value for that entry, and is left out. The mean uses every
    draw. The bounds equal ``np.nanquantile`` of at most `MAX_INTERVAL_DRAWS` evenly spaced
    draws, which caps the tails that have to be kept.
    """

    def __init__(self, n_draws: int, probability: float) -> None:
        used = min(n_draws, MAX_INTERVAL_DRAWS)
        self._used = set(np.linspace(0, n_draws - 1, used).round().astype(int).tolist())
        self._tail = tail_probability(probability)
        self._depth = int(self._tail * (used - 1)) + 2
        self._added = 0

    def add(self, values: np.ndarray) -> None:
        flat = np.array(values, dtype=float).ravel()
        if not self._added:
            self._shape = np.shape(values)
            self._total = np.zeros(flat.size)
            # How many values each entry's sum has seen, and how many its tails have.
            self._counts = np.zeros((2, flat.size), dtype=np.int32)
            # The smallest values of x and of -x so far, rising along the second axis.
            self._tails = np.full((2, self._depth, flat.size), np.inf)
        _accumulate(flat, self._added in self._used, self._total, self._counts, self._tails)
        self._added += 1

    def result(self) -> np.ndarray:
        """The `STATISTICS`, stacked on a new first axis. An entry with no values gets NaN."""
        summed, ranked = self._counts
        rank = self._tail * np.maximum(ranked - 1, 0)
        entries = np.arange(len(rank))
        below = self._tails[:, np.floor(rank).astype(int), entries]
        above = self._tails[:, np.ceil(rank).astype(int), entries]
        with np.errstate(invalid="ignore"):
            bounds = below + (above - below) * (rank % 1)
            mean = self._total / summed
        return np.stack([mean, bounds[0], 0.0 - bounds[1]]).reshape(3, *self._shape)


@compiled
def _accumulate(
    values: np.ndarray, ranked: bool, total: np.ndarray, counts: np.ndarray, tails: np.ndarray
) -> None:
    for entry in range(len(values)):
        if math.isnan(values[entry]):
            continue
        total[entry] += values[entry]
        counts[0, entry] += 1
        if not ranked:
            continue
        last = min(counts[1, entry], tails.shape[1] - 1)
        counts[1, entry] += 1
        for side in range(2):
            value, place = -values[entry] if side else values[entry], last
            if value < tails[side, place, entry]:
                while place and value < tails[side, place - 1, entry]:
                    tails[side, place, entry] = tails[side, place - 1, entry]
                    place -= 1
                tails[side, place, entry] = value
