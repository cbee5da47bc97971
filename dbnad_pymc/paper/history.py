"""One draw of the paper's model as the analyses read it, and the residuals of such draws."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from dbnad_pymc.model.edges import Levels
from dbnad_pymc.model.elliptical import Elliptical, cholesky
from dbnad_pymc.model.replay import Days
from dbnad_pymc.paper.trajectory import Trajectory


class PaperHistory(Trajectory):
    """A trajectory as a `History`. Each day's returns are jointly normal or Student-t."""

    @cached_property
    def edges(self) -> Levels:
        return Levels.of(self.network)

    @property
    def total_variance(self) -> np.ndarray:
        return self.variance

    def law(self, days: Days = slice(None)) -> Elliptical:
        return Elliptical.of(self.parameters, self.variance[days], self.correlation[days])

    def replicas(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.law().draws(count, rng)


def probabilities(histories: Sequence[PaperHistory]) -> np.ndarray:
    """Rosenblatt's transform (day, asset) of the returns, averaged over these draws.

    All draws take the assets in one order, in which parents come before their children.
    """
    order = _parents_first(histories[len(histories) // 2].network)
    return np.mean([in_turn(each.law(), each.spec.returns, order) for each in histories], axis=0)


def in_turn(law: Elliptical, returns: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The probability of a lower return, given those before it in each day's order (day, place)."""
    days = np.arange(len(order))[:, None]
    root = cholesky(law.covariance()[days[..., None], order[..., None], order[:, None]])
    white = np.linalg.solve(root, (returns - law.mean)[days, order, None])[..., 0]
    known, distance = np.arange(white.shape[1]), (white**2).cumsum(axis=1) - white**2
    degrees = law.degrees[:, None] + known
    squared_scale = 1 + (distance - 2 - known) / degrees
    found = np.empty(white.shape)
    found[days, order] = special.stdtr(degrees, white / np.sqrt(squared_scale))
    return found


def _parents_first(network: np.ndarray) -> np.ndarray:
    """Each day's assets by the length of the longest path that leads to them."""
    depth = np.zeros(network.shape[:2], np.int16)
    while not np.array_equal(depth, deeper := (network * (depth[..., None] + 1)).max(axis=1)):
        depth = deeper
    return np.argsort(depth, axis=1, kind="stable")
