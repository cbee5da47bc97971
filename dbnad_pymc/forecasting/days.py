"""One forecast day, summarised over the paths, and the Dataset of many such days."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from dbnad_pymc.analysis.graph_statistics import clustering, density
from dbnad_pymc.analysis.shock_sums import sum_tail_risk
from dbnad_pymc.analysis.trading import LONGEST_WAIT
from dbnad_pymc.forecasting.risk import minimum_variance_weights, mixture_tail_risk
from dbnad_pymc.model.dims import ASSET, CHILD, OTHER_ASSET, PARENT
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.particles import Particles
from dbnad_pymc.sparse.particles import SparseParticles

STEP, PATH, LEVEL = "step", "path", "level"

_DIMS = {
    (ASSET, OTHER_ASSET): (
        *("covariance", "covariance_lower", "covariance_upper"),
        *("correlation", "correlation_error"),
    ),
    (ASSET,): (
        *("mean", "weights", "returns", "trading"),
        *("volatility", "volatility_lower", "volatility_upper", "volatility_error"),
    ),
    (PARENT, CHILD): ("edge_probability",),
    (LEVEL,): (
        "value_at_risk",
        "expected_shortfall",
        "cumulative_value_at_risk",
        "cumulative_expected_shortfall",
    ),
}
DAY_DIMS = {name: dims for dims, names in _DIMS.items() for name in names}


def simulate_days(
    paths: Particles,
    future: Sequence[tuple],
    rng: np.random.Generator,
    long_run_first: bool = False,
) -> Iterator[tuple[Particles, np.ndarray]]:
    """The paths and their simulated returns on each day of (covariates, activeness data)."""
    for step, (covariates, activeness_data) in enumerate(future):
        paths.advance(rng, long_run=long_run_first and step == 0)
        returns = paths.draw_returns(rng)
        yield paths, returns
        # A simulated return must not bring an asset that has stopped trading back to life.
        seen = np.where(paths.days_waited <= LONGEST_WAIT, returns, np.nan)
        paths.observe(seen, covariates, activeness_data)


def describe_day(
    paths: Particles, weights: np.ndarray | None, long_only: bool, levels: np.ndarray
) -> dict[str, Any]:
    """The predictive moments, network and tail risk of the day to which ``paths`` has advanced."""
    covariances, networks = paths.covariance, paths.network
    mean = paths.mean.mean(axis=0)
    spread = paths.mean - mean
    covariance = covariances.mean(axis=0) + spread.T @ spread / len(spread)
    if weights is None:
        weights = safest_holdings(paths, covariance, long_only)
    value_at_risk, shortfall = tail_risk(paths, weights, levels, covariances)
    return {
        "covariance": covariance,
        "mean": mean,
        "weights": weights,
        "trading": paths.days_waited <= LONGEST_WAIT,
        "edge_probability": networks.mean(axis=0),
        "density": density(networks).mean(),
        "clustering": clustering(networks).mean(),
        "value_at_risk": value_at_risk,
        "expected_shortfall": shortfall,
    }


def safest_holdings(paths: Particles, covariance: np.ndarray, long_only: bool) -> np.ndarray:
    """The portfolio of minimum variance (..., asset), among the assets that still trade."""
    trading = np.flatnonzero(paths.days_waited <= LONGEST_WAIT)
    weights, among = np.zeros(covariance.shape[:-1]), covariance[..., trading[:, None], trading]
    weights[..., trading] = minimum_variance_weights(among, long_only)
    return weights


def tail_risk(
    paths: Any, held: np.ndarray, levels: np.ndarray, covariances: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Value at risk and expected shortfall over the paths, of one portfolio or of one for each."""
    mean = (paths.mean * held).sum(axis=1)
    if isinstance(paths, SparseParticles):
        return sum_tail_risk(mean, paths.law.sensitivities(held), paths.law.degrees, levels)
    covariances = paths.covariance if covariances is None else covariances
    deviation = np.sqrt(((covariances @ held[..., None])[..., 0] * held).sum(axis=1))
    return mixture_tail_risk(mean, deviation, paths.degrees_of_freedom, levels)


def log_score(logp: np.ndarray) -> float:
    """The log density of the equal mixture of the paths, from each path's own."""
    return logsumexp(logp) - np.log(len(logp))


def stack_days(
    days: list[dict[str, Any]], dim: str, labels: Any, spec: Spec, levels: np.ndarray
) -> xr.Dataset:
    assets = {name: list(spec.assets) for name in (ASSET, OTHER_ASSET, PARENT, CHILD)}
    variables = {
        name: ((dim, *DAY_DIMS.get(name, ())), np.array([day[name] for day in days]))
        for name in days[0]
    }
    result = xr.Dataset(variables, {dim: np.asarray(labels), LEVEL: levels, **assets})
    # The figures of an asset that has stopped are stale, and would lure an optimiser into it.
    trading = result["trading"]
    pairs = trading & trading.rename({ASSET: OTHER_ASSET})
    for name in variables:
        if name.startswith(("covariance", "correlation", "volatility")):
            known = pairs if OTHER_ASSET in result[name].dims else trading
            result[name] = result[name].where(known)
    return result
