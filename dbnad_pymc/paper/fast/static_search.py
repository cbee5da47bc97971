"""The search for a first network: a Markov chain on static DAGs with an approximate score.

It works on one pair of nodes at a time, and redraws both their sets of parents and the edge between
them. That crosses between nearly equivalent DAGs, which single edge changes rarely do.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.paper.fast.moves.dag_edits import pick
from dbnad_pymc.paper.kernels import dag, vine
from dbnad_pymc.paper.kernels.vine import Scratch


class Score(NamedTuple):
    """A family scores -``weight`` / 2 · log(1 - R²) + Σ (constant_k + slope_k · partial_k).

    R² and the partial correlations come from ``sample``. ``by_edges`` is the log prior.
    """

    sample: np.ndarray
    weight: float
    constant: np.ndarray
    slope: np.ndarray
    by_edges: np.ndarray


class Freedom(NamedTuple):
    """``movable[parent, child]`` says which edges may come and go."""

    movable: np.ndarray
    max_parents: int


@nested
def family_score(
    graph: np.ndarray, child: int, score: Score, family: np.ndarray, scratch: Scratch
) -> float:
    size = dag.list_parents(graph, child, family)
    family[size] = child
    vine.factorise(score.sample, score.slope, family, size + 1, scratch)
    total, remaining = 0.0, 1.0
    for k in range(size):
        loading = scratch.factor[size, k]
        total += score.constant[k] + score.slope[k] * loading / math.sqrt(remaining)
        remaining = max(remaining - loading * loading, vine.FLOOR)
    return total - 0.5 * score.weight * math.log(remaining)


@nested
def _outsiders(graph: np.ndarray, i: int, j: int, search: np.ndarray, found: np.ndarray) -> int:
    """List the nodes that descend from neither i nor j. Gives -1 if one lies between the two."""
    count = 0
    for node in range(graph.shape[0]):
        if node in (i, j):
            continue
        dag.is_ancestor(graph, -1, node, search)
        if not (search[0, i >> 6] & dag.bit(i) or search[0, j >> 6] & dag.bit(j)):
            found[count] = node
            count += 1
        elif dag.has_edge(graph, node, i) or dag.has_edge(graph, node, j):
            return -1
    return count


@nested
def _propose(
    graph: np.ndarray, i: int, j: int, outsiders: np.ndarray, rng: np.random.Generator
) -> None:
    """Change the parents of i and j. Each change is as likely as its reverse."""
    kind, count = rng.random(), len(outsiders)
    forward, backward = dag.has_edge(graph, j, i), dag.has_edge(graph, i, j)
    if kind < 0.1 or count == 0:
        if not backward:
            dag.flip_edge(graph, j, i)
        return
    if kind < 0.35 and (forward or backward):
        dag.flip_edge(graph, i, j)
        dag.flip_edge(graph, j, i)
    node = outsiders[pick(rng, count)]
    if kind < 0.15:
        for node in outsiders:
            if dag.has_edge(graph, node, i) != dag.has_edge(graph, node, j):
                dag.flip_edge(graph, node, i)
                dag.flip_edge(graph, node, j)
    elif kind > 0.25:
        dag.flip_edge(graph, node, i)
        if kind > 0.9:
            dag.flip_edge(graph, outsiders[pick(rng, count)], i)
        elif kind > 0.8 or kind < 0.3:
            dag.flip_edge(graph, node, j)


@inlined
def _is_free(graph: np.ndarray, child: int, old: np.ndarray, freedom: Freedom) -> bool:
    for w in range(len(old)):
        changed = graph[child, w] ^ old[w]
        while changed:
            if not freedom.movable[dag.lowest_node(changed, w), child]:
                return False
            changed &= changed - dag.ONE
    return dag.count_parents(graph, child) <= freedom.max_parents


@nested
def _redraw_pair(
    graph: np.ndarray,
    pair: tuple[int, int],
    outsiders: np.ndarray,
    steps: int,
    scores: np.ndarray,
    score: Score,
    freedom: Freedom,
    old: np.ndarray,
    family: np.ndarray,
    scratch: Scratch,
    rng: np.random.Generator,
) -> None:
    edges = dag.count_edges(graph)
    for _ in range(steps):
        i, j = pair if rng.random() < 0.5 else (pair[1], pair[0])
        others = edges - dag.count_parents(graph, i) - dag.count_parents(graph, j)
        for w in range(graph.shape[1]):
            old[0, w], old[1, w] = graph[i, w], graph[j, w]
        _propose(graph, i, j, outsiders, rng)
        if _is_free(graph, i, old[0], freedom) and _is_free(graph, j, old[1], freedom):
            after = others + dag.count_parents(graph, i) + dag.count_parents(graph, j)
            first, second = family_score(graph, i, score, family, scratch), scores[j]
            if dag.distance(graph[j], old[1]):
                second = family_score(graph, j, score, family, scratch)
            gain = first + second - scores[i] - scores[j]
            if gain + score.by_edges[after] - score.by_edges[edges] > -rng.standard_exponential():
                scores[i], scores[j], edges = first, second, after
                continue
        for w in range(graph.shape[1]):
            graph[i, w], graph[j, w] = old[0, w], old[1, w]


@compiled
def rewire(
    graph: np.ndarray,
    pairs: int,
    steps: int,
    score: Score,
    freedom: Freedom,
    rng: np.random.Generator,
) -> None:
    """Try ``pairs`` random pairs, in place.

    The whole is reversible with respect to exp(total score): pairs are drawn blindly, and no move
    on a pair changes whether a node lies between its ends.
    """
    n = graph.shape[0]
    scratch, search = vine.new_scratch(n), np.zeros((2, graph.shape[1]), np.uint64)
    family, outsiders, scores = np.zeros(n, np.uint16), np.zeros(n, np.int64), np.empty(n)
    for child in range(n):
        scores[child] = family_score(graph, child, score, family, scratch)
    for _ in range(pairs):
        i = pick(rng, n)
        j = (i + 1 + pick(rng, n - 1)) % n
        count = _outsiders(graph, i, j, search, outsiders)
        if count >= 0:
            _redraw_pair(
                graph, (i, j), outsiders[:count], steps * (count + 2), scores, score, freedom,
                search, family, scratch, rng,
            )  # fmt: skip
