"""Multivariate Student-t laws of a day's returns. With infinite degrees they are normal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from dbnad_pymc.kernels.innovations import radial_logp
from dbnad_pymc.model.covariances import as_covariance, volatilities
from dbnad_pymc.model.law import Distress, TailParts, TailRisk

_BISECTIONS = 20


class Elliptical(NamedTuple):
    """A `Law` with no factors: means (law, n), covariances (law, n, n) and degrees (law,).

    Taken together, the laws are a `Mixture` too.
    """

    mean: np.ndarray
    matrices: np.ndarray
    degrees: np.ndarray

    @classmethod
    def of(
        cls, parameters: Mapping[str, np.ndarray], variance: np.ndarray, correlation: np.ndarray
    ) -> Elliptical:
        """The laws with these moments, and with the mean and tails that the parameters may hold."""
        return cls(
            np.broadcast_to(parameters.get("mean", 0.0), variance.shape),
            as_covariance(correlation, variance),
            np.broadcast_to(parameters.get("degrees_of_freedom", np.inf), len(variance)),
        )

    @classmethod
    def joined(cls, laws: Iterable[Elliptical]) -> Elliptical:
        """All these laws, one after another."""
        return cls(*map(np.concatenate, zip(*laws, strict=True)))

    @property
    def loadings(self) -> np.ndarray:
        return np.zeros((*self.mean.shape, 0))

    @property
    def exposure(self) -> np.ndarray:
        return self.loadings

    @property
    def factor_variance(self) -> np.ndarray:
        return np.zeros((len(self.mean), 0))

    def covariance(self) -> np.ndarray:
        return self.matrices

    def of_portfolios(self, weights: np.ndarray) -> Elliptical:
        """The laws of the returns of some portfolios (portfolio, asset)."""
        return Elliptical(self.mean @ weights.T, weights @ self.matrices @ weights.T, self.degrees)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.draws(1, rng)[0]

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """So many draws (count, law, asset) from each law."""
        noise = rng.standard_normal((*self.mean.shape, count))
        values = (cholesky(self.matrices) @ noise).transpose(2, 0, 1)
        if np.isfinite(self.degrees).all():
            squares = rng.chisquare(self.degrees, values.shape[:2])
            values = values * np.sqrt((self.degrees - 2) / squares)[..., None]
        return self.mean + values

    def tail_risk(self, weights: np.ndarray, levels: np.ndarray) -> TailRisk:
        variance = ((self.matrices @ weights[..., None])[..., 0] * weights).sum(axis=1)
        mean = (self.mean * weights).sum(axis=1)
        return mixture_tail_risk(mean, np.sqrt(variance), self.degrees, levels)

    def tail_parts(self, weights: np.ndarray, points: np.ndarray) -> Iterator[TailParts]:
        """Each part's mean is its regression on the portfolio's return."""
        with_portfolio = self.matrices @ weights
        own, variance = weights * np.diagonal(self.matrices, 0, 1, 2), with_portfolio @ weights
        scale = np.sqrt(variance * (1 - 2 / self.degrees))
        z = points / scale
        density = _density(z, self.degrees)
        at = density / scale, density * z
        below = special.stdtr(self.degrees, z), -scale * _loss_below(z, self.degrees)
        for mass, moment in (at, below):
            slope = (moment / variance)[:, None]
            yield TailParts(mass, np.zeros(own.shape), slope * with_portfolio, slope * own)

    def distress(
        self, weights: np.ndarray, variance: np.ndarray, with_system: np.ndarray, level: float
    ) -> Distress:
        """The systemic terms of one draw's days, which share their degrees of freedom."""
        return elliptical_distress(weights, with_system, level, self.degrees[0])

    def quantiles(self, level: float) -> np.ndarray:
        deviation = volatilities(self.matrices)
        return mixture_quantile(level, self.mean, deviation, self.degrees[:, None])

    def given(self, shocks: dict[int, float], tail: float, components: int) -> np.ndarray:
        """The exact bounds, which need no ``components``.

        Given that k returns equal x₁, the others have the mean μ₂ + Σ₂₁ Σ₁₁⁻¹ (x₁ − μ₁), and the
        covariance Σ₂₂ − Σ₂₁ Σ₁₁⁻¹ Σ₁₂ times `variance_inflation`.
        """
        n, known, values = self.mean.shape[1], list(shocks), np.array(list(shocks.values()))
        others = np.setdiff1d(np.arange(n), known)
        surprise = (values - self.mean[:, known])[..., None]
        within, across = (self.matrices[:, known][:, :, columns] for columns in (known, others))
        slopes = np.linalg.solve(within, across)
        distance = (surprise * np.linalg.solve(within, surprise)).sum(axis=1)

        mean = self.mean[:, others] + (slopes * surprise).sum(axis=1)
        variance = self.matrices[:, others, others] - (slopes * across).sum(axis=1)
        variance *= variance_inflation(distance, len(known), self.degrees[:, None])
        deviation = np.sqrt(np.maximum(variance, 1e-30))
        degrees = self.degrees[:, None] + len(known)
        result = np.empty((n, 3))
        result[known] = values[:, None]
        result[others, 0] = mean.mean(axis=0)
        for column, level in ((1, tail), (2, 1 - tail)):
            result[others, column] = mixture_quantile(level, mean, deviation, degrees)
        return result


def elliptical_distress(
    weights: np.ndarray, with_system: np.ndarray, level: float, degrees: float
) -> Distress:
    """The systemic terms of any elliptical law, from the assets' covariances with the system."""
    quantile = standard_quantile(level, degrees)
    at_median, in_distress = np.sqrt(variance_inflation([0, quantile**2], 1, degrees))
    widening = (in_distress - at_median) * standard_quantile(level, degrees + 1)
    system = np.sqrt((with_system * weights).sum(axis=1, keepdims=True))
    loss = _loss_below(special.stdtrit(degrees, level), degrees) * np.sqrt(1 - 2 / degrees)
    return Distress(quantile, widening, with_system / system * loss / level)


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """The roots of matrices that are positive definite, though perhaps not to machine precision."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(covariance * (1 + 1e-10 * np.eye(covariance.shape[-1])))


def log_density(
    residuals: np.ndarray, covariance: np.ndarray, degrees: ArrayLike = np.inf
) -> np.ndarray:
    """Each row's log density under a normal, or a Student-t of that covariance (not scale)."""
    factor = cholesky(covariance)
    distance = (np.linalg.solve(factor, residuals[..., None]) ** 2).sum(axis=(-1, -2))
    half_log_det = np.log(np.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1)
    dof = None if np.isinf(degrees).all() else np.asarray(degrees)
    return radial_logp(distance, residuals.shape[-1], dof) - half_log_det


def standard_quantile(level: float, degrees: ArrayLike) -> np.ndarray:
    """The quantile of the law with mean 0 and variance 1."""
    return special.stdtrit(degrees, level) * np.sqrt(1 - 2 / np.asarray(degrees))


def _density(z: np.ndarray, degrees: ArrayLike) -> np.ndarray:
    """The density of Student's t with scale 1."""
    if np.isinf(degrees).all():
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    nu = np.asarray(degrees)
    return (1 + z**2 / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(0.5, nu / 2))


def _loss_below(z: np.ndarray, degrees: ArrayLike) -> np.ndarray:
    """The integral of −t times the density of Student's t, up to z."""
    return _density(z, degrees) * (1 + (1 + z**2) / (np.asarray(degrees) - 1))


def variance_inflation(distance: ArrayLike, known: int, degrees: ArrayLike) -> np.ndarray:
    """How much `known` returns at this squared Mahalanobis distance widen the others' variance.

    Given them, the other returns are Student-t with ν + k degrees of freedom, and their variance
    is the normal law's conditional one times (ν − 2 + d) / (ν − 2 + k).
    """
    return 1 + (np.asarray(distance) - known) / (np.asarray(degrees) - 2 + known)


def mixture_quantile(
    level: float, mean: np.ndarray, deviation: np.ndarray, degrees: np.ndarray
) -> np.ndarray:
    """The quantile of an equal mixture of such laws along the first axis, by bisection."""
    own = mean + deviation * standard_quantile(level, degrees)
    low, high = own.min(axis=0), own.max(axis=0)
    scale = deviation * np.sqrt(1 - 2 / degrees)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = special.stdtr(degrees, (middle - mean) / scale).mean(axis=0) < level
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def mixture_tail_risk(
    mean: np.ndarray, deviation: np.ndarray, degrees: np.ndarray, levels: np.ndarray
) -> TailRisk:
    """The risk of an equal mixture of univariate laws.

    Solving on the mixture's distribution function leaves far less Monte Carlo error in a 1% tail
    than the quantile of one simulated return a path.
    """
    scale = deviation * np.sqrt(1 - 2 / degrees)
    margin = 1e-3 * scale.max()

    def excess(point: float, level: float) -> float:
        return special.stdtr(degrees, (point - mean) / scale).mean() - level

    value_at_risk, shortfall = np.empty((2, len(levels)))
    for i, level in enumerate(levels):
        own = mean + deviation * standard_quantile(level, degrees)
        quantile = optimize.brentq(excess, own.min() - margin, own.max() + margin, args=(level,))
        z = (quantile - mean) / scale
        losses = scale * _loss_below(z, degrees) - mean * special.stdtr(degrees, z)
        value_at_risk[i], shortfall[i] = -quantile, losses.mean() / level
    return TailRisk(value_at_risk, shortfall)
