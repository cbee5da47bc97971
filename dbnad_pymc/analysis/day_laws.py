"""The law of one day's returns in each draw, and that law given some of the returns."""

from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.analysis import tails
from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.precisions import sums_given
from dbnad_pymc.analysis.shock_sums import sum_tail_risk
from dbnad_pymc.model.covariances import volatilities
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec

# Limits on the numbers in all draws' matrices, and on the draws times the cube of the shocks given.
_MOST_ENTRIES, _MOST_WORK, _FEWEST_DRAWS = 25_000_000, 1_000_000, 20


class EllipticalLaws(NamedTuple):
    """Multivariate Student-t or normal laws: (draws, n), (draws, n, n) and (draws, 1)."""

    mean: np.ndarray
    covariance: np.ndarray
    degrees: np.ndarray

    def quantiles(self, level: float) -> np.ndarray:
        return tails.mixture_quantile(level, self.mean, volatilities(self.covariance), self.degrees)

    def given(self, shocks: dict[int, float], tail: float, components: int) -> np.ndarray:
        """Each return's mean, lower and upper bound (n, 3), given `shocks` by position.

        Given that k returns equal x₁, the others have the mean μ₂ + Σ₂₁ Σ₁₁⁻¹ (x₁ − μ₁), and the
        covariance Σ₂₂ − Σ₂₁ Σ₁₁⁻¹ Σ₁₂ times `variance_inflation`. This needs no ``components``.
        """
        n, known, values = self.mean.shape[1], list(shocks), np.array(list(shocks.values()))
        others = np.setdiff1d(np.arange(n), known)
        surprise = (values - self.mean[:, known])[..., None]
        within, across = (self.covariance[:, known][:, :, columns] for columns in (known, others))
        slopes = np.linalg.solve(within, across)
        distance = (surprise * np.linalg.solve(within, surprise)).sum(axis=1)

        mean = self.mean[:, others] + (slopes * surprise).sum(axis=1)
        variance = self.covariance[:, others, others] - (slopes * across).sum(axis=1)
        variance *= tails.variance_inflation(distance, len(known), self.degrees)
        deviation, degrees = np.sqrt(np.maximum(variance, 1e-30)), self.degrees + len(known)
        result = np.empty((n, 3))
        result[known] = values[:, None]
        result[others, 0] = mean.mean(axis=0)
        for column, level in ((1, tail), (2, 1 - tail)):
            result[others, column] = tails.mixture_quantile(level, mean, deviation, degrees)
        return result


class ShockLaws(NamedTuple):
    """Sums of independent shocks: (draws, n), (draws, n, shocks) and (draws, shocks)."""

    mean: np.ndarray
    weights: np.ndarray
    degrees: np.ndarray

    def quantiles(self, level: float) -> np.ndarray:
        sums = zip(self.mean.T, self.weights.swapaxes(0, 1), strict=True)
        levels = np.array([level])
        return -np.array([sum_tail_risk(*each, self.degrees, levels)[0][0] for each in sums])

    def given(self, shocks: dict[int, float], tail: float, components: int) -> np.ndarray:
        """As for `EllipticalLaws`, from a mixture of about that many normal laws."""
        known, values = list(shocks), np.array(list(shocks.values()))
        others = np.setdiff1d(np.arange(self.mean.shape[1]), known)
        stride = -(-len(self.mean) // max(_MOST_WORK // len(known) ** 3, _FEWEST_DRAWS))
        laws = ShockLaws(*(field[::stride] for field in self))
        rng, each = np.random.default_rng(0), max(components // len(laws.mean), 8)
        mixtures = [
            sums_given(weights[others], weights[known], values - mean[known], degrees, each, rng)
            for mean, weights, degrees in zip(*laws, strict=True)
        ]
        means, centres, deviations = map(np.array, zip(*mixtures, strict=True))
        centres = np.concatenate(centres + laws.mean[:, None, others])
        result = np.empty((self.mean.shape[1], 3))
        result[known] = values[:, None]
        result[others, 0] = (means + laws.mean[:, others]).mean(axis=0)
        deviations = np.concatenate(deviations)
        for column, level in ((1, tail), (2, 1 - tail)):
            result[others, column] = tails.normal_mixture_quantile(level, centres, deviations)
        return result


def day_laws(
    trace: Any, position: int, max_draws: int | None, portfolios: np.ndarray
) -> EllipticalLaws | ShockLaws:
    """Those of the assets' returns, followed by the returns of the rows of ``portfolios``."""
    rows = np.vstack([np.eye(portfolios.shape[-1]), portfolios])
    return portfolio_laws(trace, position, max_draws, rows)


def portfolio_laws(
    trace: Any, position: int, max_draws: int | None, rows: np.ndarray
) -> EllipticalLaws | ShockLaws:
    """The laws of one day's returns of the portfolios in ``rows``, given the days before it."""
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    sparse = spec.kind == "sparse"
    if sparse and max_draws is not None:
        max_draws = min(max_draws, _MOST_ENTRIES // rows.size)
    read, laws = (_shock_law, ShockLaws) if sparse else (_elliptical_law, EllipticalLaws)
    draws = posterior_draws(trace, max_draws)
    found = [read(trajectory_of(spec, draw), position, rows) for draw in draws]
    return laws(*map(np.array, zip(*found, strict=True)))


def _elliptical_law(trajectory: Any, position: int, rows: np.ndarray) -> tuple:
    mean, degrees = tails.mean_and_degrees(trajectory)
    return rows @ mean, rows @ trajectory.covariance[position] @ rows.T, [degrees]


def _shock_law(trajectory: Any, position: int, rows: np.ndarray) -> tuple:
    law = trajectory.law([position] * len(rows))
    return rows @ law.mean[0], law.sensitivities(rows), law.degrees[0].copy()
