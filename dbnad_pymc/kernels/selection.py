"""One day's deletions and additions, and the path of networks that they make.

Arrays by change list additions first. ``picks`` (2, slots) holds a day's edges in the order
chosen. The ranked rule has no slots, since its edges follow from the counts.
"""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import graphs, ranked, soft
from dbnad_pymc.kernels.graphs import Rules
from dbnad_pymc.kernels.jit import compiled, nested

ADDITION, DELETION = 0, 1


class Scratch(NamedTuple):
    search: np.ndarray
    ranking: np.ndarray
    weights: np.ndarray


@compiled
def new_scratch(n: int) -> Scratch:
    return Scratch(np.zeros((2, (n + 63) // 64), np.uint64), np.arange(n), np.zeros((n, n)))


@nested
def ranked_day(
    graph: np.ndarray,
    before: np.ndarray,
    activeness: np.ndarray,
    additions: int,
    deletions: int,
    rules: Rules,
    scratch: Scratch,
) -> tuple[int, int]:
    """Turn ``graph``, a copy of ``before``, into today's. Gives the counts that the caps let by."""
    n = graph.shape[0]
    added = deleted = 0
    while deleted < deletions:
        edge = ranked.next_deletion(graph, activeness, rules)
        if edge < 0:
            break
        graphs.flip_edge(graph, edge // n, edge % n)
        deleted += 1
    if additions:
        ranked.sort_descending(activeness[0], scratch.ranking)
    while added < additions:
        edge = ranked.next_addition(
            graph, before, activeness, scratch.ranking, rules, scratch.search
        )
        if edge < 0:
            break
        graphs.flip_edge(graph, edge // n, edge % n)
        added += 1
    return added, deleted


@nested
def soft_day(
    graph: np.ndarray,
    before: np.ndarray,
    activeness: np.ndarray,
    counts: np.ndarray,
    picks: np.ndarray,
    uniforms: np.ndarray,
    sharpness: float,
    rules: Rules,
    scratch: Scratch,
) -> float:
    """Apply a day's picks and give their log probability.

    A pick of -1 is drawn with its entry of ``uniforms``, and stays -1 if the list is empty.
    """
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
            graphs.flip_edge(graph, edge // n, edge % n)
    return logp


@nested
def at_caps(
    graph: np.ndarray, before: np.ndarray, rules: Rules, search: np.ndarray
) -> tuple[bool, bool]:
    """Whether the day that led from ``before`` to ``graph`` left nothing to add, and to delete."""
    full = bare = True
    for child in range(graph.shape[0]):
        for parent in range(graph.shape[0]):
            if graphs.has_edge(graph, parent, child):
                if graphs.has_edge(before, parent, child) and not rules.required[parent, child]:
                    bare = False
            elif full and graphs.may_join(graph, before, parent, child, rules):
                full = graphs.is_ancestor(graph, child, parent, search)
            if not (full or bare):
                return False, False
    return full, bare


@compiled
def evolve(
    path: np.ndarray,
    activeness: np.ndarray,
    counts: np.ndarray,
    picks: np.ndarray,
    sharpness: float,
    rules: Rules,
    capped: np.ndarray,
) -> float:
    """Fill ``path`` from its first graph on, and ``capped`` (T-1, 2) with the censored counts.

    Gives the log probability of the edges chosen: 0 under the ranked rule, and -inf for an
    impossible count or pick. ``activeness`` is (T, 2, n), and ``picks`` is (T-1, 2, slots).
    """
    scratch = new_scratch(path.shape[1])
    slots = picks.shape[2]
    unused = np.zeros((2, slots))
    logp, quiet_days = 0.0, 0
    for t in range(1, len(path)):
        graph, before = path[t], path[t - 1]
        additions, deletions = counts[t - 1, ADDITION], counts[t - 1, DELETION]
        graphs.copy_graph(before, graph)
        quiet_days = 0 if additions or deletions else quiet_days + 1
        if quiet_days > 1:
            capped[t - 1, 0], capped[t - 1, 1] = capped[t - 2, 0], capped[t - 2, 1]
            continue
        if slots:
            logp += soft_day(
                graph, before, activeness[t], counts[t - 1], picks[t - 1], unused, sharpness,
                rules, scratch,
            )  # fmt: skip
        else:
            done = ranked_day(graph, before, activeness[t], additions, deletions, rules, scratch)
            if done != (additions, deletions):
                logp = -np.inf
        full, bare = at_caps(graph, before, rules, scratch.search)
        capped[t - 1, ADDITION] = full or 0 < slots == additions
        capped[t - 1, DELETION] = bare or 0 < slots == deletions
    return logp


@compiled
def count_caps(path: np.ndarray, activeness: np.ndarray, rules: Rules) -> np.ndarray:
    """The most additions and deletions (T-1, 2) that each day's ranked lists would allow."""
    n = path.shape[1]
    scratch = new_scratch(n)
    caps = np.zeros((len(path) - 1, 2), np.int64)
    for t in range(1, len(path)):
        kept = path[t] & path[t - 1]
        caps[t - 1, ADDITION] = ranked_day(
            kept, path[t - 1], activeness[t], n * n, 0, rules, scratch
        )[0]
        caps[t - 1, DELETION] = graphs.count_edges(path[t - 1]) - rules.required.sum()
    return caps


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
        if picks.shape[2]:
            soft_day(
                after[p], before[p], activeness[p], counts[p], picks[p], uniforms[p],
                sharpness[p], rules, scratch,
            )  # fmt: skip
            for change in range(2):
                counts[p, change] = (picks[p, change] >= 0).sum()
        else:
            counts[p, ADDITION], counts[p, DELETION] = ranked_day(
                after[p], before[p], activeness[p], counts[p, 0], counts[p, 1], rules, scratch
            )
    return after
