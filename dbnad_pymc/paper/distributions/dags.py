"""Sums over all DAGs, and draws from them, when a DAG's weight depends on its number of edges.

A DAG splits uniquely into layers: the roots, the roots of what is left, and so on. Each node of a
layer has a parent in the layer before, and any others further up. Summing over the sizes of the
layers gives the total weight of all DAGs in O(n³) positive terms, with or without a limit on
parents, and the same table gives exact draws.
"""

from functools import lru_cache
from math import lgamma

import numpy as np
from scipy.special import logit, logsumexp

from dbnad_pymc.kernels.machine.jit import compiled
from dbnad_pymc.model.rules import Rules

_REJECTIONS = 100
_SWEEPS = 50


@compiled
def _log_binomials(n: int) -> np.ndarray:
    table = np.full((n + 1, n + 1), -np.inf)
    for m in range(n + 1):
        for k in range(m + 1):
            table[m, k] = lgamma(m + 1) - lgamma(k + 1) - lgamma(m - k + 1)
    return table


@compiled
def _layer_tables(n: int, limit: int, log_weight: float) -> tuple[np.ndarray, np.ndarray]:
    """Log weights of one node's parent sets, and of all ways to finish the DAG.

    Both are indexed by the number of nodes placed and the size of the last layer.
    """
    choose = _log_binomials(n)
    parents = np.full((n + 1, n + 1), -np.inf)
    parents[0, 0] = 0.0
    # Sets that hold one given node, and up to limit - 1 of m others.
    holding = np.full(n, -np.inf)
    for m in range(n):
        for j in range(min(m + 1, limit)):
            holding[m] = np.logaddexp(holding[m], choose[m, j] + (j + 1) * log_weight)
    for m in range(1, n):
        for k in range(1, m + 1):
            parents[m, k] = np.logaddexp(parents[m, k - 1], holding[m - k])
    finish = np.full((n + 1, n + 1), -np.inf)
    finish[n] = 0.0
    for m in range(n - 1, -1, -1):
        for k in range(m + 1):
            for size in range(1, n - m + 1):
                term = choose[n - m, size] + size * parents[m, k] + finish[m + size, size]
                finish[m, k] = np.logaddexp(finish[m, k], term)
    return parents, finish


def log_normaliser(n: int, limit: int, log_weight: float) -> float:
    """The log of the sum of ``weight ** edges`` over DAGs with at most ``limit`` parents a node."""
    return float(_layer_tables(n, limit, float(log_weight))[1][0, 0])


def log_probabilities(n: int, limit: int, log_weights: np.ndarray) -> np.ndarray:
    """The log probability of one DAG by its number of edges, under equally likely edge weights."""
    edges = np.arange(n * (n - 1) // 2 + 1)
    each = [edges * weight - log_normaliser(n, limit, weight) for weight in log_weights]
    return logsumexp(each, axis=0) - np.log(len(log_weights))


def mixture_log_weights(n: int) -> np.ndarray:
    """Edge weights whose odds span every density, closely enough to leave no gap between them."""
    size = max(64, 2 * n)
    return logit((np.arange(size) + 0.5) / size)


@lru_cache(maxsize=8)
def mixture_log_probabilities(n: int, limit: int) -> np.ndarray:
    """`log_probabilities` of the default prior."""
    return log_probabilities(n, limit, mixture_log_weights(n))


def _pick(rng: np.random.Generator, log_weights: np.ndarray) -> int:
    return int(np.argmax(log_weights + rng.gumbel(size=len(log_weights))))


def draw_dag(rng: np.random.Generator, n: int, limit: int, log_weight: float) -> np.ndarray:
    """An exact draw with probability proportional to ``weight ** edges``."""
    parents, finish = _layer_tables(n, limit, float(log_weight))
    choose = _log_binomials(n)
    order = rng.permutation(n)
    network = np.zeros((n, n), dtype=np.int64)
    placed = last = 0
    while placed < n:
        sizes = np.arange(1, n - placed + 1)
        layers = choose[n - placed, sizes] + finish[placed + sizes, sizes]
        size = 1 + _pick(rng, layers + sizes * parents[placed, last])
        if placed:
            near, far = np.indices((last + 1, placed - last + 1)).reshape(2, -1)
            weights = choose[last, near] + choose[placed - last, far] + (near + far) * log_weight
            weights[(near == 0) | (near + far > limit)] = -np.inf
            for child in order[placed : placed + size]:
                split = _pick(rng, weights)
                network[rng.permutation(order[placed - last : placed])[: near[split]], child] = 1
                network[rng.permutation(order[: placed - last])[: far[split]], child] = 1
        placed, last = placed + size, size
    return network


@compiled
def can_add(network: np.ndarray, parent: int, child: int, limit: int) -> bool:
    """Whether the edge keeps the network acyclic and its child within the limit on parents."""
    if network[:, child].sum() >= limit:
        return False
    seen = np.zeros(len(network), dtype=np.bool_)
    seen[child] = True
    stack = [child]
    while stack:
        node = stack.pop()
        for other in range(len(network)):
            if network[node, other] and not seen[other]:
                seen[other] = True
                stack.append(other)
    return not seen[parent]


@compiled
def redraw_pairs(
    rng: np.random.Generator,
    network: np.ndarray,
    log_weights: np.ndarray,
    allowed: np.ndarray,
    required: np.ndarray,
    limit: int,
) -> None:
    """Gibbs sweeps, in place, toward the DAGs weighted by the product of their edges' weights.

    Each pair in turn gets no edge, or one in either direction, given all other pairs.
    """
    for _ in range(_SWEEPS):
        for i in range(len(network)):
            for j in range(i):
                if required[i, j] or required[j, i]:
                    continue
                network[i, j] = network[j, i] = 0
                best, chosen = -np.log(rng.standard_exponential()), (i, i)
                for edge in ((i, j), (j, i)):
                    score = log_weights[edge] - np.log(rng.standard_exponential())
                    if score > best and allowed[edge] and can_add(network, edge[0], edge[1], limit):
                        best, chosen = score, edge
                network[chosen] = chosen[0] != chosen[1]


def draw_restricted_dag(
    rng: np.random.Generator, log_weights: np.ndarray, rules: Rules
) -> np.ndarray:
    """A draw from a mixture over edge weights, given the forbidden and the required edges.

    Rejection makes it exact. Where the rules reject nearly everything, Gibbs sweeps over the free
    edges make it approximate.
    """
    allowed, required, limit = rules
    n = len(required)
    for _ in range(_REJECTIONS):
        network = draw_dag(rng, n, limit, rng.choice(log_weights))
        if not network[~allowed].any() and network[required].all():
            return network
    table = log_probabilities(n, limit, log_weights)
    free = np.argwhere(allowed & ~required)
    proposal, network = network, required.astype(np.int64)
    for parent, child in free:
        network[parent, child] = proposal[parent, child] and can_add(network, parent, child, limit)
    for parent, child in rng.permutation(np.tile(free, (_SWEEPS, 1))):
        network[parent, child] = 0
        if can_add(network, parent, child, limit):
            edges = network.sum()
            network[parent, child] = rng.logistic() < table[edges + 1] - table[edges]
    return network
