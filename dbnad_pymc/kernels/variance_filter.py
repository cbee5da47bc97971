"""The filter that carries the variances and the factor loadings from day to day.

It works in units of each asset's long-run volatility, and does not depend on the network. Each day
it splits the returns x into what the factors explain and residuals r. The residuals then move the
variances, by ``garch`` or ``score``, and together with the factors they move the loadings B.

A latent factor is estimated by f = B'x / (1 + B'B), and its own log variance follows the score of
that estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import garch, score
from dbnad_pymc.kernels.jit import in_place, inlined, nested

#: The rows of the coefficients, by asset. A scalar fills its row, and the loadings come last.
COEFFICIENTS = (
    *("garch_alpha", "garch_beta", "garch_gamma", "fast_alpha"),
    *("common_alpha", "common_beta", "common_gamma"),
    *("factor_alpha", "factor_beta", "factor_gamma", "loading_drift"),
)
ALPHA, BETA, GAMMA, FAST_ALPHA, COMMON_ALPHA, FACTOR_ALPHA, DRIFT_RATE = 0, 1, 2, 3, 4, 7, 10
LOADINGS = len(COEFFICIENTS)
#: The rows of a day's state. ``SHARED`` holds the common and the latent factor's log variance, and
#: from ``DRIFTS`` on each row holds how far the loadings on one factor are from their long run.
VARIANCE, SLOW, FAST, SHARED, DRIFTS = range(5)
COMMON, FACTOR = range(2)
#: The rows of `Series.assets` and `Series.factors`.
VALUE, BOUNDED, SCALE = range(3)
LOADING_PERSISTENCE = 0.99
TINY = 1e-12


class Variant(NamedTuple):
    egarch: bool
    by_score: bool
    latent: bool


def variant_of(volatility: str, factors: str | None) -> Variant:
    return Variant(volatility == "egarch", volatility == "score", factors == "market")


class Series(NamedTuple):
    """By day: the states, with one more after the last day, the residuals and the factors.

    For a residual or a factor, ``BOUNDED`` is that of its ``VALUE`` over its volatility. Observed
    factors come with their ``VALUE``, and with one over their volatility as ``SCALE``.
    """

    states: np.ndarray
    assets: np.ndarray
    factors: np.ndarray


@inlined
def loading_of(p: np.ndarray, state: np.ndarray, k: int, i: int) -> float:
    return p[LOADINGS + k, i] + state[DRIFTS + k, i]


@inlined
def process_of(p: np.ndarray, i: int, variant: Variant) -> garch.Garch:
    return garch.Garch(1.0, p[ALPHA, i], p[BETA, i], p[GAMMA, i], variant.egarch)


@inlined
def precision_of(p: np.ndarray, state: np.ndarray) -> float:
    total = 1.0
    for i in range(p.shape[1]):
        total += loading_of(p, state, 0, i) ** 2
    return total


@inlined
def _split(p: np.ndarray, x: np.ndarray, day: Series, variant: Variant) -> None:
    """Fill a day's residuals and factors. Each residual is scaled for what f took of its noise."""
    state, assets, factors = day
    if variant.latent:
        precision, pull = precision_of(p, state), 0.0
        for i in range(len(x)):
            pull += loading_of(p, state, 0, i) * x[i]
            assets[SCALE, i] = 1 / math.sqrt(1 - loading_of(p, state, 0, i) ** 2 / precision)
        factors[VALUE, 0] = pull / precision
        spread = math.exp(state[SHARED, FACTOR]) * (1 - 1 / precision + TINY)
        factors[SCALE, 0] = 1 / math.sqrt(spread)
    for i in range(len(x)):
        assets[VALUE, i] = x[i]
    for k in range(factors.shape[1]):
        factors[BOUNDED, k] = score.bounded(factors[VALUE, k] * factors[SCALE, k])
        for i in range(len(x)):
            assets[VALUE, i] -= loading_of(p, state, k, i) * factors[VALUE, k]
    if variant.latent:
        for i in range(len(x)):
            assets[VALUE, i] *= assets[SCALE, i]
    if variant.by_score or factors.shape[1]:
        for i in range(len(x)):
            assets[BOUNDED, i] = score.bounded(assets[VALUE, i] / math.sqrt(state[VARIANCE, i]))


@inlined
def news_of(day: Series) -> tuple[float, float]:
    """The assets' mean score, and the bounded return of the first factor or else of all assets."""
    n, total, squares = day.assets.shape[1], 0.0, 0.0
    for e in day.assets[BOUNDED]:
        total, squares = total + e, squares + e * e
    return squares / n - 1, day.factors[BOUNDED, 0] if day.factors.shape[1] else total / n


@inlined
def _next_shared(p: np.ndarray, row: int, value: float, news: tuple[float, float]) -> float:
    """A log variance with leverage, whose α, β and γ stand in the rows from ``row`` on."""
    return score.next_component(value, news[0], p[row, 0], p[row + 1, 0]) - p[row + 2, 0] * news[1]


@nested
def _step(p: np.ndarray, x: np.ndarray, day: Series, after: np.ndarray, variant: Variant) -> None:
    _split(p, x, day, variant)
    state, assets, factors = day
    if variant.by_score:
        common = _next_shared(p, COMMON_ALPHA, state[SHARED, COMMON], news_of(day))
        after[SHARED, COMMON] = common
        for i in range(len(x)):
            own = assets[BOUNDED, i] ** 2 - 1
            slow = score.next_component(state[SLOW, i], own, p[ALPHA, i], p[BETA, i])
            fast = score.next_component(
                state[FAST, i], own, p[FAST_ALPHA, i], score.FAST_PERSISTENCE
            )
            after[SLOW, i], after[FAST, i] = slow, fast
            after[VARIANCE, i] = math.exp(slow + fast + common)
    else:
        for i in range(len(x)):
            process = process_of(p, i, variant)
            after[VARIANCE, i] = garch.next_variance(state[VARIANCE, i], assets[VALUE, i], process)
    if variant.latent:
        e = factors[BOUNDED, 0]
        after[SHARED, FACTOR] = _next_shared(p, FACTOR_ALPHA, state[SHARED, FACTOR], (e * e - 1, e))
    for k in range(factors.shape[1]):
        for i in range(len(x)):
            cross = assets[BOUNDED, i] * factors[BOUNDED, k]
            after[DRIFTS + k, i] = score.next_component(
                state[DRIFTS + k, i], cross, p[DRIFT_RATE, i], LOADING_PERSISTENCE
            )


@in_place
def run(p: np.ndarray, x: np.ndarray, series: Series, variant: Variant) -> None:
    """Fill ``series`` from its first states on. Every array has a leading axis of paths."""
    states, assets, factors = series
    for path in range(x.shape[0]):
        for t in range(x.shape[1]):
            day = Series(states[path, t], assets[path, t], factors[path, t])
            _step(p[path], x[path, t], day, states[path, t + 1], variant)
