"""Variances that follow the Student-t score and catch up after a shock, and their adjoint.

Each series has a relative variance v = exp(slow + fast + common) + shock, whose parts start at 0.
With q the day's squared residual in the same units, m the market's bounded return, and s_ν the
score of q / v under a Student-t with ν degrees of freedom:

    slow_{t+1}   = β slow_t + α s_8
    fast_{t+1}   = fast_t / 2 + α_fast s_8
    common_{t+1} = β_c common_t + α_c mean(s_4) − γ_c m
    shock_{t+1}  = 0.7 shock_t + α_shock max(q − 16 v, 0)

The scores are bounded, so only the last part answers a huge return, and only in its own series.
A q of NaN is a day without a return, which brings no news.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.kernels.score import DOF, FAST_PERSISTENCE, next_component

#: The rows of a state, and those of the coefficients. Both have a column for each series.
SLOW, FAST, COMMON, SHOCK = range(4)
ALPHA, BETA, FAST_ALPHA, COMMON_ALPHA, COMMON_BETA, COMMON_GAMMA, SHOCK_ALPHA = range(7)
PARTS, COEFFICIENTS = 4, 7

COMMON_DOF = 4.0
SHOCK_PERSISTENCE, SHOCK_THRESHOLD = 0.7, 16.0
# These keep the variance of a series that stands still, or that explodes, finite and above 0.
_FLOOR, _LARGEST_LOG = 1e-6, 30.0


@inlined
def _score(square: float, dof: float) -> float:
    return (dof + 1) * square / (dof - 2 + square) - 1


@inlined
def _score_by_log(square: float, dof: float) -> float:
    return (dof + 1) * (dof - 2) * square / (dof - 2 + square) ** 2


@inlined
def variance(state: np.ndarray, i: int) -> float:
    smooth = state[SLOW, i] + state[FAST, i] + state[COMMON, i]
    return math.exp(min(smooth, _LARGEST_LOG)) + state[SHOCK, i] + _FLOOR


@inlined
def _common_score(q: np.ndarray, v: np.ndarray) -> tuple[float, int]:
    total, count = 0.0, 0
    for i in range(len(q)):
        if not math.isnan(q[i]):
            total += _score(q[i] / v[i], COMMON_DOF)
            count += 1
    return total / max(count, 1), max(count, 1)


@nested
def advance(state: np.ndarray, c: np.ndarray, q: np.ndarray, v: np.ndarray, market: float) -> None:
    """Move ``state``, whose variances are ``v``, on by one day."""
    mean = _common_score(q, v)[0]
    for i in range(len(q)):
        score = excess = 0.0
        if not math.isnan(q[i]):
            score, excess = _score(q[i] / v[i], DOF), max(q[i] - SHOCK_THRESHOLD * v[i], 0.0)
        state[SLOW, i] = next_component(state[SLOW, i], score, c[ALPHA, i], c[BETA, i])
        state[FAST, i] = next_component(state[FAST, i], score, c[FAST_ALPHA, i], FAST_PERSISTENCE)
        common = next_component(state[COMMON, i], mean, c[COMMON_ALPHA, i], c[COMMON_BETA, i])
        state[COMMON, i] = common - c[COMMON_GAMMA, i] * market
        state[SHOCK, i] = next_component(
            state[SHOCK, i], excess, c[SHOCK_ALPHA, i], SHOCK_PERSISTENCE
        )


@compiled
def run(
    start: np.ndarray, c: np.ndarray, q: np.ndarray, market: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The states and variances before each day of ``q`` (path, day, series) and after the last."""
    paths, days, n = q.shape
    states, v = np.empty((paths, days + 1, PARTS, n)), np.empty((paths, days + 1, n))
    for p in range(paths):
        for t in range(days + 1):
            before = states[p, t - 1] if t else start[p]
            for part in range(PARTS):
                for i in range(n):
                    states[p, t, part, i] = before[part, i]
            if t:
                advance(states[p, t], c[p], q[p, t - 1], v[p, t - 1], market[p, t - 1])
            for i in range(n):
                v[p, t, i] = variance(states[p, t], i)
    return states, v


@compiled
def adjoint(
    states: np.ndarray,
    v: np.ndarray,
    c: np.ndarray,
    q: np.ndarray,
    market: np.ndarray,
    by_log: np.ndarray,
) -> np.ndarray:
    """Pull derivatives by one path's log variances (day, series) back to the coefficients."""
    days, n = q.shape
    found, later = np.zeros((COEFFICIENTS, n)), np.zeros((PARTS, n))
    for t in range(days - 1, -1, -1):
        mean, count = _common_score(q[t], v[t])
        by_mean = 0.0
        for i in range(n):
            by_mean += later[COMMON, i] * c[COMMON_ALPHA, i] / count
        for i in range(n):
            pull = by_log[t, i]
            if not math.isnan(q[t, i]):
                square = q[t, i] / v[t, i]
                by_score = later[SLOW, i] * c[ALPHA, i] + later[FAST, i] * c[FAST_ALPHA, i]
                pull -= by_score * _score_by_log(square, DOF)
                pull -= by_mean * _score_by_log(square, COMMON_DOF)
                found[ALPHA, i] += later[SLOW, i] * _score(square, DOF)
                found[FAST_ALPHA, i] += later[FAST, i] * _score(square, DOF)
                if square > SHOCK_THRESHOLD:
                    pull -= later[SHOCK, i] * c[SHOCK_ALPHA, i] * SHOCK_THRESHOLD * v[t, i]
                    found[SHOCK_ALPHA, i] += later[SHOCK, i] * (square - SHOCK_THRESHOLD) * v[t, i]
            found[BETA, i] += later[SLOW, i] * states[t, SLOW, i]
            found[COMMON_ALPHA, i] += later[COMMON, i] * mean
            found[COMMON_BETA, i] += later[COMMON, i] * states[t, COMMON, i]
            found[COMMON_GAMMA, i] -= later[COMMON, i] * market[t]
            pull /= v[t, i]
            by_smooth = pull * (v[t, i] - states[t, SHOCK, i] - _FLOOR)
            later[SLOW, i] = later[SLOW, i] * c[BETA, i] + by_smooth
            later[FAST, i] = later[FAST, i] * FAST_PERSISTENCE + by_smooth
            later[COMMON, i] = later[COMMON, i] * c[COMMON_BETA, i] + by_smooth
            later[SHOCK, i] = later[SHOCK, i] * SHOCK_PERSISTENCE + pull
    return found
