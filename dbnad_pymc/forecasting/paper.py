"""The paper's Monte Carlo prediction, from point estimates and with no new data."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dbnad_pymc.analysis import map_path
from dbnad_pymc.analysis.networks import best_draw
from dbnad_pymc.compat import group
from dbnad_pymc.forecasting.arguments import LEVELS
from dbnad_pymc.forecasting.days import (
    STEP,
    describe_day,
    log_score,
    safest_holdings,
    simulate_days,
    stack_days,
)
from dbnad_pymc.forecasting.days import tail_risk as mixed_tail_risk
from dbnad_pymc.forecasting.risk import (
    covariance_scores,
    one_day_returns,
)
from dbnad_pymc.model.dims import SLOT
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import particles_after, trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.particles import Particles

PATHS = 100
INITIAL_CORRELATIONS = ("long_run", "posterior")
_DRAWS_IN_A_MEAN = 500


def walk(
    trace: Any,
    spec: Spec,
    n_paths: int,
    initial_correlation: str,
    future: Sequence[tuple],
    rng: np.random.Generator,
) -> Iterator[tuple[Particles, np.ndarray]]:
    """The days of `simulate_days`, from the posterior means and the MAP draw's last network."""
    if "links" in spec.parameter_dims:  # Its state follows from the estimate alone.
        chain, draw, _ = best_draw(trace, spec)
        links = posterior_draws(trace, chain=chain)[draw]["links"]
        paths = particles_after(spec, [_estimate(trace, spec) | {"links": links}], repeats=n_paths)
        return simulate_days(paths, future, rng)
    before, network = map_path(trace).values[-2:].astype(bool)
    counts = np.array([(network & ~before).sum(), (before & ~network).sum()])
    long_run = initial_correlation == "long_run"
    averaged: list[str] = [name for name in ("rates", "activeness") if name in spec.series]
    averaged += [] if long_run else ["correlation"]
    paths = particles_after(
        spec, [_estimate(trace, spec) | {"initial_network": network}], repeats=n_paths
    )
    paths.restart(network=network, counts=counts, **_last_day_means(trace, spec, averaged))
    return simulate_days(paths, future, rng, long_run_first=long_run)


def _estimate(trace: Any, spec: Spec) -> dict[str, np.ndarray]:
    """The posterior means, with no change of the network.

    Under the means, the MAP draw's counts would lead to another network, or exceed their caps.
    """
    posterior = group(trace, "posterior")
    estimate = {}
    for name, dims in spec.parameter_dims.items():
        mean = posterior[name].mean(("chain", "draw")).transpose(*dims).values
        no_change = -1 if SLOT in dims else 0
        estimate[name] = np.full(mean.shape, no_change) if name in DISCRETE else mean
    return estimate


def _last_day_means(trace: Any, spec: Spec, names: list[str]) -> dict[str, np.ndarray]:
    found: dict[str, list] = {name: [] for name in names}
    for draw in posterior_draws(trace, _DRAWS_IN_A_MEAN) if names else ():
        latent = trajectory_of(spec, draw)
        for name, values in found.items():
            values.append(getattr(latent, name)[-1].copy())
    return {name: np.mean(values, axis=0) for name, values in found.items()}


def holdings(paths: Particles, weights: np.ndarray | None, long_only: bool) -> np.ndarray:
    """The portfolio (path, asset): the given one, or each path's own of minimum variance."""
    if weights is None:
        return safest_holdings(paths, paths.covariance, long_only)
    return weights[None]


def tail_risk(paths: Particles, held: np.ndarray, levels: np.ndarray) -> dict[str, np.ndarray]:
    """The paper's value at risk, over paths that each hold their own portfolio.

    The paper reads it off one simulated return a path, which at 1% of 100 paths is noisy and too
    small. Here it is solved on the distribution from which those returns are drawn.
    """
    value_at_risk, shortfall = mixed_tail_risk(paths, held, levels, paths.covariance)
    return {"value_at_risk": value_at_risk, "expected_shortfall": shortfall}


def scored_paper_forecast(
    trace: Any,
    realised: np.ndarray,
    *,
    n_paths: int = PATHS,
    initial_correlation: str = "long_run",
    long_only: bool = False,
    random_seed: Any = None,
) -> xr.Dataset:
    """The paper's prediction, with the log scores of ``realised`` returns that it never sees."""
    spec, levels = Spec.from_trace(trace), np.array(LEVELS)
    future, rng = [(None, None)] * len(realised), np.random.default_rng(random_seed)
    simulated = walk(trace, spec, n_paths, initial_correlation, future, rng)
    days, realised = [], one_day_returns(spec.returns[-1], realised)
    for observed, (paths, _) in zip(realised, simulated, strict=True):
        day = describe_day(paths, None, long_only, levels)
        day |= tail_risk(paths, holdings(paths, None, long_only), levels)
        day |= covariance_scores(observed - day["mean"], day["covariance"])
        days.append(day | {"log_score": log_score(paths.logp(observed))})
    return stack_days(days, STEP, range(1, len(days) + 1), spec, levels)
