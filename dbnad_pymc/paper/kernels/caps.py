"""Which daily counts are censored, because the network allowed no further change of their kind."""

import numpy as np

from dbnad_pymc.kernels.machine.jit import nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.kernels import dag


@nested
def _is_exhausted(
    graph: np.ndarray, before: np.ndarray, rules: Rules, search: np.ndarray
) -> tuple[bool, bool]:
    """Whether the day that led from ``before`` to ``graph`` left nothing to add, and to delete."""
    full = bare = True
    for child in range(graph.shape[0]):
        for parent in range(graph.shape[0]):
            if dag.has_edge(graph, parent, child):
                if dag.has_edge(before, parent, child) and not rules.required[parent, child]:
                    bare = False
            elif full and dag.may_join(graph, before, parent, child, rules):
                full = dag.is_ancestor(graph, child, parent, search)
            if not (full or bare):
                return False, False
    return full, bare


@nested
def mark(
    path: np.ndarray,
    counts: np.ndarray,
    capped: np.ndarray,
    days: tuple[int, int],
    rules: Rules,
    search: np.ndarray,
) -> None:
    """Fill ``capped`` for a range of days."""
    quiet_days = 0
    for t in range(days[0], days[1]):
        quiet_days = 0 if counts[t - 1, 0] or counts[t - 1, 1] else quiet_days + 1
        if quiet_days > 1:
            capped[t - 1, 0], capped[t - 1, 1] = capped[t - 2, 0], capped[t - 2, 1]
        else:
            capped[t - 1, 0], capped[t - 1, 1] = _is_exhausted(path[t], path[t - 1], rules, search)
