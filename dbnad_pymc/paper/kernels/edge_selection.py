"""One day's deletions and additions, and the path of networks that they make.

Arrays by change list additions first. ``picks`` (2, slots) holds a day's edges in the order
chosen. The ranked rule has no slots, since its edges follow from the counts.
"""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.kernels import caps, dag, ranked, soft

ADDITION, DELETION = 0, 1


class Day(NamedTuple):
    """Today's graph, which starts as a copy of yesterday's, and today's logit w and log w."""

    graph: np.ndarray
    before: np.ndarray
    activeness: np.ndarray


class Law(NamedTuple):
    """How edges are chosen. The ranked rule has no slots, and ignores the sharpness."""

    rules: Rules
    slots: int
    sharpness: float


class Scratch(NamedTuple):
    search: np.ndarray
    ranking: np.ndarray
    weights: np.ndarray


@compiled
def new_scratch(n: int) -> Scratch:
    return Scratch(np.zeros((2, (n + 63) // 64), np.uint64), np.arange(n), np.zeros((n, n)))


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


@nested
def soft_day(
    day: Day,
    counts: np.ndarray,
    picks: np.ndarray,
    uniforms: np.ndarray,
    law: Law,
    scratch: Scratch,
) -> float:
    """Apply a day's picks and give their log probability.

    A pick of -1 is drawn with its entry of ``uniforms``, and stays -1 if the list is empty.
    """
    (graph, before, activeness), (rules, _, sharpness) = day, law
    n = graph.shape[0]
    logp, weights, log_w = 0.0, scratch.weights, activeness[1]
    for change in (DELETION, ADDITION):
        for slot in range(min(counts[change], picks.shape[1])):
            if change == DELETION:
                soft.deletion_weights(graph, log_w, sharpness, rules, weights)
            else:
                soft.addition_weights(
                    graph, before, log_w, sharpness, rules, scratch.search, weights
                )
            total = soft.log_total(weights)
            if picks[change, slot] < 0:
                picks[change, slot] = soft.draw_edge(weights, total, uniforms[change, slot])
            edge = picks[change, slot]
            if edge < 0:
                break
            if edge >= n * n or weights.flat[edge] == -np.inf:
                return -np.inf
            logp += weights.flat[edge] - total
            dag.flip_edge(graph, edge // n, edge % n)
    return logp


@compiled
def evolve(
    path: np.ndarray, activeness: np.ndarray, counts: np.ndarray, picks: np.ndarray, law: Law
) -> tuple[np.ndarray, float]:
    """Fill ``path`` from its first graph on. ``activeness`` has shape (T, 2, n).

    Gives which counts (T-1, 2) are at their caps, and the log probability of the edges chosen.
    That is 0 under the ranked rule, and -inf for an impossible count or pick.
    """
    scratch, unused, logp = new_scratch(path.shape[1]), np.zeros((2, law.slots)), 0.0
    for t in range(1, len(path)):
        dag.copy_graph(path[t - 1], path[t])
        wanted = counts[t - 1, ADDITION], counts[t - 1, DELETION]
        if wanted == (0, 0):
            continue
        day = Day(path[t], path[t - 1], activeness[t])
        if law.slots:
            logp += soft_day(day, counts[t - 1], picks[t - 1], unused, law, scratch)
        elif ranked_day(day, wanted, law.rules, scratch) != wanted:
            logp = -np.inf
    capped = np.zeros(counts.shape, np.bool_)
    caps.mark(path, counts, capped, (1, len(path)), (law.rules, law.slots), scratch.search)
    return capped, logp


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
    before: np.ndarray,
    activeness: np.ndarray,
    counts: np.ndarray,
    picks: np.ndarray,
    uniforms: np.ndarray,
    sharpness: np.ndarray,
    rules: Rules,
) -> np.ndarray:
    """The next graph of each of many paths. Clips ``counts`` to the caps and fills ``picks``."""
    after = before.copy()
    scratch = new_scratch(before.shape[1])
    for p in range(len(before)):
        day = Day(after[p], before[p], activeness[p])
        if picks.shape[2]:
            law = Law(rules, picks.shape[2], sharpness[p])
            soft_day(day, counts[p], picks[p], uniforms[p], law, scratch)
            for change in range(2):
                counts[p, change] = (picks[p, change] >= 0).sum()
        else:
            counts[p, ADDITION], counts[p, DELETION] = ranked_day(
                day, (counts[p, 0], counts[p, 1]), rules, scratch
            )
    return after
