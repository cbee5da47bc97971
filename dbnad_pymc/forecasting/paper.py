"""The paper's Monte Carlo prediction, from point estimates and with no new data."""

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.networks import best_draw
from dbnad_pymc.arguments import Seed
from dbnad_pymc.compat import Trace, group
from dbnad_pymc.forecasting.arguments import LEVELS
from dbnad_pymc.forecasting.days import (
    STEP,
    describe_day,
    log_score,
    safest_holdings,
    simulate_days,
    stack_days,
)
from dbnad_pymc.forecasting.risk import covariance_scores, one_day_returns
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.family import Estimate
from dbnad_pymc.model.replay import Paths
from dbnad_pymc.model.spec import Spec

PATHS = 100
INITIAL_CORRELATIONS = ("long_run", "posterior")
_DRAWS_IN_A_MEAN = 500


def point_paths(
    trace: Trace, spec: Spec, n_paths: int, initial_correlation: str, rng: np.random.Generator
) -> Paths:
    """Paths on their first day, from the posterior means and the MAP draw's last network."""
    posterior, (chain, draw, _) = group(trace, "posterior"), best_draw(trace, spec)
    means = {
        name: posterior[name].mean(("chain", "draw")).transpose(*dims).values
        for name, dims in spec.parameter_dims.items()
    }
    best = posterior_draws(trace, chain=chain)[draw]
    estimate = Estimate(means, best, posterior_draws(trace, _DRAWS_IN_A_MEAN))
    return spec.family.point_paths(estimate, n_paths, initial_correlation == "long_run", rng)


def own_risk(
    paths: Paths, long_only: bool, levels: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each path's own portfolio (path, asset) of minimum variance, and the risk over all paths.

    The paper reads its value at risk off one simulated return a path, which at 1% of 100 paths is
    noisy and too small. Here it is solved on the distribution from which those returns are drawn.
    """
    law = paths.law
    held = safest_holdings(paths, law.covariance(), long_only)
    return held, law.tail_risk(held, levels)._asdict()


def scored_paper_forecast(
    trace: Trace,
    realised: np.ndarray,
    *,
    n_paths: int = PATHS,
    initial_correlation: str = "long_run",
    long_only: bool = False,
    random_seed: Seed = None,
) -> xr.Dataset:
    """The paper's prediction, with the log scores of ``realised`` returns that it never sees."""
    spec, levels = Spec.from_trace(trace), np.array(LEVELS)
    future, rng = [(None, None)] * len(realised), np.random.default_rng(random_seed)
    paths = point_paths(trace, spec, n_paths, initial_correlation, rng)
    days, realised = [], one_day_returns(spec.returns[-1], realised)
    for observed, _ in zip(realised, simulate_days(paths, future, rng), strict=True):
        day = describe_day(spec, paths, None, long_only, levels)
        day |= own_risk(paths, long_only, levels)[1]
        day |= covariance_scores(observed - day["mean"], day["covariance"])
        days.append(day | {"log_score": log_score(paths.logp(observed))})
    return stack_days(days, STEP, range(1, len(days) + 1), spec, levels)
