"""One forecast day, summarised over the paths, and the Dataset of many such days."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from dbnad_pymc.analysis.graph_statistics import clustering, density, skeleton
from dbnad_pymc.analysis.trading import still_trading
from dbnad_pymc.forecasting.risk import minimum_variance_weights
from dbnad_pymc.model.dims import ASSET, CHILD, OTHER_ASSET, PARENT
from dbnad_pymc.model.replay import Paths
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress

STEP, PATH, LEVEL = "step", "path", "level"
#: A future day's covariates and activeness data. None keeps the last ones.
Scenario = tuple[np.ndarray | None, np.ndarray | None]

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
    paths: Paths, future: Sequence[Scenario], rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Each day's simulated returns, from paths that have advanced to the first of the days.

    The paths stay on a day until the next day's returns are asked for.
    """
    for step, day in enumerate(with_progress(future, "Days ahead")):
        if step:
            paths.advance(rng)
        returns = paths.draw_returns(rng)
        yield returns
        observe_simulated(paths, returns, day)


def observe_simulated(paths: Paths, returns: np.ndarray, day: Scenario) -> None:
    """End the day with simulated returns, which bring no asset that has stopped back to life."""
    paths.observe(np.where(still_trading(paths.days_waited), returns, np.nan), *day)


def describe_day(
    spec: Spec,
    paths: Paths,
    weights: np.ndarray | None,
    long_only: bool,
    levels: np.ndarray,
    matrices: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The predictive moments, network and tail risk of the day to which ``paths`` has advanced.

    ``matrices`` are the paths' covariances, if they are at hand.
    Without any levels there is no portfolio, and no tail risk.
    """
    law, networks = paths.law, paths.network
    matrices = law.covariance() if matrices is None else matrices
    mean, edges = law.mean.mean(axis=0), networks.mean(axis=0)
    spread = law.mean - mean
    covariance = matrices.mean(axis=0) + spread.T @ spread / len(spread)
    day = {
        "covariance": covariance,
        "mean": mean,
        "trading": still_trading(paths.days_waited),
        "edge_probability": skeleton(edges) if spec.family.directions == "absent" else edges,
        "density": density(networks).mean(),
        "clustering": clustering(networks).mean(),
    }
    if not len(levels):
        return day
    if weights is None:
        weights = safest_holdings(paths, covariance, long_only)
    return day | {"weights": weights, **law.tail_risk(weights, levels)._asdict()}


def safest_holdings(paths: Paths, covariance: np.ndarray, long_only: bool) -> np.ndarray:
    """The portfolio of minimum variance (..., asset), among the assets that still trade."""
    trading = np.flatnonzero(still_trading(paths.days_waited))
    weights, among = np.zeros(covariance.shape[:-1]), covariance[..., trading[:, None], trading]
    weights[..., trading] = minimum_variance_weights(among, long_only)
    return weights


def log_score(logp: np.ndarray) -> np.ndarray:
    """The log density of the equal mixture of the paths, from each path's own."""
    return logsumexp(logp) - np.log(len(logp))


def stack_days(
    days: list[dict[str, np.ndarray]],
    dim: str,
    labels: pd.Index | range,
    spec: Spec,
    levels: np.ndarray,
) -> xr.Dataset:
    assets = {name: list(spec.assets) for name in (ASSET, OTHER_ASSET, PARENT, CHILD)}
    values = {name: np.array([day[name] for day in days]) for name in days[0]}
    # The figures of an asset that has stopped are stale, and would lure an optimiser into it.
    trading = values["trading"]
    pairs = trading[:, :, None] & trading[:, None]
    for name, series in values.items():
        if name.startswith(("covariance", "correlation", "volatility")):
            series[~(pairs if series.ndim == 3 else trading)] = np.nan
    variables = {name: ((dim, *DAY_DIMS.get(name, ())), each) for name, each in values.items()}
    coords = {dim: np.asarray(labels), **assets} | ({LEVEL: levels} if len(levels) else {})
    return xr.Dataset(variables, coords)
