"""One draw of the paper's model as the analyses read it, and the residuals of such draws."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import special

from dbnad_pymc.model.edges import Levels
from dbnad_pymc.model.elliptical import Elliptical, cholesky
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.replay import Days
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.trajectory import Trajectory


class PaperHistory:
    """The `History` of a `Trajectory`. Each day's returns are jointly normal or Student-t."""

    def __init__(self, spec: Spec, draw: Draw) -> None:
        self.spec, self.trajectory = spec, Trajectory(spec, draw)

    @cached_property
    def edges(self) -> Levels:
        return Levels.of(self.trajectory.network)

    @property
    def correlation(self) -> np.ndarray:
        return self.trajectory.correlation

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.law().covariance()

    @property
    def total_variance(self) -> np.ndarray:
        return self.trajectory.variance

    @property
    def activeness(self) -> np.ndarray:
        return self.trajectory.activeness

    @property
    def rates(self) -> np.ndarray:
        return self.trajectory.rates

    @property
    def returns_logp(self) -> np.ndarray:
        return self.trajectory.returns_logp

    def law(self, days: Days = slice(None)) -> Elliptical:
        parameters = self.trajectory.parameters
        return Elliptical.of(parameters, self.total_variance[days], self.correlation[days])

    @property
    def forecast_logp(self) -> np.ndarray:
        return self.returns_logp

    def replicas(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.law().draws(count, rng)

    def dataset(self) -> xr.Dataset:
        return self.trajectory.dataset()


def probabilities(histories: Sequence[PaperHistory]) -> np.ndarray:
    """Rosenblatt's transform (day, asset) of the returns, averaged over these draws.

    All draws take the assets in one order, in which parents come before their children.
    """
    order = _parents_first(histories[len(histories) // 2].trajectory.network)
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
