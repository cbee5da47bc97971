"""How strong each edge is, and its sign."""

import math
from typing import Any

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.histories import pair_histories
from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval, tail_probability
from dbnad_pymc.kernels.machine.jit import compiled
from dbnad_pymc.model.dims import CHILD, PARENT, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sparse.links import STRENGTH


def edge_strengths(
    trace: Any, *, skeleton: bool = False, probability: float = 0.95, max_draws: int | None = 500
) -> xr.DataArray:
    """The strength and sign of each edge on each day.

    The strength of the edge j → i is the partial correlation of the two returns given the other
    parents of i. If P is the inverse of the day's correlation matrix of i and its parents, that
    is −P_ij / √(P_ii P_jj). In a model with factors, it is that of what the factors leave. The
    sparse model gives its own strength b / √(1 + b²) for the slope b, which is that partial
    correlation if the parents are uncorrelated.

    Only the draws that hold the edge count, so the result says how strong the edge is if it
    exists. `edge_probabilities` says whether it does.

    Parameters
    ----------
    trace
        A fit.
    skeleton
        Pool the draws that hold the edge in either direction, which gives a symmetric result.
    probability
        The mass of the equal-tailed intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None. Intervals rest on at
        most 1,000.

    Returns
    -------
    xarray.DataArray
        Its dims are (statistic, time, parent, child), and the statistics are ``mean``, ``lower``
        and ``upper``. An edge that none of the draws used holds has NaN.
    """
    return strengths_on(trace, slice(None), skeleton, probability, max_draws)


def strengths_on(
    trace: Any,
    days: slice | list[int],
    skeleton: bool,
    probability: float = 0.95,
    max_draws: int | None = 500,
) -> xr.DataArray:
    """`edge_strengths` on the days at these positions."""
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    draws = posterior_draws(trace, max_draws)
    summarise = _of_levels if spec.kind == "sparse" else _of_correlations
    result, assets = summarise(spec, draws, days, skeleton, probability), list(spec.assets)
    return xr.DataArray(
        np.fmax(result, result.mT) if skeleton else result,
        {STATISTIC: STATISTICS, TIME: spec.index[days].rename(TIME), PARENT: assets, CHILD: assets},
        (STATISTIC, TIME, PARENT, CHILD),
        name="strength",
        attrs={"probability": probability, "draws": len(draws)},
    )


def strengths_of_edges(
    trace: Any, parent: np.ndarray, child: np.ndarray, days: list[int], skeleton: bool
) -> np.ndarray:
    """`strengths_on` for these edges alone, by (statistic, edge, day)."""
    spec = Spec.from_trace(trace)
    if spec.kind != "sparse":
        return strengths_on(trace, days, skeleton).to_numpy()[..., parent, child].mT
    places = {pair: k for k, pair in enumerate(zip(parent.tolist(), child.tolist(), strict=True))}
    result = np.full((3, len(places), len(days)), np.nan)
    for history in pair_histories(spec, posterior_draws(trace, 500)):
        if history[:2] in places:
            result[:, places[history[:2]]] = _level_statistics(history.level[:, days], 0.025)
    return result


def _of_levels(
    spec: Spec, draws: list[dict[str, np.ndarray]], days: Any, skeleton: bool, probability: float
) -> np.ndarray:
    tail = tail_probability(probability)
    result = np.full((3, len(spec.index[days]), spec.n_assets, spec.n_assets), np.nan)
    for parent, child, _, level in pair_histories(spec, draws):
        result[..., parent, child] = _level_statistics(level[:, days], tail)
    return result


def _level_statistics(level: np.ndarray, tail: float) -> np.ndarray:
    """One pair's strengths (statistic, day), from the counts of its levels (draw, day)."""
    count, rising = level.shape[1], np.argsort(STRENGTH)
    cells = level + len(STRENGTH) * np.arange(count)
    counts = np.bincount(cells.ravel(), minlength=count * len(STRENGTH)).reshape(count, -1)
    counts[:, 0] = 0
    held = np.flatnonzero(counts.any(axis=1))
    below = counts[held][:, rising].cumsum(axis=1)
    bounds = [(below < q * below[:, -1:]).sum(axis=1) for q in (tail, 1 - tail)]
    mean = counts[held] @ STRENGTH / below[:, -1]
    lower, upper = STRENGTH[rising][bounds]
    result = np.full((3, count), np.nan)
    result[:, held] = mean, np.minimum(lower, mean), np.maximum(upper, mean)
    return result


def _of_correlations(
    spec: Spec, draws: list[dict[str, np.ndarray]], days: Any, skeleton: bool, probability: float
) -> np.ndarray:
    running = RunningInterval(len(draws), probability)
    for draw in draws:
        values = draw_strengths(trajectory_of(spec, draw), days)
        if skeleton:  # Each pair stands once, above the diagonal.
            values = np.fmax(values, values.mT)
            values[:, *np.tril_indices(spec.n_assets)] = np.nan
        running.add(values)
    return running.result()


def edge_sizes(trajectory: Trajectory) -> np.ndarray:
    """The absolute strength of each of one draw's ``edges`` by day, with 0 where it is absent."""
    parent, child, level = trajectory.edges
    if trajectory.spec.kind == "sparse":
        return np.abs(STRENGTH).take(level)
    return np.fmax(np.abs(draw_strengths(trajectory)[:, parent, child].T), 0)


def draw_strengths(trajectory: Trajectory, days: slice | list[int] = slice(None)) -> np.ndarray:
    """One draw's strengths (time, parent, child), with NaN where it has no edge."""
    network = np.ascontiguousarray(trajectory.network[days])
    strengths = np.full(network.shape, np.nan)
    _fill_strengths(network, np.ascontiguousarray(trajectory.correlation[days]), strengths)
    return strengths


@compiled
def _fill_strengths(network: np.ndarray, correlation: np.ndarray, strengths: np.ndarray) -> None:
    """Invert each family's correlation matrix in place, by Gauss-Jordan elimination."""
    n_days, n, _ = network.shape
    family, block = np.empty(n, np.int64), np.empty((n, n))
    for t in range(n_days):
        for child in range(n):
            family[0], size = child, 1
            for parent in range(n):
                if network[t, parent, child]:
                    family[size] = parent
                    size += 1
            for i in range(size):
                for j in range(size):
                    block[i, j] = correlation[t, family[i], family[j]]
            for k in range(size):
                pivot, block[k, k] = block[k, k], 1.0
                for j in range(size):
                    block[k, j] /= pivot
                for i in range(size):
                    if i != k:
                        multiple, block[i, k] = block[i, k], 0.0
                        for j in range(size):
                            block[i, j] -= multiple * block[k, j]
            for i in range(1, size):
                strengths[t, family[i], child] = -block[0, i] / math.sqrt(block[0, 0] * block[i, i])
