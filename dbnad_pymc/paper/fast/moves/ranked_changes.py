"""Moves of the first network and the counts under the ranked rule.

One more edge or count displaces every later change. These moves pair such edits so that only a few
edges' lives change.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.paper.fast.moves import dag_edits, histories
from dbnad_pymc.paper.fast.moves.dag_edits import pick
from dbnad_pymc.paper.fast.moves.histories import (
    changed_edge,
    count_events,
    gap_probability,
    pick_event,
    pick_gap,
)
from dbnad_pymc.paper.fast.surrogate.state import Edit, Setting, State, Workspace
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.kernels.activeness import complete_day
from dbnad_pymc.paper.kernels.edge_selection import ADDITION, DELETION, Day, ranked_day

# A proposal that displaces more edges than this on some day is dropped. The test is symmetric.
MOST_DISPLACED = 4


@nested
def replay(
    space: Workspace, rules: dag.Rules, begin: int, last: int, most: int
) -> tuple[bool, int]:
    """Evolve the trial from day ``begin`` until it rejoins the current path, after day ``last``.

    Gives whether that displaces at most ``most`` edges, and the end of the days that may differ.
    """
    now, trial, _, work = space
    path, counts = trial.path, trial.counts
    most += dag.distance(path[0], now.path[0])
    for t in range(max(begin, 1), len(path)):
        wanted = counts[t - 1, ADDITION], counts[t - 1, DELETION]
        dag.copy_graph(path[t - 1], path[t])
        if wanted[0] or wanted[1] or t in (begin, last):
            complete_day(trial.scores, t)
            done = ranked_day(
                Day(path[t], path[t - 1], trial.scores[t]), wanted, rules, work.selection
            )
            displaced = dag.distance(path[t], now.path[t])
            if done != wanted or displaced > most:
                return False, t + 1
            if displaced == 0 and t >= last:
                return True, t + 1
    return True, len(path)


@nested
def shift_count(
    counts: np.ndarray, change: int, reach: int, rng: np.random.Generator
) -> tuple[int, int, float]:
    """Move one change by up to ``reach`` days. Gives its old day first."""
    day = pick_event(counts, change, rng)
    other = day + (1 + pick_gap(rng, reach)) * (2 * pick(rng, 2) - 1)
    if not (day and 1 <= other <= len(counts)):
        return 0, 0, 0.0
    hastings = (counts[other - 1, change] + 1) / counts[day - 1, change]
    counts[day - 1, change] -= 1
    counts[other - 1, change] += 1
    return day, other, hastings


@nested
def _single(
    counts: np.ndarray, change: int, birth: int, rng: np.random.Generator
) -> tuple[int, int, float]:
    """Make or remove one change."""
    events = count_events(counts, change)
    if birth:
        day = 1 + pick(rng, len(counts))
        counts[day - 1, change] += 1
        return day, day, len(counts) * counts[day - 1, change] / (events + 1)
    if not events:
        return 0, 0, 0.0
    day = pick_event(counts, change, rng)
    counts[day - 1, change] -= 1
    return day, day, events / (len(counts) * (counts[day - 1, change] + 1))


@nested
def _pair_odds(counts: np.ndarray, change: int, day: int, later: int) -> float:
    """The chance to remove this pair of changes over that to make it; ``counts`` include it."""
    weight = 0.0
    for t in range(day, len(counts) + 1):
        if counts[t - 1, 1 - change]:
            weight += counts[t - 1, 1 - change] * gap_probability(t - day, len(counts))
    first = counts[day - 1, change] / count_events(counts, change)
    return first * len(counts) * counts[later - 1, 1 - change] / weight


@nested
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


@nested
def _paired(
    counts: np.ndarray, change: int, birth: int, rng: np.random.Generator
) -> tuple[int, int, float]:
    """Make or remove a change together with a later one of the other kind."""
    if birth:
        day = 1 + pick(rng, len(counts))
        later = day + pick_gap(rng, len(counts))
    else:
        day = pick_event(counts, change, rng)
        later = _pick_later(counts, 1 - change, day, rng) if day else 0
    if not 1 <= later <= len(counts):
        return 0, 0, 0.0
    hastings = 0.0 if birth else 1 / _pair_odds(counts, change, day, later)
    counts[day - 1, change] += 2 * birth - 1
    counts[later - 1, 1 - change] += 2 * birth - 1
    return day, later, _pair_odds(counts, change, day, later) if birth else hastings


@nested
def _turn(history: State, change: int, edge: int) -> int:
    """The first day on which ``edge`` would outrank one of the day's changes, or the last day."""
    n, sign = history.path.shape[1], 1 - 2 * change
    for t in range(1, len(history.path)):
        for number in range(history.counts[t - 1, change]):
            complete_day(history.scores, t)
            other, log_w = changed_edge(history.path, t, change, number), history.scores[t, 1]
            lead = log_w[edge // n] + log_w[edge % n] - log_w[other // n] - log_w[other % n]
            if sign * lead > 0:
                return t
    return len(history.counts)


@nested
def _lifetime(now: State, change: int, birth: int, rng: np.random.Generator) -> tuple[int, int]:
    """An edge and a day: for an edge of the first network to start late, or a new one to end.

    The day is one before the edge's turn on the list. The reverse picks a change. Day 0 is failure.
    """
    n = now.path.shape[1]
    if birth:
        edge = dag_edits.pick_pair(now.path[0], change == ADDITION, rng)
        if edge < 0:
            return 0, 0
        turn = _turn(now, change, edge)
        return edge, turn - pick_gap(rng, turn) if pick(rng, 2) else 1 + pick(rng, turn)
    day, edge = histories.pick_change(now, change, rng)
    return edge, day if dag.has_edge(now.path[0], edge // n, edge % n) == change else 0


@nested
def _lifetime_odds(more: State, fewer: State, change: int, edge: int, day: int) -> float:
    """The chance to go from ``more`` changes to ``fewer`` over the reverse; NaN if either is 0."""
    parent, child = edge // more.path.shape[1], edge % more.path.shape[1]
    if dag.has_edge(more.path[day - 1 + change], parent, child):
        return np.nan
    turn = _turn(fewer, change, edge)
    if day > turn or not dag.has_edge(more.path[day - change], parent, child):
        return np.nan
    chance = (gap_probability(turn - day, turn) + 1 / turn) / 2
    candidates = dag_edits.count_pairs(fewer.path[0], change == ADDITION)
    return candidates / (chance * count_events(more.counts, change))


@nested
def _finish(space: Workspace, rules: dag.Rules, edit: tuple[int, int, float]) -> Edit:
    """Evolve the networks after an edit of the days from ``begin`` to ``last``, with its ratio."""
    (now, trial, _, work), (begin, last, hastings) = space, edit
    first, flips = trial.path[0], work.flips[0]
    for k in range(first.size):
        flips.flat[k] = first.flat[k] ^ now.path[0].flat[k]
    possible, end = False, 0
    if hastings > 0 and dag.admits(first, flips, rules, work.selection.search):
        possible, end = replay(space, rules, begin, last, np.int64(MOST_DISPLACED))
    return begin, max(end, last + 1), math.log(hastings) if possible else -np.inf


@inlined
def _toss(rng: np.random.Generator) -> tuple[int, int]:
    """Whether to work on additions or deletions, and whether to make one or remove one."""
    return pick(rng, 2), pick(rng, 2)


@nested
def first_network(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    hastings = dag_edits.toggle_or_slide(space.trial.path[0], rng)
    return _finish(space, setting.changes.rules, (np.int64(0), np.int64(0), hastings))


@nested
def reversal(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    hastings = dag_edits.reverse(space.trial.path[0], rng)
    return _finish(space, setting.changes.rules, (np.int64(0), np.int64(0), hastings))


@nested
def shift(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    counts, (change, _) = space.trial.counts, _toss(rng)
    day, other, hastings = shift_count(counts, change, len(counts), rng)
    edit = min(day, other), max(day, other), hastings
    return _finish(space, setting.changes.rules, edit)


@nested
def birth_death(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    change, birth = _toss(rng)
    edit = _single(space.trial.counts, change, birth, rng)
    return _finish(space, setting.changes.rules, edit)


@nested
def paired_birth_death(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    change, birth = _toss(rng)
    edit = _paired(space.trial.counts, change, birth, rng)
    return _finish(space, setting.changes.rules, edit)


@nested
def lifetime(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    (now, trial, _, _), (change, birth) = space, _toss(rng)
    first, (edge, day) = trial.path[0], _lifetime(now, change, birth, rng)
    if not day:
        return 0, 1, -np.inf
    dag.flip_edge(first, edge // len(first), edge % len(first))
    trial.counts[day - 1, change] += 2 * birth - 1
    begin, end, possible = _finish(space, setting.changes.rules, (np.int64(0), day, 1.0))
    if possible < 0:
        return begin, end, -np.inf
    more, fewer = (trial, now) if birth else (now, trial)
    odds = _lifetime_odds(more, fewer, change, edge, day)
    return begin, end, (2 * birth - 1) * math.log(odds) if odds > 0 else -np.inf
