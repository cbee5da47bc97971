"""An approximate likelihood of a path of networks that is a sum over nodes.

Each node's partial correlations follow the DCC recursion, but its parents have one static
correlation matrix and one order. A changed edge then costs one node's days, not the whole vine.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import graphs, vine
from dbnad_pymc.kernels.families import order_nodes
from dbnad_pymc.kernels.jit import compiled, inlined, nested
from dbnad_pymc.kernels.vine import INVERSE, PARTIAL, SLOPE, WHITE, Dynamics, Scratch

LONG_RUN, CURRENT, LOADING, IMPLIED = range(4)


class Evidence(NamedTuple):
    """Standardised returns, their correlation, and the assets from the most volatile down."""

    z: np.ndarray
    sample: np.ndarray
    ranking: np.ndarray
    dynamics: Dynamics


class Work(NamedTuple):
    scratch: Scratch
    family: np.ndarray
    partials: np.ndarray
    products: np.ndarray
    waiting: np.ndarray
    placed: np.ndarray


@compiled
def new_work(n: int, lags: int) -> Work:
    return Work(
        vine.new_scratch(n),
        np.zeros(n, np.uint16),
        np.zeros((4, n)),
        np.zeros((n, max(lags, 1), 3)),
        np.zeros(n, np.uint16),
        np.zeros((n + 63) // 64, np.uint64),
    )


@nested
def find_order(path: np.ndarray, evidence: Evidence, work: Work, order: np.ndarray) -> None:
    """The one order of parents: a topological order of the middle day's network."""
    for k in range(len(order)):
        work.waiting[k] = evidence.ranking[k]
    order_nodes(path[len(path) // 2], work.waiting, work.placed, order)


@inlined
def _begin_run(family: np.ndarray, t: int, evidence: Evidence, work: Work) -> None:
    """Start from the partial correlations that the last family's regression implies."""
    scratch, partials, parents = work.scratch, work.partials, len(family) - 1
    vine.read_family(evidence.dynamics.long_run, evidence.z[0], evidence.z[0], family, scratch)
    vine.factorise(evidence.sample, evidence.z[0], family, parents, scratch)
    remaining = 1.0
    for k in range(parents):
        partials[LONG_RUN, k] = partials[CURRENT, k] = scratch.edges[k, PARTIAL]
        if t and evidence.dynamics.lags:
            loading = partials[IMPLIED, family[k]]
            for j in range(k):
                loading -= scratch.factor[k, j] * partials[LOADING, j]
            loading *= scratch.vectors[INVERSE, k]
            partial = min(max(loading / math.sqrt(remaining), -0.999), 0.999)
            partials[CURRENT, k], partials[LOADING, k] = partial, partial * math.sqrt(remaining)
            remaining *= 1 - partial * partial


@inlined
def _end_run(family: np.ndarray, evidence: Evidence, work: Work) -> None:
    scratch, partials, parents = work.scratch, work.partials, len(family) - 1
    for node in range(len(evidence.sample)):
        partials[IMPLIED, node] = 0.0
    for row in range(parents - 1, -1, -1):
        slope = scratch.vectors[SLOPE, row] * scratch.vectors[INVERSE, row]
        for k in range(row):
            scratch.vectors[SLOPE, k] -= slope * scratch.factor[row, k]
        for node in range(len(evidence.sample)):
            partials[IMPLIED, node] += slope * evidence.sample[family[row], node]


@inlined
def _score_run(family: np.ndarray, begin: int, end: int, evidence: Evidence, work: Work) -> float:
    """Minus twice the log density of the days from ``begin`` up to ``end``."""
    factor, vectors = work.scratch.factor, work.scratch.vectors
    partials, products, z = work.partials, work.products, evidence.z
    _, a, b, lags = evidence.dynamics
    parents, total, determinant, newest = len(family) - 1, 0.0, 1.0, 0
    for t in range(max(begin - lags, 0), end):
        remaining, residual = 1.0, z[t, family[parents]]
        for k in range(parents):
            partial = partials[CURRENT, k]
            if t >= begin and t >= lags > 0:
                cross = own = other = 0.0
                for lag in range(lags):
                    cross += products[k, lag, 0]
                    own += products[k, lag, 1]
                    other += products[k, lag, 2]
                sample = cross / math.sqrt(own * other + 1e-300)
                partial = (1 - a - b) * partials[LONG_RUN, k] + a * sample + b * partial
                partials[CURRENT, k] = partial
            white = z[t, family[k]]
            for j in range(k):
                white -= factor[k, j] * vectors[WHITE, j]
            white = vectors[WHITE, k] = white * vectors[INVERSE, k]
            products[k, newest, 0] = residual * white
            products[k, newest, 1] = residual * residual
            products[k, newest, 2] = white * white
            loading = vectors[SLOPE, k] = partial * math.sqrt(remaining)
            residual -= loading * white
            remaining *= 1 - partial * partial
        newest = newest + 1 if newest + 1 < lags else 0
        if t >= begin:
            total += residual * residual / remaining
            determinant *= remaining
            if determinant < 1e-200:
                total, determinant = total + math.log(determinant), 1.0
    return total + math.log(determinant)


@nested
def node_score(
    path: np.ndarray, child: int, order: np.ndarray, evidence: Evidence, work: Work
) -> float:
    """The log density of one node's returns given its parents', up to a constant."""
    total, begin = 0.0, 0
    while begin < len(path):
        end = begin + 1
        while end < len(path) and not graphs.distance(path[end, child], path[begin, child]):
            end += 1
        size = 0
        for node in order:
            if graphs.has_edge(path[begin], node, child):
                work.family[size] = node
                size += 1
        work.family[size] = child
        family = work.family[: size + 1]
        _begin_run(family, begin, evidence, work)
        total += _score_run(family, begin, end, evidence, work)
        _end_run(family, evidence, work)
        begin = end
    return -total / 2
