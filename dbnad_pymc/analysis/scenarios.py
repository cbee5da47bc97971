"""The returns of all assets on a day, given those of some."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import day_label, day_position
from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.intervals import STATISTICS, tail_probability
from dbnad_pymc.analysis.labels import numbers_by_asset
from dbnad_pymc.analysis.tails import mean_and_degrees, mixture_quantile, variance_inflation
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec


class DayLaws(NamedTuple):
    """The law of one day's returns in each draw: (draws, n), (draws, n, n) and (draws, 1)."""

    mean: np.ndarray
    covariance: np.ndarray
    degrees: np.ndarray


def stress(
    trace: Any,
    shocks: Any,
    day: Any = -1,
    *,
    probability: float = 0.95,
    max_draws: int | None = 500,
) -> pd.DataFrame:
    """What every asset's return would be on a day on which some assets have given returns.

    In each draw the day's returns have a mean μ and a covariance Σ. Given that k of them equal
    x₁, the others have the mean μ₂ + Σ₂₁ Σ₁₁⁻¹ (x₁ − μ₁). Under normal innovations their
    covariance is Σ₂₂ − Σ₂₁ Σ₁₁⁻¹ Σ₁₂. Under Student-t innovations they have ν + k degrees of
    freedom, and that covariance is multiplied by (ν − 2 + d) / (ν − 2 + k), where d is the
    squared Mahalanobis distance of x₁. So a large shock also widens the other returns.

    The result mixes these laws over the draws with equal weights, since a scenario is not data.
    Its intervals hold both the day's own noise and the uncertainty about the parameters.

    This is conditioning, not causation. It says what tends to come with the shock, including
    through common causes, and not what would follow from forcing a price to move.

    Parameters
    ----------
    trace
        A fit.
    shocks
        Percent log returns by asset name, as a dict or a Series, such as ``{"JPM": -5}``.
    day
        A date or a position. The default is the last day.
    probability
        The mass of the equal-tailed intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None.

    Returns
    -------
    pandas.DataFrame
        A row for each asset, with the ``mean``, ``lower`` and ``upper`` of its return. A shocked
        asset has its shock in all three.
    """
    tail = tail_probability(probability)
    spec = Spec.from_trace(trace)
    given = numbers_by_asset(shocks, spec.assets, "shocks")
    if not given:
        raise InputError(f"Give at least one shock, such as {{{spec.assets[0]!r}: -5}}.")
    position = day_position(spec.index, day)
    values = conditional_returns(day_laws(trace, position, max_draws), given, tail)
    table = pd.DataFrame(values, pd.Index(spec.assets, name=ASSET), STATISTICS)
    table.attrs = {"day": day_label(spec.index[position]), "probability": probability}
    return table


def single_falls(trace: Any, level: float, max_draws: int) -> np.ndarray:
    """`stress` on the last day with each asset in turn at its `level` quantile: (n, n, 3)."""
    laws = day_laws(trace, -1, max_draws)
    deviation = np.sqrt(np.diagonal(laws.covariance, axis1=1, axis2=2))
    falls = mixture_quantile(level, laws.mean, deviation, laws.degrees)
    tail = tail_probability(0.95)
    return np.array([conditional_returns(laws, {k: fall}, tail) for k, fall in enumerate(falls)])


def day_laws(trace: Any, position: int, max_draws: int | None) -> DayLaws:
    check_max_draws(max_draws)
    spec, laws = Spec.from_trace(trace), []
    for draw in posterior_draws(trace, max_draws):
        trajectory = trajectory_of(spec, draw)
        mean, degrees = mean_and_degrees(trajectory)
        laws.append((mean, trajectory.covariance[position].copy(), [degrees]))
    return DayLaws(*map(np.array, zip(*laws, strict=True)))


def conditional_returns(laws: DayLaws, shocks: dict[int, float], tail: float) -> np.ndarray:
    """Each asset's mean, lower and upper return (n, 3), given `shocks` by position."""
    n, known, values = laws.mean.shape[1], list(shocks), np.array(list(shocks.values()))
    others = np.setdiff1d(np.arange(n), known)
    surprise = (values - laws.mean[:, known])[..., None]
    within, across = (laws.covariance[:, known][:, :, columns] for columns in (known, others))
    slopes = np.linalg.solve(within, across)
    distance = (surprise * np.linalg.solve(within, surprise)).sum(axis=1)

    mean = laws.mean[:, others] + (slopes * surprise).sum(axis=1)
    variance = laws.covariance[:, others, others] - (slopes * across).sum(axis=1)
    deviation = np.sqrt(variance * variance_inflation(distance, len(known), laws.degrees))
    result = np.empty((n, 3))
    result[known] = values[:, None]
    result[others, 0] = mean.mean(axis=0)
    for column, level in ((1, tail), (2, 1 - tail)):
        result[others, column] = mixture_quantile(level, mean, deviation, laws.degrees + len(known))
    return result
