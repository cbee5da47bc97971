"""The model's latent series, rebuilt from the draws of a trace."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.draws import check_max_draws, daily_changes
from dbnad_pymc.analysis.graph_statistics import clustering, density
from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.trajectory import Trajectory


def _correlation_pairs(latent: Trajectory) -> np.ndarray:
    rows, columns = np.triu_indices(latent.correlation.shape[-1], 1)
    return latent.correlation[:, rows, columns]


_SERIES: dict[str, Callable[[Trajectory], np.ndarray]] = {
    "volatility": lambda latent: np.sqrt(latent.variance),
    "activeness": lambda latent: latent.activeness,
    "correlation": _correlation_pairs,
    "addition_rate": lambda latent: latent.rates[:, 0],
    "deletion_rate": lambda latent: latent.rates[:, 1],
    "additions": lambda latent: daily_changes(latent.network)[0],
    "deletions": lambda latent: daily_changes(latent.network)[1],
    "edges": lambda latent: latent.network.sum(axis=(1, 2)),
    "density": lambda latent: density(latent.network),
    "clustering": lambda latent: clustering(latent.network),
}


def latent_series(
    trace: Any,
    var_names: str | Sequence[str] | None = None,
    *,
    probability: float = 0.95,
    max_draws: int | None = 500,
) -> xr.Dataset:
    """The posterior mean and interval of the latent series on each day.

    Parameters
    ----------
    var_names
        Which series, by default all: ``volatility`` (σ, percent a day) and ``activeness`` by
        asset; ``correlation`` by pair; ``addition_rate``, ``deletion_rate``, ``additions``,
        ``deletions`` (0 on the first day), ``edges``, ``density`` and ``clustering``.
    probability
        The mass of the equal-tailed intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None. Intervals rest on at
        most 1,000, so memory does not grow with the length of the run.

    Returns
    -------
    A Dataset whose variables have the leading dims ``statistic`` (mean, lower, upper) and time.
    """
    names = [var_names] if isinstance(var_names, str) else list(var_names or _SERIES)
    for name in names:
        if name not in _SERIES:
            raise InputError(f"There is no series {name!r}. Choose from: {', '.join(_SERIES)}.")
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    draws = posterior_draws(trace, max_draws)

    running = {name: RunningInterval(len(draws), probability) for name in names}
    for draw in draws:
        latent = Trajectory(spec, draw)
        for name, interval in running.items():
            interval.add(_SERIES[name](latent))

    assets, series = list(spec.assets), {}
    coords = {
        STATISTIC: STATISTICS,
        TIME: spec.index.rename(TIME),
        ASSET: assets,
        OTHER_ASSET: assets,
    }
    for name, interval in running.items():
        values = interval.result()
        if name == "correlation":
            values = _correlation_matrices(values, len(assets))
        dims = list(coords)[: values.ndim]
        series[name] = xr.DataArray(values, {dim: coords[dim] for dim in dims}, dims)
    return xr.Dataset(series, attrs={"probability": probability, "draws": len(draws)})


def _correlation_matrices(pairs: np.ndarray, n: int) -> np.ndarray:
    rows, columns = np.triu_indices(n, 1)
    matrices = np.ones((*pairs.shape[:-1], n, n))
    matrices[..., rows, columns] = matrices[..., columns, rows] = pairs
    return matrices
