"""The gradient of the density in ``vine``, by running its days and nodes backward.

A name that starts with ``d_`` holds the derivative of the log density by the quantity named.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.paper.kernels.vine import (
    CHILD,
    CHILD_SQUARES,
    CROSS,
    FIELDS,
    FLOOR,
    INVERSE,
    LOADING,
    LONG_RUN,
    PARENT,
    PARENT_SQUARES,
    PARTIAL,
    PREVIOUS,
    RESIDUAL,
    SAMPLE,
    SLOPE,
    WHITE,
    Day,
    Dynamics,
    Inputs,
    Scratch,
    Vine,
    add_lag,
    lagged_family,
    new_scratch,
    new_vine,
    read_family,
    regress,
)


class Sweep(NamedTuple):
    """The vine, and the derivatives by it in a ring of days that is just long enough for the lags.

    ``s`` is scratch space for values, and ``d`` for derivatives.
    """

    vine: Vine
    d_vine: Vine
    s: Scratch
    d: Scratch


class Gradient(NamedTuple):
    """The derivatives by R̄ (an entry and its mirror image add up) and by (a, b)."""

    long_run: np.ndarray
    dcc: np.ndarray


@inlined
def clear(d: Scratch, size: int) -> None:
    for row in range(size):
        d.vectors[INVERSE, row] = d.vectors[RESIDUAL, row] = 0.0
        d.vectors[WHITE, row] = d.vectors[SLOPE, row] = 0.0
        for column in range(row):
            d.factor[row, column] = 0.0


@inlined
def unfactorise(
    d_matrix: np.ndarray, family: np.ndarray, size: int, s: Scratch, d: Scratch
) -> None:
    """The reverse of ``factorise``. The INVERSE row of ``d`` is by the log of the inverse."""
    for back in range(size):
        row = np.uint32(size - 1 - back)
        node, inverse, d_white = family[row], s.vectors[INVERSE, row], d.vectors[WHITE, row]
        d_residual = d.vectors[RESIDUAL, row] + d_white * inverse
        shrink = inverse * inverse * (d.vectors[INVERSE, row] + d_white * s.vectors[WHITE, row])
        for left in range(row):
            column = np.uint32(row - 1 - left)
            entry = s.factor[row, column]
            d_entry = d.factor[row, column] + entry * shrink - d_residual * s.vectors[WHITE, column]
            d.vectors[WHITE, column] -= d_residual * entry
            d.vectors[INVERSE, column] += d_entry * entry
            d_entry *= s.vectors[INVERSE, column]
            d_matrix[node, family[column]] += d_entry
            for k in range(column):
                d.factor[row, k] -= d_entry * s.factor[column, k]
                d.factor[column, k] -= d_entry * s.factor[row, k]


@inlined
def _unscale(
    d_edges: np.ndarray,
    sigma: np.ndarray,
    family: np.ndarray,
    d: Scratch,
) -> None:
    """The reverse of scaling the parents' residuals by sigma."""
    for k in range(len(family) - 1):
        d.vectors[RESIDUAL, k] = d_edges[k, PARENT] * sigma[family[k]]


@nested
def unread_family(
    d_matrix: np.ndarray,
    sigma: np.ndarray,
    family: np.ndarray,
    s: Scratch,
    d: Scratch,
) -> None:
    """The reverse of the ``read_family`` that filled ``s``, given ``d.edges``."""
    parents = len(family) - 1
    child = family[parents]
    clear(d, parents + 1)
    _unscale(d.edges, sigma, family, d)
    remaining = 1.0
    for k in range(parents):
        s.vectors[LOADING, k] = 1 / math.sqrt(max(remaining, FLOOR))
        remaining -= s.factor[parents, k] ** 2
    d_residual = d_remaining = 0.0
    for k in range(parents - 1, -1, -1):
        loading, scale = s.factor[parents, k], s.vectors[LOADING, k]
        d.factor[parents, k] = (
            d.edges[k, PARTIAL] * scale
            - 2 * loading * d_remaining
            - d_residual * s.vectors[WHITE, k]
        )
        d.vectors[WHITE, k] = -d_residual * loading
        d_remaining -= 0.5 * d.edges[k, PARTIAL] * s.edges[k, PARTIAL] * scale * scale
        d_residual += d.edges[k, CHILD] * sigma[child]
    unfactorise(d_matrix, family, parents + 1, s, d)


@inlined
def unfill_row(
    matrix: np.ndarray,
    d_matrix: np.ndarray,
    earlier: np.ndarray,
    family: np.ndarray,
    s: Scratch,
    d: Scratch,
) -> None:
    parents = len(family) - 1
    child = family[parents]
    for node in earlier:
        d_entry = d_matrix[child, node] + d_matrix[node, child]
        if d_entry != 0:
            for k in range(parents):
                d.vectors[SLOPE, k] += d_entry * matrix[family[k], node]
                d_matrix[family[k], node] += d_entry * s.vectors[SLOPE, k]


@inlined
def unregress(
    edges: np.ndarray,
    d_edges: np.ndarray,
    sigma: float,
    d_residual: float,
    d_log_remaining: float,
    parents: int,
    s: Scratch,
    d: Scratch,
) -> None:
    """The reverse of ``regress`` down to the factor."""
    remaining = 1.0
    for row in range(parents):
        d_slope, slope = d.vectors[SLOPE, row], s.vectors[SLOPE, row]
        for k in range(row):
            d_slope -= d.vectors[LOADING, k] * s.factor[row, k]
            d.factor[row, k] -= d.vectors[LOADING, k] * slope
        d.vectors[INVERSE, row] += d_slope * slope
        d.vectors[LOADING, row] = d_slope * s.vectors[INVERSE, row]
        s.vectors[CROSS, row] = math.sqrt(remaining)
        remaining *= 1 - edges[row, PARTIAL] ** 2
    for back in range(parents):
        k = np.uint32(parents - 1 - back)  # type: ignore[assignment]
        partial, loading = edges[k, PARTIAL], s.vectors[LOADING, k]
        d_loading = d.vectors[LOADING, k] - d_residual * s.vectors[WHITE, k]
        d.vectors[WHITE, k] = -d_residual * loading
        d_residual += d_edges[k, CHILD] * sigma
        d_edges[k, PARTIAL] += d_loading * s.vectors[CROSS, k]
        d_edges[k, PARTIAL] -= 2 * d_log_remaining * partial / (1 - partial * partial)
        d_log_remaining += 0.5 * d_loading * loading


@inlined
def _unmix(
    edges: np.ndarray,
    d_edges: np.ndarray,
    dynamics: Dynamics,
    sampled: bool,
    parents: int,
    d_dcc: np.ndarray,
    s: Scratch,
    d: Scratch,
) -> None:
    """The reverse of the DCC recursion, down to the three sums behind ξ."""
    a, b = dynamics.a, dynamics.b
    for k in range(parents):
        d_partial, sample = d_edges[k, PARTIAL], edges[k, SAMPLE]
        d_dcc[0] += d_partial * (sample - edges[k, LONG_RUN])
        d_dcc[1] += d_partial * (edges[k, PREVIOUS] - edges[k, LONG_RUN])
        own, other = s.vectors[CHILD_SQUARES, k], s.vectors[PARENT_SQUARES, k]
        if sampled and own * other > 0:
            d_edges[k, LONG_RUN] += (1 - a - b) * d_partial
            scale = 1 / math.sqrt(own * other)
            d_cross = d.vectors[CROSS, k] = a * d_partial * scale
            d.vectors[CHILD_SQUARES, k] = -d_cross * sample * scale * other
            d.vectors[PARENT_SQUARES, k] = -d_cross * sample * scale * own
        else:
            d_edges[k, LONG_RUN] += (1 - b) * d_partial
            d.vectors[CROSS, k] = d.vectors[CHILD_SQUARES, k] = d.vectors[PARENT_SQUARES, k] = 0.0


@inlined
def _unupdate_partials(
    sweep: Sweep, given: Inputs, t: int, family: np.ndarray, result: Gradient
) -> None:
    (vine, d_vine, s, d), (families, z, sigma, dynamics) = sweep, given
    parents = len(family) - 1
    child, ring = family[parents], len(d_vine.edges)
    first, age = families.first[t, child], families.age[t, child]
    edges, d_edges = vine.edges[t, first:], d_vine.edges[t % ring, first:]
    if t == 0 or dynamics.lags == 0:
        for k in range(parents):
            d_edges[k, LONG_RUN] += d_edges[k, PARTIAL]
    else:
        sampled = t >= dynamics.lags
        lags = dynamics.lags if sampled else 1
        past = edges
        for lag in range(1, lags + 1):
            past = lagged_family(vine, given, t, lag, family, s)
            add_lag(past, parents, lag, s.vectors)
        _unmix(edges, d_edges, dynamics, sampled, parents, result.dcc, s, d)
        for lag in range(lags, 0, -1):
            day = t - lag
            if lag < lags:
                past = lagged_family(vine, given, t, lag, family, s)
            if age >= lag:
                d_past = d_vine.edges[day % ring, families.first[day, child] :]
            else:
                d_past = d.edges[0:]
                for k in range(parents):
                    d_past[k, PARTIAL] = d_past[k, CHILD] = d_past[k, PARENT] = 0.0
            for k in range(parents):
                own, other, d_cross = past[k, CHILD], past[k, PARENT], d.vectors[CROSS, k]
                d_past[k, CHILD] += d_cross * other + d.vectors[CHILD_SQUARES, k] * own
                d_past[k, PARENT] += d_cross * own + d.vectors[PARENT_SQUARES, k] * other
                if lag == 1:
                    d_past[k, PARTIAL] += dynamics.b * d_edges[k, PARTIAL]
            if age < lag:
                d_matrix = d_vine.correlation[day % ring]
                unread_family(d_matrix, sigma[day], family, s, d)
    if age:
        d_past = d_vine.edges[(t - 1) % ring, families.first[t - 1, child] :]
        for k in range(parents):
            d_past[k, LONG_RUN] += d_edges[k, LONG_RUN]
    else:
        read_family(dynamics.long_run, z[t], sigma[t], family, s)
        for k in range(parents):
            d.edges[k, PARTIAL] = d_edges[k, LONG_RUN]
            d.edges[k, CHILD] = d.edges[k, PARENT] = 0.0
        unread_family(result.long_run, sigma[t], family, s, d)


@nested
def _run_backward(sweep: Sweep, given: Inputs, d_totals: np.ndarray, result: Gradient) -> None:
    (vine, d_vine, s, d), (families, z, sigma, _) = sweep, given
    n = z.shape[1]
    for t in range(len(z) - 1, -1, -1):
        matrix, order = vine.correlation[t], families.order[t]
        d_matrix, d_day = (
            d_vine.correlation[t % len(d_vine.edges)],
            d_vine.edges[t % len(d_vine.edges)],
        )
        for position in range(n - 1, -1, -1):
            child = order[position]
            first = families.first[t, child]
            family = families.members[t, first : families.first[t, child + 1]]
            parents, edges, d_edges = len(family) - 1, vine.edges[t, first:], d_day[first:]
            residual, remaining = regress(Day(matrix, z[t], sigma[t]), family, parents, edges, s)
            pull = d_totals[t, 1] * residual / remaining
            clear(d, parents)
            unfill_row(matrix, d_matrix, order[: position if parents else 0], family, s, d)
            _unscale(d_edges, sigma[t], family, d)
            d_log_remaining = d_totals[t, 0] - pull * residual
            unregress(edges, d_edges, sigma[t, child], 2 * pull, d_log_remaining, parents, s, d)
            unfactorise(d_matrix, family, parents, s, d)
            if parents:
                _unupdate_partials(sweep, given, t, family, result)
        for k in range(d_matrix.size):
            d_matrix.flat[k] = 0.0
        for k in range(FIELDS * families.first[t, n]):
            d_day.flat[k] = 0.0


@compiled
def gradient(vine: Vine, given: Inputs, d_totals: np.ndarray) -> Gradient:
    """Pull the derivatives by ``vine.totals`` back through a vine."""
    n = given.z.shape[1]
    result = Gradient(np.zeros((n, n)), np.zeros(2))
    d_vine = new_vine(max(given.dynamics.lags, 1) + 1, n)
    _run_backward(Sweep(vine, d_vine, new_scratch(n), new_scratch(n)), given, d_totals, result)
    return result
