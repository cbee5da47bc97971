"""Moves of the first network and the counts under the ranked rule.

One more edge or count displaces every later change. These moves pair such edits so that only a
few edges' lives change. Each gives its log Hastings ratio to ``histories.settle``.
"""

import math

import numpy as np

from dbnad_pymc.kernels import graphs, histories
from dbnad_pymc.kernels.histories import (
    Chain,
    Setting,
    changed_edge,
    count_events,
    gap_probability,
    pick,
    pick_event,
    pick_gap,
    settle,
    toggle,
    undo,
)
from dbnad_pymc.kernels.jit import compiled, in_place
from dbnad_pymc.kernels.selection import ADDITION, DELETION, ranked_day

MOVES = ("shift", "single", "passing", "lifetime", "first_network")
# A proposal that differs in more edges than this on some day is dropped. The test is symmetric.
MOST_DISPLACED = 4


@in_place
def _replay(
    chain: Chain, setting: Setting, activeness: np.ndarray, begin: int, last: int
) -> tuple[bool, int]:
    """Evolve the trial from day ``begin`` until it rejoins the current path, after day ``last``.

    Gives whether it is possible, and the end of the days that may differ.
    """
    now, path, counts = chain.now, chain.trial.path, chain.trial.counts
    for t in range(max(begin, 1), len(path)):
        wanted = counts[t - 1, ADDITION], counts[t - 1, DELETION]
        graphs.copy_graph(path[t - 1], path[t])
        if wanted[0] or wanted[1] or t == last:
            done = ranked_day(
                path[t], path[t - 1], activeness[t], wanted[0], wanted[1], setting.rules,
                chain.scratch,
            )  # fmt: skip
            if done != wanted:
                return False, max(t, last) + 1
        if wanted[0] or wanted[1] or t == last or t == begin:
            displaced = graphs.distance(path[t], now.path[t])
            if displaced > MOST_DISPLACED:
                return False, max(t, last) + 1
            if displaced == 0 and t >= last:
                return True, t + 1
    return True, len(path)


@in_place
def _finish(
    chain: Chain,
    setting: Setting,
    activeness: np.ndarray,
    days: tuple[int, int],
    hastings: float,
    rng: np.random.Generator,
) -> bool:
    begin = min(days)
    possible, end = _replay(chain, setting, activeness, begin, max(days))
    if possible:
        return settle(chain, setting, begin, end, math.log(hastings), rng)
    undo(chain, begin, end)
    return False


@in_place
def _shift(
    chain: Chain, setting: Setting, activeness: np.ndarray, rng: np.random.Generator
) -> bool:
    """Move one change to another day."""
    counts, change = chain.trial.counts, pick(rng, 2)
    day = pick_event(counts, change, rng)
    other = day + (1 + pick_gap(rng, len(counts))) * (2 * pick(rng, 2) - 1)
    if not (day and 1 <= other <= len(counts)):
        return False
    hastings = (counts[other - 1, change] + 1) / counts[day - 1, change]
    counts[day - 1, change] -= 1
    counts[other - 1, change] += 1
    return _finish(chain, setting, activeness, (day, other), hastings, rng)


@in_place
def _single(
    chain: Chain, setting: Setting, activeness: np.ndarray, rng: np.random.Generator
) -> bool:
    """Make or remove one change."""
    counts, change = chain.trial.counts, pick(rng, 2)
    events = count_events(counts, change)
    if pick(rng, 2):
        day = 1 + pick(rng, len(counts))
        counts[day - 1, change] += 1
        hastings = len(counts) * counts[day - 1, change] / (events + 1)
    elif events:
        day = pick_event(counts, change, rng)
        hastings = events / (len(counts) * counts[day - 1, change])
        counts[day - 1, change] -= 1
    else:
        return False
    return _finish(chain, setting, activeness, (day, day), hastings, rng)


@in_place
def _pair_odds(counts: np.ndarray, change: int, day: int, later: int) -> float:
    """The chance to remove this pair of changes over that to make it; ``counts`` include it."""
    weight = 0.0
    for t in range(day, len(counts) + 1):
        if counts[t - 1, 1 - change]:
            weight += counts[t - 1, 1 - change] * gap_probability(t - day, len(counts))
    first = counts[day - 1, change] / count_events(counts, change)
    return first * len(counts) * counts[later - 1, 1 - change] / weight


@in_place
def _pick_later(counts: np.ndarray, change: int, day: int, rng: np.random.Generator) -> int:
    """A change from ``day`` on, with the weights of ``pick_gap``; 0 if there is none."""
    chosen, total = 0, 0.0
    for t in range(day, len(counts) + 1):
        if counts[t - 1, change]:
            weight = counts[t - 1, change] * gap_probability(t - day, len(counts))
            total += weight
            if rng.random() * total < weight:
                chosen = t
    return chosen


@in_place
def _passing(
    chain: Chain, setting: Setting, activeness: np.ndarray, rng: np.random.Generator
) -> bool:
    """Make or remove a change together with a later one of the other kind."""
    counts, change, step = chain.trial.counts, pick(rng, 2), 2 * pick(rng, 2) - 1
    if step > 0:
        day = 1 + pick(rng, len(counts))
        later = day + pick_gap(rng, len(counts))
    else:
        day = pick_event(counts, change, rng)
        later = _pick_later(counts, 1 - change, day, rng) if day else 0
    if not 1 <= later <= len(counts):
        return False
    hastings = 1 / _pair_odds(counts, change, day, later) if step < 0 else 1.0
    counts[day - 1, change] += step
    counts[later - 1, 1 - change] += step
    if step > 0:
        hastings = _pair_odds(counts, change, day, later)
    return _finish(chain, setting, activeness, (day, later), hastings, rng)


@in_place
def _turn(
    path: np.ndarray, counts: np.ndarray, activeness: np.ndarray, change: int, edge: int
) -> int:
    """The first day on which ``edge`` would outrank one of the day's changes, or the last day."""
    n, sign = path.shape[1], 1 - 2 * change
    for t in range(1, len(path)):
        for number in range(counts[t - 1, change]):
            other, log_w = changed_edge(path, t, change, number), activeness[t, 1]
            lead = log_w[edge // n] + log_w[edge % n] - log_w[other // n] - log_w[other % n]
            if sign * lead > 0:
                return t
    return len(counts)


@in_place
def _candidates(graph: np.ndarray, change: int) -> int:
    """The edges that could get a late start, or the absent ones that could get an end."""
    edges = graphs.count_edges(graph)
    return edges if change == ADDITION else graph.shape[0] * (graph.shape[0] - 1) - edges


@in_place
def _pick_candidate(graph: np.ndarray, change: int, rng: np.random.Generator) -> int:
    n = graph.shape[0]
    while _candidates(graph, change):
        for _ in range(n * n):
            edge = pick(rng, n * n)
            present = graphs.has_edge(graph, edge // n, edge % n)
            if edge // n != edge % n and present == (change == ADDITION):
                return edge
    return -1


@in_place
def _lifetime(
    chain: Chain, setting: Setting, activeness: np.ndarray, rng: np.random.Generator
) -> bool:
    """An edge of the first network starts on a later day, or a new one lasts until it is deleted.

    The day is drawn from those before the edge's turn on the list. The reverse picks a change.
    """
    now, trial, change, birth = chain.now, chain.trial, pick(rng, 2), pick(rng, 2)
    n, day = now.path.shape[1], 0
    if birth:
        edge = _pick_candidate(now.path[0], change, rng)
        if edge >= 0:
            turn = _turn(now.path, now.counts, activeness, change, edge)
            day = turn - pick_gap(rng, turn) if pick(rng, 2) else 1 + pick(rng, turn)
    else:
        day = pick_event(now.counts, change, rng)
        edge = (
            changed_edge(now.path, day, change, pick(rng, now.counts[day - 1, change]))
            if day
            else -1
        )
    if edge < 0:
        return False
    parent, child = edge // n, edge % n
    if graphs.has_edge(now.path[0], parent, child) != (birth != change):
        return False
    if not toggle(trial.path[0], parent, child, setting.rules, chain.scratch.search):
        return False
    trial.counts[day - 1, change] += 1 if birth else -1
    possible, end = _replay(chain, setting, activeness, 0, day)
    more, fewer = (trial, now) if birth else (now, trial)
    if possible and graphs.has_edge(more.path[day - change], parent, child):
        turn = _turn(fewer.path, fewer.counts, activeness, change, edge)
        if day <= turn and not graphs.has_edge(more.path[day - 1 + change], parent, child):
            chance = (gap_probability(turn - day, turn) + 1 / turn) / 2
            odds = _candidates(fewer.path[0], change) / (chance * count_events(more.counts, change))
            return settle(chain, setting, 0, end, math.log(odds if birth else 1 / odds), rng)
    undo(chain, 0, max(end, day + 1))
    return False


@in_place
def _first_network(
    chain: Chain, setting: Setting, activeness: np.ndarray, rng: np.random.Generator
) -> bool:
    """Toggle an edge of the first network, reverse one, or move one of its ends."""
    graph, rules, search = chain.trial.path[0], setting.rules, chain.scratch.search
    n, kind = graph.shape[0], pick(rng, 3)
    edge = _pick_candidate(graph, ADDITION, rng) if kind else pick(rng, n * n)
    possible = edge >= 0 and toggle(graph, edge // n, edge % n, rules, search)
    if possible and kind:
        parent, child = edge % n, edge // n
        if kind == 2:
            parent, child = (pick(rng, n), edge % n) if pick(rng, 2) else (edge // n, pick(rng, n))
        possible = histories.may_hold(graph, parent, child, rules, search)
        graphs.flip_edge(graph, parent, child)
    if possible:
        return _finish(chain, setting, activeness, (0, 0), 1.0, rng)
    undo(chain, 0, 1)
    return False


@compiled
def run(
    chain: Chain,
    setting: Setting,
    activeness: np.ndarray,
    moves: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Try the ``moves``, given as positions in ``MOVES``. Gives which were accepted."""
    accepted = np.zeros(len(moves), np.bool_)
    for k, move in enumerate(moves):
        if move == 0:
            accepted[k] = _shift(chain, setting, activeness, rng)
        elif move == 1:
            accepted[k] = _single(chain, setting, activeness, rng)
        elif move == 2:
            accepted[k] = _passing(chain, setting, activeness, rng)
        elif move == 3:
            accepted[k] = _lifetime(chain, setting, activeness, rng)
        else:
            accepted[k] = _first_network(chain, setting, activeness, rng)
    return accepted
