"""Moves of the variance and activeness parameters."""

import math

import numpy as np

from dbnad_pymc.kernels import garch
from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.paper.fast.float32 import density
from dbnad_pymc.paper.fast.float32.buffers import Buffers, Z, add_up, start, sum_logs
from dbnad_pymc.paper.fast.moves.dag_edits import pick, pick_size
from dbnad_pymc.paper.fast.surrogate.interpolation import look_up
from dbnad_pymc.paper.fast.surrogate.state import (
    ACTIVENESS,
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MEAN,
    PRIORS,
    RATE,
    Series,
    Setting,
    State,
    Tables,
    Workspace,
)
from dbnad_pymc.paper.kernels.activeness import next_logit
from dbnad_pymc.paper.kernels.simd import WIDTH, count_from, load, root, spread, store, where

# Rows of ``Work.rows``. The first two hold the bounds of the logits.
SHOCKS, ACCEPTED, SAVED = 2, 3, 4
# The largest steps of an asset's parameters, in their tables' units.
STEPS = (0.15, 0.8, 0.8, 0.8, 0.2, 1.5)


@nested
def fill_variance(state: State, series: Series, asset: int, shocks: np.ndarray) -> bool:
    """Compute an asset's shocks and variances. Gives whether its parameters are stationary."""
    p, variance, returns = state.natural, state.variance[asset], series.returns[asset]
    mean, today = p[MEAN, asset], p[LEVEL, asset]
    process = garch.Garch(today, p[ALPHA, asset], p[BETA, asset], p[GAMMA, asset], series.egarch)
    for t in range(len(variance)):
        shock = shocks[t] = returns[t] - mean
        variance[t] = today
        today = garch.next_variance(today, shock, process)
    return series.egarch or garch.intercept(process) > 0


@nested
def fill_logits(state: State, series: Series, asset: int) -> None:
    drivers = series.drivers if len(series.drivers) else state.variance
    rate, w = state.natural[RATE, 0], state.natural[ACTIVENESS, asset]
    own, reference = drivers[asset], drivers[series.reference]
    logit = 0.0 if asset == series.reference else math.log(w / (1 - w))
    for t in range(len(own)):
        state.scores[t, 0, np.uint64(asset)], state.scores[t, 1, np.uint64(asset)] = logit, np.nan
        logit = next_logit(logit, rate, own[t], reference[t])


@inlined
def _expect(buffers: Buffers, series: Series, asset: int) -> None:
    """Put in the first row of ``buffers.work`` the asset's expected z, given the others'."""
    precision = series.precision[asset]
    for t in range(0, buffers.days, WIDTH):
        total = spread(0.0)
        for other in range(len(precision)):
            if other != asset:
                total -= precision[other] * load(buffers.trial, start(buffers, Z, other) + t)
        store(buffers.work, t, total / precision[asset])


@inlined
def _static_logp(
    buffers: Buffers, shocks: np.ndarray, variance: np.ndarray, precision: float
) -> float:
    """The asset's part of the log density, if the correlations were static."""
    work, width, total = buffers.work, buffers.work.shape[1], spread(0.0)
    for t in range(buffers.days):
        work[1, t], work[2, t] = shocks[t], variance[t]
    for t in range(0, buffers.days, WIDTH):
        gap = load(work, width + t) / root(load(work, 2 * width + t)) - load(work, t)
        square = gap * gap * load(buffers.weights, buffers.margin + t)
        total += where(count_from(t) < buffers.days, square, 0.0)
    return -(precision * add_up(total) + sum_logs(work, 2 * width, buffers.days)) / 2


@nested
def _update(trial: State, series: Series, tables: Tables, asset: int, shocks: np.ndarray) -> float:
    """Bring the asset's own series up to its values. Gives their log prior."""
    prior = 0.0
    for row in range(RATE):
        if tables.free[row, asset]:
            trial.natural[row, asset], logp = look_up(tables, row, asset, trial.values[row, asset])
            prior += logp
    if not (fill_variance(trial, series, asset, shocks) and prior > -np.inf):
        return -np.inf
    fill_logits(trial, series, asset)
    return prior


@nested
def _score(space: Workspace, setting: Setting, asset: int) -> tuple[float, float]:
    """The log prior of the asset's values, or -inf outside the bounds, and their static density."""
    (_, trial, buffers, work), series = space, setting.series
    rows = work.rows
    prior = _update(trial, series, setting.tables, asset, rows[SHOCKS])
    inside = prior > -np.inf
    for t in range(buffers.days):
        logit = trial.scores[t, 0, np.uint64(asset)]
        inside &= (rows[0, t] <= logit) & (logit <= rows[1, t])
    if not inside:
        return -np.inf, 0.0
    return prior, _static_logp(
        buffers, rows[SHOCKS], trial.variance[asset], series.precision[asset, asset]
    )


@nested
def walk_asset(
    space: Workspace, setting: Setting, asset: int, steps: int, rng: np.random.Generator
) -> tuple[float, float]:
    """A random walk that is reversible for the prior and a static likelihood, within the bounds.

    Gives its gains in those two. Call ``take`` after it.
    """
    _expect(space.buffers, setting.series, asset)
    values, accepted, tables = space.trial.values, space.work.rows[ACCEPTED], setting.tables
    first_prior, first_static = prior, static = _score(space, setting, asset)
    if not prior > -np.inf:
        return 0.0, 0.0
    for _ in range(steps):
        size = pick_size(rng, 0.04)
        for row in range(RATE):
            accepted[row] = values[row, asset]
            if tables.free[row, asset] and pick(rng, 3):
                unit = STEPS[row] * tables.unit[row, asset]
                values[row, asset] += size * unit * rng.standard_normal()
        new_prior, new_static = _score(space, setting, asset)
        if new_prior + new_static - prior - static > -rng.standard_exponential():
            prior, static = new_prior, new_static
        else:
            for row in range(RATE):
                values[row, asset] = accepted[row]
    return prior - first_prior, static - first_static


@nested
def take(space: Workspace, setting: Setting, asset: int) -> bool:
    """Bring the activeness and the buffers up to an asset's values. Gives whether they can be."""
    (_, trial, buffers, work), series = space, setting.series
    shocks = work.rows[SHOCKS]
    possible = _update(trial, series, setting.tables, asset, shocks) > -np.inf
    for other in range(len(trial.variance) if asset == series.reference else 0):
        fill_logits(trial, series, other)
    density.set_scale(buffers, asset, shocks, trial.variance[asset])
    return possible


@nested
def step_scalar(trial: State, tables: Tables, row: int, step: float) -> None:
    if tables.free[row, 0]:
        trial.totals[PRIORS] -= look_up(tables, row, np.int64(0), trial.values[row, 0])[1]
        trial.values[row, 0] += step
        trial.natural[row, 0], logp = look_up(tables, row, np.int64(0), trial.values[row, 0])
        trial.totals[PRIORS] += logp


@nested
def step_rate(trial: State, series: Series, tables: Tables, step: float) -> None:
    step_scalar(trial, tables, np.int64(RATE), step)
    for asset in range(len(trial.variance)):
        fill_logits(trial, series, asset)
