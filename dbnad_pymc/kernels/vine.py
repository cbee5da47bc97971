"""DCC partial correlations on a DAG, the correlation matrices they imply, and the density.

One Cholesky factor of a node's parents gives all its sequential partial correlations and
residuals. These are stored by day, and later days read them while the ordered family lasts.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from dbnad_pymc.kernels.families import Families, arrange, new_families
from dbnad_pymc.kernels.jit import compiled, in_place, inlined

# What is stored for each edge: its partial correlation, the long-run one, the raw residuals of
# child and parent given the earlier parents, yesterday's partial correlation, and ξ.
PARTIAL, LONG_RUN, CHILD, PARENT, PREVIOUS, SAMPLE = range(6)
# Rows of ``Scratch.vectors``.
INVERSE, RESIDUAL, WHITE, LOADING, SLOPE, CROSS, CHILD_SQUARES, PARENT_SQUARES = range(8)
LOG_DETERMINANT, QUADRATIC = range(2)
FLOOR = 1e-14


class Dynamics(NamedTuple):
    """R̄, a, b and m_c. With no lags the partial correlations are static."""

    long_run: np.ndarray
    a: float
    b: float
    lags: int


class Vine(NamedTuple):
    """By day: R_t (rows padded to blocks of four), the edges' values, log|R_t| and z'R_t⁻¹z."""

    correlation: np.ndarray
    edges: np.ndarray
    totals: np.ndarray


class Scratch(NamedTuple):
    factor: np.ndarray
    vectors: np.ndarray
    edges: np.ndarray


@compiled
def new_vine(n_days: int, n: int) -> Vine:
    return Vine(
        np.zeros((n_days, n, (n + 3) // 4 * 4)),
        np.zeros((n_days, n * (n + 1) // 2, 6)),
        np.zeros((n_days, 2)),
    )


@compiled
def new_scratch(n: int) -> Scratch:
    return Scratch(np.zeros((n, n)), np.zeros((8, n)), np.zeros((n, 6)))


@inlined
def factorise(
    matrix: np.ndarray, z: np.ndarray, family: np.ndarray, size: int, scratch: Scratch
) -> None:
    """Cholesky-factor the first ``size`` members' block, and whiten their entries of ``z``."""
    factor, vectors = scratch.factor, scratch.vectors
    for row in range(size):
        node = family[row]
        remaining, residual = 1.0, z[node]
        for column in range(row):
            entry = matrix[node, family[column]]
            for k in range(column):
                entry -= factor[row, k] * factor[column, k]
            entry *= vectors[INVERSE, column]
            factor[row, column] = entry
            remaining -= entry * entry
            residual -= entry * vectors[WHITE, column]
        inverse = 1 / math.sqrt(max(remaining, FLOOR)) if row else 1.0
        vectors[INVERSE, row] = inverse
        vectors[RESIDUAL, row] = residual
        vectors[WHITE, row] = residual * inverse


@in_place
def read_family(
    matrix: np.ndarray, z: np.ndarray, sigma: np.ndarray, family: np.ndarray, scratch: Scratch
) -> None:
    """Put in ``scratch.edges`` the partial correlations and residuals that a matrix implies."""
    parents = len(family) - 1
    child = family[parents]
    factorise(matrix, z, family, parents + 1, scratch)
    remaining, residual = 1.0, z[child]
    for k in range(parents):
        loading = scratch.factor[parents, k]
        scratch.edges[k, PARTIAL] = loading / math.sqrt(max(remaining, FLOOR))
        scratch.edges[k, CHILD] = residual * sigma[child]
        scratch.edges[k, PARENT] = scratch.vectors[RESIDUAL, k] * sigma[family[k]]
        remaining -= loading * loading
        residual -= loading * scratch.vectors[WHITE, k]


@njit(inline="always")  # without reference counts, only an inlined function may return a view
def lagged_family(
    vine: Vine,
    families: Families,
    z: np.ndarray,
    sigma: np.ndarray,
    t: int,
    lag: int,
    family: np.ndarray,
    scratch: Scratch,
) -> np.ndarray:
    """The edge values of day t's family as they were ``lag`` days before."""
    child, day = family[len(family) - 1], t - lag
    if families.age[t, child] >= lag:
        return vine.edges[day, families.first[day, child] :]
    read_family(vine.correlation[day], z[day], sigma[day], family, scratch)
    return scratch.edges[0:]


@inlined
def add_lag(past: np.ndarray, parents: int, lag: int, vectors: np.ndarray) -> None:
    """Add one day's residuals to the three sums behind ξ."""
    for k in range(parents):
        child, parent = past[k, CHILD], past[k, PARENT]
        cross, own, other = child * parent, child * child, parent * parent
        if lag > 1:
            cross += vectors[CROSS, k]
            own += vectors[CHILD_SQUARES, k]
            other += vectors[PARENT_SQUARES, k]
        vectors[CROSS, k], vectors[CHILD_SQUARES, k], vectors[PARENT_SQUARES, k] = cross, own, other


@inlined
def _update_partials(
    vine: Vine,
    families: Families,
    z: np.ndarray,
    sigma: np.ndarray,
    dynamics: Dynamics,
    t: int,
    family: np.ndarray,
    edges: np.ndarray,
    scratch: Scratch,
) -> None:
    parents = len(family) - 1
    child, vectors = family[parents], scratch.vectors
    if families.age[t, child]:
        past = vine.edges[t - 1, families.first[t - 1, child] :]
        for k in range(parents):
            edges[k, LONG_RUN] = past[k, LONG_RUN]
    else:
        read_family(dynamics.long_run, z[t], sigma[t], family, scratch)
        for k in range(parents):
            edges[k, LONG_RUN] = scratch.edges[k, PARTIAL]
    if t == 0 or dynamics.lags == 0:
        for k in range(parents):
            edges[k, PARTIAL] = edges[k, LONG_RUN]
        return
    sampled = t >= dynamics.lags
    for lag in range(1, dynamics.lags + 1 if sampled else 2):
        past = lagged_family(vine, families, z, sigma, t, lag, family, scratch)
        add_lag(past, parents, lag, vectors)
        if lag == 1:
            for k in range(parents):
                edges[k, PREVIOUS] = past[k, PARTIAL]
    a, b = dynamics.a, dynamics.b
    for k in range(parents):
        squares = vectors[CHILD_SQUARES, k] * vectors[PARENT_SQUARES, k]
        long_run = edges[k, LONG_RUN]
        sample = vectors[CROSS, k] / math.sqrt(squares) if sampled and squares > 0 else long_run
        edges[k, SAMPLE] = sample
        edges[k, PARTIAL] = (1 - a - b) * long_run + a * sample + b * edges[k, PREVIOUS]


@inlined
def regress(
    matrix: np.ndarray,
    z: np.ndarray,
    sigma: np.ndarray,
    family: np.ndarray,
    edges: np.ndarray,
    scratch: Scratch,
) -> tuple[float, float]:
    """The child's slopes on its parents, into ``scratch``; gives its residual and its variance."""
    parents = len(family) - 1
    child, vectors = family[parents], scratch.vectors
    factorise(matrix, z, family, parents, scratch)
    remaining, residual = 1.0, z[child]
    for k in range(parents):
        partial = edges[k, PARTIAL]
        loading = partial * math.sqrt(remaining)
        vectors[LOADING, k] = vectors[SLOPE, k] = loading
        edges[k, CHILD] = residual * sigma[child]
        edges[k, PARENT] = vectors[RESIDUAL, k] * sigma[family[k]]
        remaining *= 1 - partial * partial
        residual -= loading * vectors[WHITE, k]
    for back in range(parents):
        row = np.uint32(parents - 1 - back)
        slope = vectors[SLOPE, row] * vectors[INVERSE, row]
        vectors[SLOPE, row] = slope
        for k in range(row):
            vectors[SLOPE, k] -= slope * scratch.factor[row, k]
    return residual, max(remaining, FLOOR)


@inlined
def fill_row(matrix: np.ndarray, family: np.ndarray, vectors: np.ndarray) -> None:
    """The child's correlations with all nodes. Those with later nodes get overwritten in turn."""
    parents = len(family) - 1
    child = family[parents]
    for block in range(matrix.shape[1] >> 2):
        j = 4 * block
        s0 = s1 = s2 = s3 = 0.0
        for k in range(parents):
            slope, parent = vectors[SLOPE, k], family[k]
            s0 += slope * matrix[parent, j]
            s1 += slope * matrix[parent, j + 1]
            s2 += slope * matrix[parent, j + 2]
            s3 += slope * matrix[parent, j + 3]
        matrix[child, j], matrix[child, j + 1] = s0, s1
        matrix[child, j + 2], matrix[child, j + 3] = s2, s3
    matrix[child, child] = 1.0


@in_place
def correlate(
    vine: Vine,
    families: Families,
    z: np.ndarray,
    sigma: np.ndarray,
    dynamics: Dynamics,
    begin: int,
    end: int,
    scratch: Scratch,
) -> None:
    """Fill the days from ``begin`` up to ``end``. ``z`` holds the returns divided by ``sigma``."""
    for t in range(begin, end):
        matrix, order = vine.correlation[t], families.order[t]
        determinant, log_determinant, quadratic = 1.0, 0.0, 0.0
        for position in range(len(order)):
            child = order[position]
            first = families.first[t, child]
            family = families.members[t, first : families.first[t, child + 1]]
            edges = vine.edges[t, first:]
            if len(family) > 1:
                _update_partials(vine, families, z, sigma, dynamics, t, family, edges, scratch)
            residual, remaining = regress(matrix, z[t], sigma[t], family, edges, scratch)
            fill_row(matrix, family, scratch.vectors)
            for earlier in range(position):
                matrix[order[earlier], child] = matrix[child, order[earlier]]
            quadratic += residual * residual / remaining
            determinant *= remaining
            if determinant < 1e-200:
                determinant, log_determinant = 1.0, log_determinant + math.log(determinant)
        vine.totals[t, LOG_DETERMINANT] = log_determinant + math.log(determinant)
        vine.totals[t, QUADRATIC] = quadratic


@compiled
def next_correlations(
    past: np.ndarray,
    z: np.ndarray,
    sigma: np.ndarray,
    graphs: np.ndarray,
    variance: np.ndarray,
    long_run: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    lags: int,
) -> np.ndarray:
    """Today's R for each of many paths, from its last days' matrices, ``z`` and ``sigma``."""
    n_paths, t, n = z.shape
    vine, families, scratch = new_vine(t + 1, n), new_families(t + 1, n), new_scratch(n)
    days_z, days_sigma = np.zeros((t + 1, n)), np.ones((t + 1, n))
    days_graph, days_variance = np.zeros((t + 1, *graphs.shape[1:]), np.uint64), np.ones((t + 1, n))
    today = np.empty((n_paths, n, n))
    for p in range(n_paths):
        for i in range(n):
            days_variance[t, i] = variance[p, i]
            for w in range(graphs.shape[2]):
                days_graph[t, i, w] = graphs[p, i, w]
            for day in range(t):
                days_z[day, i], days_sigma[day, i] = z[p, day, i], sigma[p, day, i]
                for j in range(n):
                    vine.correlation[day, i, j] = past[p, day, i, j]
        # The earlier days' families are empty, so nothing stored for them is read.
        arrange(families, days_graph, days_variance, t)
        dynamics = Dynamics(long_run[p], a[p], b[p], lags)
        correlate(vine, families, days_z, days_sigma, dynamics, t, t + 1, scratch)
        for i in range(n):
            for j in range(n):
                today[p, i, j] = vine.correlation[t, i, j]
    return today
