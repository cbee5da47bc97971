"""Means and equal-tailed intervals of arrays that arrive one draw at a time."""

import numpy as np

from dbnad_pymc.errors import InputError

STATISTIC = "statistic"
STATISTICS = ["mean", "lower", "upper"]
MAX_INTERVAL_DRAWS = 1000


def tail_probability(probability: float) -> float:
    """The mass that an equal-tailed interval leaves out on each side."""
    if not 0 < probability < 1:
        raise InputError(f"probability must lie between 0 and 1, such as 0.95, not {probability}.")
    return (1 - probability) / 2


class RunningInterval:
    """Keeps a sum and the two tails of each entry, in place of all `n_draws` arrays.

    The mean uses every draw. The bounds equal ``np.quantile`` of at most `MAX_INTERVAL_DRAWS`
    evenly spaced draws, which caps the tails that have to be kept.
    """

    def __init__(self, n_draws: int, probability: float) -> None:
        used = min(n_draws, MAX_INTERVAL_DRAWS)
        self._used = set(np.linspace(0, n_draws - 1, used).round().astype(int).tolist())
        self._rank = tail_probability(probability) * (used - 1)
        self._count = 0
        self._total: np.ndarray | float = 0.0
        # Entry by entry, the smallest values of (x, -x) so far, in rising order.
        self._tails: list[np.ndarray] = []

    def add(self, values: np.ndarray) -> None:
        self._total = self._total + values
        if self._count in self._used:
            rising = np.stack([values, -values], dtype=float)
            for place, kept in enumerate(self._tails):
                self._tails[place] = np.minimum(kept, rising)
                np.maximum(kept, rising, out=rising)
            if len(self._tails) < int(self._rank) + 2:
                self._tails.append(rising)
        self._count += 1

    def result(self) -> np.ndarray:
        """The `STATISTICS`, stacked on a new first axis."""
        below, above = self._tails[int(self._rank)], self._tails[-1]
        bounds = below + (above - below) * (self._rank % 1)
        return np.stack([self._total / self._count, bounds[0], 0.0 - bounds[1]])
