"""How strong each edge is, and its sign."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval, tail_probability
from dbnad_pymc.compat import Trace
from dbnad_pymc.kernels.machine.jit import compiled
from dbnad_pymc.model.dims import CHILD, PARENT, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.edges import Events
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.replay import Days, Networks, trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress

_DRAWS = 500


def edge_strengths(
    trace: Trace,
    *,
    skeleton: bool = False,
    probability: float = 0.95,
    max_draws: int | None = _DRAWS,
) -> xr.DataArray:
    """The strength and sign of each edge on each day.

    The strength of the edge j → i is the partial correlation of the two returns given the other
    parents of i. If P is the inverse of the day's correlation matrix of i and its parents, that
    is −P_ij / √(P_ii P_jj). In the sparse model a link has a strength of its own, which for a
    lone pair is the correlation of what the factors leave. Where links have no direction, the
    result is symmetric.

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
    spec, draws = Spec.from_trace(trace), posterior_draws(trace, max_draws)
    skeleton = skeleton or spec.family.directions == "absent"
    parent, child = np.nonzero(~np.eye(spec.n_assets, dtype=bool))
    held, values = _held_strengths(spec, draws, parent, child, slice(None), skeleton, probability)
    result, assets = np.full((3, *spec.returns.shape, spec.n_assets), np.nan), list(spec.assets)
    result[..., parent[held], child[held]] = values.mT
    return xr.DataArray(
        result,
        {STATISTIC: STATISTICS, TIME: spec.index.rename(TIME), PARENT: assets, CHILD: assets},
        (STATISTIC, TIME, PARENT, CHILD),
        name="strength",
        attrs={"probability": probability, "draws": len(draws)},
    )


def strengths_of_edges(
    trace: Trace, parent: np.ndarray, child: np.ndarray, days: list[int], skeleton: bool
) -> np.ndarray:
    """`edge_strengths` of these edges on the days at these positions, by (statistic, edge, day)."""
    spec, draws = Spec.from_trace(trace), posterior_draws(trace, _DRAWS)
    held, values = _held_strengths(spec, draws, parent, child, days, skeleton, 0.95)
    result = np.full((3, len(parent), len(days)), np.nan)
    result[:, held] = values
    return result


def edge_sizes(history: Networks) -> np.ndarray:
    """The absolute strength of each of one draw's ``edges`` by day, with 0 where it is absent."""
    (parent, child, level), fisher = history.edges, history.spec.family.fisher
    if fisher is not None:
        return np.abs(np.tanh(fisher)).take(level)
    return np.fmax(np.abs(_partial_correlations(history)[:, parent, child].T), 0)


def _held_strengths(
    spec: Spec,
    draws: Sequence[Draw],
    parent: np.ndarray,
    child: np.ndarray,
    days: Days,
    skeleton: bool,
    probability: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each edge may have a strength, and those edges' by (statistic, edge, day)."""
    if (fisher := spec.family.fisher) is None:
        running = RunningInterval(len(draws), probability)
        for draw in with_progress(draws, "Strengths"):
            values = _partial_correlations(trajectory_of(spec, draw), days)
            running.add((np.fmax(values, values.mT) if skeleton else values)[:, parent, child])
        return np.ones(len(parent), bool), running.result().mT

    events, tail = spec.family.events(draws), tail_probability(probability)
    if skeleton:
        events = events.lesser_first()
        parent, child = np.minimum(parent, child), np.maximum(parent, child)
    by_edge = {(one, other): own for one, other, own in events.by_edge(spec.n_assets)}
    edges = [by_edge.get(ends) for ends in zip(parent.tolist(), child.tolist(), strict=True)]
    held = np.array([own is not None for own in edges], bool)
    values = np.empty((3, held.sum(), len(spec.index[days])))
    for k, own in enumerate(filter(None, edges)):
        counts = _level_counts(own, spec.n_days, len(fisher))[days]
        values[:, k] = _level_statistics(counts, np.tanh(fisher), tail)
    return held, values


def _level_counts(events: Events, n_days: int, n_levels: int) -> np.ndarray:
    """How many draws hold one edge at each level above 0, by (day, level)."""
    steps = np.zeros((n_days, n_levels), int)
    np.add.at(steps, (events.day, events.after), 1)
    np.add.at(steps, (events.day, events.before), -1)
    steps[:, 0] = 0
    return steps.cumsum(axis=0)


def _level_statistics(counts: np.ndarray, strengths: np.ndarray, tail: float) -> np.ndarray:
    """One edge's strengths (statistic, day), from the counts (day, level) of its levels."""
    rising, held = np.argsort(strengths), np.flatnonzero(counts.any(axis=1))
    below = counts[held][:, rising].cumsum(axis=1)
    bounds = [(below < q * below[:, -1:]).sum(axis=1) for q in (tail, 1 - tail)]
    mean = counts[held] @ strengths / below[:, -1]
    lower, upper = strengths[rising][bounds]
    result = np.full((3, len(counts)), np.nan)
    result[:, held] = mean, np.minimum(lower, mean), np.maximum(upper, mean)
    return result


def _partial_correlations(history: Networks, days: Days = slice(None)) -> np.ndarray:
    """One draw's strengths (time, parent, child), with NaN where it has no edge."""
    network = np.ascontiguousarray(history.edges.adjacency(history.spec.n_assets)[days])
    strengths = np.full(network.shape, np.nan)
    _fill_strengths(network, np.ascontiguousarray(history.correlation[days]), strengths)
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
