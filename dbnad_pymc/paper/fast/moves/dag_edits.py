"""Random edits of one DAG. Each gives its Hastings ratio, or 0; the caller checks the result."""

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.paper.kernels import dag


@inlined
def pick(rng: np.random.Generator, count: int) -> int:
    return int(rng.random() * count)


@inlined
def pick_size(rng: np.random.Generator, smallest: float) -> float:
    """A step size up to 1, even on a log scale. A mix of sizes needs no tuning."""
    return smallest ** rng.random()


@nested
def count_pairs(graph: np.ndarray, present: bool) -> int:
    """The number of directed pairs that are edges, or that are not."""
    edges = dag.count_edges(graph)
    return edges if present else graph.shape[0] * (graph.shape[0] - 1) - edges


@nested
def pick_pair(graph: np.ndarray, present: bool, rng: np.random.Generator) -> int:
    """One of those pairs, as parent * n + child, or -1 if there is none."""
    if not count_pairs(graph, present):
        return -1
    n = graph.shape[0]
    while True:
        parent, child = pick(rng, n), pick(rng, n)
        if parent != child and dag.has_edge(graph, parent, child) == present:
            return parent * n + child


@nested
def toggle_or_slide(graph: np.ndarray, rng: np.random.Generator) -> float:
    """Add or remove an edge, or move one end of an edge to another node."""
    n = graph.shape[0]
    if pick(rng, 4):
        dag.flip_edge(graph, pick(rng, n), pick(rng, n))
        return 1.0
    edge = pick_pair(graph, True, rng)
    parent, child = (pick(rng, n), edge % n) if pick(rng, 2) else (edge // n, pick(rng, n))
    if edge < 0 or dag.has_edge(graph, parent, child):
        return 0.0
    dag.flip_edge(graph, edge // n, edge % n)
    dag.flip_edge(graph, parent, child)
    return 1.0


@nested
def reverse(graph: np.ndarray, rng: np.random.Generator) -> float:
    """Reverse an edge. Its ends may swap their parents, or gain or lose a few.

    A reversal keeps the fit best when the old parent takes over parents of the old child.
    """
    n, edges, edge = graph.shape[0], dag.count_edges(graph), pick_pair(graph, True, rng)
    if edge < 0:
        return 0.0
    i, j, kind = edge // n, edge % n, pick(rng, 4)
    dag.flip_edge(graph, i, j)
    for w in range(graph.shape[1]):
        if kind == 1:
            graph[i, w], graph[j, w] = graph[j, w], graph[i, w]
        # Which nodes are parents of either end stays the same, so the reverse has the same choice.
        either = graph[i, w] | graph[j, w] if kind > 1 else np.uint64(0)
        while either:
            node = dag.lowest_node(either, w)
            either &= either - dag.ONE
            if rng.random() < 0.2 * (kind - 1):
                # The node becomes a parent of i, of j or of both, whichever it was not.
                now = dag.has_edge(graph, node, i) + 2 * dag.has_edge(graph, node, j)
                change = now ^ (1 + (now + pick(rng, 2)) % 3)
                if change & 1:
                    dag.flip_edge(graph, node, i)
                if change & 2:
                    dag.flip_edge(graph, node, j)
    dag.flip_edge(graph, j, i)
    return edges / dag.count_edges(graph)
