"""One day's deletions and additions, and the path of networks that they make.

Arrays by change list additions first.
"""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.kernels import caps, dag, ranked

ADDITION, DELETION = 0, 1


class Day(NamedTuple):
    """Today's graph, which starts as a copy of yesterday's, and today's logit w and log w."""

    graph: np.ndarray
    before: np.ndarray
    activeness: np.ndarray


class Scratch(NamedTuple):
    search: np.ndarray
    ranking: np.ndarray


@compiled
def new_scratch(n: int) -> Scratch:
    return Scratch(np.zeros((2, (n + 63) // 64), np.uint64), np.arange(n))


@nested
def ranked_day(
    day: Day,
    wanted: tuple[int, int],
    rules: Rules,
    scratch: Scratch,
) -> tuple[int, int]:
    """Make the wanted additions and deletions. Gives the counts that the caps let by."""
    (graph, before, activeness), (additions, deletions) = day, wanted
    n = graph.shape[0]
    added = deleted = 0
    while deleted < deletions:
        edge = ranked.next_deletion(graph, activeness, rules)
        if edge < 0:
            break
        dag.flip_edge(graph, edge // n, edge % n)
        deleted += 1
    if additions:
        ranked.sort_descending(activeness[0], scratch.ranking)
    while added < additions:
        edge = ranked.next_addition(
            graph, before, activeness, scratch.ranking, rules, scratch.search
        )
        if edge < 0:
            break
        dag.flip_edge(graph, edge // n, edge % n)
        added += 1
    return added, deleted


@compiled
def evolve(
    path: np.ndarray, activeness: np.ndarray, counts: np.ndarray, rules: Rules
) -> tuple[np.ndarray, bool]:
    """Fill ``path`` from its first graph on. ``activeness`` has shape (T, 2, n).

    Gives which counts (T-1, 2) are at their caps, and whether all the counts are possible.
    """
    scratch, possible = new_scratch(path.shape[1]), True
    for t in range(1, len(path)):
        dag.copy_graph(path[t - 1], path[t])
        wanted = counts[t - 1, ADDITION], counts[t - 1, DELETION]
        if wanted != (0, 0):
            day = Day(path[t], path[t - 1], activeness[t])
            possible &= ranked_day(day, wanted, rules, scratch) == wanted
    capped = np.zeros(counts.shape, np.bool_)
    caps.mark(path, counts, capped, (1, len(path)), rules, scratch.search)
    return capped, possible


@compiled
def count_caps(path: np.ndarray, activeness: np.ndarray, rules: Rules) -> np.ndarray:
    """The most additions and deletions (T-1, 2) that each day's ranked lists would allow."""
    n = path.shape[1]
    scratch = new_scratch(n)
    most = np.zeros((len(path) - 1, 2), np.int64)
    for t in range(1, len(path)):
        day = Day(path[t] & path[t - 1], path[t - 1], activeness[t])
        most[t - 1, ADDITION] = ranked_day(day, (n * n, 0), rules, scratch)[0]
        most[t - 1, DELETION] = dag.count_edges(path[t - 1]) - rules.required.sum()
    return most


@compiled
def advance(
    before: np.ndarray, activeness: np.ndarray, counts: np.ndarray, rules: Rules
) -> np.ndarray:
    """Give the next graph of each of many paths, and clip ``counts`` to the caps."""
    after = before.copy()
    scratch = new_scratch(before.shape[1])
    for p in range(len(before)):
        day, wanted = Day(after[p], before[p], activeness[p]), (counts[p, 0], counts[p, 1])
        counts[p, ADDITION], counts[p, DELETION] = ranked_day(day, wanted, rules, scratch)
    return after
