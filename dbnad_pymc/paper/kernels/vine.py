"""DCC partial correlations on a DAG, the correlation matrices they imply, and the density.

One Cholesky factor of a node's parents gives all its sequential partial correlations and
residuals. These are stored by day, and later days read them while the ordered family lasts.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import intp, njit

from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.paper.kernels import dcc
from dbnad_pymc.paper.kernels.parent_order import Families, arrange, new_families
from dbnad_pymc.paper.kernels.registers import LANES, combine_rows, small_matrix

# What is stored for each edge: its partial correlation, the long-run one, the raw residuals of
# child and parent given the earlier parents, yesterday's partial correlation, and ξ.
PARTIAL, LONG_RUN, CHILD, PARENT, PREVIOUS, SAMPLE = range(FIELDS := 6)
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


class Inputs(NamedTuple):
    """All that the correlations depend on. ``z`` holds the returns divided by ``sigma``."""

    families: Families
    z: np.ndarray
    sigma: np.ndarray
    dynamics: Dynamics


class Vine(NamedTuple):
    """Holds each day's R_t (padded to blocks of four), edges' values, log|R_t| and z'R_t⁻¹z.

    ``nodes`` holds each node's factor of |R_t| and its term of z'R_t⁻¹z.
    """

    correlation: np.ndarray
    edges: np.ndarray
    nodes: np.ndarray
    totals: np.ndarray


class Day(NamedTuple):
    matrix: np.ndarray
    z: np.ndarray
    sigma: np.ndarray


class Scratch(NamedTuple):
    factor: np.ndarray
    vectors: np.ndarray
    edges: np.ndarray


@compiled
def new_vine(n_days: int, n: int) -> Vine:
    padded = -(-n // LANES) * LANES
    return Vine(
        np.zeros((n_days, padded, padded)),
        np.zeros((n_days, n * (n + 1) // 2, FIELDS)),
        np.zeros((n_days, n, 2)),
        np.zeros((n_days, 2)),
    )


@compiled
def new_scratch(n: int) -> Scratch:
    return Scratch(np.zeros((n, n)), np.zeros((8, n)), np.zeros((n, FIELDS)))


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


@nested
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
    vine: Vine, given: Inputs, t: int, lag: int, family: np.ndarray, scratch: Scratch
) -> np.ndarray:
    """The edge values of day t's family as they were ``lag`` days before."""
    child, day = family[len(family) - 1], t - lag
    if given.families.age[t, child] >= lag:
        return vine.edges[day, given.families.first[day, child] :]
    read_family(vine.correlation[day], given.z[day], given.sigma[day], family, scratch)
    return scratch.edges[0:]


@inlined
def _sums(vectors: np.ndarray, k: int) -> tuple[float, float, float]:
    return vectors[CROSS, k], vectors[CHILD_SQUARES, k], vectors[PARENT_SQUARES, k]


@inlined
def add_lag(past: np.ndarray, parents: int, lag: int, vectors: np.ndarray) -> None:
    """Add one day's residuals to the three sums behind ξ."""
    for k in range(parents):
        sums = _sums(vectors, k) if lag > 1 else (0.0, 0.0, 0.0)
        sums = dcc.add_day(sums, past[k, CHILD], past[k, PARENT])
        vectors[CROSS, k], vectors[CHILD_SQUARES, k], vectors[PARENT_SQUARES, k] = sums


@inlined
def _step(edges: np.ndarray, k: int, sample: float, dynamics: Dynamics) -> None:
    """Move one edge's partial correlation on by a day."""
    a, b = dynamics.a, dynamics.b
    edges[k, SAMPLE] = sample
    edges[k, PARTIAL] = dcc.forcing(edges[k, LONG_RUN], sample, a, b) + b * edges[k, PREVIOUS]


@inlined
def _continue_partials(
    vine: Vine, first: np.ndarray, dynamics: Dynamics, t: int, child: int, edges: np.ndarray
) -> None:
    """The usual case of ``_update_partials``: the family was the same on all lagged days."""
    stored, yesterday = vine.edges, np.uint32(t - 1)
    for k in range(first[t, child + 1] - first[t, child] - 1):
        edges[k, LONG_RUN] = stored[yesterday, first[yesterday, child] + k, LONG_RUN]
        edges[k, PREVIOUS] = stored[yesterday, first[yesterday, child] + k, PARTIAL]
        sums, day = (0.0, 0.0, 0.0), yesterday
        while day + dynamics.lags >= t:
            row = first[day, child] + k
            sums = dcc.add_day(sums, stored[day, row, CHILD], stored[day, row, PARENT])
            if day == 0:
                break
            day = np.uint32(day - 1)
        _step(edges, k, dcc.xi(sums, True, edges[k, LONG_RUN]), dynamics)


@inlined
def _update_partials(
    vine: Vine,
    given: Inputs,
    t: int,
    family: np.ndarray,
    edges: np.ndarray,
    scratch: Scratch,
) -> None:
    families, z, sigma, dynamics = given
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
        past = lagged_family(vine, given, t, lag, family, scratch)
        add_lag(past, parents, lag, vectors)
        if lag == 1:
            for k in range(parents):
                edges[k, PREVIOUS] = past[k, PARTIAL]
    for k in range(parents):
        _step(edges, k, dcc.xi(_sums(vectors, k), sampled, edges[k, LONG_RUN]), dynamics)


@inlined
def regress(
    day: Day,
    family: np.ndarray,
    parents: int,
    edges: np.ndarray,
    scratch: Scratch,
) -> tuple[float, float]:
    """The child's slopes on its parents, into ``scratch``; gives its residual and its variance."""
    matrix, z, sigma = day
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
def _place(
    day: Day,
    family: np.ndarray,
    parents: int,
    edges: np.ndarray,
    scratch: Scratch,
) -> tuple[float, float]:
    """``regress``, and fill the child's row. Later nodes overwrite their entries in turn."""
    matrix, result = day.matrix, regress(day, family, parents, edges, scratch)
    for block in range(matrix.shape[1] // LANES):
        combine_rows(matrix, family, scratch.vectors[SLOPE], parents, LANES * block)
    return result


@inlined
def _place_unrolled(
    day: Day,
    family: np.ndarray,
    edges: np.ndarray,
    scratch: Scratch,
) -> tuple[float, float]:
    """``_place``, with a copy for each small number of parents that has no loops left."""
    parents = len(family) - 1
    small = Scratch(small_matrix(), small_matrix(), edges)
    if parents == 0:
        return _place(day, family, intp(0), edges, small)
    if parents == 1:
        return _place(day, family, intp(1), edges, small)
    if parents == 2:
        return _place(day, family, intp(2), edges, small)
    if parents == 3:
        return _place(day, family, intp(3), edges, small)
    if parents == 4:
        return _place(day, family, intp(4), edges, small)
    if parents == 5:
        return _place(day, family, intp(5), edges, small)
    if parents == 6:
        return _place(day, family, intp(6), edges, small)
    if parents == 7:
        return _place(day, family, intp(7), edges, small)
    if parents == 8:
        return _place(day, family, intp(8), edges, small)
    return _place(day, family, parents, edges, scratch)


@nested
def correlate_day(
    vine: Vine,
    given: Inputs,
    t: int,
    children: np.ndarray,
    scratch: Scratch,
) -> None:
    """Fill day t for ``children``, in that order. All other nodes must be filled already."""
    families, z, sigma, dynamics = given
    day, nodes = Day(vine.correlation[t], z[t], sigma[t]), vine.nodes[t]
    for child in children:
        first = families.first[t, child]
        family = families.members[t, first : families.first[t, child + 1]]
        edges = vine.edges[t, first:]
        if 0 < dynamics.lags <= families.age[t, child]:
            _continue_partials(vine, families.first, dynamics, t, child, edges)
        elif len(family) > 1:
            _update_partials(vine, given, t, family, edges, scratch)
        residual, remaining = _place_unrolled(day, family, edges, scratch)
        day.matrix[child, child] = 1.0
        nodes[child, 0], nodes[child, QUADRATIC] = remaining, residual * residual / remaining
    determinant, log_determinant, quadratic = 1.0, 0.0, 0.0
    for node in range(len(nodes)):
        quadratic += nodes[node, QUADRATIC]
        determinant *= nodes[node, 0]
        if determinant < 1e-200:
            determinant, log_determinant = 1.0, log_determinant + math.log(determinant)
    vine.totals[t, LOG_DETERMINANT] = log_determinant + math.log(determinant)
    vine.totals[t, QUADRATIC] = quadratic


@compiled
def correlate(vine: Vine, given: Inputs) -> None:
    """Fill every day."""
    scratch = new_scratch(given.z.shape[1])
    for t in range(len(given.z)):
        correlate_day(vine, given, t, given.families.order[t], scratch)


class Past(NamedTuple):
    """The last days of many paths, as (path, day, ...), oldest first."""

    correlation: np.ndarray
    z: np.ndarray
    sigma: np.ndarray


@compiled
def next_correlations(
    past: Past, graphs: np.ndarray, variance: np.ndarray, each: tuple[np.ndarray, ...], lags: int
) -> np.ndarray:
    """Give today's R for each of many paths. ``each`` holds their R̄, a and b."""
    z, sigma, (long_run, a, b) = past.z, past.sigma, each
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
                    vine.correlation[day, i, j] = past.correlation[p, day, i, j]
        # The earlier days' families are empty, so nothing stored for them is read.
        arrange(families, days_graph, days_variance, t)
        dynamics = Dynamics(long_run[p], a[p], b[p], lags)
        given = Inputs(families, days_z, days_sigma, dynamics)
        correlate_day(vine, given, t, families.order[t], scratch)
        for i in range(n):
            for j in range(n):
                today[p, i, j] = vine.correlation[t, i, j]
    return today
