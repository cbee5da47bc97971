"""The gradient of ``variance_filter``, by running its days backward.

A name that starts with ``d_`` holds the derivative of the log density by the quantity named.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import garch, score
from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.paper.kernels.variance_filter import (
    ALPHA,
    BETA,
    BOUNDED,
    COMMON,
    COMMON_ALPHA,
    DRIFT_RATE,
    DRIFTS,
    FACTOR,
    FACTOR_ALPHA,
    FAST,
    FAST_ALPHA,
    GAMMA,
    LOADING_PERSISTENCE,
    LOADINGS,
    SCALE,
    SLOW,
    TINY,
    VALUE,
    VARIANCE,
    Series,
    State,
    Variant,
    loading_of,
    news_of,
    precision_of,
    process_of,
    series_at,
    state_at,
)


class Pulls(NamedTuple):
    """The derivatives of a log density by each day's state and residuals."""

    states: State
    residuals: np.ndarray


class _Adjoint(NamedTuple):
    """By the coefficients, the state (tomorrow's, and then today's), the residuals and factors."""

    p: np.ndarray
    state: np.ndarray
    shared: np.ndarray
    assets: np.ndarray
    factors: np.ndarray


@inlined
def _unshare(
    p: np.ndarray, row: int, value: float, news: tuple[float, float], d_after: float, d: _Adjoint
) -> tuple[float, float, float]:
    """The reverse of `_next_shared`: the derivatives by the value and by both kinds of news."""
    d.p[row, 0] += d_after * news[0]
    d.p[row + 1, 0] += d_after * value
    d.p[row + 2, 0] -= d_after * news[1]
    return d_after * p[row + 1, 0], d_after * p[row, 0], -d_after * p[row + 2, 0]


@inlined
def _unstep_scores(p: np.ndarray, day: Series, after: np.ndarray, d: _Adjoint) -> None:
    n, (state, shared), d_common = p.shape[1], day.states, d.shared[COMMON]
    for i in range(n):
        d_common += d.state[VARIANCE, i] * after[VARIANCE, i]
    d.shared[COMMON], d_mean, d_market = _unshare(
        p, COMMON_ALPHA, shared[COMMON], news_of(day), d_common, d
    )
    if day.factors.shape[1]:
        d.factors[BOUNDED, 0], d_market = d.factors[BOUNDED, 0] + d_market, 0.0
    d_mean, d_market = d_mean / n, d_market / n
    for i in range(n):
        e, d_log = day.assets[BOUNDED, i], d.state[VARIANCE, i] * after[VARIANCE, i]
        d_slow, d_fast = d.state[SLOW, i] + d_log, d.state[FAST, i] + d_log
        d.p[ALPHA, i] += d_slow * (e * e - 1)
        d.p[BETA, i] += d_slow * state[SLOW, i]
        d.p[FAST_ALPHA, i] += d_fast * (e * e - 1)
        d_score = p[ALPHA, i] * d_slow + p[FAST_ALPHA, i] * d_fast + d_mean
        d.assets[BOUNDED, i] += 2 * e * d_score + d_market
        d.state[SLOW, i], d.state[FAST, i] = p[BETA, i] * d_slow, score.FAST_PERSISTENCE * d_fast
        d.state[VARIANCE, i] = 0.0


@inlined
def _unstep_loadings(p: np.ndarray, day: Series, d: _Adjoint) -> None:
    _, assets, factors = day
    for k in range(factors.shape[1]):
        d_factor = 0.0
        for i in range(p.shape[1]):
            d_drift = d.state[DRIFTS + k, i]
            d.p[DRIFT_RATE, i] += d_drift * assets[BOUNDED, i] * factors[BOUNDED, k]
            d.assets[BOUNDED, i] += d_drift * p[DRIFT_RATE, i] * factors[BOUNDED, k]
            d_factor += d_drift * p[DRIFT_RATE, i] * assets[BOUNDED, i]
            d.state[DRIFTS + k, i] = LOADING_PERSISTENCE * d_drift
        d.factors[BOUNDED, k] = d_factor


@inlined
def _unstep_latent(p: np.ndarray, day: Series, d: _Adjoint) -> None:
    e = day.factors[BOUNDED, 0]
    d.shared[FACTOR], d_score, d_e = _unshare(
        p, FACTOR_ALPHA, day.states.shared[FACTOR], (e * e - 1, e), d.shared[FACTOR], d
    )
    d.factors[BOUNDED, 0] += 2 * e * d_score + d_e


@inlined
def _unstep_garch(
    p: np.ndarray, day: Series, after: np.ndarray, d: _Adjoint, variant: Variant
) -> None:
    state, assets = day.states.by_asset, day.assets
    for i in range(p.shape[1]):
        d_after, process = d.state[VARIANCE, i], process_of(p, i, variant)
        by = garch.slopes(state[VARIANCE, i], assets[VALUE, i], after[VARIANCE, i], process)
        d.state[VARIANCE, i] = d_after * by[0]
        d.assets[VALUE, i] += d_after * by[1]
        for row in (ALPHA, BETA, GAMMA):
            d.p[row, i] += d_after * by[2 + row]


@inlined
def _unstep(p: np.ndarray, day: Series, after: State, d: _Adjoint, variant: Variant) -> None:
    _unstep_loadings(p, day, d)
    if variant.latent:
        _unstep_latent(p, day, d)
    if variant.by_score:
        _unstep_scores(p, day, after.by_asset, d)
    else:
        _unstep_garch(p, day, after.by_asset, d, variant)


@inlined
def _pull_loading(d: _Adjoint, k: int, i: int, d_loading: float) -> None:
    d.p[LOADINGS + k, i] += d_loading
    d.state[DRIFTS + k, i] += d_loading


@inlined
def _unsplit(p: np.ndarray, x: np.ndarray, day: Series, d: _Adjoint, variant: Variant) -> None:
    """The reverse of `_split`. It leaves the derivative by x in the ``VALUE`` row of the assets."""
    ((state, _), assets, factors), d_x = day, d.assets[VALUE]
    for i in range(len(x)):
        d_z = d.assets[BOUNDED, i] * bounded_slope(assets[BOUNDED, i])
        d_residual = d_z / math.sqrt(state[VARIANCE, i])
        d.state[VARIANCE, i] -= d_residual * assets[VALUE, i] / (2 * state[VARIANCE, i])
        d_x[i] += d_residual
    if not variant.latent:
        for k in range(factors.shape[1]):
            for i in range(len(x)):
                _pull_loading(d, k, i, -d_x[i] * factors[VALUE, k])
        return
    f, v = factors[VALUE, 0], 1 / precision_of(p, state)
    d_f = d.factors[BOUNDED, 0] * bounded_slope(factors[BOUNDED, 0]) * factors[SCALE, 0]
    d.shared[FACTOR] -= d_f * f / 2
    d_v = d_f * f / (2 * (1 - v + TINY))
    for i in range(len(x)):
        loading, scale = loading_of(p, state, 0, i), assets[SCALE, i]
        d_share = d_x[i] * assets[VALUE, i] * scale * scale / 2
        d_x[i] *= scale
        _pull_loading(d, 0, i, 2 * d_share * loading * v - d_x[i] * f)
        d_v += d_share * loading * loading
        d_f -= d_x[i] * loading
    d_precision = -v * (d_v * v + d_f * f)
    for i in range(len(x)):
        loading = loading_of(p, state, 0, i)
        _pull_loading(d, 0, i, d_f * v * x[i] + 2 * loading * d_precision)
        d_x[i] += d_f * v * loading


@nested
def _run_backward(
    p: np.ndarray, x: np.ndarray, series: Series, pulls: Pulls, d: _Adjoint, variant: Variant
) -> None:
    for t in range(len(x) - 1, -1, -1):
        day = series_at(series, t)
        for i in range(x.shape[1]):
            d.assets[VALUE, i], d.assets[BOUNDED, i] = pulls.residuals[t, i], 0.0
        _unstep(p, day, state_at(series.states, t + 1), d, variant)
        _unsplit(p, x[t], day, d, variant)
        for i in range(x.shape[1]):
            pulls.residuals[t, i] = d.assets[VALUE, i]
        for row in range(len(d.state)):
            for i in range(x.shape[1]):
                d.state[row, i] += pulls.states.by_asset[t, row, i]
        for entry in range(len(d.shared)):
            d.shared[entry] += pulls.states.shared[t, entry]


@compiled
def gradient(
    p: np.ndarray, x: np.ndarray, series: Series, pulls: Pulls, variant: Variant
) -> np.ndarray:
    """That by one path's coefficients. ``pulls.residuals`` becomes the derivative by x."""
    d = _Adjoint(
        np.zeros(p.shape),
        np.zeros(series.states.by_asset.shape[1:]),
        np.zeros(series.states.shared.shape[1:]),
        np.zeros(series.assets.shape[1:]),
        np.zeros(series.factors.shape[1:]),
    )
    _run_backward(p, x, series, pulls, d, variant)
    return d.p


@inlined
def bounded_slope(e: float) -> float:
    room = max(score.DOF + 1 - e * e, 0.0)
    return room * math.sqrt(room / (score.DOF - 2)) / (score.DOF + 1)
