"""Laws of a day's returns as plain matrices, in which form those of many draws can be joined."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dbnad_pymc.model.law import Law


class Linear(NamedTuple):
    """Means (law, return) plus slopes (law, return, shock) on shocks as `Shocks` describes them."""

    mean: np.ndarray
    slopes: np.ndarray
    degrees: np.ndarray
    skew: np.ndarray

    @classmethod
    def of(cls, law: Law) -> Linear:
        return cls(law.mean, law.matrix(), law.degrees, law.skew)

    @classmethod
    def joined(cls, laws: Iterable[Linear]) -> Linear:
        """All these laws, one after another."""
        return cls(*map(np.concatenate, zip(*laws, strict=True)))

    def take(self, laws: slice | np.ndarray) -> Linear:
        return Linear(*(field[laws] for field in self))

    def with_returns(self, slopes: np.ndarray) -> Linear:
        """These laws with further returns of mean 0, which have slopes on the first shocks only."""
        slopes = np.pad(slopes, [(0, 0), (0, 0), (0, self.slopes.shape[2] - slopes.shape[2])])
        mean = np.hstack([self.mean, np.zeros(slopes.shape[:2])])
        return self._replace(mean=mean, slopes=np.hstack([self.slopes, slopes]))

    def sensitivities(self, weights: np.ndarray) -> np.ndarray:
        return (weights[..., None, :] @ self.slopes)[:, 0]

    def returns(self, shocks: np.ndarray) -> np.ndarray:
        return self.mean[..., None] + self.slopes @ shocks
