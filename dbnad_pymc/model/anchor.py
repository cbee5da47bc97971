"""The constants that a model estimates once from its returns, and that its traces store."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Anchor:
    """Loadings (asset, factor), the residuals' variances, and the assets' positions in order."""

    loadings: np.ndarray
    variance: np.ndarray
    order: np.ndarray

    @cached_property
    def rank(self) -> np.ndarray:
        """Each asset's place in the order."""
        return np.argsort(self.order)

    @property
    def size(self) -> np.ndarray:
        """Each asset's usual volatility."""
        return np.sqrt(self.variance + (self.loadings**2).sum(axis=1))

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in ("loadings", "variance", "order")}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Anchor":
        loadings, variance = (np.array(stored[name], float) for name in ("loadings", "variance"))
        return cls(loadings, variance, np.array(stored["order"], np.int64))


#: The anchor of a model which needs none.
NO_ANCHOR = Anchor(np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64))
