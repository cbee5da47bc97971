"""One-day-ahead forecasts for the days after a fit, without refitting."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from dbnad_pymc.arguments import check_count
from dbnad_pymc.forecasting.arguments import (
    LEVELS,
    NewDays,
    check_levels,
    check_weights,
    new_days,
)
from dbnad_pymc.forecasting.days import describe_day, log_score, stack_days
from dbnad_pymc.forecasting.risk import covariance_scores
from dbnad_pymc.model.dims import TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.particles import Particles
from dbnad_pymc.model.spec import Spec

PARTICLES = 10


def filter_forecasts(
    trace: Any,
    returns: Any,
    covariates: Any = None,
    *,
    activeness_data: Any = None,
    n_draws: int = 100,
    n_particles: int = PARTICLES,
    weights: Any = None,
    long_only: bool = False,
    levels: Sequence[float] = LEVELS,
    random_seed: Any = None,
) -> xr.Dataset:
    """Forecast each day after the fit from the days before it, and score the forecast.

    Parameters
    ----------
    returns, covariates, activeness_data
        Tables that cover the new days. Rows up to the fit's last day are skipped.
    n_draws, n_particles
        The posterior draws to use, and the particles that follow the counts for each.
    weights, long_only, levels
        The portfolio and the tail probabilities of the value at risk, as in `forecast`.

    Returns
    -------
    A Dataset by ``time``: ``covariance``, ``mean``, ``weights``, ``edge_probability``,
    ``density``, ``clustering``, ``value_at_risk`` and ``expected_shortfall``, all known the
    evening before; then the day's ``returns``, the model's own ``log_score``, and the
    ``gaussian_log_score`` and ``student_t_log_score`` (8 degrees of freedom) of the covariance.

    Notes
    -----
    The draws keep equal weights, since reweighting them by the new days would soon leave a single
    one. Given a draw, only the daily changes of the network are unknown, and a bootstrap particle
    filter follows them.
    """
    check_count("n_draws", n_draws)
    check_count("n_particles", n_particles)
    spec = Spec.from_trace(trace)
    tails, portfolio = check_levels(levels), check_weights(weights, spec)
    new = new_days(spec, returns, covariates, activeness_data)
    rng = np.random.default_rng(random_seed)
    paths = Particles.after(spec, posterior_draws(trace, n_draws), repeats=n_particles)
    days = []
    for position, observed in enumerate(new.returns):
        paths.advance(rng)
        day = describe_day(paths, portfolio, long_only, tails)
        paths, score = assimilate(paths, new, position, n_particles, rng)
        scores = covariance_scores(observed - day["mean"], day["covariance"])
        days.append({**day, "returns": observed, "log_score": score, **scores})
    return stack_days(days, TIME, new.dates, spec, tails)


def assimilate(
    paths: Particles, new: NewDays, position: int, n_particles: int, rng: np.random.Generator
) -> tuple[Particles, float]:
    """Show advanced paths what happened. Gives the surviving particles and the day's log score."""
    logp = paths.logp(new.returns[position])
    paths.observe(new.returns[position], new.covariates[position], new.activeness_data[position])
    return paths.take(resample_within(logp.reshape(-1, n_particles), rng)), log_score(logp)


def resample_within(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling inside each row, as positions in the flattened array."""
    rows, size = log_weights.shape
    finite = np.maximum(log_weights, -np.finfo(float).max)
    bounds = np.exp(finite - finite.max(axis=1, keepdims=True)).cumsum(axis=1)
    bounds /= bounds[:, -1:]
    points = (rng.random((rows, 1)) + np.arange(size)) / size
    chosen = [np.searchsorted(b[:-1], p, side="right") for b, p in zip(bounds, points, strict=True)]
    return (np.array(chosen) + size * np.arange(rows)[:, None]).ravel()
