"""The tracker: a robust split of each day's returns into factors and residuals, with fixed weights.

The variances, the drift of the loadings and the activeness need yesterday's residuals, which
depend on the unknown factors. They take the tracker's estimates, which depend on the returns
alone. Given the past, a day's factors and links can then be drawn without regard to later days.

Its constants are part of the format of a trace, since a trace is replayed through them.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.activeness import REALISED_HALF_LIFE
from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.kernels.score import bounded
from dbnad_pymc.sparse.kernels import variances
from dbnad_pymc.sparse.kernels.inverse import invert

#: The coefficients of its own variances, in the order of `variances`.
ASSET_COEFFICIENTS = (0.03, 0.995, 0.05, 0.1, 0.9, 0.03, 0.02)
FACTOR_COEFFICIENTS = (0.06, 0.96, 0.0, 0.0, 0.9, 0.08, 0.02)
DRIFT_RATE, DRIFT_PERSISTENCE = 0.02, 0.985
#: The later factors are less well known than the first, so their news counts for this share.
LATER_NEWS = 0.5
_DOF, _ROUNDS = 5.0, 6
# The precision with which the value of an observed factor enters the regression.
_KNOWN = 1e10


class Given(NamedTuple):
    """The returns (path, day, asset), what funds get from their holdings, and the known factors."""

    returns: np.ndarray
    brought: np.ndarray
    factors: np.ndarray


class State(NamedTuple):
    """What the tracker knows before a day. Each field has a leading axis of paths.

    ``span`` is the number of days since an asset's last return, or 0 before its first. ``missed``
    is what the factors have brought it in that time, and ``still`` says whether that return was 0.
    ``log_scale`` is the log of the square of its scale.
    """

    assets: np.ndarray
    factors: np.ndarray
    drift: np.ndarray
    realised: np.ndarray
    span: np.ndarray
    missed: np.ndarray
    still: np.ndarray
    log_scale: np.ndarray


class Tracked(NamedTuple):
    """Series by (path, day, ...). Squares and variances are relative to the anchor's.

    Attributes
    ----------
    returns, span
        Each return less what its holdings, and the factors on earlier days of its span, brought,
        and the number of days that it spans. Both are 0 on a day without a return.
    scale
        What multiplies each asset's loadings and its residual, before the day.
    squares, factor_squares
        The expected squared residuals and factors of the returns over their scales. They are NaN
        without a return.
    residuals, factors, market
        The bounded, standardised residuals and factors, and the first factor or the mean residual.
    drift
        The sums that move the loadings, by (..., asset, factor), before the day.
    variance, realised
        The tracker's variances and the fading mean of the squares after the day, with the scales.
    """

    returns: np.ndarray
    span: np.ndarray
    scale: np.ndarray
    squares: np.ndarray
    factor_squares: np.ndarray
    residuals: np.ndarray
    factors: np.ndarray
    market: np.ndarray
    drift: np.ndarray
    variance: np.ndarray
    realised: np.ndarray


@inlined
def _weight(square: float) -> float:
    return (_DOF + 1) / (_DOF - 2 + square)


@nested
def _regress(
    design: np.ndarray,
    noise: np.ndarray,
    h: np.ndarray,
    known: np.ndarray,
    w: np.ndarray,
    a: np.ndarray,
) -> None:
    """Regress the last column of ``design`` on the others, by iteratively reweighted least squares.

    It leaves the sweep of the normal equations in ``a`` and the assets' precisions in ``w``. The
    first weights come from each return alone, so that a lone jump is taken for its asset's own.
    """
    n, size = len(noise), len(h)
    usual, count = 0.0, 0
    for i in range(n):
        total = noise[i]
        for k in range(size):
            total += design[i, k] ** 2 * h[k]
        weight = _weight(design[i, size] ** 2 / total)
        w[i] = weight / noise[i]
        if w[i] > 0:
            usual, count = usual + weight, count + 1
    for k in range(size):
        w[n + k] = (usual / count if count else 1.0) / h[k]
    for turn in range(_ROUNDS):
        if turn:
            for i in range(n):
                w[i] = _weight(_residual(design, a, i) ** 2 / noise[i]) / noise[i]
            for k in range(size):
                w[n + k] = _weight((a[size, k, 0] ** 2 - a[k, k, 0]) / h[k]) / h[k]
        for k in range(size + 1):
            for j in range(k + 1):
                total = w[n + k] if j == k < size else 0.0
                for i in range(n):
                    total += w[i] * design[i, k] * design[i, j]
                a[k, j, 0] = total
        for k in range(len(known)):
            a[k, k, 0] += _KNOWN
            a[size, k, 0] += _KNOWN * known[k]
        invert(a, size, w[n + size :])


@inlined
def _residual(design: np.ndarray, a: np.ndarray, i: int) -> float:
    size = len(a) - 1
    residual = design[i, size]
    for k in range(size):
        residual -= design[i, k] * a[size, k, 0]
    return residual


@inlined
def _uncertainty(design: np.ndarray, a: np.ndarray, i: int) -> float:
    """The variance of the factors' part in a return."""
    total = 0.0
    for k in range(len(a) - 1):
        for j in range(k + 1):
            total -= (1 if j == k else 2) * design[i, k] * design[i, j] * a[k, j, 0]
    return total


@nested
def _rescale(log_scale: np.ndarray, scaling: np.ndarray, surprise: np.ndarray) -> None:
    """Move each scale by the score of its own whole return, and by the mean of all such scores."""
    own, common, persistence = scaling[0], scaling[1], scaling[2]
    total, count = 0.0, 0
    for i in range(len(surprise)):
        score = 0.0
        if not math.isnan(surprise[i]):
            score, count = bounded(math.sqrt(surprise[i])) ** 2 - 1, count + 1
        log_scale[i] = persistence * log_scale[i] + own * score
        total += score
    for i in range(len(surprise)):
        log_scale[i] += common * total / max(count, 1)


@compiled
def track(
    given: Given,
    loadings: np.ndarray,
    level: np.ndarray,
    own: np.ndarray,
    shared: np.ndarray,
    scaling: np.ndarray,
    state: State,
    out: Tracked,
) -> None:
    """Fill ``out`` for the given days, and move ``state`` past them.

    ``loadings``, ``level`` and ``scaling`` are the anchor's, and ``own`` and ``shared`` the
    coefficients of the assets' and the factors' variances. A return of 0 that follows another is a
    stale price, and counts as a gap.
    """
    x, brought = given.returns, given.brought
    (paths, days, n), size = x.shape, loadings.shape[1]
    design, a = np.empty((n, size + 1)), np.empty((size + 1, size + 1, 1))
    v, h, noise, w = np.empty(n), np.empty(size), np.empty(n), np.empty(n + size + 1)
    surprise = np.empty(n)
    fading = 0.5 ** (1 / REALISED_HALF_LIFE)
    for p in range(paths):
        assets, factors = state.assets[p], state.factors[p]
        for t in range(days):
            for k in range(size):
                h[k] = variances.variance(factors, k)
            for i in range(n):
                seen = not (math.isnan(x[p, t, i]) or (x[p, t, i] == 0 and state.still[p, i]))
                span = out.span[p, t, i] = max(state.span[p, i], 1.0) if seen else 0.0
                out.returns[p, t, i] = (
                    x[p, t, i] - brought[p, t, i] - state.missed[p, i] if seen else 0.0
                )
                scale = out.scale[p, t, i] = math.exp(state.log_scale[p, i] / 2)
                common = 0.0
                for k in range(size):
                    drift = out.drift[p, t, i, k] = state.drift[p, i, k]
                    design[i, k] = loadings[i, k] + DRIFT_RATE * drift * math.sqrt(level[i])
                    common += design[i, k] ** 2 * h[k]
                design[i, size], v[i] = out.returns[p, t, i] / scale, variances.variance(assets, i)
                expected = common + level[i] * span * v[i]
                surprise[i] = design[i, size] ** 2 / expected if seen else np.nan
                # A calm asset gains no weight, or a tight pair would take the factors over.
                relative = max(v[i], math.exp(assets[variances.COMMON, i]))
                noise[i] = level[i] * span * relative if seen else np.inf
            _regress(design, noise, h, given.factors[t], w, a)

            market = 0.0
            for i in range(n):
                span, residual = out.span[p, t, i], _residual(design, a, i)
                out.squares[p, t, i], out.residuals[p, t, i] = np.nan, 0.0
                if span:
                    square = residual**2 / (level[i] * span)
                    out.squares[p, t, i] = square + w[i] * _uncertainty(design, a, i) * v[i]
                    out.residuals[p, t, i] = bounded(residual / math.sqrt(level[i] * span * v[i]))
                    square *= out.scale[p, t, i] ** 2
                    state.realised[p, i] += (1 - fading) * (square - state.realised[p, i])
                    state.span[p, i], state.missed[p, i] = 1.0, 0.0
                    state.still[p, i] = x[p, t, i] == 0
                elif state.span[p, i]:
                    state.span[p, i] += 1
                    state.missed[p, i] += brought[p, t, i] - residual * out.scale[p, t, i]
                market += out.residuals[p, t, i] / n
            for k in range(size):
                out.factor_squares[p, t, k] = a[size, k, 0] ** 2 - a[k, k, 0]
                factor = out.factors[p, t, k] = bounded(a[size, k, 0] / math.sqrt(h[k]))
                if k == 0:
                    market = factor
                for i in range(n):
                    news = out.residuals[p, t, i] * factor * (LATER_NEWS if k else 1.0)
                    state.drift[p, i, k] = DRIFT_PERSISTENCE * state.drift[p, i, k] + news
            out.market[p, t] = market

            variances.advance(assets, own, out.squares[p, t], v, market)
            variances.advance(factors, shared, out.factor_squares[p, t], h, market)
            _rescale(state.log_scale[p], scaling, surprise)
            for i in range(n):
                out.variance[p, t, i] = variances.variance(assets, i) * out.scale[p, t, i] ** 2
                out.realised[p, t, i] = state.realised[p, i]
