"""Coordinates in which R̄ is nearly standard normal, given the networks.

The returns inform R̄ only through the partial correlations of each node with its parents, and the
rest follows the prior. A standardisation lists those partial correlations first, and centres and
scales each by an estimate of its posterior. It has one coordinate for each pair of assets, so a
move can change the network, keep the coordinates, and land on an R̄ that suits the new network.
"""

from functools import cache

import numpy as np

from dbnad_pymc.paper.fast.approximations import LONG_RUN, PriorMoments, response
from dbnad_pymc.paper.kernels import cvine, partials
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.target import Point, Proposal, Target


@cache
def _triangle(n: int) -> tuple[np.ndarray, ...]:
    return np.tril_indices(n, -1)


def volatility_ranking(latent: Trajectory) -> np.ndarray:
    """The assets from the most volatile on average down."""
    return np.argsort(-latent.variance.sum(axis=0), kind="stable").astype(np.uint16)


class Standardisation:
    """The coordinates for a path of networks, built on the network of its middle day.

    ``sample`` is the correlation of the standardised returns, ``prior`` is
    ``PriorMoments.partial_prior`` and ``response`` is ``approximations.response``.
    """

    def __init__(
        self,
        latent: Trajectory,
        sample: np.ndarray,
        prior: tuple[np.ndarray, np.ndarray],
        response: np.ndarray,
    ) -> None:
        path, n = latent.evolution.path, len(sample)
        rows, levels = _triangle(n)
        self.members = partials.parents_first(path[len(path) // 2], volatility_ranking(latent))
        self._natural = np.tile(np.arange(n, dtype=np.uint16), (n, 1))
        self._powers = n - levels
        child, other = self.members[rows, rows].astype(int), self.members[rows, levels].astype(int)
        high, low = np.maximum(child, other), np.minimum(child, other)
        self._pairs = high * (high - 1) // 2 + low
        lifetimes = np.empty(n * n)
        partials.count_lifetimes(path, lifetimes)
        days = lifetimes[child * n + other]
        mean, precision = prior[0][levels], prior[1][levels]
        total = precision + response[0] * days
        self._centre = (
            precision * mean + response[1] * days * partials.read(sample, self.members)
        ) / total
        self._scale = total**-0.5

    def coordinates(self, matrix: np.ndarray) -> np.ndarray:
        coordinates = np.empty(len(self._pairs))
        coordinates[self._pairs] = (
            partials.read(matrix, self.members) - self._centre
        ) / self._scale
        return coordinates

    def _partials(self, coordinates: np.ndarray) -> np.ndarray:
        return self._centre + self._scale * coordinates[self._pairs]

    def value(self, coordinates: np.ndarray) -> np.ndarray:
        """The model's value variable for R̄ at these coordinates."""
        return partials.read(
            partials.build(self._partials(coordinates), self.members), self._natural
        )

    def log_jacobian(self, coordinates: np.ndarray, value: np.ndarray) -> float:
        """log |d value / d coordinates|."""
        to_matrix = cvine.log_jacobian(self._partials(coordinates))
        return to_matrix + np.log(self._scale).sum() - cvine.log_jacobian(value)

    def pullback(
        self, coordinates: np.ndarray, value: np.ndarray, d_value: np.ndarray
    ) -> np.ndarray:
        """The gradient by the coordinates of a function of the value, plus ``log_jacobian``."""
        atanh, matrix = self._partials(coordinates), cvine.to_matrix(value)
        d_matrix = partials.unread(matrix, self._natural, d_value + self._powers * np.tanh(value))
        d_partials = partials.unbuild(atanh, self.members, matrix, d_matrix)
        gradient = np.empty(len(atanh))
        gradient[self._pairs] = self._scale * (d_partials - self._powers * np.tanh(atanh))
        return gradient


class Transport:
    """Completes proposals with the R̄ that has the same coordinates under them as now.

    It serves while the variances and the degrees of freedom, which ``sample`` rests on, stay.
    """

    def __init__(
        self, target: Target[Trajectory], moments: PriorMoments, sample: np.ndarray
    ) -> None:
        self._target, self._moments, self._sample = target, moments, sample
        (self._name,) = target.behind(LONG_RUN)
        self._origin: Point | None = None

    def _standardisation(self, latent: Trajectory, point: Point) -> Standardisation:
        prior = self._moments.partial_prior(point)
        return Standardisation(latent, self._sample, prior, response(latent))

    def __call__(self, proposal: Proposal) -> tuple[Proposal, float]:
        """The completed proposal, and the log Jacobian that its acceptance ratio needs."""
        target = self._target
        if self._origin is not target.point:
            self._origin = target.point
            standard = self._standardisation(target.latent, target.point)
            self._coordinates = standard.coordinates(target.parameters[LONG_RUN])
            self._log_jacobian = standard.log_jacobian(self._coordinates, target.point[self._name])
        standard = self._standardisation(proposal.latent, proposal.point)
        value = standard.value(self._coordinates)
        log_jacobian = standard.log_jacobian(self._coordinates, value) - self._log_jacobian
        return proposal.extended({self._name: value}), log_jacobian
