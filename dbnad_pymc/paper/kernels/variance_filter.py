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
from dbnad_pymc.kernels.machine.jit import in_place, inlined, nested

#: The rows of the coefficients, by asset. A scalar fills its row, and the loadings come last. The
#: declaration of a parameter names the row that it fills.
ALPHA, BETA, GAMMA, FAST_ALPHA, COMMON_ALPHA, COMMON_BETA, COMMON_GAMMA = range(7)
FACTOR_ALPHA, FACTOR_BETA, FACTOR_GAMMA, DRIFT_RATE, LOADINGS = range(7, 12)
#: The rows of `State.by_asset`. From ``DRIFTS`` on, each row holds how far the loadings on one
#: factor are from their long run.
VARIANCE, SLOW, FAST, DRIFTS = range(4)
#: The entries of `State.shared`: the log variance common to all assets, and the latent factor's.
COMMON, FACTOR = range(2)
#: The rows of `Series.assets` and `Series.factors`.
VALUE, BOUNDED, SCALE = range(3)
LOADING_PERSISTENCE = 0.99
TINY = 1e-12


class Variant(NamedTuple):
    egarch: bool
    by_score: bool
    latent: bool


class State(NamedTuple):
    """What the filter carries from one day to the next. Paths and days may be leading axes."""

    by_asset: np.ndarray
    shared: np.ndarray


class Series(NamedTuple):
    """By day: the states, with one more after the last day, the residuals and the factors.

    For a residual or a factor, ``BOUNDED`` is that of its ``VALUE`` over its volatility. Observed
    factors come with their ``VALUE``, and with one over their volatility as ``SCALE``.
    """

    states: State
    assets: np.ndarray
    factors: np.ndarray


@inlined
def state_at(states: State, position: int) -> State:
    return State(states.by_asset[position], states.shared[position])


@inlined
def series_at(series: Series, position: int) -> Series:
    states, assets, factors = series
    return Series(state_at(states, position), assets[position], factors[position])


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
    (state, shared), assets, factors = day
    if variant.latent:
        precision, pull = precision_of(p, state), 0.0
        for i in range(len(x)):
            pull += loading_of(p, state, 0, i) * x[i]
            assets[SCALE, i] = 1 / math.sqrt(1 - loading_of(p, state, 0, i) ** 2 / precision)
        factors[VALUE, 0] = pull / precision
        spread = math.exp(shared[FACTOR]) * (1 - 1 / precision + TINY)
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


@inlined
def _step_scores(p: np.ndarray, day: Series, after: State) -> None:
    state, shared = day.states
    common = _next_shared(p, COMMON_ALPHA, shared[COMMON], news_of(day))
    after.shared[COMMON] = common
    for i in range(p.shape[1]):
        own = day.assets[BOUNDED, i] ** 2 - 1
        slow = score.next_component(state[SLOW, i], own, p[ALPHA, i], p[BETA, i])
        fast = score.next_component(state[FAST, i], own, p[FAST_ALPHA, i], score.FAST_PERSISTENCE)
        after.by_asset[SLOW, i], after.by_asset[FAST, i] = slow, fast
        after.by_asset[VARIANCE, i] = math.exp(slow + fast + common)


@inlined
def _step_garch(p: np.ndarray, day: Series, after: State, variant: Variant) -> None:
    for i in range(p.shape[1]):
        after.by_asset[VARIANCE, i] = garch.next_variance(
            day.states.by_asset[VARIANCE, i], day.assets[VALUE, i], process_of(p, i, variant)
        )


@inlined
def _step_latent(p: np.ndarray, day: Series, after: State) -> None:
    e = day.factors[BOUNDED, 0]
    after.shared[FACTOR] = _next_shared(p, FACTOR_ALPHA, day.states.shared[FACTOR], (e * e - 1, e))


@inlined
def _step_loadings(p: np.ndarray, day: Series, after: State) -> None:
    for k in range(day.factors.shape[1]):
        for i in range(p.shape[1]):
            cross = day.assets[BOUNDED, i] * day.factors[BOUNDED, k]
            after.by_asset[DRIFTS + k, i] = score.next_component(
                day.states.by_asset[DRIFTS + k, i], cross, p[DRIFT_RATE, i], LOADING_PERSISTENCE
            )


@nested
def _step(p: np.ndarray, x: np.ndarray, day: Series, after: State, variant: Variant) -> None:
    _split(p, x, day, variant)
    if variant.by_score:
        _step_scores(p, day, after)
    else:
        _step_garch(p, day, after, variant)
    if variant.latent:
        _step_latent(p, day, after)
    _step_loadings(p, day, after)


@in_place
def run(p: np.ndarray, x: np.ndarray, series: Series, variant: Variant) -> None:
    """Fill ``series`` from its first states on. Every array has a leading axis of paths."""
    for path in range(x.shape[0]):
        days = series_at(series, path)
        for t in range(x.shape[1]):
            _step(p[path], x[path, t], series_at(days, t), state_at(days.states, t + 1), variant)
